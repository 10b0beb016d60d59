"""Writes simulated frames and keys."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from wizesniff.core.errors import WizesniffError, file_error
from wizesniff.core.events import RawFrame
from wizesniff.simulate.pacing import paced
from wizesniff.simulate.terminal import PseudoTerminal
from wizesniff.simulate.wize.keys import LABEL
from wizesniff.sinks.capture import STANDARD_OUTPUT, refuse_terminal
from wizesniff.sinks.pcapng import PcapngWriter
from wizesniff.sources.hexlines import format_line


def write_capture(path: Path, frames: Iterable[RawFrame], *, pace: bool = False) -> None:
    refuse_terminal(path)
    with _opened(path) as file:
        writer = PcapngWriter(file)
        for frame in _flushing(frames, file) if pace else frames:
            writer.write(frame)


def write_lines(path: Path, frames: Iterable[RawFrame], *, pace: bool = False) -> None:
    with _opened(path) as file:
        file.writelines(map(_line, _flushing(frames, file) if pace else frames))


def play(terminal: PseudoTerminal, frames: Iterable[RawFrame]) -> None:
    with closing(terminal):
        for frame in _at_pace(frames):
            terminal.write(_line(frame))


def write_keys(path: Path, key_ring_csv: str) -> None:
    """Replaces only a key ring that a simulation wrote: real keys may have no other copy."""
    with suppress(OSError):
        if path.is_file() and path.stat().st_size and not _is_simulated(path):
            raise WizesniffError(
                f"{path} exists and may hold real keys; use another name, or delete it first"
            )
    with _opened(path) as file:
        file.write((LABEL + key_ring_csv.removeprefix(LABEL)).encode())


def _is_simulated(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(LABEL)).rstrip() == LABEL.encode().rstrip()


def _line(frame: RawFrame) -> bytes:
    return f"{format_line(frame)}\n".encode()


def _at_pace(frames: Iterable[RawFrame]) -> Iterator[RawFrame]:
    return (event for event in paced(frames) if isinstance(event, RawFrame))


def _flushing(frames: Iterable[RawFrame], file: BinaryIO) -> Iterator[RawFrame]:
    for frame in _at_pace(frames):
        yield frame
        file.flush()


@contextmanager
def _opened(path: Path) -> Iterator[BinaryIO]:
    if path == STANDARD_OUTPUT:
        yield sys.stdout.buffer
        return
    try:
        with path.open("wb") as file:
            yield file
    except OSError as error:
        raise file_error("write", path, error) from None
