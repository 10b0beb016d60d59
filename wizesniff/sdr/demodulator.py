"""From a frame's aligned symbols to bits, and how sure each is.

Each bit is decided by matching several symbols around it against every waveform that they could have, at any
phase. That comes within a decibel of a coherent receiver and has no loop that could lose lock.
"""

import math
from functools import cache, lru_cache
from itertools import product
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from wizesniff.sdr.channelizer import LANE_NOISE_HZ, LANE_RATE
from wizesniff.sdr.lock import Lock
from wizesniff.sdr.waveform import LEAD_IN, Modulation, Reals, Samples, phasor, power_of, sampled_paths

# Symbols matched at once, by bits to a symbol. A short window forgives a poor lock; a long one hears more.
Window = Literal["short", "usual", "long", "sloping", "steps"]
WINDOWS: dict[Window, dict[int, int]] = {
    "short": {1: 1, 2: 3},
    "usual": {1: 5, 2: 3},
    "long": {1: 7, 2: 5},
    # The signal may change along a straight line within this one, as it does through a deep fade.
    "sloping": {1: 5},
    # This one matches the turn from each sample to the next, which is best when phase noise is all there is.
    "steps": {1: 3},
}
SIDE = 3
"""Symbols that the longest window needs on each side of its bit."""

_NOISE_SYMBOLS = 24
# Makes up for taking the lower of two noisy means.
_LOWER_OF_TWO = 1.08
_SCATTER_LAG = 8
# Against white noise of the same power. Phase noise does not scatter the matches, so it must be assumed.
_LEAST_HARM, _LEAST_UNSTEADY_HARM, _MOST_HARM = 0.05, 0.7, 1.3
# The most certainty that a bit with the usual margin is given. Phase noise and interference have long tails.
_MOST_USUAL_CERTAINTY = 30
# With a steady carrier, margins that spread further do so by the pattern of the bits, and not by chance.
_LEAST_STEADY_CERTAINTY = 22
# This share of a normal distribution is that many standard deviations under its mean.
_LOW_SHARE, _LOW_DEVIATIONS = 0.02, 2.05


class Matching:
    """The best waveforms for aligned symbols, but for SIDE symbols at each end."""

    def __init__(self, symbols: Samples, lock: Lock, length: Window) -> None:
        window = WINDOWS[length][lock.modulation.bits]
        count, first = len(symbols) - 2 * SIDE, SIDE - window // 2
        # Each row runs on into the following symbols.
        shape, strides = (count, window * lock.size), symbols.strides
        windows = np.ndarray(shape, np.complex64, symbols, first * strides[0], strides).copy()
        if lock.own_pull is not None:
            # A carrier that was fitted to a wrong symbol would confirm it.
            pulls = lock.own_pull.take(np.arange(LEAD_IN, LEAD_IN + count), mode="clip")
            windows *= phasor(np.outer(pulls, np.arange(window * lock.size) / lock.size))
        waveforms = _waveforms(
            lock.modulation, window, round(lock.swing * 50) / 50, round(lock.sharpness * 4) / 4
        )
        if length == "steps":
            windows = _steps(windows)
            matches = (_steps(waveforms) @ windows.T).real
        else:
            matches = np.abs(waveforms @ windows.T)
        if length == "sloping":
            slope = np.linspace(-math.sqrt(3), math.sqrt(3), windows.shape[1], dtype=np.float32)
            matches = np.sqrt(matches**2 + power_of(waveforms @ (windows * slope).T))
        # The best match for each value of the middle symbol.
        best = matches.reshape(len(lock.modulation.tones), -1, count).max(axis=1)
        if lock.modulation.bits == 1:
            margins = best[1:] - best[:1]
        else:
            margins = np.maximum(best[2:0:-1], best[3]) - np.maximum(best[1:3], best[0])
        self._lock, self._windows, self._best = lock, windows, best
        self._steady = lock.steady and length != "steps"
        self._margins = margins.T
        """For each symbol and bit, by how much a one fits better than a zero."""
        self.bits: NDArray[np.uint8] = (self._margins > 0).ravel().view(np.uint8)

    def certainty(self, bits: int) -> Reals:
        """For each of the first bits, the logarithm of the odds that it is right."""
        count = bits // self._lock.modulation.bits
        matches = np.maximum(self._best[:, :count].max(axis=0), 0)
        sizes = np.abs(self._margins[:count]) / (matches[:, None] + np.float32(1e-30))
        noise_limit = _signal_to_noise(self._windows[:count], matches, self._steady)
        return np.ravel(sizes * np.minimum(noise_limit, _most_scale(sizes.ravel(), self._steady))[:, None])


def _steps(rows: Samples) -> Samples:
    return rows[:, 1:] * rows[:, :-1].conj()


def _most_scale(sizes: Reals, steady: bool) -> float:
    """The certainty that a unit of margin earns by the margins' own spread, which also shows phase noise."""
    ranks = [int(len(sizes) * _LOW_SHARE), len(sizes) // 2]
    low, usual = map(float, np.partition(sizes, ranks)[ranks])
    if not usual:
        return 0.0
    # The logarithm of the odds has a variance of twice its mean.
    certainty = 2 * (_LOW_DEVIATIONS / max(1 - low / usual, 0.01)) ** 2
    return min(max(certainty, _LEAST_STEADY_CERTAINTY if steady else 0), _MOST_USUAL_CERTAINTY) / usual


def _signal_to_noise(windows: Samples, matches: Reals, steady: bool) -> Reals:
    """Each match squared, over its variance. Both change within a frame, with fading or the tuner's gain."""
    size, parts = windows.shape[1], windows.view(np.float32)
    squares = matches.astype(float) ** 2
    unexplained = np.maximum(np.einsum("ij,ij->i", parts, parts) - squares / size, 0) + 1e-30
    # The quieter side counts, so that a step in gain does not spoil the bits beside it.
    span = min(_NOISE_SYMBOLS, len(matches))
    sums = np.concatenate(((0,), np.cumsum(unexplained)))
    means = np.maximum(sums[span:] - sums[:-span], 1e-30) / span
    means = np.concatenate((means[:1].repeat(span - 1), means, means[-1:].repeat(span - 1)))
    around = np.minimum(means[span - 1 :], means[: 1 - span])
    # A window holds fewer independent values than samples, and the match has taken one.
    independent = size * LANE_NOISE_HZ / LANE_RATE - 1
    variance = np.maximum(_LOWER_OF_TWO * around, unexplained / 2) * (size / 2 / independent)
    # A neighbour at the lane's edge is unexplained but harmless. The scatter of the matches tells.
    changes = matches[_SCATTER_LAG:] - matches[:-_SCATTER_LAG]
    spread = np.sqrt((variance[_SCATTER_LAG:] + variance[:-_SCATTER_LAG]) / 2)
    harm = (float((np.abs(changes) / spread).sum()) / len(changes)) ** 2 * (math.pi / 4)
    result: Reals = squares / (
        variance * min(max(harm, _LEAST_HARM if steady else _LEAST_UNSTEADY_HARM), _MOST_HARM)
    )
    return result


@cache
def _paths(modulation: Modulation, window: int) -> tuple[Reals, Reals]:
    """`sampled_paths` for every run of symbols, sorted by the middle one."""
    size, side = LANE_RATE // modulation.symbol_rate, window // 2
    alone = np.array([sampled_paths(symbols, size) for symbols in np.eye(window)])
    runs = [
        (*run[1 : side + 1], run[0], *run[side + 1 :]) for run in product(modulation.tones, repeat=window)
    ]
    return np.array(runs) @ alone[:, 0], np.array(runs) @ alone[:, 1]


@lru_cache(maxsize=128)
def _waveforms(modulation: Modulation, window: int, swing: float, sharpness: float) -> Samples:
    filtered, corners = _paths(modulation, window)
    return phasor((filtered + sharpness * corners) * -swing)
