"""One record per line."""

from typing import BinaryIO

import orjson

from wizesniff.core.frame import Frame
from wizesniff.sinks.sink import Sink


class JsonSink(Sink):
    def __init__(self, stream: BinaryIO) -> None:
        self._stream = stream

    def write(self, frame: Frame) -> None:
        self._stream.write(orjson.dumps(frame.to_dict(), option=orjson.OPT_APPEND_NEWLINE))

    def flush(self) -> None:
        self._stream.flush()
