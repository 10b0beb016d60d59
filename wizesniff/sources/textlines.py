"""Finds frames in a stream of text, whatever tool wrote each line. No I/O."""

import codecs
import re

import orjson

from dissectors.wize.crc import frame_crc_ok
from dissectors.wize.llc import HEADER_SIZE
from wizesniff.core.errors import WizesniffError
from wizesniff.core.events import Event, Notice, RawFrame, Skipped
from wizesniff.sources.hexlines import MIN_BYTES, frame_with_labels, parse_line
from wizesniff.sources.hexspelling import without_comments
from wizesniff.sources.logs.records import Table, is_mangled, record_frame
from wizesniff.sources.logs.rtl_433 import TextReport, report_frames
from wizesniff.sources.logs.tools import ToolLog

MAX_LINE = 256 * 1024
"""Characters. The longest frame, as a C array, takes 1,536."""

_SKIPPED = Skipped()
_INVISIBLE = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]|[\0\ufeff\u200b\x1a]")
_UP_TO_NOISE = re.compile(r".*[^\t -~]", re.DOTALL)
_LINE_START = re.compile(r"\d{4}-\d\d-\d\dT|ch=|mod=|rssi=|\{")
_HEX_RUN = re.compile(r"(?:[0-9a-fA-F]{2}[ :-]?){12,}+")
_REVERSED_HEX = re.compile(f" *+(?:[0-9a-fA-F]{{2}} ?){{{HEADER_SIZE},}}+")
_ONE_QUOTED_CELL = re.compile(r'"((?:[^"]|"")++)"[\s,;"]*')
_ARRAY_OPENS = re.compile(r"\]\s*+=\s*+(?:\{[^{}]*+)?$")
_ARRAY_GOES_ON = re.compile(r"\s*+(?:[{}/]|0[xX])")
_MOST_ARRAY_LINES = 300


class LineParser:
    """Takes bytes in pieces of any size. A line may end in LF, CR or both."""

    def __init__(self, encoding: str = "utf-8", *, refuse_long_lines: bool = False) -> None:
        """A line over MAX_LINE is dropped with a warning, or else refused by the next call."""
        self.frames = 0
        self._decode = codecs.getincrementaldecoder(encoding)(errors="replace").decode
        self._refuse_long_lines = refuse_long_lines
        self._partial, self._after_cr, self._dropping = "", False, False
        self._line_count = 0
        self._refusal: str | None = None
        self._warnings: set[str] = set()
        self._tools, self._report = ToolLog(), TextReport()
        self._table: Table | None = None
        self._array: list[str] = []

    def feed(self, data: bytes) -> list[Event]:
        """No bytes stand for a pause, which ends an rtl_433 report of several lines."""
        if self._refusal:
            raise WizesniffError(self._refusal)
        events = self._take(self._decode(data)) if data else self._report.finish()
        self.frames += list(map(type, events)).count(RawFrame)
        return events

    def finish(self) -> list[Event]:
        events = self.feed(b"") if self._refusal else self._take(self._decode(b"", True) + "\n")
        if self._refusal:
            raise WizesniffError(self._refusal)
        events += self._report.finish() + self._close_array()
        self.frames += list(map(type, events)).count(RawFrame)
        return events

    def _take(self, text: str) -> list[Event]:
        if not text:
            return []
        text, self._after_cr = text.removeprefix("\n") if self._after_cr else text, text[-1] == "\r"
        if "\r" in text:
            text = text.replace("\r\n", "\n").replace("\r", "\n")
        if self._dropping:
            _, line_end, text = text.partition("\n")
            self._dropping = not line_end
        text = self._partial + text
        *lines, self._partial = text.split("\n")
        if len(text) > MAX_LINE and max(map(len, [*lines, self._partial])) > MAX_LINE:
            return self._around_long_lines(lines)
        self._line_count += len(lines)
        return self._parse(lines)

    def _around_long_lines(self, lines: list[str]) -> list[Event]:
        if len(self._partial) > MAX_LINE:
            lines, self._partial, self._dropping = [*lines, self._partial], "", True
        events: list[Event] = []
        for line in lines:
            self._line_count += 1
            if len(line) <= MAX_LINE:
                events += self._parse([line])
            elif self._refuse_long_lines:
                self._refusal = (
                    f"line {self._line_count} is over {MAX_LINE >> 10} KB long, which no log line is"
                )
                break
            else:
                events += [*self._warn(f"dropping lines of over {MAX_LINE >> 10} KB"), _SKIPPED]
        return events

    def _parse(self, lines: list[str]) -> list[Event]:
        events: list[Event] = []
        report = self._report
        for line in filter(None, lines):
            if not (report.lines or self._table or self._array) and (frame := parse_line(line)):
                events.append(frame)
            else:
                events += self._other_line(line)
        return events

    def _other_line(self, line: str) -> list[Event]:
        line = (line if line.isprintable() else _INVISIBLE.sub("", line)).strip()
        if not line:
            return []
        if self._array or ("=" in line and _ARRAY_OPENS.search(line)):
            return self._array_line(line)
        may_hold_frame = len(line) >= 2 * MIN_BYTES and not (line.startswith(("#", "//")) and line.isascii())
        if may_hold_frame and (found := self._frames_on(line)):
            return self._report.finish() + found
        if (ended := self._report.add(line)) is not None:
            return ended
        events = self._report.finish()
        if may_hold_frame and (frames := self._behind_noise(line) or _proven_by_crc(line)):
            return [*events, *frames]
        self._table = Table.headed_by(line) or self._table
        if is_mangled(line):
            events += self._warn(
                "a spreadsheet may have turned frames into numbers such as 1.2E+45, which are skipped; "
                "import that column as text"
            )
        return [*events, _SKIPPED]

    def _frames_on(self, line: str) -> list[Event]:
        if self._table and (row := self._table.row(line)):
            return row
        cell = _ONE_QUOTED_CELL.fullmatch(line)
        return [*self._any_format(cell[1].replace('""', '"') if cell else line)]

    def _any_format(self, line: str) -> list[RawFrame]:
        if line.startswith("{") and '"' in line:
            return json_frames(line)
        return self._tools.frames(line) or ([frame] if (frame := parse_line(line)) else [])

    def _behind_noise(self, line: str) -> list[RawFrame]:
        """A board that starts up sends bytes at another speed, with no line end before its first real line."""
        noise = _UP_TO_NOISE.match(line)
        if noise is None:
            return []
        # Some of the noise may look like text, so the line can start later than the last byte that does not.
        rest = line[noise.end() :]
        if start := _LINE_START.search(rest):
            rest = rest[start.start() :]
        frames = self._any_format(rest)
        if frames and len(frames[0].data) >= HEADER_SIZE and not frames[0].problems:
            return frames
        digits = _REVERSED_HEX.match(rest[::-1])
        return [RawFrame(bytes.fromhex(digits[0][::-1]))] if digits else []

    def _array_line(self, line: str) -> list[Event]:
        """A C array may go on over many lines."""
        if self._array and (len(self._array) >= _MOST_ARRAY_LINES or not _ARRAY_GOES_ON.match(line)):
            return self._close_array() + self._other_line(line)
        self._array.append(line[: MAX_LINE // _MOST_ARRAY_LINES])
        return self._close_array() if "}" in without_comments(line) else []

    def _close_array(self) -> list[Event]:
        lines, self._array = self._array, []
        return [parse_line("\n".join(lines)) or Skipped(len(lines))] if lines else []

    def _warn(self, text: str) -> list[Event]:
        is_new = text not in self._warnings
        self._warnings.add(text)
        return [Notice(text, warning=True)] if is_new else []


def json_frames(text: str | bytes) -> list[RawFrame]:
    """The frames in one of our records or of rtl_433's."""
    try:
        report = orjson.loads(text)
    except orjson.JSONDecodeError:
        return []
    if not isinstance(report, dict):
        return []
    return [frame] if (frame := record_frame(report)) else report_frames(report)


def _proven_by_crc(line: str) -> list[RawFrame]:
    """On a line of unknown form, hex counts as a frame only if its length and its CRC both say so."""
    runs = (bytes.fromhex(re.sub("[:-]", "", run)) for run in _HEX_RUN.findall(line))
    frames = (run[: run[0] + 1] for run in runs if HEADER_SIZE < run[0] < len(run))
    return [frame_with_labels(frame, line) for frame in frames if frame_crc_ok(frame)]
