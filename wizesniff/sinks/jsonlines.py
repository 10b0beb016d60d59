"""One record per line."""

from typing import BinaryIO

import orjson

from wizesniff.core.frame import Frame
from wizesniff.sinks.sink import Sink

_BATCH = 32
"""Writing several frames in a row, rather than each between two decodings, keeps the processor's caches warm."""


class JsonSink(Sink):
    def __init__(self, stream: BinaryIO) -> None:
        self._stream = stream
        self._waiting: list[Frame] = []

    def write(self, frame: Frame) -> None:
        self._waiting.append(frame)
        if len(self._waiting) == _BATCH:
            self._write_waiting()

    def flush(self) -> None:
        self._write_waiting()
        self._stream.flush()

    def _write_waiting(self) -> None:
        frames, self._waiting = self._waiting, []
        # orjson gives each result kilobytes of room, so none is kept while the next is made.
        lines = bytearray()
        for frame in frames:
            lines += orjson.dumps(frame.to_dict(), None, orjson.OPT_APPEND_NEWLINE)
        self._stream.write(lines)
