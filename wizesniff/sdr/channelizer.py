"""Splits the samples into narrow overlapping lanes, so that any carrier is near the middle of one.

One FFT of each block serves every lane (overlap-save). Blocks have a fixed length and place in the
stream, which is why nothing downstream can depend on how the samples arrived.
"""

from collections import deque
from collections.abc import Sequence
from statistics import median

import numpy as np

from wizesniff.sdr.waveform import Reals, Samples

LANE_RATE = 19_200
"""A multiple of all three symbol rates."""
LANE_SPACING_HZ = 3125

# A block is 16 ticks of 10 ms. One tick is shared with the block before, for the filter to settle.
_TICKS_PER_S = 100
_TICKS = 16
_LANE_TICK = LANE_RATE // _TICKS_PER_S
_LANE_BLOCK = _TICKS * _LANE_TICK
LANE_HOP = _LANE_BLOCK - _LANE_TICK

_FLAT_HZ, _STOP_HZ = 4600, 7400
_REMEMBERED_BLOCKS = 15
_FLOOR_BINS = 256


def _response() -> Reals:
    frequencies = np.abs(np.fft.fftfreq(_LANE_BLOCK, 1 / LANE_RATE))
    slope = np.clip((frequencies - _FLAT_HZ) / (_STOP_HZ - _FLAT_HZ), 0, 1)
    return np.asarray((1 + np.cos(np.pi * slope)) / 2, np.float32)


_RESPONSE = _response()


class Channelizer:
    def __init__(self, sample_rate: float, lanes_hz: Sequence[float]) -> None:
        self._tick = round(sample_rate / _TICKS_PER_S)
        self.hop = (_TICKS - 1) * self._tick
        """Samples that `split` takes."""
        self.lane_rate = sample_rate * _LANE_TICK / self._tick
        """LANE_RATE, unless a tick is not a whole number of samples."""
        size = _TICKS * self._tick
        self._bin_hz = sample_rate / size
        # On a multiple of _TICKS bins, a lane's phase runs on from one block to the next.
        centers = np.rint(np.array(lanes_hz) / self._bin_hz / _TICKS).astype(np.intp) * _TICKS
        self.lanes_hz: list[float] = (centers * self._bin_hz).tolist()
        offsets = np.fft.ifftshift(np.arange(_LANE_BLOCK) - _LANE_BLOCK // 2)
        self._bins = (centers[:, None] + offsets) % size
        covered = np.unique(self._bins)
        self._floor_bins = covered[: len(covered) // _FLOOR_BINS * _FLOOR_BINS]
        self._block = np.zeros(size, np.complex64)
        self._means: deque[complex] = deque(maxlen=_REMEMBERED_BLOCKS)
        self._floors: deque[float] = deque(maxlen=_REMEMBERED_BLOCKS)

    delay = _LANE_TICK // 2
    """Lane samples by which the output lags."""

    @property
    def noise_density(self) -> float:
        """Power in one hertz where there is no signal, over the last two seconds."""
        return sorted(self._floors)[len(self._floors) // 3] if self._floors else 0.0

    def split(self, samples: Samples) -> Samples:
        """LANE_HOP samples for each lane. Fewer than `hop` samples end the stream: silence follows them."""
        block, tick = self._block, self._tick
        block[:tick] = block[-tick:]
        block[tick + len(samples) :] = 0
        measure = len(samples) == self.hop or (len(samples) > 0 and not self._means)
        if measure:
            self._means.append(complex(samples.mean()))
        np.subtract(samples, np.complex64(self._dc()), out=block[tick : tick + len(samples)])
        spectrum = np.fft.fft(block, norm="forward").astype(np.complex64, copy=False)
        if measure:
            self._floors.append(self._floor(spectrum) * self.hop / len(samples))
        lanes = spectrum.take(self._bins)
        lanes *= _RESPONSE * np.float32(_LANE_BLOCK)
        return np.fft.ifft(lanes)[:, self.delay : -self.delay].astype(np.complex64, copy=False)

    def _dc(self) -> complex:
        # The median ignores the blocks in which a frame has a tone at the centre.
        means = self._means or (0j,)
        return complex(median(mean.real for mean in means), median(mean.imag for mean in means))

    def _floor(self, spectrum: Samples) -> float:
        strips = spectrum.take(self._floor_bins).view(np.float32).reshape(-1, 2 * _FLOOR_BINS)
        powers = np.sort(np.einsum("ij,ij->i", strips, strips))
        # In white noise, the strip a tenth of the way up is 8% under the mean.
        return float(powers[len(powers) // 10]) / 0.92 / (_FLOOR_BINS * self._bin_hz)
