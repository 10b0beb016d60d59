"""The one loop behind `live`, `read` and `decode`: source, decoder, filter, sinks."""

from __future__ import annotations

import argparse
import signal
import sys
import threading
import time
from collections.abc import Generator, Iterable, Iterator
from contextlib import ExitStack, closing, suppress
from itertools import chain
from typing import TYPE_CHECKING

from wizesniff.cli import options, unattended_options
from wizesniff.cli.reporter import Reporter
from wizesniff.core.events import Event, Gap, Idle, RawFrame
from wizesniff.decoding.decoder import Decoder
from wizesniff.pipeline.selection import frame_filter
from wizesniff.sinks.capture import STANDARD_OUTPUT
from wizesniff.sinks.csvrows import CsvSink
from wizesniff.sinks.field_tree import DetailSink
from wizesniff.sinks.grades import assess
from wizesniff.sinks.jsonlines import JsonSink
from wizesniff.sinks.lines import PlainLineSink, TerminalLineSink
from wizesniff.sinks.sink import Sink
from wizesniff.sources.files import check_readable, read_file

if TYPE_CHECKING:
    from rich.console import Console


def console() -> Console:
    """For standard output. Markup is off: text from the air must stay text."""
    from rich.console import Console

    return Console(markup=False, emoji=False, highlight=False)


def file_events(args: argparse.Namespace, decoder: Decoder) -> Iterator[Event]:
    check_readable(args.files)
    source = options.source_settings(args, decoder.keys)
    return chain.from_iterable(read_file(name, source) for name in args.files)


def show(
    args: argparse.Namespace, events: Iterable[Event], decoder: Decoder, *, live: bool, sum_up: bool = True
) -> int:
    """Shows frames until the source ends, a limit is reached, or the user interrupts."""
    reporter = Reporter()
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, signal.default_int_handler)
    with ExitStack() as cleanup:
        # The capture comes first: a frame is safe before it is shown.
        sinks = [
            cleanup.enter_context(closing(sink))
            for sink in chain(unattended_options.stores(args, reporter.report, live=live), _printers(args))
        ]
        cleanup.callback(reporter.clear_status)
        if isinstance(events, Generator):
            cleanup.callback(events.close)
        with suppress(KeyboardInterrupt):
            _pump(args, events, decoder, sinks, reporter, live)
            for sink in sinks:
                sink.flush()
    if sum_up:
        reporter.sum_up()
    return 0


def _pump(
    args: argparse.Namespace,
    events: Iterable[Event],
    decoder: Decoder,
    sinks: list[Sink],
    reporter: Reporter,
    live: bool,
) -> None:
    passes = frame_filter(getattr(args, "device", None), getattr(args, "message", None))
    remaining, duration = getattr(args, "count", None) or -1, getattr(args, "duration", None)
    deadline = duration and time.monotonic() + duration
    decode, tally, writers = decoder.decode, reporter.tally, [sink.write for sink in sinks]
    for event in events:
        if type(event) is RawFrame:
            frame = decode(event)
            if passes is None or passes(frame):
                if reporter.status_width:
                    reporter.clear_status()
                tally[assess(frame).words] += 1
                for write in writers:
                    write(frame)
                remaining -= 1
            else:
                reporter.hidden += 1
            flushes = live
        else:
            # Flushing opens the capture, and a file may yet turn out to hold nothing.
            flushes = isinstance(event, Idle) and (live or bool(tally))
            reporter.report(event)
            if isinstance(event, Gap):
                for sink in sinks:
                    sink.gap(event)
        if flushes:
            for sink in sinks:
                sink.flush()
        if not remaining or (deadline and time.monotonic() >= deadline):
            break


def _printers(args: argparse.Namespace) -> Iterator[Sink]:
    if args.write != STANDARD_OUTPUT:
        yield _printer(args)


def _printer(args: argparse.Namespace) -> Sink:
    if getattr(args, "table", False):
        from wizesniff.analysis.stats.live_table import LiveTable

        return LiveTable(console())
    if args.format == "json":
        return JsonSink(sys.stdout.buffer)
    if args.format == "csv":
        return CsvSink(sys.stdout)
    if args.verbose:
        return DetailSink(console())
    return TerminalLineSink(console()) if sys.stdout.isatty() else PlainLineSink(sys.stdout)
