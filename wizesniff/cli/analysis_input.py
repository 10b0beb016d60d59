"""The files of an analysis command, as one Timeline."""

import argparse
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from wizesniff.cli import options
from wizesniff.cli.reporter import Reporter
from wizesniff.core.events import Event, RawFrame
from wizesniff.pipeline.time_order import Timeline
from wizesniff.sources.files import read_file


@contextmanager
def read_timeline(args: argparse.Namespace) -> Iterator[Timeline]:
    """With several files, each counts as a receiver with a clock of its own."""
    with Timeline(options.decoder(args)) as timeline:
        source = options.source_settings(args, timeline.decoder.keys)
        for name in args.files:
            timeline.add(name, _reported(read_file(name, source)), name if len(args.files) > 1 else None)
        yield timeline


def _reported(events: Iterable[Event]) -> Iterator[Event]:
    reporter = Reporter()
    try:
        for event in events:
            if not isinstance(event, RawFrame):
                reporter.report(event)
            yield event
    finally:
        reporter.clear_status()
