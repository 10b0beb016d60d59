"""What `live`, `read` and `decode` do with their frames: choose the printer, run the pipeline, and sum up."""

from __future__ import annotations

import argparse
import gc
import signal
import sys
import threading
from collections import deque
from collections.abc import Iterable, Sequence
from contextlib import ExitStack, closing, suppress
from typing import TYPE_CHECKING

from wizesniff.cli import options, unattended_options
from wizesniff.cli.reporter import Reporter
from wizesniff.cli.standard_output import ReaderGoneError
from wizesniff.core.errors import WizesniffError
from wizesniff.core.events import Notice
from wizesniff.core.text import counted
from wizesniff.pipeline.loop import run
from wizesniff.pipeline.outputs import open_capture, open_publisher
from wizesniff.pipeline.selection import Selection
from wizesniff.sinks.capture import STANDARD_OUTPUT
from wizesniff.sinks.csvrows import CsvSink
from wizesniff.sinks.field_tree import DetailSink
from wizesniff.sinks.jsonlines import JsonSink
from wizesniff.sinks.lines import PlainLineSink, TerminalLineSink
from wizesniff.sinks.sink import Sink

if TYPE_CHECKING:
    from rich.console import Console

    from wizesniff.pipeline.opening import Events
    from wizesniff.pipeline.settings import DecodingSettings, Source


def console() -> Console:
    """For standard output. Markup is off: text from the air must stay text."""
    from rich.console import Console

    return Console(markup=False, emoji=False, highlight=False)


def show(
    args: argparse.Namespace,
    sources: Sequence[Source],
    decoding: DecodingSettings,
    events: Events,
    *,
    live: bool,
) -> int:
    """Shows frames until the sources end, a limit is reached, or the user interrupts."""
    reporter = Reporter()
    selection = Selection(args.device or (), args.message or (), args.filter)
    passes = selection.compiled(
        lambda text: reporter.report(Notice(text, warning=True)), decoding.dictionaries
    )
    decoder, printers = decoding.decoder(), printer_for(args)
    inputs = [*options.input_paths(args), *(source.name for source in sources)]
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, _stop_once)
    # The collector need not walk Scapy's many objects again, neither now nor at exit.
    gc.freeze()
    try:
        with ExitStack() as cleanup:
            capture = open_capture(
                unattended_options.capture_settings(args), inputs, reporter.report, live=live
            )
            publisher = open_publisher(
                unattended_options.publishing_settings(args), sources, reporter.report, live=live
            )
            # The capture comes first: a frame is safe before it is shown.
            sinks = [
                cleanup.enter_context(closing(each))
                for each in (capture, publisher, reporter, *printers)
                if each
            ]
            items = run(events, decoder, reporter.report, sinks, passes=passes, count=args.count, live=live)
            with suppress(KeyboardInterrupt):
                _to_the_end(
                    items, sinks, reporter, "capture" if capture else "publication" if publisher else None
                )
    finally:
        events.close()
    reporter.sum_up()
    return 0


def _stop_once(*_: object) -> None:
    """A second SIGTERM must not cut short the restoring of a module's flash."""
    signal.signal(signal.SIGTERM, lambda *_: None)
    raise KeyboardInterrupt


def _to_the_end(
    items: Iterable[object], sinks: Sequence[Sink], reporter: Reporter, store: str | None
) -> None:
    try:
        deque(items, maxlen=0)
    except ReaderGoneError:
        if store is None:
            raise
        frames = counted(sum(reporter.tally.values()), "frame")
        raise WizesniffError(
            f"standard output was closed by its reader, which ended the {store} after {frames}; "
            "to keep all, send standard output to a file or to /dev/null"
        ) from None
    for sink in sinks:
        sink.flush()


def printer_for(args: argparse.Namespace) -> list[Sink]:
    """None where the capture takes standard output."""
    return [] if args.write == STANDARD_OUTPUT else [_printer(args)]


def _printer(args: argparse.Namespace) -> Sink:
    is_table = getattr(args, "table", False)
    if args.fields:
        from wizesniff.sinks.fields import FieldsSink

        if is_table or args.format == "rtlwmbus":
            raise WizesniffError(
                "-e chooses the fields of text, json or csv; leave out -e or the other output"
            )
        return FieldsSink(sys.stdout, args.fields, args.format)
    if is_table:
        from wizesniff.analysis.stats.live_table import LiveTable

        return LiveTable(console())
    if args.format == "rtlwmbus":
        from wizesniff.sinks.rtlwmbus import RtlWmbusSink

        return RtlWmbusSink(sys.stdout)
    if args.format == "json":
        return JsonSink(sys.stdout.buffer)
    if args.format == "csv":
        return CsvSink(sys.stdout)
    if args.verbose:
        return DetailSink(console())
    return TerminalLineSink(console()) if sys.stdout.isatty() else PlainLineSink(sys.stdout)
