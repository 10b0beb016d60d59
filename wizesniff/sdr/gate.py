"""Which lanes hold more than noise. Only those are made and searched, so a quiet band costs little."""

import numpy as np
from numpy.typing import NDArray

from wizesniff.sdr.channelizer import Channelizer
from wizesniff.sdr.waveform import Reals

_HALF_WIDTH_HZ = 4000
# Half of the shortest, weakest frame that can be read adds a fifth to a block. Noise scatters by 3%.
_LEAST_RISE = 1.14
# Longer than any frame or burst. The lowest of so many levels of noise is this share of their mean.
_REMEMBERED_BLOCKS, _LOWEST_OF_NOISE = 14, 0.9
_TRAFFIC_HZ = 10_000
_MOST_NOISE_CHANGE = 1.3


class Gate:
    def __init__(self, channelizer: Channelizer) -> None:
        self._channelizer = channelizer
        near = np.abs(channelizer.strips_hz - np.array(channelizer.lanes_hz)[:, None]) < _HALF_WIDTH_HZ
        self._means = (near / near.sum(axis=1, keepdims=True)).astype(np.float32)
        self._levels = np.zeros((_REMEMBERED_BLOCKS, near.shape[1]))
        self._blocks = 0
        self._noise = 0.0
        self._was_open = np.zeros(len(near), bool)
        self.colour: Reals = np.ones(near.shape[1])
        """Real noise is not flat: this is what each strip always holds, against the quietest ones."""

    @property
    def powers(self) -> Reals:
        """The mean power of a strip in each lane, during the last block."""
        return np.asarray(self._means @ self._channelizer.strip_powers)

    def open_lanes(self) -> NDArray[np.intp]:
        """Call this once after each block. A lane stays open for one more, as the search lags."""
        noise = self._channelizer.strip_noise
        levels = self._channelizer.strip_powers / np.float64(noise or 1e-30)
        self.colour = np.clip(self._levels.min(axis=0) / _LOWEST_OF_NOISE, 1, 1e9)
        is_open = self._means @ (levels / self.colour) > _LEAST_RISE
        if max(noise, self._noise) > _MOST_NOISE_CHANGE * min(noise, self._noise):
            # The gain has changed, and the louder part of the block could hide a frame in the other.
            is_open[:] = True
        self._levels[self._blocks % _REMEMBERED_BLOCKS] = levels
        self._blocks += 1
        either, self._was_open, self._noise = is_open | self._was_open, is_open, noise
        return np.flatnonzero(either)

    def heard(self, frequency_hz: float) -> None:
        """A transmission began here, so what the last block held is not to be taken for noise."""
        near = np.abs(self._channelizer.strips_hz - frequency_hz) < _TRAFFIC_HZ
        self._levels[(self._blocks - 1) % _REMEMBERED_BLOCKS, near] = self.colour[near] * _LOWEST_OF_NOISE
