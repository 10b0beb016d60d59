"""rtl_433's flex and m_bus decoders, in JSON and in text."""

import re
from collections.abc import Callable, Mapping
from typing import Any

from wizesniff.core.events import Event, Framing, Radio, RawFrame
from wizesniff.sources.hexlines import MIN_BYTES
from wizesniff.sources.logs.numbers import channel_at, measure, tool_time

_M_BUS = "Wireless-MBus"
_HEX = re.compile(r"(?:\{\d+\})?((?:[0-9a-fA-F]{2})*+)([0-9a-fA-F]?)")
_TEXT_LINE = re.compile(r"\s*+[A-Za-z][^:]{0,40}: ")
_TEXT_FIELD = re.compile(
    r"(time|model|len|data|codes|freq[12]?|rssi|snr) *+: "
    r"((?:\{\d++\}[0-9a-f]*+(?:, )?)++|\d{4}-\d\d-\d\d[ T]\S++|[^\s,]*+)",
    re.IGNORECASE,
)
_MOST_TEXT_LINES = 256
_LONGEST_TEXT_LINE = 8192


def report_frames(report: Mapping[str, Any]) -> list[RawFrame]:
    """The frames in one report, which has the keys of rtl_433's JSON."""
    if report.get("model") == _M_BUS:
        framing, rows = Framing("absent", "rewritten"), [_as_sent(_row_bytes(report.get("data")))]
    else:
        framing, rows = Framing("present", "kept"), [_row_bytes(row) for row in _flex_rows(report)]
    time, offset_s = tool_time(str(report.get("time", "")))
    # rtl_433 has no calibration: its RSSI is relative to the dongle's full scale.
    level, snr = measure(report.get("rssi")), measure(report.get("snr"))
    radio = Radio(_channel(report), level_dbfs=level, snr_db=snr, offset_s=offset_s)
    return [RawFrame(row, time, radio, framing) for row in rows if len(row) >= MIN_BYTES]


def _flex_rows(report: Mapping[str, Any]) -> list[Any]:
    if isinstance(codes := report.get("codes"), list):
        return codes
    rows = report.get("rows")
    rows = rows if isinstance(rows, list) else [report]
    return [row.get("data") for row in rows if isinstance(row, dict) and "len" in row]


def _row_bytes(text: object) -> bytes:
    """A row is bits, so a last half byte is filled up."""
    match = _HEX.fullmatch(text) if isinstance(text, str) else None
    return bytes.fromhex(match[1] + (match[2] and match[2] + "0")) if match else b""


def _as_sent(data: bytes) -> bytes:
    """Version 22.11 takes 2 from the L-field of a format A frame, and leaves its last block's CRC on."""
    return bytes([data[0] + 2]) + data[1:-2] if data and data[0] == len(data) - 5 < 254 else data


def _channel(report: Mapping[str, Any]) -> int | None:
    tones = [tone for name in ("freq", "freq1", "freq2") if (tone := measure(report.get(name)))]
    return channel_at(sum(tones) / len(tones) * 1e6) if tones else None


class TextReport:
    """Gathers the lines of one report in text. The levels come after the frame, so the frame must wait."""

    def __init__(self, otherwise: Callable[[str], list[Event]]) -> None:
        """`otherwise` reads each line of what looked like a report, but gave no frame."""
        self.lines: list[str] = []
        """Not empty while a report is being gathered."""
        self._otherwise = otherwise
        self._fields: dict[str, Any] = {}

    def add(self, line: str) -> list[Event] | None:
        """None if the line is no part of a report. Else the events of the report that it ends, if any."""
        if not _TEXT_LINE.match(line + " "):
            return None
        fields = [(name.lower(), value) for name, value in _TEXT_FIELD.findall(line)]
        first = fields[0][0] if fields and line.lstrip().startswith(fields[0][0]) else None
        opens = first in ("time", "model", "codes")
        if not (opens or self.lines):
            return None
        repeats = opens and (first == "time" or first in self._fields)
        events = self.finish() if repeats or len(self.lines) >= _MOST_TEXT_LINES else []
        self.lines.append(line[:_LONGEST_TEXT_LINE])
        for name, value in fields:
            if name == "codes":
                self._fields[name] = value.split(", ")
            elif name == "data" and "len" in self._fields:
                self._fields.setdefault("rows", []).append({"len": self._fields["len"], "data": value})
            elif not name.startswith("freq"):  # Text rounds it to 100 kHz, which is wider than the band.
                self._fields.setdefault(name, value)
        return events

    def finish(self) -> list[Event]:
        if not self.lines:
            return []
        lines, frames = self.lines, report_frames(self._fields)
        self.lines, self._fields = [], {}
        return [*frames] or [event for line in lines for event in self._otherwise(line)]
