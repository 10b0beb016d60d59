"""Chooses the reader for a file."""

import sys
from collections.abc import Iterator
from pathlib import Path

from wizesniff import sdr
from wizesniff.errors import WizesniffError, file_error
from wizesniff.events import Event, Skipped
from wizesniff.sources.hexlines import parse_line
from wizesniff.sources.options import SourceOptions


def read_file(name: str, options: SourceOptions) -> Iterator[Event]:
    """The events of a capture, a log or a recording. "-" is standard input."""
    if sdr.is_iq(name, options):
        yield from sdr.read_iq(name, options)
        return
    frames = skipped = 0
    try:
        for line in sys.stdin if name == "-" else Path(name).open(errors="replace"):
            if frame := parse_line(line):
                frames += 1
                yield frame
            elif line.strip():
                skipped += 1
                yield Skipped()
    except OSError as error:
        raise file_error("read", name, error) from None
    if skipped and not frames:
        raise WizesniffError(f"{name} holds no frame")
