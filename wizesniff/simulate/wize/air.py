"""Carries frames to the gateway, to the devices, and to a sniffer that hears all six channels."""

from collections import deque
from collections.abc import Callable
from random import Random
from typing import NamedTuple

from wizesniff.core.events import Framing, Radio, RawFrame
from wizesniff.core.phy import airtime_s
from wizesniff.simulate.wize.scheduler import Process, Timeline

_WHOLE = Framing("present", "kept")
_FADING_DB = 0.5
_CARRIER_JITTER_HZ = 20


class Signal(NamedTuple):
    """A frame on the air."""

    data: bytes
    start: float
    channel: int
    modulation: str
    level_dbm: float
    """At the sniffer."""
    carrier_error_hz: int = 0

    @property
    def end(self) -> float:
        return self.start + airtime_s(len(self.data), self.modulation)


class Air:
    """Frames never collide here. `loss` is the share of them that the sniffer alone misses."""

    def __init__(self, timeline: Timeline, seed: int, loss: float) -> None:
        self.timeline = timeline
        self.heard: deque[RawFrame] = deque()
        self._loss = loss
        # A generator of its own, so that what the sniffer misses does not change what happens.
        self._random = Random(f"air {seed}").random

    def carry(self, signal: Signal, *receivers: Callable[[Signal], object]) -> Process:
        yield signal.start
        yield (end := signal.end)
        random = self._random
        level_dbm = half_db(signal.level_dbm + _FADING_DB * (2 * random() - 1))
        offset_hz = signal.carrier_error_hz + round(_CARRIER_JITTER_HZ * (2 * random() - 1))
        if random() >= self._loss:
            radio = Radio(signal.channel, signal.modulation, level_dbm, offset_hz)
            self.heard.append(RawFrame(signal.data, round(end, 3), radio, _WHOLE))
        for receive in receivers:
            receive(signal)
        return None

    def damage(self, data: bytes, count: int, spared: int) -> bytes:
        """A burst of noise over `count` bytes in a row, somewhere after the first `spared`."""
        first = spared + int(self._random() * (len(data) - spared - count))
        burst = bytes(byte ^ 1 + int(self._random() * 255) for byte in data[first : first + count])
        return data[:first] + burst + data[first + count :]


def half_db(level_dbm: float) -> float:
    return round(level_dbm * 2) / 2
