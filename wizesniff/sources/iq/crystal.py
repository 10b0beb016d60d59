"""Which channel a carrier belongs to, when the dongle's crystal may be off by whole channels."""

import cmath
import math
from typing import NamedTuple

from wizesniff.core.phy import CHANNELS, channel_hz
from wizesniff.sources.iq.band import CHANNEL_WIDTH_HZ, MOST_SHIFT_HZ
from wizesniff.sources.iq.naming import BAND_CENTER_HZ

_FIRST_HZ, _LAST_HZ = channel_hz(CHANNELS[0]), channel_hz(CHANNELS[-1])
# Meters may be 2 kHz off, so only a larger shift is surely the dongle's.
_NOTABLE_HZ = 2300
# This far beyond the first or last channel, a carrier is on the next, and not just a faulty meter's.
_BEYOND_HZ = 9000
_MEMORY = 0.99


class Shift(NamedTuple):
    """How far the crystal moves every carrier."""

    hz: float = 0.0
    rivals_hz: tuple[float, ...] = ()
    """Shifts whole channels away that fit all that was heard as well, the smallest first."""

    @property
    def notable(self) -> bool:
        return abs(self.hz) > _NOTABLE_HZ

    @property
    def doubts_hz(self) -> tuple[float, ...]:
        """The rivals, unless the crystal seems sound: most are, and every one of those has rivals."""
        return self.rivals_hz if self.notable else ()


class Crystal:
    """Carriers show the shift only up to whole channels: +8.5 kHz looks like -4 kHz.

    The rest is shown by the ends of the band, and by frames whose channel is known from their contents.
    Of the shifts that contradict least of this, the smallest is taken.
    """

    def __init__(self) -> None:
        self.shift = Shift()
        self.is_settled = False
        # A channel's width is one turn, so that the carriers of all channels have one mean.
        self._mean = 0j
        self._lowest_hz, self._highest_hz = math.inf, -math.inf
        self._known_hz: set[float] = set()

    def observe(self, carrier_hz: float, known_channel: int | None = None) -> None:
        angle = math.tau * (carrier_hz - _FIRST_HZ) / CHANNEL_WIDTH_HZ
        self._mean = _MEMORY * self._mean + cmath.rect(1, angle)
        self._lowest_hz = min(self._lowest_hz, carrier_hz)
        self._highest_hz = max(self._highest_hz, carrier_hz)
        if known_channel is not None:
            self._known_hz.add(round(carrier_hz - channel_hz(known_channel), -3))
        part_hz = cmath.phase(self._mean) / math.tau * CHANNEL_WIDTH_HZ
        most = math.ceil(MOST_SHIFT_HZ / CHANNEL_WIDTH_HZ)
        shifts = sorted((part_hz + whole * CHANNEL_WIDTH_HZ for whole in range(-most, most + 1)), key=abs)
        misfits = {hz: self._contradictions(hz) for hz in shifts if abs(hz) <= MOST_SHIFT_HZ}
        best, *rivals = (hz for hz, misfit in misfits.items() if misfit == min(misfits.values()))
        self.shift, self.is_settled = Shift(best, tuple(rivals)), not rivals

    def is_shown_by_contents(self, shift_hz: float) -> bool:
        return any(same_channel(shift_hz, known) for known in self._known_hz)

    def _contradictions(self, shift_hz: float) -> int:
        # Each counts once, so that a talkative stranger beside the band outvotes nothing.
        return (
            (self._lowest_hz - shift_hz < _FIRST_HZ - _BEYOND_HZ)
            + (self._highest_hz - shift_hz > _LAST_HZ + _BEYOND_HZ)
            + (not self.is_shown_by_contents(shift_hz))
        )


def same_channel(one_hz: float, other_hz: float) -> bool:
    return abs(one_hz - other_hz) <= CHANNEL_WIDTH_HZ / 2


def channel_at(frequency_hz: float) -> int | None:
    return next((channel for channel in CHANNELS if same_channel(frequency_hz, channel_hz(channel))), None)


def ppm_for(shift_hz: float) -> float:
    """A fast crystal tunes too high, so that carriers seem low."""
    return -shift_hz / BAND_CENTER_HZ * 1e6
