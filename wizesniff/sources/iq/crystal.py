"""Which channel a carrier belongs to, when the dongle's crystal may be off by more than half a channel."""

from typing import NamedTuple

import numpy as np

from wizesniff.core.phy import CHANNELS, channel_hz
from wizesniff.sources.iq.band import CHANNEL_WIDTH_HZ
from wizesniff.sources.iq.naming import BAND_CENTER_HZ

_CHANNELS_HZ = np.array([channel_hz(channel) for channel in CHANNELS])
# How far the crystal may move every carrier: up to 62 ppm.
_SHIFTS_HZ = np.arange(-10_500, 10_501, 50.0)
# Meters may be 2 kHz off, so only a larger shift is surely the dongle's.
_METER_HZ, _NOTABLE_HZ = 1200, 2300
_MOST_MISFIT = 12
_MEMORY = 0.99
# Misfit that a shift of one whole channel starts with, and the lead that settles a doubt.
_BIAS, _CLEAR_LEAD = 2, 6


class Shift(NamedTuple):
    hz: float
    rival_hz: float | None
    """A shift one channel away that fits the frames so far as well."""

    @property
    def notable(self) -> bool:
        return abs(self.hz) > _NOTABLE_HZ


class Crystal:
    """Scores every possible shift by how near it puts the carriers heard so far to the six channels.

    A shift of +8.5 kHz looks like one of -4 kHz, until a frame lands beyond the first or last channel.
    """

    def __init__(self) -> None:
        self._misfit = np.zeros(len(_SHIFTS_HZ))
        self.shift = Shift(0.0, None)

    def observe(self, frequency_hz: float) -> None:
        distance = np.abs(frequency_hz - _SHIFTS_HZ[:, None] - _CHANNELS_HZ).min(axis=1)
        self._misfit = _MEMORY * self._misfit + np.minimum((distance / _METER_HZ) ** 2, _MOST_MISFIT)
        score = self._misfit + _BIAS * (_SHIFTS_HZ / CHANNEL_WIDTH_HZ) ** 2
        best = Shift(float(_SHIFTS_HZ[score.argmin()]), None)
        others = np.where(np.abs(_SHIFTS_HZ - best.hz) > CHANNEL_WIDTH_HZ / 2, score, np.inf)
        in_doubt = best.notable and others.min() < score.min() + _CLEAR_LEAD
        self.shift = Shift(best.hz, float(_SHIFTS_HZ[others.argmin()])) if in_doubt else best


def channel_at(frequency_hz: float) -> int | None:
    distances = np.abs(frequency_hz - _CHANNELS_HZ)
    return CHANNELS[int(distances.argmin())] if distances.min() <= CHANNEL_WIDTH_HZ / 2 else None


def ppm_for(shift_hz: float) -> float:
    """A fast crystal tunes too high, so that carriers seem low."""
    return -shift_hz / BAND_CENTER_HZ * 1e6
