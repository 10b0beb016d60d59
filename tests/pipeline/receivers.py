"""What several receivers make of the independent bench log."""

from dataclasses import replace

from tests.sources.samples import read
from tests.support import BENCH
from wizesniff.core.events import RawFrame
from wizesniff.sources.hexlines import format_line

SENT = read(BENCH, RawFrame)


def heard(frames=SENT, *, late_s=0.0, rssi_dbm=-80.0, receiver=None):
    return [
        replace(
            each, time=each.time + late_s, radio=each.radio._replace(rssi_dbm=rssi_dbm, receiver=receiver)
        )
        for each in frames
    ]


def log(path, frames):
    path.write_text("".join(f"{format_line(frame)}\n" for frame in frames))
    return path
