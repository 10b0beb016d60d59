"""Standard output with a buffer of our own, which knows when its reader has gone."""

import errno
import io
import os
import sys
from typing import Any

_BUFFER_SIZE = 64 * 1024
_READER_GONE = (errno.EPIPE, errno.EINVAL) if os.name == "nt" else (errno.EPIPE,)


class ReaderGoneError(Exception):
    """Not an OSError, which rich would turn into an exit of its own."""


class _Pipe(io.FileIO):
    def __init__(self, *, outlasts_reader: bool) -> None:
        super().__init__(sys.stdout.fileno(), "w", closefd=False)
        self._outlasts_reader, self._is_read = outlasts_reader, True

    def write(self, data: Any) -> int:
        try:
            return super().write(data) if self._is_read else len(data)
        except OSError as error:
            if error.errno not in _READER_GONE:
                raise
        self._is_read = False
        if self._outlasts_reader:
            return len(data)
        raise ReaderGoneError


def take_over(*, outlasts_reader: bool) -> None:
    """PYTHONUNBUFFERED would cost a system call for each frame.

    `outlasts_reader` drops what nobody reads, for a command that has files to write or a status to give.
    """
    given = sys.__stdout__
    if given is not None and sys.stdout is given and not given.isatty():
        buffer = io.BufferedWriter(_Pipe(outlasts_reader=outlasts_reader), _BUFFER_SIZE)
        sys.stdout = io.TextIOWrapper(buffer, given.encoding)
