"""Learns the steady tones that every dongle makes, and subtracts them.

A frame has spectral lines too, so a line must earn the name of spur: it lasts longer than any frame, or has
been there from the first sample, and the signal's envelope is steadier without it.
"""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from wizesniff.sdr.waveform import Reals, Samples, ifft, phasor, power_of

LASTING_BLOCKS = 7
_MOST_SPURS = 32
# A line is this many times the noise in its bin, and the mean of the strip that it is in.
_OVER_NOISE, _OVER_STRIP = 30, 12
_PIECES = 160
# How far a spur is followed in one block, in bins.
_MOVES = np.linspace(-0.7, 0.7, 29)
_MOVED = phasor(-2 * math.pi * np.outer(_MOVES, np.arange(_PIECES) / _PIECES))
_MOST_DOUBTS = 0.14

_STEP_BINS = 4096
_LEAST_STEP = 1.45
_SHORTEST_LEVEL = 32
_LEAST_STEP_EVIDENCE = 25


class Lines:
    """Which narrow peaks of the spectrum have lasted."""

    def __init__(self) -> None:
        self._ages: dict[int, int] = {}
        self._blocks = 0

    def lasting(self, powers: Reals, strip_means: Reals, noise: float) -> list[int]:
        """Their places in this block's `powers`, which has a row for each strip. The strongest is first."""
        self._blocks += 1
        limits = np.maximum(_OVER_STRIP * strip_means, np.float32(_OVER_NOISE * noise))
        flat = powers.ravel()
        places = np.flatnonzero(powers > limits[:, None])
        places = places[flat[places] >= np.maximum(flat[places - 1], flat.take(places + 1, mode="wrap"))]
        self._ages = {
            place: 1 + max(self._ages.get(place + step, 0) for step in (-1, 0, 1))
            for place in places[np.argsort(-flat[places])][: 2 * _MOST_SPURS].tolist()
        }
        return [place for place, age in self._ages.items() if age >= min(self._blocks, LASTING_BLOCKS)]


def is_spur(blocks: Iterable[Samples], count: int) -> bool:
    """Each of the `count` blocks has a row for every 10 ms of the signal, with the line at zero hertz."""
    doubts = 0
    for rows in blocks:
        steadier = _ripple(rows - rows.mean(axis=1, keepdims=True)) < 0.95 * _ripple(rows)
        doubts += len(rows) - int(np.count_nonzero(steadier))
        if doubts > _MOST_DOUBTS * count * len(rows) or _is_one_tone_of_a_frame(rows):
            return False
    return True


def _is_one_tone_of_a_frame(rows: Samples) -> bool:
    """A run of equal bits is a pure tone too. But in the lead-in the tone weakens, and the power does not."""
    halves = rows.reshape(2 * len(rows), -1)
    lines, powers = power_of(halves.mean(axis=1)), power_of(halves).mean(axis=1)
    line, power = np.sort(lines)[len(rows)], np.sort(powers)[len(rows)]
    leading_in = (lines * power < 0.4 * powers * line) & (powers > 0.3 * power) & (powers < 1.25 * power)
    return bool(line > 0.6 * power and leading_in.any())


def _ripple(rows: Samples) -> Reals:
    return np.asarray(power_of(rows).std(axis=1, dtype=np.float64) ** 2)


class Spurs:
    """Frequencies are in bins: turns in a block."""

    def __init__(self, block_size: int) -> None:
        self._size = block_size
        self._piece = -(-block_size // _PIECES)
        self._bins: NDArray[np.float64] = np.zeros(0)
        self._absences = np.zeros(0, int)
        self._moves = np.zeros(0)
        self._powers = np.zeros(0)

    def __len__(self) -> int:
        return len(self._bins)

    def has_room_for(self, frequency: float) -> bool:
        return len(self) < _MOST_SPURS and not (np.abs(self._bins - frequency) < 3).any()

    def add(self, frequency: float) -> None:
        self._bins = np.append(self._bins, frequency)
        self._absences = np.append(self._absences, 0)

    def removed_from(self, block: Samples, steps: Sequence[int] = ()) -> Samples:
        """A copy without the spurs. Their strength is measured anew after each of the gain's `steps`."""
        if not len(self):
            return block.copy()
        padded = np.zeros(_PIECES * self._piece, np.complex64)
        padded[: self._size] = block
        pieces = padded.reshape(_PIECES, -1)
        # A tone is its course within a piece times its course from piece to piece: two small tables.
        radians = self._bins[:, None] * (2 * math.pi / self._size)
        within = phasor(radians * np.arange(self._piece))
        between = phasor(radians * (np.arange(_PIECES) * self._piece)).T
        heard = pieces @ within.conj().T * between.conj() / self._piece
        fits = power_of(_MOVED @ heard / _PIECES)
        best = fits.argmax(axis=0)
        self._moves, self._powers = _MOVES[best], fits.max(axis=0).astype(float)
        heard *= _MOVED[best].T
        between = between * _MOVED[best].T.conj()
        for start, stop in pairwise((0, *steps, self._size)):
            whole = heard[-(-start // self._piece) : (stop + _PIECES - 1) // self._piece]
            if len(whole):
                padded[start:stop] -= (between * whole.mean(axis=0) @ within).ravel()[start:stop]
        return padded[: self._size]

    def follow(self, noise: float) -> None:
        """After a block: moves with each spur, and forgets those that have gone."""
        if len(self):
            absences = np.where(self._powers > _OVER_NOISE / 2 * noise, 0, self._absences + 1)
            kept = absences < LASTING_BLOCKS
            self._bins, self._absences = (self._bins + self._moves)[kept], absences[kept]


def gain_steps(spectrum: Samples) -> list[int]:
    """The samples of a block at which the noise changes its level, far from the centre."""
    size, middle = min(_STEP_BINS, len(spectrum) // 4), len(spectrum) // 2
    powers = power_of(ifft(spectrum[middle - size // 2 : middle + size // 2])).astype(float)
    pieces = powers[: len(powers) // 16 * 16].reshape(16, -1).sum(axis=1)
    if pieces.max() < _LEAST_STEP * pieces.min():
        return []
    return [step * len(spectrum) // len(powers) for step in _changes(powers + 1e-40, depth=3)]


def _changes(powers: Reals, depth: int) -> list[int]:
    if not depth or len(powers) <= 2 * _SHORTEST_LEVEL:
        return []
    sums = np.cumsum(powers)
    before = np.arange(_SHORTEST_LEVEL, len(powers) - _SHORTEST_LEVEL)
    after, early = len(powers) - before, sums[before - 1]
    costs = before * np.log(early / before) + after * np.log((sums[-1] - early) / after + 1e-40)
    if len(powers) * math.log(sums[-1] / len(powers)) - costs.min() < _LEAST_STEP_EVIDENCE:
        return []
    step = int(before[costs.argmin()])
    later = (step + each for each in _changes(powers[step:], depth - 1))
    return [*_changes(powers[:step], depth - 1), step, *later]
