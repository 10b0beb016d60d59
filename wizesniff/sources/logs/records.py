"""Our own records, as JSON or as the rows of a table, and any other table with a column of frames."""

import csv
import re
from collections.abc import Mapping
from typing import Any, Self

from dissectors.wize.capture import ReceiverField
from wizesniff.core.capture_format import stored_problem
from wizesniff.core.events import Event, Framing, Notice, Problem, Radio, RawFrame
from wizesniff.core.frame import MASK
from wizesniff.core.phy import modulation_named
from wizesniff.core.times import parse_time
from wizesniff.decoding.wize.problems import FOUND_AGAIN
from wizesniff.sources.hexlines import MIN_BYTES
from wizesniff.sources.hexspelling import parse_hex
from wizesniff.sources.readings import channel_number, clock_or_offset, measure

KEY_MASKED = Problem("key_masked", "the record had masked a key in this frame; zeros stand in its place")

_FRAME_NAMES = ("raw", "hex", "frame", "telegram")
_ALIASES = {
    "timestamp": "time",
    "ch": "channel",
    "mod": "modulation",
    "rssi": "rssi_dbm",
    "checks.crc": "crc",
}
_MANGLED = re.compile(r"\d[.,]?\d*+E\+\d+", re.IGNORECASE)
_CRC_HINTS = {"absent": Framing("absent"), "ok": Framing("present"), "bad": Framing("present")}


def record_frame(record: Mapping[str, Any]) -> RawFrame | None:
    """What the record says was verified counts for nothing: only its bytes are taken, and how they were heard."""
    radio, checks = record.get("radio"), record.get("checks")
    radio = radio if isinstance(radio, dict) else record
    digits = next((record[name] for name in _FRAME_NAMES if name in record), None)
    if not isinstance(digits, str) or record.get("kind") in ("g3", "echonet"):
        return None
    spelled = parse_hex(digits.replace(MASK, "00"))
    if spelled is None or len(spelled[0]) < MIN_BYTES:
        return None
    crc = (checks if isinstance(checks, dict) else record).get("crc")
    problems = spelled[1] + (KEY_MASKED,) * (MASK in digits) + _doubts(record.get("problems"))
    framing = _CRC_HINTS.get(str(crc), Framing())
    return RawFrame(spelled[0], _time(record.get("time")), _radio(radio), framing, problems)


def _doubts(problems: object) -> tuple[Problem, ...]:
    """Those of a record's problems that its bytes alone do not show."""
    entries = [each for each in problems if isinstance(each, dict)] if isinstance(problems, list) else []
    found = (stored_problem(str(each.get("code")), str(each.get("text"))) for each in entries)
    return tuple(each for each in found if each and each.code not in FOUND_AGAIN)


def _time(value: object) -> float | None:
    if isinstance(value, str) and "-" in value:
        return parse_time(value.strip())
    return clock_or_offset(measure(value))[0]


def _radio(fields: Mapping[str, Any]) -> Radio:
    offset_hz, receiver = measure(fields.get("freq_offset_hz")), fields.get("receiver")
    return Radio(
        channel_number(fields.get("channel")),
        modulation_named(str(fields.get("modulation")).strip()),
        measure(fields.get("rssi_dbm")),
        None if offset_hz is None else round(offset_hz),
        measure(fields.get("level_dbfs")),
        measure(fields.get("snr_db")),
        measure(fields.get("offset_s")),
        (receiver[: ReceiverField.MAX_SIZE] or None) if isinstance(receiver, str) else None,
    )


class Table:
    """The rows below a header that names a column of frames."""

    def __init__(self, delimiter: str, columns: list[str]) -> None:
        self._delimiter, self._columns = delimiter, columns
        self._warned: set[str] = set()

    @classmethod
    def headed_by(cls, line: str) -> Self | None:
        line = line.lower()
        if any(name in line for name in _FRAME_NAMES):
            for delimiter in ",;\t|":
                names = [cell.strip().removeprefix("radio.") for cell in _cells(line, delimiter)]
                if len(names) > 1 and not set(names).isdisjoint(_FRAME_NAMES):
                    return cls(delimiter, [_ALIASES.get(name, name) for name in names])
        return None

    def row(self, line: str) -> list[Event]:
        cells = dict(zip(self._columns, map(str.strip, _cells(line, self._delimiter)), strict=False))
        frame = record_frame(cells)
        if frame is None:
            return []
        values = {"time": frame.time, "channel": frame.radio.channel, "rssi_dbm": frame.radio.rssi_dbm}
        unread = [name for name, value in values.items() if value is None and cells.get(name)]
        notices = [_left_out(name, cells[name]) for name in unread if name not in self._warned]
        self._warned.update(unread)
        return [*notices, frame]


def _left_out(column: str, cell: str) -> Notice:
    form = "in ISO 8601, like 2026-03-02 12:00:00" if column == "time" else "as plain numbers"
    return Notice(f"values of {column} such as {cell[:32]!r} are left out; write them {form}", warning=True)


def is_mangled(line: str) -> bool:
    """Whether a spreadsheet has turned a frame with few letters into a number like 1.23E+45."""
    return "+" in line and any(
        _MANGLED.fullmatch(cell) for cell in re.split(r'[\s;"]|,(?!\d{1,15}E\+)', line)
    )


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=delimiter != "\t"))
    except csv.Error:
        return []
