"""Our own records, as JSON or as the rows of a table, and any other that has a field named for a frame."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from wizesniff.core.capture_format import stored_problem
from wizesniff.core.events import Framing, HeardBy, Problem, Protocol, Radio, RawFrame
from wizesniff.core.frame import MASK
from wizesniff.core.phy import modulation_named
from wizesniff.decoding.wize.problems import FOUND_AGAIN
from wizesniff.sources.hexlines import MIN_BYTES
from wizesniff.sources.hexspelling import parse_hex
from wizesniff.sources.logs.context import complete, receiver_from, renamed
from wizesniff.sources.logs.numbers import channel_number, measure

KEY_MASKED = Problem("key_masked", "the record had masked a key in this frame; zeros stand in its place")
FRAME_NAMES = ("raw", "hex", "frame", "telegram")

_CRC_HINTS = {"absent": Framing("absent"), "ok": Framing("present"), "bad": Framing("present")}
_PROTOCOLS: dict[str, Protocol] = {
    **dict.fromkeys(("exchange", "download", "foreign", "malformed"), "wize"),
    "g3": "g3",
    "echonet": "echonet",
}
"""By the record's `kind`."""
_MOST_COPIES = 256


def record_frame(record: Mapping[str, Any], protocol: Protocol = "wize") -> RawFrame | None:
    """What the record says was verified counts for nothing: only its bytes are taken, and how they were heard."""
    radio, checks, kind = record.get("radio"), record.get("checks"), str(record.get("kind"))
    radio = radio if isinstance(radio, dict) else record
    # The `raw` of ECHONET Lite may have the headers of a link whose type the record does not tell.
    names = ("plaintext",) if kind == "echonet" else FRAME_NAMES
    digits = next((record[name] for name in names if name in record), None)
    spelled = parse_hex(digits.replace(MASK, "00")) if isinstance(digits, str) else None
    if spelled is None or len(spelled[0]) < MIN_BYTES:
        return None
    protocol = _PROTOCOLS.get(kind, protocol)
    crc = (checks if isinstance(checks, dict) else record).get("crc")
    problems = spelled[1] + (KEY_MASKED,) * (MASK in str(digits)) + _doubts(record.get("problems"), protocol)
    frame = RawFrame(spelled[0], None, _radio(radio), _CRC_HINTS.get(str(crc), Framing()), problems, protocol)
    frame = complete(frame, renamed(record))
    if copies := tuple(_copy(frame, each) for each in _entries(radio.get("heard_by"))[:_MOST_COPIES]):
        frame.radio = frame.radio._replace(heard_by=copies)
    return frame


def _entries(value: object) -> list[dict[str, Any]]:
    return [each for each in value if isinstance(each, dict)] if isinstance(value, list) else []


def _doubts(problems: object, protocol: Protocol) -> tuple[Problem, ...]:
    """Those of a record's problems that its bytes alone do not show."""
    found = (stored_problem(str(each.get("code")), str(each.get("text"))) for each in _entries(problems))
    return tuple(each for each in found if each and each.code not in FOUND_AGAIN and protocol == "wize")


def _radio(fields: Mapping[str, Any]) -> Radio:
    offset_hz = measure(fields.get("freq_offset_hz"))
    return Radio(
        channel_number(fields.get("channel")),
        modulation_named(str(fields.get("modulation")).strip()),
        measure(fields.get("rssi_dbm")),
        None if offset_hz is None else round(offset_hz),
        measure(fields.get("level_dbfs")),
        measure(fields.get("snr_db")),
        measure(fields.get("offset_s")),
        receiver_from(fields.get("receiver")),
    )


def _copy(frame: RawFrame, heard_by: Mapping[str, Any]) -> HeardBy:
    """A merged record keeps only the receiver and the level of each copy."""
    receiver, rssi_dbm = receiver_from(heard_by.get("receiver")), measure(heard_by.get("rssi_dbm"))
    radio = Radio(frame.radio.channel, frame.radio.modulation, rssi_dbm, receiver=receiver)
    return HeardBy(receiver, rssi_dbm, replace(frame, radio=radio))
