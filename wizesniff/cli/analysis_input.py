"""The files of an analysis command, as one Timeline."""

import argparse
import gc
from collections.abc import Iterator
from contextlib import contextmanager

from wizesniff.cli import options
from wizesniff.cli.reporter import Reporter
from wizesniff.pipeline.opening import open_timeline
from wizesniff.pipeline.time_order import Timeline


@contextmanager
def read_timeline(args: argparse.Namespace) -> Iterator[Timeline]:
    reporter = Reporter()
    gc.freeze()
    try:
        with open_timeline(options.files(args), options.decoding_settings(args), reporter.report) as timeline:
            reporter.say_summaries()
            yield timeline
    finally:
        reporter.clear_status()
