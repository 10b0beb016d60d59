"""Decides what each line of a text is: plain hex, a record, a tool's line, a row, or any other that is searched."""

import re

import orjson

from dissectors.wize.llc import HEADER_SIZE
from wizesniff.core.events import Event, Notice, Protocol, RawFrame, Skipped
from wizesniff.security.keyring import KeyRing
from wizesniff.sources.hexlines import MIN_BYTES, parse_line
from wizesniff.sources.hexspelling import without_comments
from wizesniff.sources.logs import wisun
from wizesniff.sources.logs.records import record_frame
from wizesniff.sources.logs.rtl_433 import TextReport, report_frames
from wizesniff.sources.logs.search import LineSearch
from wizesniff.sources.logs.tables import Table, is_mangled
from wizesniff.sources.logs.tools import WMBUSMETERS_DEBUG, ToolLog

_SKIPPED = Skipped()
_UNVOUCHED = Skipped(reason="with hex that no CRC, hash or header shows to be a frame")
_REPEATS = Skipped(reason="in which wmbusmeters repeats a frame")
_EMPTY_ROW = Skipped(reason="with no hex in the column of frames")
_MANGLED = Skipped(reason="with a number such as 1.2E+45")

_INVISIBLE = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]|[\0\ufeff\u200b\x1a]")
_UP_TO_NOISE = re.compile(r".*[^\t -~]", re.DOTALL)
# Only bytes that are no text count here: an ordinary log has ticks and arrows before its digests.
_NO_TEXT = re.compile(r"[\x01-\x08\x0e-\x1f\ufffd]")
_HEX_BEHIND_NOISE = re.compile(
    rf"(?>.*{_NO_TEXT.pattern})\S{{0,8}}?((?:[0-9a-fA-F]{{2}}){{{HEADER_SIZE},}}+)\s*+"
)
_LINE_START = re.compile(r"\d{4}-\d\d-\d\dT|ch=|mod=|rssi=|\{")
_ONE_QUOTED_CELL = re.compile(r'"((?:[^"]|"")++)"[\s,;"]*')
_ARRAY_OPENS = re.compile(r"\]\s*+=\s*+(?:\{[^{}]*+)?$")
_ARRAY_GOES_ON = re.compile(r"\s*+(?:[{}/]|0[xX])")
_MOST_ARRAY_LINES, _LONGEST_ARRAY_LINE = 300, 873
_MOST_ROW_LINES = 32


class LineReader:
    def __init__(self, protocol: Protocol, keys: KeyRing) -> None:
        self._protocol, self._search = protocol, LineSearch(protocol, keys)
        self._warnings: set[str] = set()
        self._tools, self._report = ToolLog(), TextReport(self._searched)
        self._table: Table | None = None
        self._array: list[str] = []
        self._row: list[str] = []
        """The lines so far of a row with a line break in a quoted cell."""

    def read(self, lines: list[str]) -> list[Event]:
        events: list[Event] = []
        is_plain = self._expects_plain_lines()
        for line in filter(None, lines):
            if is_plain and (frame := parse_line(line)) and not frame.problems:
                events.append(frame)
            else:
                events += map(_storable, self._other_line(line))
                is_plain = self._expects_plain_lines()
        return events

    def pause(self) -> list[Event]:
        return list(map(_storable, self._report.finish()))

    def finish(self) -> list[Event]:
        return list(map(_storable, self._row_line_by_line() + self._report.finish() + self._close_array()))

    def warn(self, text: str) -> list[Event]:
        is_new = text not in self._warnings
        self._warnings.add(text)
        return [Notice(text, warning=True)] if is_new else []

    def _expects_plain_lines(self) -> bool:
        is_gathering = self._report.lines or self._array or self._row
        return (
            self._protocol == "wize" and not is_gathering and not (self._table and self._table.names_frames)
        )

    def _other_line(self, line: str) -> list[Event]:
        # A tab at either end may be an empty cell.
        line = (line if line.isprintable() else _INVISIBLE.sub("", line)).strip(" ")
        if not line or line.isspace():
            return []
        if self._table and (self._row or self._table.is_open(line)):
            return self._row_line(self._table, line)
        return self._whole_line(line)

    def _whole_line(self, line: str) -> list[Event]:
        if self._array or ("=" in line and _ARRAY_OPENS.search(line.rstrip())):
            return self._array_line(line.strip())
        is_comment = line.lstrip().startswith(("#", "//")) and line.isascii()
        if len(line) >= 2 * MIN_BYTES and not is_comment and (found := self._of_known_form(line)):
            return self._report.finish() + found
        if (ended := self._report.add(line)) is not None:
            return ended
        events = self._report.finish() + ([_SKIPPED] if is_comment else self._searched(line))
        if isinstance(events[-1], Skipped) and (table := Table.headed_by(line)):
            # A line of a log may look like a header. It must not displace one that names the frames.
            keeps_old = self._table and self._table.names_frames and not table.names_frames
            self._table, events[-1] = self._table if keeps_old else table, _SKIPPED
        return events

    def _of_known_form(self, line: str) -> list[Event]:
        """On such a line, any bytes are a frame."""
        if self._table and (row := self._table.row(line, self._protocol)):
            return row
        if wisun.MARK in line and (event := wisun.erxudp_event(line)):
            return [event]
        cell = _ONE_QUOTED_CELL.fullmatch(line := line.strip())
        return [*self._any_format(cell[1].replace('""', '"') if cell else line)]

    def _any_format(self, line: str) -> list[RawFrame]:
        if line.startswith("{") and '"' in line:
            return json_frames(line, self._protocol)
        return self._tools.frames(line) or self._plain(line)

    def _plain(self, text: str) -> list[RawFrame]:
        if frame := parse_line(text):
            frame.protocol = self._protocol
            # A CUL stick writes a `b` in front, which reads as an odd digit.
            if frame.problems and text.startswith("b") and (found := self._search.frames(text)):
                return found
        return [frame] if frame else []

    def _searched(self, line: str) -> list[Event]:
        if frames := self._behind_noise(line):
            return [*frames]
        repeats = "(" in line and WMBUSMETERS_DEBUG.search(line) is not None
        if self._table and not repeats:
            found = self._table.search(line, self._search)
        else:
            found = [*self._search.frames(line, crc_only=repeats)]
        if found:
            return found
        if damaged := _HEX_BEHIND_NOISE.fullmatch(line):
            return [RawFrame(bytes.fromhex(damaged[1]), protocol=self._protocol)]
        if is_mangled(line):
            advice = "which are skipped; import that column as text"
            return [
                *self.warn(f"a spreadsheet may have turned frames into numbers such as 1.2E+45, {advice}"),
                _MANGLED,
            ]
        if self._search.saw_hex:
            return [_REPEATS if repeats else _UNVOUCHED]
        return [
            _EMPTY_ROW if self._table and self._table.names_frames and self._table.is_full(line) else _SKIPPED
        ]

    def _behind_noise(self, line: str) -> list[RawFrame]:
        """A board that starts up sends bytes at another speed, with no line end before its first real line."""
        if (noise := _UP_TO_NOISE.match(line)) is None:
            return []
        # Some of the noise may look like text, so the line can start later than the last byte that does not.
        start = _LINE_START.search(line, noise.end())
        frames = self._any_format(line[start.start() if start else noise.end() :].strip())
        if not frames or len(frames[0].data) < HEADER_SIZE or frames[0].problems:
            return []
        return (
            frames
            if start or _NO_TEXT.match(noise[0][-1]) or self._search.frames(frames[0].data.hex())
            else []
        )

    def _row_line(self, table: Table, line: str) -> list[Event]:
        """A quote that is never closed must not swallow the rows behind it."""
        text = " ".join([*self._row, line])
        if not table.is_open(text) and table.is_full(text):
            self._row = []
            return self._whole_line(text)
        is_a_row = (
            bool(self._row)
            and table.is_full(line)
            and bool(self._search.frames(line) or self._search.saw_hex)
        )
        if table.is_open(text) and not is_a_row and len(self._row) < _MOST_ROW_LINES:
            self._row.append(line)
            return []
        return self._row_line_by_line() + self._other_line(line)

    def _row_line_by_line(self) -> list[Event]:
        lines, self._row = self._row, []
        return [event for line in lines for event in self._whole_line(line)]

    def _array_line(self, line: str) -> list[Event]:
        """A C array may go on over many lines."""
        if self._array and (len(self._array) >= _MOST_ARRAY_LINES or not _ARRAY_GOES_ON.match(line)):
            return self._close_array() + self._whole_line(line)
        self._array.append(line[:_LONGEST_ARRAY_LINE])
        return self._close_array() if "}" in without_comments(line) else []

    def _close_array(self) -> list[Event]:
        lines, self._array = self._array, []
        return ([*self._plain("\n".join(lines))] or [Skipped(len(lines))]) if lines else []


def json_frames(text: str | bytes, protocol: Protocol = "wize") -> list[RawFrame]:
    """The frames in one of our records or of rtl_433's."""
    try:
        report = orjson.loads(text)
    except orjson.JSONDecodeError:
        return []
    if not isinstance(report, dict):
        return []
    return [frame] if (frame := record_frame(report, protocol)) else report_frames(report)


def _storable(event: Event) -> Event:
    """A bare ECHONET Lite message gets a link type, so that a capture can hold it."""
    if isinstance(event, RawFrame) and event.protocol == "echonet" and event.link_type is None:
        from wizesniff.decoding.g3.links import EXPORTED, exported

        event.data, event.link_type = exported(event.data), EXPORTED
    return event
