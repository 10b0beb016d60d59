"""Writes simulated frames and keys."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from wizesniff.core.errors import WizesniffError, file_error
from wizesniff.core.events import Notice, RawFrame, Report
from wizesniff.core.existing_files import KEY_RING, refuse_to_replace, set_aside
from wizesniff.simulate.pacing import paced
from wizesniff.simulate.terminal import PseudoTerminal
from wizesniff.simulate.wize.keys import LABEL
from wizesniff.sinks.capture import STANDARD_OUTPUT, refuse_terminal
from wizesniff.sinks.pcapng import PcapngWriter
from wizesniff.sources.hexlines import format_line


@dataclass(frozen=True)
class Outputs:
    """A file that is in the way is renamed, and `report` hears of it, unless `overwrite`."""

    overwrite: bool
    report: Report

    def write_capture(self, path: Path, frames: Iterable[RawFrame], *, pace: bool = False) -> None:
        refuse_terminal(path)
        with self._opened(path) as file:
            writer = PcapngWriter(file)
            for frame in _flushing(frames, file) if pace else frames:
                writer.write(frame)

    def write_lines(self, path: Path, frames: Iterable[RawFrame], *, pace: bool = False) -> None:
        with self._opened(path) as file:
            file.writelines(map(_line, _flushing(frames, file) if pace else frames))

    def write_keys(self, path: Path, key_ring_csv: str) -> None:
        """Takes the place only of a ring that a simulation wrote: real keys may have no other copy."""
        text = (LABEL + key_ring_csv.removeprefix(LABEL)).encode()
        if path != STANDARD_OUTPUT:
            refuse_to_replace(path, but=KEY_RING)
            there = _first_bytes(path, len(text) + 1)
            if there == text:
                return
            if there and not there.startswith(LABEL.rstrip().encode()):
                raise WizesniffError(
                    f"{path} exists and may hold real keys; use another name, or delete it first"
                )
        with self._opened(path, even_keys=True) as file:
            file.write(text)

    @contextmanager
    def _opened(self, path: Path, even_keys: bool = False) -> Iterator[BinaryIO]:
        if path == STANDARD_OUTPUT:
            yield sys.stdout.buffer
            return
        if kept := set_aside(path, overwrite=self.overwrite, even_keys=even_keys):
            self.report(Notice(f"{path} was there already, and is now {kept.name}; --overwrite skips this"))
        try:
            with path.open("wb") as file:
                yield file
        except OSError as error:
            raise file_error("write", path, error) from None


def play(terminal: PseudoTerminal, frames: Iterable[RawFrame]) -> None:
    with closing(terminal):
        for frame in _at_pace(frames):
            terminal.write(_line(frame))


def _first_bytes(path: Path, size: int) -> bytes:
    if not path.is_file():
        return b""
    with path.open("rb") as file:
        return file.read(size)


def _line(frame: RawFrame) -> bytes:
    return f"{format_line(frame)}\n".encode()


def _at_pace(frames: Iterable[RawFrame]) -> Iterator[RawFrame]:
    return (event for event in paced(frames) if isinstance(event, RawFrame))


def _flushing(frames: Iterable[RawFrame], file: BinaryIO) -> Iterator[RawFrame]:
    for frame in _at_pace(frames):
        yield frame
        file.flush()
