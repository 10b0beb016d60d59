"""The file behind `-w`."""

import os
import sys
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from wizesniff.errors import WizesniffError, file_error
from wizesniff.frame import Frame
from wizesniff.sinks.pcapng import PcapngWriter
from wizesniff.sinks.sink import Sink


def refuse_to_overwrite(output: Path, inputs: Iterable[str | Path | None]) -> None:
    """Raises if `output` is one of `inputs` under any name. "-" is whatever standard input comes from."""
    for name in filter(None, inputs):
        with suppress(OSError, ValueError):
            source = os.fstat(sys.stdin.fileno()) if name == "-" else Path(name).stat()
            if os.path.samestat(source, output.stat()):
                raise WizesniffError(
                    f"{output} is also an input, and writing would destroy it; use another name"
                )


class CaptureSink(Sink):
    """Opens its file only once the source works, so that a mistyped input costs no earlier capture."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._file: BinaryIO | None = None
        self._writer: PcapngWriter | None = None

    def write(self, frame: Frame) -> None:
        try:
            self._opened().write(frame.as_heard())
        except OSError as error:
            raise file_error("write", self._path, error) from None

    def flush(self) -> None:
        try:
            self._opened()
        except OSError as error:
            raise file_error("write", self._path, error) from None

    def close(self) -> None:
        if self._file:
            self._file.close()

    def _opened(self) -> PcapngWriter:
        if self._writer is None:
            self._file = self._path.open("wb", buffering=0)
            self._writer = PcapngWriter(self._file)
        return self._writer
