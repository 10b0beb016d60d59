"""Finds the transmissions that gave no frame, in what the frames leave of the spectrogram.

The strongest patch is followed to its ends, measured and erased, until none is left. Power counts from the
level of the whole band at that moment, so impulses, bursts of noise and steps in gain leave no patch.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wizesniff.sdr.channelizer import CELL, LANE_HOP, LANE_NOISE_HZ, LANE_RATE, Channelizer
from wizesniff.sdr.measurement import Signal
from wizesniff.sdr.waveform import Reals, moving_sum

LONGEST_S = 1.5
"""A longer transmission is cut to this."""

_LONGEST = int(LONGEST_S * LANE_RATE / CELL)
# A patch is looked for in 8 kHz and 20 ms. Its power, against the noise there, to start and to go on.
_STRIPS, _CELLS = 5, 4
_SEED, _GOES_ON = 1.5, 0.7
_SHORTEST = 3
_LEAST_NOISE = 0.02
_HALF_WIDTH_HZ = 6400
# The share of a signal's power that a strip may hold: at the edge of its band, and far away.
_SKIRT, _FAR_SKIRT = 0.02, 2e-4
# Cells by which the ends of one signal may differ.
_SLACK = 2
# An echo is this many times weaker than its cause. One that is much weaker needs no other sign.
_ECHO, _FAINT_ECHO = 6, 300
# With this much power, where 1 is full scale, the converter clips and makes echoes everywhere.
_OVERDRIVING = 0.15
_MEASURED = 2000
_MOST_FOREIGN = 2.5
_WIDER = (2, 4)
_CLEAN_RIPPLE = 0.12


@dataclass(frozen=True, slots=True)
class Undecoded:
    """Times count from the first sample, and the frequency from the centre."""

    start_s: float
    end_s: float
    frequency_hz: float
    power: float
    noise_density: float
    symbol_rate: float | None
    deviation_hz: float | None
    sync_found: bool


class _Patch(NamedTuple):
    first: int
    stop: int
    """In cells of the stream."""
    frequency_hz: float
    power: float
    half_width_hz: float = _HALF_WIDTH_HZ


class BurstFinder:
    def __init__(self, channelizer: Channelizer) -> None:
        self._channelizer = channelizer
        self._strips_hz = channelizer.strips_hz[channelizer.distinct]
        near = np.abs(self._strips_hz - self._strips_hz[:, None]) < _STRIPS / 2 * channelizer.strip_hz
        self._bands = near.astype(np.float32)
        # The power above the noise in each strip, and the noise in one, for the cells from _origin on.
        self._powers: Reals = np.zeros((len(near), 0), np.float32)
        self._noise: Reals = np.zeros(0, np.float32)
        self._origin = 0
        self._busy = False
        self._known: list[_Patch] = []

    def take_block(self, *, quiet: bool) -> None:
        """A quiet block has nothing in any lane, and nor had the block before."""
        if quiet and not self._busy:
            self._forget(len(self._noise))
            self._origin += LANE_HOP // CELL
            return
        self._busy = True
        cells = self._channelizer.spectrogram()
        ranked = np.sort(cells, axis=0)
        least = max(_LEAST_NOISE * self._channelizer.noise_density * self._channelizer.strip_hz, 1e-30)
        # In white noise, the cell a fifth of the way up is 28% under the mean.
        noise = np.maximum(ranked[len(ranked) // 5] / np.float32(0.72), np.float32(least))
        self._powers = np.concatenate((self._powers, cells - noise), axis=1)
        self._noise = np.concatenate((self._noise, noise))

    def explain(self, start: float, stop: float, frequency_hz: float, power: float) -> None:
        """Erases a frame, good or bad, that lay between these lane samples."""
        self._erase(_Patch(math.floor(start / CELL), math.ceil(stop / CELL), frequency_hz, power))

    def search(self, horizon: int, *, measure: bool) -> list[Undecoded]:
        """Every frame that starts before the lane sample `horizon` must have been explained."""
        count = min(horizon // CELL - self._origin, len(self._noise))
        if count < _CELLS:
            return []
        bands, noise = self._bands @ self._powers[:, :count], self._noise[:count] * _STRIPS
        seeds = moving_sum(bands.T, _CELLS)
        seeds[seeds < _SEED * moving_sum(noise, _CELLS)[:, None]] = 0
        found: list[Undecoded] = []
        unfinished: list[_Patch] = []
        while seeds.flat[best := int(seeds.argmax())]:
            cell, strip = divmod(best, len(bands))
            first, stop = _extent(bands[strip], noise, cell)
            patch = self._patch(strip, first, min(stop, first + _LONGEST))
            if stop > count - _SHORTEST and stop - first < _LONGEST:
                unfinished.append(patch)
            else:
                if stop - first >= _SHORTEST and not self._belongs(patch, unfinished):
                    patch, burst = self._examine(patch, float(noise[first:stop].mean()) / _STRIPS, measure)
                    found += filter(None, [burst])
                self._erase(patch)
            rows = np.abs(self._strips_hz - patch.frequency_hz) < patch.half_width_hz + _HALF_WIDTH_HZ / 2
            seeds[max(first - _CELLS, 0) : stop + 1, rows] = seeds[cell, strip] = 0
        self._busy = bool(unfinished) or len(self._noise) - count > LANE_HOP // CELL
        self._forget(min((patch.first - self._origin for patch in unfinished), default=count - _CELLS) - 1)
        return sorted(found, key=lambda burst: burst.start_s)

    def _forget(self, cells: int) -> None:
        if cells > 0:
            self._powers, self._noise = self._powers[:, cells:], self._noise[cells:]
            self._origin += cells
            self._known = [patch for patch in self._known if patch.stop > self._origin - _CELLS]

    def _patch(self, strip: int, first: int, stop: int) -> _Patch:
        spectrum = self._powers[:, first:stop].sum(axis=1) / (stop - first)
        middle_hz, power = self._middle(spectrum, float(self._strips_hz[strip]), _HALF_WIDTH_HZ)
        return _Patch(self._origin + first, self._origin + stop, middle_hz, power)

    def _middle(self, spectrum: Reals, near_hz: float, reach_hz: float) -> tuple[float, float]:
        """Halfway between the edges of what is within reach, and its power."""
        low, high = self._strips_hz.searchsorted((near_hz - reach_hz - 1, near_hz + reach_hz + 1)).tolist()
        sums = np.cumsum(np.maximum(spectrum[low:high], 0))
        edges = np.interp((sums[-1] / 8, sums[-1] * 7 / 8), sums, self._strips_hz[low:high])
        return (float(edges[0] + edges[1]) + self._channelizer.strip_hz) / 2, float(sums[-1])

    def _erase(self, patch: _Patch) -> None:
        self._known.append(patch)
        cells = self._powers[
            :, max(patch.first - 1 - self._origin, 0) : max(patch.stop + 1 - self._origin, 0)
        ]
        distances = np.abs(self._strips_hz - patch.frequency_hz) / patch.half_width_hz
        inside = distances <= 1
        skirts = (_SKIRT / np.maximum(distances, 1) ** 4 + _FAR_SKIRT).astype(np.float32)
        cells -= skirts[:, None] * np.maximum(cells[inside].sum(axis=0), 0)
        cells[inside] = 0

    def _belongs(self, patch: _Patch, unfinished: list[_Patch]) -> bool:
        """Whether it is more of a known signal, such as a long preamble, or an overdriven receiver's echo."""
        for other in self._known:
            touches = patch.first <= other.stop + _SLACK and other.first <= patch.stop + _SLACK
            near = abs(other.frequency_hz - patch.frequency_hz) < other.half_width_hz
            if touches and near and other.power / 3 < patch.power < other.power * 3:
                return True
        around = [
            other
            for other in self._known + unfinished
            if other.power > _ECHO * patch.power and other.first < patch.stop and patch.first < other.stop
        ]
        for other in around:
            mirrored = abs(other.frequency_hz + patch.frequency_hz) < _HALF_WIDTH_HZ / 2
            inside = other.first - _SLACK <= patch.first and patch.stop <= other.stop + _SLACK
            if inside and (mirrored or other.power > _FAINT_ECHO * patch.power):
                return True
        starts = any(abs(other.first - patch.first) <= _SLACK for other in around)
        stops = any(abs(other.stop - patch.stop) <= _SLACK for other in around)
        return (starts and stops) or sum(other.power for other in around) > _OVERDRIVING

    def _examine(self, patch: _Patch, strip_noise: float, measure: bool) -> tuple[_Patch, Undecoded | None]:
        """Also gives the patch with its true width."""
        density = strip_noise / self._channelizer.strip_hz
        # One tone of a wide signal looks like a carrier that is keyed on and off, so wider views are tried.
        views = filter(None, (self._view(patch, width, density) for width in _WIDER))
        if not (narrow := self._view(patch, 1, density)):
            return patch, None
        patch, signal = narrow
        if signal.excess_ripple > _CLEAN_RIPPLE:
            clean = (view for view in views if view[1].constant and view[1].excess_ripple < _CLEAN_RIPPLE)
            patch, signal = next(clean, (patch, signal))
        if not signal.modulated():
            return patch, None
        offset_hz, symbol_rate, deviation_hz = (signal.keying() if measure else None) or (0.0, None, None)
        return patch, Undecoded(
            self._channelizer.seconds(patch.first * CELL),
            self._channelizer.seconds(patch.stop * CELL),
            patch.frequency_hz + offset_hz,
            signal.power,
            density,
            symbol_rate,
            deviation_hz,
            sync_found=False,
        )

    def _view(self, patch: _Patch, width: int, noise_density: float) -> tuple[_Patch, Signal] | None:
        """The patch as seen through a lane that is this many times as wide as usual.

        None when the lane holds mostly something else, which has been erased.
        """
        spectrum = self._powers[:, patch.first - self._origin : patch.stop - self._origin].sum(axis=1)
        middle_hz, energy = self._middle(spectrum, patch.frequency_hz, _HALF_WIDTH_HZ * (2 * width - 1))
        lane_hz, noise_hz = self._channelizer.nearest_hz(middle_hz), LANE_NOISE_HZ * width
        # The cells at the ends may be partly empty.
        start = (patch.first + 1) * CELL
        samples = self._channelizer.lane(
            lane_hz, start, min((patch.stop - 1) * CELL, start + _MEASURED), width
        )
        signal = Signal(samples, self._channelizer.lane_rate * width, noise_density * noise_hz, noise_hz)
        if signal.power > _MOST_FOREIGN * energy / (patch.stop - patch.first):
            return None
        return patch._replace(frequency_hz=lane_hz, half_width_hz=_HALF_WIDTH_HZ * width), signal


def _extent(powers: Reals, noise: Reals, seed: int) -> tuple[int, int]:
    """The first cell of the run that holds the seed, and the one after its last. It may skip one cell."""
    seed += int(powers[seed : seed + _CELLS].argmax())
    on = powers > np.maximum(_GOES_ON * noise, powers[seed] / 1000)
    gaps = np.flatnonzero(~(on[1:] | on[:-1]))
    place = int(gaps.searchsorted(seed))
    first = int(gaps[place - 1]) + 2 if place else int(not on[0])
    stop = int(gaps[place]) if place < len(gaps) else len(on)
    # A strong signal's edge splashes into the cell beyond it.
    if first < seed and powers[first] < powers[first + 1] / 3:
        first += 1
    if stop > seed + 1 and powers[stop - 1] < powers[stop - 2] / 3:
        stop -= 1
    return min(first, seed), max(stop, seed + 1)
