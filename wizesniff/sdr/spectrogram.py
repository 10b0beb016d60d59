"""The power in each strip of the band and each cell of time, from which signals can be erased.

Power counts from the level of the whole band in that cell, so that impulses, bursts of wide noise and steps
in gain leave nothing.
"""

import copy
from typing import NamedTuple

import numpy as np

from wizesniff.sdr.waveform import Reals, moving_sum

HALF_WIDTH_HZ = 6400
# A patch is looked for in 8 kHz and 20 ms. Its power, against the noise there, to start and to go on.
_SEED_STRIPS, SEED_CELLS = 5, 4
_SEED, _GOES_ON = 1.5, 0.7
# The share of the usual noise that is assumed in silence, as at the end of a recording.
_LEAST_NOISE = 0.02
# The share of a signal's power that a strip may hold: at the edge of its band, and far away.
_SKIRT, _FAR_SKIRT = 0.02, 2e-4


class Patch(NamedTuple):
    first: int
    stop: int
    """In cells of the stream."""
    frequency_hz: float
    power: float
    half_width_hz: float = HALF_WIDTH_HZ


class Spectrogram:
    def __init__(self, strips_hz: Reals, strip_hz: float) -> None:
        self._strips_hz, self._strip_hz = strips_hz, strip_hz
        near = np.abs(strips_hz - strips_hz[:, None]) < _SEED_STRIPS / 2 * strip_hz
        self._bands = near.astype(np.float32)
        self._colour: Reals = np.ones(len(strips_hz), np.float32)
        self.first = 0
        """The oldest cell that is kept."""
        # A row for each cell: the power above the noise in each strip, and the noise in the quietest.
        self._powers: Reals = np.zeros((0, len(strips_hz)), np.float32)
        self._noise: Reals = np.zeros(0, np.float32)

    @property
    def stop(self) -> int:
        return self.first + len(self._noise)

    def extend(self, cells: Reals, colour: Reals, usual_noise: float) -> None:
        self._colour = colour.astype(np.float32)
        # In white noise, the strip a fifth of the way up is 28% under the mean.
        noise = np.sort(cells / self._colour)[:, cells.shape[1] // 5] / np.float32(0.72)
        noise = np.maximum(noise, np.float32(max(_LEAST_NOISE * usual_noise, 1e-30)))
        self._powers = np.concatenate((self._powers, cells - np.outer(noise, self._colour)))
        self._noise = np.concatenate((self._noise, noise))

    def forget_before(self, cell: int) -> None:
        count = max(cell - self.first, 0)
        self.first, self._powers, self._noise = self.first + count, self._powers[count:], self._noise[count:]

    def copy_before(self, cell: int) -> "Spectrogram":
        part, cells = copy.copy(self), self._cells(self.first, cell)
        part._powers, part._noise = self._powers[cells].copy(), self._noise[cells]
        return part

    def noise_density(self, patch: Patch) -> float:
        noise = self._noise[self._cells(patch.first, patch.stop)]
        colour = float(np.interp(patch.frequency_hz, self._strips_hz, self._colour))
        return colour * float(noise.sum()) / len(noise) / self._strip_hz

    def standing_power(self, patch: Patch) -> float:
        """Of what is always in the patch's band, beyond the noise of the quietest strips."""
        inside = np.abs(self._strips_hz - patch.frequency_hz) <= patch.half_width_hz
        noise = self._noise[self._cells(patch.first, patch.stop)]
        return float((self._colour[inside] - 1).sum() * noise.sum()) / len(noise)

    def erase(self, patch: Patch) -> None:
        cells = self._powers[self._cells(patch.first - 1, patch.stop + 1)]
        distances = np.abs(self._strips_hz - patch.frequency_hz) / patch.half_width_hz
        inside = (distances <= 1).astype(np.float32)
        skirts = (_SKIRT / np.maximum(distances, 1) ** 4 + _FAR_SKIRT).astype(np.float32)
        cells -= np.maximum(cells @ inside, 0)[:, None] * skirts
        cells *= 1 - inside

    def strongest(self, most_cells: int) -> Patch | None:
        """The patch around the strongest seed."""
        if len(self._noise) < SEED_CELLS:
            return None
        bands, colours = self._powers @ self._bands, self._colour @ self._bands
        seeds = moving_sum(bands, SEED_CELLS)
        seeds *= seeds > np.outer(moving_sum(self._noise, SEED_CELLS), _SEED * colours)
        cell, strip = divmod(int(seeds.argmax()), seeds.shape[1])
        if not seeds[cell, strip] > 0:
            return None
        first, stop = _run(bands[:, strip], self._noise * colours[strip], cell)
        rough = Patch(
            self.first + first, self.first + min(stop, first + most_cells), self._strips_hz[strip], 0
        )
        return self.centred(rough, HALF_WIDTH_HZ)

    def centred(self, patch: Patch, reach_hz: float) -> Patch:
        """Moved halfway between the edges of what is within reach, and with the power of that."""
        limits = patch.frequency_hz - reach_hz - 1, patch.frequency_hz + reach_hz + 1
        strips = slice(*self._strips_hz.searchsorted(limits).tolist())
        sums = np.maximum(self._powers[self._cells(patch.first, patch.stop), strips].sum(axis=0), 0).cumsum()
        low, high = np.interp((sums[-1] / 8, sums[-1] * 7 / 8), sums, self._strips_hz[strips]).tolist()
        power = float(sums[-1]) / (patch.stop - patch.first)
        return patch._replace(frequency_hz=(low + high + self._strip_hz) / 2, power=power)

    def _cells(self, first: int, stop: int) -> slice:
        return slice(max(first - self.first, 0), max(stop - self.first, 0))


def _run(powers: Reals, noise: Reals, seed: int) -> tuple[int, int]:
    """The first cell of the run that holds the seed, and the one after its last. It may skip one cell."""
    seed += int(powers[seed : seed + SEED_CELLS].argmax())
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
