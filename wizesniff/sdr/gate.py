"""Which lanes hold more than noise. Only those are made and searched, so a quiet band costs little."""

import numpy as np
from numpy.typing import NDArray

from wizesniff.sdr.channelizer import Channelizer

_HALF_WIDTH_HZ = 4000
# Half of the shortest, weakest frame that can be read adds a fifth to a block. Noise scatters by 3%.
_LEAST_RISE = 1.14
_REMEMBERED_BLOCKS = 32
_LOWEST_OF_NOISE = 0.94
_MOST_COLOUR = 2
_MOST_NOISE_CHANGE = 1.3


class Gate:
    def __init__(self, channelizer: Channelizer) -> None:
        self._channelizer = channelizer
        near = np.abs(channelizer.strips_hz - np.array(channelizer.lanes_hz)[:, None]) < _HALF_WIDTH_HZ
        self._means = (near / near.sum(axis=1, keepdims=True)).astype(np.float32)
        self._levels = np.full((_REMEMBERED_BLOCKS, len(near)), _LOWEST_OF_NOISE)
        self._blocks = 0
        self._noise = 0.0
        self._was_open = np.zeros(len(near), bool)
        self.powers: list[float] = [0.0] * len(near)
        """The mean power of a strip in each lane, during the last block."""

    def open_lanes(self) -> NDArray[np.intp]:
        """Call this once after each block. A lane stays open for one more, as the search lags."""
        noise, powers = self._channelizer.strip_noise, self._means @ self._channelizer.strip_powers
        self.powers = powers.tolist()
        levels = powers / np.float64(noise or 1e-30)
        # Real noise is not flat, so each lane has its own floor. A high one is traffic, and is not believed.
        floors = self._levels.min(axis=0) / _LOWEST_OF_NOISE
        is_open = levels > _LEAST_RISE * np.where(floors < _MOST_COLOUR, floors, 1)
        if max(noise, self._noise) > _MOST_NOISE_CHANGE * min(noise, self._noise):
            # The gain has changed, and the louder part of the block could hide a frame in the other.
            is_open[:] = True
        self._levels[self._blocks % _REMEMBERED_BLOCKS] = levels
        self._blocks += 1
        either, self._was_open, self._noise = is_open | self._was_open, is_open, noise
        return np.flatnonzero(either)
