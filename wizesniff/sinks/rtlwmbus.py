"""Other meters' telegrams as rtl_wmbus prints them, for `wmbusmeters stdin:rtlwmbus`."""

import time
from typing import TextIO

from wizesniff.core.frame import Frame
from wizesniff.core.times import format_time
from wizesniff.decoding.wize.frame import WizeFrame
from wizesniff.sinks.sink import Sink

_LINE_START = "C1;1;1"
"""wmbusmeters passes over a line that names mode N."""


class RtlWmbusSink(Sink):
    """Leaves out Wize, which wmbusmeters cannot read, and damaged telegrams, which it could no longer tell."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def write(self, frame: Frame) -> None:
        body = frame.telegram.body if isinstance(frame, WizeFrame) and frame.telegram else None
        if body is None:
            return
        moment = format_time(time.time() if frame.timestamp is None else frame.timestamp)
        # wmbusmeters reads a level of at most four characters.
        level = max(-999, min(round(frame.radio.rssi_dbm or 0), 999))
        self._stream.write(
            f"{_LINE_START};{moment[:10]} {moment[11:-1]};{level};{level};{body[6:2:-1].hex()};"
            f"0x{len(body):02x}{body.hex()}\n"
        )

    def flush(self) -> None:
        self._stream.flush()
