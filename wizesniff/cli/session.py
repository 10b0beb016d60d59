"""The one loop behind `live`, `read` and `decode`: source, decoder, filter, sinks."""

from __future__ import annotations

import argparse
import math
import signal
import sys
import time
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, suppress
from typing import TYPE_CHECKING

from wizesniff.cli import options
from wizesniff.cli.reporter import Reporter
from wizesniff.decoding.decoder import Decoder
from wizesniff.events import Event, Gap, Idle, RawFrame
from wizesniff.filters import frame_filter
from wizesniff.frame import Frame
from wizesniff.sinks.capture import CaptureSink, refuse_to_overwrite
from wizesniff.sinks.csvrows import CsvSink
from wizesniff.sinks.details import DetailSink
from wizesniff.sinks.grades import assess
from wizesniff.sinks.jsonlines import JsonSink
from wizesniff.sinks.lines import PlainLineSink, TerminalLineSink
from wizesniff.sinks.sink import Sink
from wizesniff.sources.files import read_file

if TYPE_CHECKING:
    from rich.console import Console


def console() -> Console:
    """For standard output. Markup is off: text from the air must stay text."""
    from rich.console import Console

    return Console(markup=False, emoji=False, highlight=False)


def file_events(args: argparse.Namespace) -> Iterator[Event]:
    source = options.source_options(args)
    for name in args.files:
        yield from read_file(name, source)


def decoded_files(args: argparse.Namespace) -> Iterator[Frame | Gap]:
    """For the analyses: the frames and gaps of `args.files`. All else is reported on the way."""
    decoder, reporter = options.decoder(args), Reporter()
    try:
        for event in file_events(args):
            if isinstance(event, RawFrame):
                yield decoder.decode(event)
            elif isinstance(event, Gap):
                yield event
            else:
                reporter.report(event)
    finally:
        reporter.clear_status()


def show(
    args: argparse.Namespace, events: Iterable[Event], decoder: Decoder, *, live: bool, sum_up: bool = True
) -> int:
    """Shows frames until the source ends, a limit is reached, or the user interrupts."""
    passes = frame_filter(getattr(args, "device", None), getattr(args, "message", None))
    remaining, duration = getattr(args, "count", None) or math.inf, getattr(args, "duration", None)
    deadline = duration and time.monotonic() + duration
    reporter, hidden = Reporter(), 0
    tally: Counter[str] = Counter()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with ExitStack() as cleanup, suppress(KeyboardInterrupt):
        # The capture comes first: a frame is safe before it is shown.
        sinks = [*_stores(args), _printer(args)]
        for sink in sinks:
            cleanup.callback(sink.close)
        cleanup.callback(getattr(events, "close", reporter.clear_status))
        cleanup.callback(reporter.clear_status)
        for event in events:
            if type(event) is RawFrame:
                frame = decoder.decode(event)
                if passes is None or passes(frame):
                    if reporter.status_width:
                        reporter.clear_status()
                    for sink in sinks:
                        sink.write(frame)
                    tally[assess(frame).words] += 1
                    remaining -= 1
                else:
                    hidden += 1
            else:
                reporter.report(event)
                if isinstance(event, Gap):
                    for sink in sinks:
                        sink.gap(event)
            if live and isinstance(event, RawFrame | Idle):
                for sink in sinks:
                    sink.flush()
            if not remaining or (deadline and time.monotonic() >= deadline):
                break
        for sink in sinks:
            sink.flush()
    if sum_up:
        reporter.sum_up(tally, hidden)
    return 0


def _stores(args: argparse.Namespace) -> Iterator[Sink]:
    if args.write:
        refuse_to_overwrite(args.write, options.input_paths(args))
        yield CaptureSink(args.write)


def _printer(args: argparse.Namespace) -> Sink:
    if getattr(args, "table", False):
        from wizesniff.analysis.live_table import LiveTable

        return LiveTable(console())
    if args.format == "json":
        return JsonSink(sys.stdout.buffer)
    if args.format == "csv":
        return CsvSink(sys.stdout)
    if args.verbose:
        return DetailSink(console())
    return TerminalLineSink(console()) if sys.stdout.isatty() else PlainLineSink(sys.stdout)
