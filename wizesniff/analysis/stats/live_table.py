"""The tables of `stats` on a terminal, and `live --table`, which redraws them as frames arrive."""

import sys
import time
from contextlib import ExitStack, redirect_stderr
from typing import IO, TextIO, cast

from rich.console import Console, Group
from rich.file_proxy import FileProxy
from rich.live import Live
from rich.text import Text

from wizesniff.analysis.stats.formats import write_tables
from wizesniff.analysis.stats.tables import (
    CHANNEL_COLUMNS,
    DEVICE_COLUMNS,
    METER_COLUMNS,
    Line,
    all_tables,
    headline,
    table,
)
from wizesniff.analysis.stats.tally import Tally
from wizesniff.core.events import Gap
from wizesniff.core.frame import Frame
from wizesniff.sinks.sink import Sink

_REDRAW_S = 0.5
_OTHER_LINES = 6


def print_tables(tally: Tally, console: Console) -> None:
    if not console.is_terminal:
        write_tables(tally, cast("TextIO", console.file))
        return
    for line in all_tables(tally):
        console.print(_text(line), soft_wrap=True)


def _text(line: Line) -> Text:
    return Text.assemble(*line, no_wrap=True, overflow="ellipsis")


class _AboveTheTable(FileProxy):
    """Takes standard error. It denies being a terminal, as status lines would scroll the table away."""

    def isatty(self) -> bool:
        return False


class LiveTable(Sink):
    """Shows the devices that fit the screen, and leaves the full tables behind. A pipe gets only those."""

    def __init__(self, console: Console) -> None:
        self._console, self._tally = console, Tally()
        self._live = Live(console=console, auto_refresh=False, transient=True, redirect_stderr=False)
        self._on_screen = ExitStack()
        self._used, self._changed, self._drawn_at = False, True, -_REDRAW_S

    def write(self, frame: Frame) -> None:
        self._add(frame)

    def gap(self, gap: Gap) -> None:
        self._add(gap)

    def _add(self, event: Frame | Gap) -> None:
        self._tally.add(event)
        self._used = self._changed = True

    def flush(self) -> None:
        self._used = True
        if self._console.is_interactive and self._changed and time.monotonic() >= self._drawn_at + _REDRAW_S:
            if not self._live.is_started:
                self._take_the_screen()
            self._live.update(self._screen(), refresh=True)
            self._changed, self._drawn_at = False, time.monotonic()

    def close(self) -> None:
        self._on_screen.close()
        # A source that never worked leaves only its error.
        if self._used:
            self._tally.finish()
            print_tables(self._tally, self._console)

    def _take_the_screen(self) -> None:
        self._on_screen.enter_context(self._live)
        if sys.stderr.isatty():
            above = cast("IO[str]", _AboveTheTable(self._console, sys.stderr))
            self._on_screen.enter_context(redirect_stderr(above))

    def _screen(self) -> Group:
        tally = self._tally
        capture, channels = (
            tally.capture(),
            list(table(CHANNEL_COLUMNS, (row for row, _ in tally.channels()))),
        )
        both = bool(capture.devices and capture.meters)
        room = max(self._console.height - len(channels) - _OTHER_LINES - 2 * both, 1 + both)
        # Each table gets half, and what the other does not need.
        meters = min(capture.meters, max(room // 2, room - capture.devices))
        more = capture.devices + capture.meters - room
        lines = (
            headline(capture),
            [],
            *table(DEVICE_COLUMNS, (row for row, _ in tally.devices(latest=room - meters))),
            *([] for _ in range(both)),
            *table(METER_COLUMNS, (row for row, _ in tally.meters(latest=meters))),
            [(f"and {more:,} heard earlier" if more > 0 else "", "dim")],
            *channels,
            [("Listening. Ctrl-C stops, and shows all the tables.", "dim")],
        )
        return Group(*map(_text, lines))
