"""Splits the samples into narrow overlapping lanes, so that any carrier is near the middle of one.

One FFT of each block serves every lane (overlap-save). The spectra of the last seconds are kept, and a lane's
samples are made only when somebody asks. Blocks have a fixed length and place in the stream, which is why
nothing downstream can depend on how the samples arrived.
"""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from statistics import median

import numpy as np

from wizesniff.sdr import impulses, spurs
from wizesniff.sdr.waveform import Reals, Samples, fft, ifft, power_of

LANE_RATE = 19_200
"""A multiple of all three symbol rates."""
LANE_SPACING_HZ = 3125
LANE_NOISE_HZ = 11_300
"""The width of the noise that a lane lets through."""
KEPT_S = 3.0

# A block is 16 ticks of 10 ms. One tick is shared with the block before, for the filter to settle.
_TICKS_PER_S = 100
_TICKS = 16
_LANE_TICK = LANE_RATE // _TICKS_PER_S
_LANE_BLOCK = _TICKS * _LANE_TICK
LANE_HOP = _LANE_BLOCK - _LANE_TICK
CELL = _LANE_TICK // 2
"""Lane samples in one cell of the spectrogram."""

_FLAT_HZ, _STOP_HZ = 4600, 7400
_REMEMBERED_BLOCKS = 15
_STRIP = 256
"""Bins that are summed to measure power: 1.6 kHz."""
_STRIP_WINDOW = np.sin(np.linspace(0, math.pi, 2 * _STRIP, endpoint=False)).astype(np.complex64) * (
    2 * _STRIP
)


@dataclass(slots=True)
class _Block:
    spectrum: Samples
    """Only the strips that the lanes cover."""
    lanes: dict[tuple[int, int], Samples] = field(default_factory=dict)


class Channelizer:
    delay = _LANE_TICK // 2
    """Lane samples by which the output lags."""

    def __init__(self, sample_rate: float, lanes_hz: Sequence[float]) -> None:
        self._tick = round(sample_rate / _TICKS_PER_S)
        self.hop = (_TICKS - 1) * self._tick
        """Samples that `take` takes."""
        self.lane_rate = sample_rate * _LANE_TICK / self._tick
        """LANE_RATE, unless a tick is not a whole number of samples."""
        self.pace = self.lane_rate / LANE_RATE
        self.end = 0
        """Lane samples so far."""
        size = _TICKS * self._tick
        self._bin_hz = sample_rate / size
        self.lanes_hz = [self.nearest_hz(lane_hz) for lane_hz in lanes_hz]
        reach = _LANE_BLOCK // 2 // _STRIP + 1
        middles = np.floor(np.array(self.lanes_hz) / self._bin_hz / _STRIP).astype(np.intp)
        strips = np.unique(middles[:, None] + np.arange(-reach, reach + 1))
        self._bins = (strips[:, None] * _STRIP + np.arange(_STRIP)).ravel()
        self.strip_hz = _STRIP * self._bin_hz
        self.strips_hz: Reals = (strips + 0.5) * self.strip_hz
        self.strip_powers: Reals = np.zeros(len(strips), np.float32)
        """In the last block."""
        self.strip_noise = 0.0
        """The power of a strip without a signal, in the last block."""
        self.distinct = np.abs(self.strips_hz) < sample_rate / 2
        """Not all strips are: at a low sample rate the lanes reach past the edge, and see the other side."""
        self._raw = np.zeros(size, np.complex64)
        self._blocks: deque[_Block] = deque(maxlen=math.ceil(KEPT_S * LANE_RATE / LANE_HOP))
        self._means: deque[complex] = deque(maxlen=_REMEMBERED_BLOCKS)
        self._floors: deque[float] = deque(maxlen=_REMEMBERED_BLOCKS)
        self._lines, self._spurs = spurs.Lines(), spurs.Spurs(size)

    @property
    def noise_density(self) -> float:
        """Power in one hertz where there is no signal, over the last two seconds."""
        return sorted(self._floors)[len(self._floors) // 3] / self.strip_hz if self._floors else 0.0

    def nearest_hz(self, frequency_hz: float) -> float:
        """Where a lane can be: on a multiple of _TICKS bins, its phase runs on from block to block."""
        return round(frequency_hz / self._bin_hz / _TICKS) * _TICKS * self._bin_hz

    def seconds(self, lane_sample: float) -> float:
        return (lane_sample - self.delay) / self.lane_rate

    def take(self, samples: Samples) -> None:
        """Adds LANE_HOP samples to each lane. Fewer than `hop` samples end the stream: silence follows."""
        raw, tick = self._raw, self._tick
        raw[:tick] = raw[-tick:]
        raw[tick + len(samples) :] = 0
        measure = len(samples) == self.hop or (len(samples) > 0 and not self._means)
        if measure:
            self._means.append(complex(samples.mean()))
        np.subtract(samples, np.complex64(self._dc()), out=raw[tick : tick + len(samples)])
        self.end += LANE_HOP
        self._blocks.append(_Block(np.zeros(0, np.complex64)))
        spectrum, powers = self._transform()
        learned = self._learn_spurs(powers)
        steps = spurs.gain_steps(spectrum) if len(self._spurs) else []
        if learned or steps:
            self._transform(steps)
        self._spurs.follow(self.strip_noise / _STRIP)
        if measure:
            self._floors.append(self.strip_noise * self.hop / len(samples))

    def lanes(self, lanes_hz: Sequence[float], start: int, stop: int, width: int = 1) -> Samples:
        """A row for each lane, silent outside what is kept. A wider lane has that many times the samples."""
        result = np.zeros((len(lanes_hz), (stop - start) * width), np.complex64)
        oldest = self.end // LANE_HOP - len(self._blocks)
        keys = [(round(lane_hz / self._bin_hz), width) for lane_hz in lanes_hz]
        for number in range(max(start // LANE_HOP, oldest), -(-min(stop, self.end) // LANE_HOP)):
            block, origin = self._blocks[number - oldest], number * LANE_HOP
            if missing := [key for key in keys if key not in block.lanes]:
                made = self._filtered(block, [center for center, _ in missing], width)
                block.lanes.update(zip(missing, made, strict=True))
            first, last = max(start, origin), min(stop, origin + LANE_HOP)
            there = slice((first - origin) * width, (last - origin) * width)
            for row, key in zip(result, keys, strict=True):
                row[(first - start) * width : (last - start) * width] = block.lanes[key][there]
        return result

    def lane(self, lane_hz: float, start: int, stop: int, width: int = 1) -> Samples:
        row: Samples = self.lanes([lane_hz], start, stop, width)[0]
        return row

    def cells(self) -> Reals:
        """The last block's power, with a row for each cell and a column for each `distinct` strip."""
        edge = np.zeros(_STRIP // 2, np.complex64)
        halves = np.concatenate((edge, self._blocks[-1].spectrum, edge)).reshape(-1, _STRIP)
        windows = np.concatenate((halves[:-1], halves[1:]), axis=1)
        windows *= _STRIP_WINDOW
        powers = power_of(ifft(windows)).reshape(-1, _STRIP // _TICKS)
        means = powers @ np.full(powers.shape[1], 1 / powers.shape[1], np.float32)
        cells: Reals = means.reshape(len(windows), -1)[:, 1:-1]
        return cells.T.compress(self.distinct, axis=1)

    def _transform(self, gain_steps: Sequence[int] = ()) -> tuple[Samples, Reals]:
        """Cleans and keeps the last block. Gives its whole spectrum, and the powers of the bins kept."""
        clean = self._spurs.removed_from(self._raw, gain_steps)
        impulses.blank(clean, 1000 * _TICKS // _TICKS_PER_S)
        spectrum = fft(clean)
        self._blocks[-1] = _Block(spectrum.take(self._bins, mode="wrap"))
        powers = power_of(self._blocks[-1].spectrum).reshape(-1, _STRIP)
        self.strip_powers = powers.sum(axis=1)
        ranked = np.sort(self.strip_powers[self.distinct])
        # In white noise, the strip a tenth of the way up is 8% under the mean.
        self.strip_noise = float(ranked[len(ranked) // 10]) / 0.92
        return spectrum, powers

    def _learn_spurs(self, powers: Reals) -> bool:
        known = len(self._spurs)
        for place in self._lines.lasting(powers, self.strip_powers / _STRIP, self.strip_noise / _STRIP):
            line = int(self._bins[place])
            if self.distinct[place // _STRIP] and self._spurs.has_room_for(line):
                count = min(len(self._blocks), spurs.LASTING_BLOCKS)
                if spurs.is_spur(self._ticks_around(line, count), count):
                    self._spurs.add(line)
        return len(self._spurs) > known

    def _ticks_around(self, center: int, blocks: int) -> Iterator[Samples]:
        for age in range(1, blocks + 1):
            yield self._filtered(self._blocks[-age], [center], 1).reshape(-1, _LANE_TICK)

    def _filtered(self, block: _Block, centers: Sequence[int], width: int) -> Samples:
        offsets, response = _response(width)
        lanes = block.spectrum.take(self._bins.searchsorted(centers)[:, None] + offsets, mode="clip")
        lanes *= response
        return ifft(lanes)[:, self.delay * width : -self.delay * width]

    def _dc(self) -> complex:
        # The median ignores the blocks in which a frame has a tone at the centre.
        means = self._means or (0j,)
        return complex(median(mean.real for mean in means), median(mean.imag for mean in means))


@cache
def _response(width: int) -> tuple[np.ndarray, Samples]:
    """The bins of a lane, counted from its middle, and the weight of each."""
    size = width * _LANE_BLOCK
    offsets = np.fft.ifftshift(np.arange(size) - size // 2)
    slope = np.clip((np.abs(offsets) * (LANE_RATE / size) - _FLAT_HZ) / (_STOP_HZ - _FLAT_HZ), 0, 1)
    return offsets, np.asarray(size * (1 + np.cos(np.pi * slope)) / 2, np.complex64)
