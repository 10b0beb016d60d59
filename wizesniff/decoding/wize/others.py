"""Frames that no Wize layout fits: other meters' telegrams, and malformed frames."""

from dissectors.layer import Record
from dissectors.wize.crc import CRC_SIZE, ends_in_crc, without_format_a_crcs
from dissectors.wize.exposure import exposed_span
from dissectors.wize.llc import HEADER_SIZE, LLCFormatA
from dissectors.wize.message import FLOWS
from dissectors.wize.pres import CI_WIZE
from wizesniff.decoding.mbus.telegram import has_plausible_header, read_wired, read_wireless
from wizesniff.decoding.readers import reader
from wizesniff.decoding.wize.exchange import device_name, read_llc
from wizesniff.decoding.wize.frame import WizeFrame
from wizesniff.decoding.wize.framing import WIZE_HEADER
from wizesniff.decoding.wize.problems import problem
from wizesniff.decoding.wize.withholding import withhold
from wizesniff.security.masking import BytesWithKey


def read_malformed(frame: WizeFrame) -> None:
    frame.kind = "malformed"
    is_wize = WIZE_HEADER.match(frame.raw)
    if is_wize or has_plausible_header(frame.raw):
        frame.llc = read_llc(frame.raw + bytes(CRC_SIZE)) | {"crc": None}
        frame.device = device_name(frame.llc)
        if not is_wize:
            _read_telegram(frame, _start_without_crc(frame.raw))
    withhold(frame, exposed_span(frame.raw, anywhere=True))


def read_other(frame: WizeFrame, llc: Record, body: bytes) -> None:
    """A whole frame that no Wize layout fits."""
    frame.kind = "malformed" if llc["ci_field"] == CI_WIZE else "foreign"
    if frame.kind == "malformed":
        version = body[HEADER_SIZE] >> 5 if len(body) > HEADER_SIZE else 0
        too_short = problem("too_short", size=len(body) - HEADER_SIZE, layer="the presentation layer")
        frame.problems.append(problem("unknown_version", version=version) if version > 2 else too_short)
    if frame.checks["crc"] == "bad" or FLOWS.get(llc["c_field"]) == "COMMAND":
        withhold(frame, exposed_span(frame.raw))
    if frame.kind == "foreign":
        _read_telegram(frame, body)


def _read_telegram(frame: WizeFrame, body: bytes) -> None:
    damaged = frame.checks["crc"] == "bad" or "source_crc_bad" in dict(frame.problems)
    if type(frame.raw) is BytesWithKey:
        body, damaged = body[:HEADER_SIZE], True
    frame.telegram = read_wireless(body, frame.kind == "foreign" and not damaged, frame.problems)
    frame.app = frame.telegram.app


def _start_without_crc(raw: bytes) -> bytes:
    """Of a frame of the wrong length, which may be in format A."""
    return without_format_a_crcs(raw) if ends_in_crc(raw[: HEADER_SIZE + 1]) else raw


def read_format_a(frame: WizeFrame) -> None:
    frame.kind, frame.llc = "foreign", reader(LLCFormatA)(frame.raw)
    frame.device = device_name(frame.llc)
    frame.problems.append(problem("format_a"))
    _read_telegram(frame, without_format_a_crcs(frame.raw))


def read_wired_frame(frame: WizeFrame, checksum: str) -> None:
    frame.kind, frame.checks = "foreign", {"crc": checksum}
    frame.problems.append(problem("wired_mbus"))
    frame.telegram = read_wired(frame.raw, checksum == "ok", frame.problems)
    frame.app, frame.device = frame.telegram.app, frame.meter["id"] if frame.meter else None
