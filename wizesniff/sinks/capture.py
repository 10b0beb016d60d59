"""The file behind `-w`."""

import io
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO, cast

from wizesniff.core.errors import WizesniffError, file_error
from wizesniff.core.events import Gap, Notice, Report
from wizesniff.core.existing_files import set_aside
from wizesniff.core.frame import Frame
from wizesniff.core.text import counted
from wizesniff.sinks.pcapng import PcapngWriter
from wizesniff.sinks.sink import Sink

STANDARD_OUTPUT = Path("-")


def refuse_terminal(output: Path) -> None:
    if output == STANDARD_OUTPUT and sys.stdout.isatty():
        raise WizesniffError("-w - would write a capture to the terminal; pipe it somewhere, or name a file")


class CaptureSink(Sink):
    """Opens its file only once the source works, so that a mistyped input costs no earlier capture."""

    def __init__(
        self, path: Path, *, live: bool = False, overwrite: bool = False, report: Report | None = None
    ) -> None:
        """A live capture ends by noting when it listened. `report` is told where an earlier capture went."""
        refuse_terminal(path)
        if path.suffix.lower() == ".gz":
            raise WizesniffError(
                f"-w does not pack, so that a cut capture stays whole; use {path.with_suffix('')}"
            )
        self.path, self._overwrite, self._report = path, overwrite, report
        self.frames = 0
        self._started = time.time() if live else None
        self._file: io.FileIO | None = None
        self._writer: PcapngWriter | None = None

    @property
    def size(self) -> int:
        return self._writer.size if self._writer else 0

    def write(self, frame: Frame) -> None:
        try:
            writer = self._writer or self._open()
            if copies := frame.radio.heard_by:
                for copy in copies:
                    writer.write(copy.as_heard)
            else:
                writer.write(frame.as_heard())
        except OSError as error:
            raise self._failure(error) from None
        self.frames += len(copies) if copies else 1

    def late_copy(self, frame: Frame) -> None:
        self.write(frame)

    def gap(self, gap: Gap) -> None:
        try:
            (self._writer or self._open()).write_gap(gap)
        except OSError as error:
            raise self._failure(error) from None

    def flush(self) -> None:
        try:
            if self._writer is None:
                self._open()
        except OSError as error:
            raise self._failure(error) from None

    def close(self) -> None:
        if self._file is None or self._file.closed:
            return
        try:
            # A reader that has gone away, as Wireshark does on Stop, has no use for the times.
            with suppress(BrokenPipeError):
                if self._writer and self._started is not None:
                    self._writer.write_listening_time(self._started, time.time())
            self._file.close()
        except OSError as error:
            raise self._failure(error) from None

    def _open(self) -> PcapngWriter:
        to_stdout = self.path == STANDARD_OUTPUT
        if not to_stdout and (kept := set_aside(self.path, overwrite=self._overwrite)) and self._report:
            self._report(
                Notice(f"{self.path} was there already, and is now {kept.name}; --overwrite skips this")
            )
        self._file = io.FileIO(sys.stdout.fileno() if to_stdout else self.path, "w", closefd=not to_stdout)
        self._writer = PcapngWriter(cast("BinaryIO", self._file))
        return self._writer

    def _failure(self, error: OSError) -> WizesniffError:
        """Takes back a block that was written in part, so that every tool reads the rest."""
        if self._file:
            with suppress(OSError, ValueError), self._file:
                if self.path != STANDARD_OUTPUT:
                    self._file.truncate(self.size)
        name = "standard output" if self.path == STANDARD_OUTPUT else self.path
        if isinstance(error, BrokenPipeError):
            return WizesniffError(f"{name} was closed by its reader, after {counted(self.frames, 'frame')}")
        kept = f" (it is readable, with {counted(self.frames, 'frame')})" if self.frames else ""
        return WizesniffError(f"{file_error('write', name, error)}{kept}")
