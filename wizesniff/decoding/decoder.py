"""Turns frames as heard into verified, deciphered frames. A bad frame is a result, never an exception."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from dissectors.layer import Record
from dissectors.wize.commands import KEY_COMMANDS
from dissectors.wize.crc import (
    CRC_SIZE,
    FIRST_BLOCK,
    ends_in_crc,
    has_two_blocks,
    is_format_a,
    without_format_a_crcs,
)
from dissectors.wize.data import DownloadBlock
from dissectors.wize.exposure import KEY_MESSAGE_SIZES, exposed_span, is_stray_key_command
from dissectors.wize.llc import (
    DOWNLOAD_LENGTH,
    HEADER_SIZE,
    MAX_EXCHANGE_LENGTH,
    LLCDownload,
    LLCFormatA,
    is_download,
)
from dissectors.wize.message import FLOWS
from dissectors.wize.parameters import PARAMETERS, Dictionary
from dissectors.wize.pres import CI_EARLY, CI_WIZE, IN_CLEAR, PresDownload
from dissectors.wize.reed_solomon import PARITY_SIZE
from wizesniff.core.events import Event, RawFrame
from wizesniff.core.frame import Frame
from wizesniff.decoding.mbus.telegram import has_plausible_header, read_wired, read_wireless, wired_checksum
from wizesniff.decoding.readers import reader
from wizesniff.decoding.wize.data import read_data
from wizesniff.decoding.wize.exchange import Layout, check_hashes, device_name, layout_of, read_llc
from wizesniff.decoding.wize.frame import WizeFrame
from wizesniff.decoding.wize.framing import SHORTEST_FRAME, WIZE_HEADER, CrcOption, repair, settle
from wizesniff.decoding.wize.messages import MessageReader, range_problems
from wizesniff.decoding.wize.problems import problem
from wizesniff.security import hashes
from wizesniff.security.aes import key_that_signed
from wizesniff.security.keyring import KeyRing
from wizesniff.security.masking import BytesWithKey

if TYPE_CHECKING:
    from wizesniff.decoding.g3.decoder import G3Decoder


class Decoder:
    """Decodes the frames of one run in order: it numbers them, and adds learned keys to its key ring."""

    def __init__(
        self,
        keys: KeyRing | None = None,
        *,
        crc: CrcOption = "auto",
        show_keys: bool = False,
        dictionary: Dictionary = PARAMETERS,
    ) -> None:
        self.keys = KeyRing() if keys is None else keys
        self.reads_applications = True
        """False leaves DATA without `app`, which spares an analysis the vendors' parsers."""
        self._crc, self._show_keys, self._dictionary = crc, show_keys, dictionary
        self._messages = MessageReader(self.keys, dictionary)
        self._g3: G3Decoder | None = None
        self._count = 0

    def frames(self, events: Iterable[Event]) -> Iterator[Frame]:
        """Decodes the frames among a source's events, and drops the rest."""
        return (self.decode(event) for event in events if isinstance(event, RawFrame))

    def decode(self, heard: RawFrame) -> Frame:
        self._count += 1
        if heard.protocol != "wize":
            return self._decode_g3(heard)
        raw, crc, whole, problems = heard.data, "ok", True, list(heard.problems)
        size = len(raw)
        if not (SHORTEST_FRAME <= size <= DOWNLOAD_LENGTH and raw[0] == size - 1 and ends_in_crc(raw)) or (
            self._crc == "absent"
        ):
            if checksum := wired_checksum(raw):
                return self._decode_wired(heard, checksum)
            raw, crc, assumed, whole = settle(raw, heard.framing, self._crc, self.keys)
            problems += assumed
        frame = WizeFrame(self._count, heard, raw, problems, self._dictionary)
        frame.show_keys, frame.checks = self._show_keys, {"crc": crc}
        if not whole:
            self._read_malformed(frame)
        elif is_download(raw) and (repair(raw[1:]) or crc != "ok"):
            self._read_download(frame)
        else:
            self._read_link(frame, crc, heard.framing.deciphered)
        return frame

    def _decode_g3(self, heard: RawFrame) -> Frame:
        if self._g3 is None:
            from wizesniff.decoding.g3.decoder import G3Decoder

            self._g3 = G3Decoder(self.keys, show_keys=self._show_keys)
        return self._g3.decode(heard, self._count)

    def _decode_wired(self, heard: RawFrame, checksum: str) -> Frame:
        problems = [*heard.problems, problem("wired_mbus")]
        frame = WizeFrame(self._count, heard, heard.data, problems, self._dictionary)
        frame.kind, frame.show_keys, frame.checks = "foreign", self._show_keys, {"crc": checksum}
        frame.telegram = read_wired(frame.raw, checksum == "ok", problems)
        frame.app, frame.device = frame.telegram.app, frame.meter["id"] if frame.meter else None
        return frame

    def _read_malformed(self, frame: WizeFrame) -> None:
        frame.kind = "malformed"
        is_wize = WIZE_HEADER.match(frame.raw)
        if is_wize or has_plausible_header(frame.raw):
            frame.llc = read_llc(frame.raw + bytes(CRC_SIZE)) | {"crc": None}
            frame.device = device_name(frame.llc)
            if not is_wize:
                _read_telegram(frame, _start_without_crc(frame.raw))
        _withhold(frame, exposed_span(frame.raw, anywhere=True))

    def _read_download(self, frame: WizeFrame) -> None:
        raw, code_word = frame.raw, repair(frame.raw[1:])
        frame.kind, frame.message = "download", "DOWNLOAD"
        if raw[0] != DOWNLOAD_LENGTH:
            frame.problems.append(problem("length_damaged", length=raw[0]))
        if code_word is None:
            frame.problems.append(problem("beyond_repair"))
        sent = bytes([DOWNLOAD_LENGTH]) + (code_word or raw[1:])
        corrected = 0 if sent[1:] == raw[1:] else sum(a != b for a, b in zip(sent[1:], raw[1:], strict=True))
        frame.repaired = None if sent == raw else sent
        frame.llc = llc = reader(LLCDownload)(sent)
        llc["corrected_bytes"] = corrected
        body = sent[: -LLCDownload.trailer_size()]
        frame.pres = reader(PresDownload)(body[hashes.DOWNLOAD_HEADER_SIZE :])
        candidates = self.keys.klog(llc["download_id"])
        key = key_that_signed(candidates, hashes.klog_input(body), body[hashes.DOWNLOAD_KLOG])
        frame.checks = {
            "crc": "ok" if ends_in_crc(sent[:-PARITY_SIZE]) else "bad",
            "rs": "failed" if code_word is None else "corrected" if corrected else "ok",
            "klog": "ok" if key else "bad" if candidates else "no_key",
        }
        if frame.checks["crc"] == "ok":
            frame.problems += range_problems(PresDownload, body[hashes.DOWNLOAD_HEADER_SIZE :], frame.pres)
        if key:
            frame.klog = self.keys.klog_row(llc["download_id"], key.key)
            self.keys.learned.prove("klog", llc["download_id"], key.key)
            frame.plaintext = key.ctr(hashes.download_nonce(body), body[hashes.DOWNLOAD_MESSAGE])
            frame.app_layer, frame.app = DownloadBlock, reader(DownloadBlock)(frame.plaintext)

    def _read_link(self, frame: WizeFrame, crc: str, maybe_deciphered: bool) -> None:
        raw = frame.raw
        if crc != "absent" and raw[0] != len(raw) - 1 and is_format_a(raw):
            frame.kind, frame.llc = "foreign", reader(LLCFormatA)(raw)
            frame.device = device_name(frame.llc)
            frame.problems.append(problem("format_a"))
            _read_telegram(frame, without_format_a_crcs(raw))
            return
        if crc == "absent":
            body, llc = raw, read_llc(raw + bytes(CRC_SIZE)) | {"crc": None}
        else:
            body, llc = raw[:-CRC_SIZE], read_llc(raw)
        two_blocks = len(body) > FIRST_BLOCK and crc != "absent" and has_two_blocks(raw)
        if two_blocks:
            body = body[:FIRST_BLOCK] + body[FIRST_BLOCK + CRC_SIZE :]
        frame.llc = llc
        frame.device = device = device_name(llc)
        if layout := layout_of(body):
            if raw[0] > MAX_EXCHANGE_LENGTH:
                frame.problems.append(problem("too_long", length=raw[0]))
                frame.problems += [problem("two_crc_blocks")] * two_blocks
            self._read_exchange(frame, body, layout, device, maybe_deciphered)
            if llc["ci_field"] == CI_EARLY and not _a_hash_is_ok(frame):
                frame.problems.append(problem("maybe_not_wize"))
        else:
            _read_other(frame, llc, body)
        if crc == "bad":
            frame.problems.append(problem("crc_bad_hash_ok" if _a_hash_is_ok(frame) else "crc_bad"))

    def _read_exchange(
        self, frame: WizeFrame, body: bytes, layout: Layout, device: str, maybe_deciphered: bool
    ) -> None:
        _, read_pres, rules, _, flow, departures = layout
        frame.kind, frame.message = "exchange", flow
        frame.pres = pres = read_pres(body[HEADER_SIZE:])
        frame.problems += departures
        key = check_hashes(body, rules, device, pres, self.keys, frame.checks)
        crc, sent = frame.checks["crc"], body[rules.message]
        if pres["key_index"] == IN_CLEAR:
            frame.plaintext = sent
        elif key and crc == "bad" and _c_field_is_damaged(frame.raw):
            frame.problems.append(problem("c_field_damaged"))
        elif key:
            frame.plaintext = key.ctr(rules.nonce(body), sent)
        if flow is None or (crc != "ok" and (crc == "bad" or maybe_deciphered)):
            _withhold_from_odd_exchange(frame, flow, sent, trusted=key is not None)
        data = frame.plaintext
        if data is None or flow is None or type(data) is BytesWithKey:
            return
        if data and data[0] in KEY_COMMANDS and is_stray_key_command(flow, data):
            frame.mask_keys([range(1, len(data))], None)
            frame.problems.append(problem("key_withheld"))
        elif flow != "DATA":
            self._messages.read(frame, flow, pres, data)
        elif self.reads_applications:
            read_data(frame, pres.get("app_id"), data)
        if data is sent and type(frame.plaintext) is BytesWithKey:
            start = rules.message.start
            spans = (range(start + span.start, start + span.stop) for span in frame.plaintext.spans)
            frame.raw = BytesWithKey.of(frame.raw, *spans)


def _withhold_from_odd_exchange(frame: WizeFrame, flow: str | None, sent: bytes, trusted: bool) -> None:
    """`trusted`: HashKenc verifies, so the message starts where we think and is what its sender sent."""
    data, in_clear = frame.plaintext, frame.plaintext is sent
    if not trusted or (in_clear and flow != "COMMAND"):
        _withhold(frame, exposed_span(frame.raw))
    open_key = in_clear and isinstance(frame.raw, BytesWithKey)
    if open_key and not _a_hash_is_ok(frame) and len(sent) not in KEY_MESSAGE_SIZES:
        # Cut or shifted: what we took for hashes and CRC may be key bytes.
        frame.kind, frame.message, frame.pres, frame.plaintext = "malformed", None, None, None
        frame.llc, frame.checks = (frame.llc or {}) | {"crc": None}, {"crc": frame.checks["crc"]}
    elif data and (open_key or (flow is None and data[0] in KEY_COMMANDS)):
        frame.mask_keys([range(1, len(data))], None)


def _read_other(frame: WizeFrame, llc: Record, body: bytes) -> None:
    """A whole frame that no Wize layout fits."""
    frame.kind = "malformed" if llc["ci_field"] == CI_WIZE else "foreign"
    if frame.kind == "malformed":
        version = body[HEADER_SIZE] >> 5 if len(body) > HEADER_SIZE else 0
        too_short = problem("too_short", size=len(body) - HEADER_SIZE, layer="the presentation layer")
        frame.problems.append(problem("unknown_version", version=version) if version > 2 else too_short)
    if frame.checks["crc"] == "bad" or FLOWS.get(llc["c_field"]) == "COMMAND":
        _withhold(frame, exposed_span(frame.raw))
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


def _a_hash_is_ok(frame: WizeFrame) -> bool:
    return "ok" in (frame.checks.get("kmac"), frame.checks.get("kenc"))


def _c_field_is_damaged(raw: bytes) -> bool:
    """No hash of version 1 covers the C-field, so only the CRC can tell."""
    return raw[1] not in FLOWS or any(ends_in_crc(raw[:1] + bytes([c_field]) + raw[2:]) for c_field in FLOWS)


def _withhold(frame: WizeFrame, span: range | None) -> None:
    if span:
        frame.raw = BytesWithKey.of(frame.raw, span)
        frame.problems.append(problem("key_withheld"))
