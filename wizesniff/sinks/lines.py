"""One aligned line per frame."""

from functools import lru_cache
from typing import TYPE_CHECKING, TextIO

from wizesniff.core.frame import Frame
from wizesniff.core.text import printable
from wizesniff.core.times import format_time
from wizesniff.sinks.grades import Assessment, assess
from wizesniff.sinks.sink import Sink

if TYPE_CHECKING:
    from rich.console import Console

GRADE_STYLES = {"verified": "green", "unverified": "yellow", "foreign": "dim", "bad": "bold red"}
FLOW_STYLES = {
    "INSTPING": "cyan",
    "INSTPONG": "cyan",
    "COMMAND": "magenta",
    "RESPONSE": "bright_blue",
    "DOWNLOAD": "blue",
}

_WIDE = 132
"""From this terminal width on, there is room for the date and the modulation."""
_HANGING_INDENT = 8


def message_style(frame: Frame) -> str:
    return FLOW_STYLES.get((frame.message or "").partition("_")[0], "")


def _time(frame: Frame) -> str:
    if frame.timestamp is not None:
        return format_time(frame.timestamp)
    return "-" if frame.radio.offset_s is None else f"+{frame.radio.offset_s:.3f}s"


@lru_cache(maxsize=4096)
def _radio(channel: int | None, modulation: str | None, rssi_dbm: float | None) -> str:
    return f"{channel or '-':>3} {modulation or '-':<6} {'-' if rssi_dbm is None else f'{rssi_dbm:.1f}':>6}"


def _notes(frame: Frame, result: Assessment) -> str:
    return f" [{', '.join([*result.also, *(problem.code for problem in frame.problems)])}]"


class PlainLineSink(Sink):
    """For pipes and files: the same columns with no colour and no wrapping."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def write(self, frame: Frame) -> None:
        result, radio = assess(frame), frame.radio
        notes = _notes(frame, result) if frame.problems or result.also else ""
        line = (
            f"{frame.number:5} {_time(frame):24} {_radio(radio[0], radio[1], radio[2])} {frame.device or '-':12} "
            f"{result.words:9} {frame.message or frame.kind} {frame.summary()}{notes}"
        )
        self._stream.write(printable(line) + "\n")

    def flush(self) -> None:
        self._stream.flush()


class TerminalLineSink(Sink):
    """Coloured. What does not fit the terminal goes on, indented, below."""

    def __init__(self, console: "Console") -> None:
        self._console = console
        self._wide = console.width >= _WIDE
        self._day: str | None = None

    def write(self, frame: Frame) -> None:
        from rich.padding import Padding
        from rich.text import Text

        result, time, radio = assess(frame), _time(frame), _radio(*frame.radio[:3])
        day, _, clock = time.rpartition("T")
        if self._day is None or (day != self._day and day and not self._wide):
            self._day = day
            self._print_header()
        when = f"{time:24} {radio}" if self._wide else f"{clock.rstrip('Z'):12} {radio[:3]} {radio[-6:]}"
        line = Text.assemble(
            (f"{frame.number:4} {when} ", "dim"),
            (f"{printable(frame.device or '-'):12} ", "bold"),
            (f"{result.words:9} ", GRADE_STYLES[result.grade]),
            (printable(frame.message or frame.kind), message_style(frame)),
        )
        notes = _notes(frame, result) if frame.problems or result.also else ""
        details = Text.assemble(printable(frame.summary()), (notes, "yellow"))
        if len(line) + 1 + len(details) <= self._console.width:
            self._console.print(line, details, soft_wrap=True)
        else:
            self._console.print(line, soft_wrap=True)
            self._console.print(Padding.indent(details, _HANGING_INDENT))

    def _print_header(self) -> None:
        when = f"{'Time':24} {'Ch':>3} {'Mod':6}" if self._wide else f"{self._day or 'Time':12} {'Ch':>3}"
        self._console.print(
            f"{'No.':>4} {when} {'dBm':>6} {'Device':12} {'Checks':9} Message", style="underline"
        )
