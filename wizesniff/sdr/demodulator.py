"""From a lane's samples to bits, for one frame.

The lead-in gives carrier, timing and deviation. Each bit is then decided by matching several symbols
around it against every waveform that they could have, at any phase. That comes within a decibel of a
coherent receiver and has no loop that could lose lock.
"""

import math
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from itertools import product
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from wizesniff.sdr.channelizer import LANE_RATE
from wizesniff.sdr.detector import Candidate
from wizesniff.sdr.waveform import LEAD_IN, PREAMBLE, Modulation, Reals, Samples, lead_in, path, phasor

MARGIN = 96
"""Samples that must be there before a lead-in and after the last symbol, however `refine` moves them."""

# Symbols matched at once, by bits to a symbol. A short window forgives a poor lock; a long one hears more.
Window = Literal["short", "usual", "long"]
WINDOWS: dict[Window, dict[int, int]] = {"usual": {1: 5, 2: 3}, "long": {1: 7, 2: 5}, "short": {1: 1, 2: 3}}

# What `acquire` tries: shares of the nominal deviation, symbols of delay, and turns in a symbol.
_DEVIATIONS = np.linspace(0.6, 1.4, 21)
_DELAYS = np.linspace(-0.45, 0.45, 7)
_TURNS = np.linspace(-0.25, 0.25, 65)
_TURNING = phasor(-2 * math.pi * np.outer(np.arange(LEAD_IN), _TURNS))

# Symbols of the preamble that are not checked, and how many of the rest of the lead-in may be wrong.
_SETTLING, _MOST_WRONG = 4, 2

_TAPS, _FRACTIONS = 6, 32
_TRACKED_SYMBOLS = 8
_SYMBOLS_FOR_DRIFT = 192
_MOST_CLOCK_ERROR = 600e-6


@dataclass(frozen=True, slots=True)
class Lock:
    """What is known of a frame's signal."""

    modulation: Modulation
    format_a: bool
    inverted: bool
    start: float
    """The lane sample at which the preamble starts."""
    offset_hz: float
    deviation: float
    pace: float
    """Lane samples that pass in one of the transmitter's."""
    power: float
    coherence: float
    """The share of the lane's power that the lead-in explains."""
    drift: float = 0.0
    """Hertz that the carrier moves in a sample, as a transmitter's crystal warms."""

    def after(self, bits: int) -> float:
        """The lane sample at which this many bits after the sync word have been sent."""
        return self.start + (LEAD_IN + bits / self.modulation.bits) * _size(self.modulation) * self.pace

    def shifted(self, samples: int) -> "Lock":
        return replace(self, start=self.start + samples)

    @property
    def swing(self) -> float:
        return self.modulation.radians * self.deviation * (-1 if self.inverted else 1)


@dataclass(frozen=True, slots=True)
class Decisions:
    bits: NDArray[np.uint8]
    margins: Reals
    """For each bit, by how much its best match beat the best with the other value."""
    matches: Reals
    """For each bit, its best match."""

    def certainty(self, bits: int) -> Reals:
        """For the first bits, the logarithm of the odds that each is right."""
        matches = self.matches[:bits]
        # The scatter of the matches measures whatever disturbed them, noise or a neighbour.
        # Taken between nearby bits, it is not swollen by fading or by a step in the tuner's gain.
        variance = float(np.abs(matches[16:] - matches[:-16]).mean()) ** 2 * (math.pi / 4)
        return self.margins[:bits] * matches / np.float64(variance or 1e-30)


def acquire(lane: Samples, candidate: Candidate, pace: float) -> Lock:
    """Fits the lead-in's waveform around a candidate."""
    modulation = candidate.modulation
    size = _size(modulation)
    heard = lane[candidate.start : candidate.start + LEAD_IN * size]
    heard = heard * _unwinder(np.arange(len(heard)), candidate.offset_hz)
    if candidate.inverted:
        heard = heard.conj()
    by_symbol = (heard.reshape(LEAD_IN, 1, size) @ _lead_ins(modulation, candidate.format_a))[:, 0]
    fits = np.abs(by_symbol.T @ _TURNING).reshape(len(_DEVIATIONS), len(_DELAYS), len(_TURNS))
    deviation, delay, turn = map(int, np.unravel_index(fits.argmax(), fits.shape))
    power = (float(fits[deviation, delay, turn]) / len(heard)) ** 2
    share = _peak(fits[:, delay].max(axis=1), _DEVIATIONS)
    # The lead-in has more ones than zeros, so the best carrier depends on the deviation.
    near = range(max(deviation - 1, 0), min(deviation + 2, len(_DEVIATIONS)))
    turns = np.interp(share, _DEVIATIONS[near], [_peak(fits[row, delay], _TURNS) for row in near])
    error_hz = float(turns) * modulation.symbol_rate
    return Lock(
        modulation,
        candidate.format_a,
        candidate.inverted,
        start=candidate.start + _peak(fits[deviation, :, turn], _DELAYS) * size,
        offset_hz=candidate.offset_hz + (-error_hz if candidate.inverted else error_hz),
        deviation=share,
        pace=pace,
        power=power,
        coherence=power * len(heard) / (float(np.vdot(heard, heard).real) or math.inf),
    )


def decide(lane: Samples, lock: Lock, bits: int, length: Window = "usual", first: int = LEAD_IN) -> Decisions:
    """Bits from the symbol `first` on: unless told otherwise, those after the sync word."""
    modulation = lock.modulation
    size, window = _size(modulation), WINDOWS[length][modulation.bits]
    count, side = bits // modulation.bits, window // 2
    heard = _aligned(lane, lock, first - side, count + 2 * side).reshape(-1, size)
    windows = np.concatenate([heard[shift : shift + count] for shift in range(window)], axis=1)
    matches = np.abs(_waveforms(modulation, window, round(lock.swing * 50) / 50) @ windows.T)
    # The best match for each value of the middle symbol.
    best = matches.reshape(len(modulation.tones), -1, count).max(axis=1)
    if modulation.bits == 1:
        margins = best[1] - best[0]
    else:
        high = np.maximum(best[2], best[3]) - np.maximum(best[0], best[1])
        low = np.maximum(best[1], best[3]) - np.maximum(best[0], best[2])
        margins = np.stack((high, low), axis=1).ravel()
    return Decisions((margins > 0).view(np.uint8), np.abs(margins), best.max(axis=0).repeat(modulation.bits))


def length_field(lane: Samples, lock: Lock) -> int | None:
    """The byte after the sync word, or None when what came before it was only like a lead-in."""
    width, expected = lock.modulation.bits, lead_in(lock.format_a)[_SETTLING:] > 0
    bits = decide(lane, lock, len(expected) * width + 8, first=_SETTLING).bits
    wrong = np.count_nonzero(bits[:-8:width] != expected)
    return int(np.packbits(bits[-8:])[0]) if wrong <= _MOST_WRONG else None


def refine(lane: Samples, lock: Lock, bits: NDArray[np.uint8]) -> Lock:
    """A better lock, from a frame's first, mostly right bits. Only this can see a clock error or drift."""
    size = _size(lock.modulation)
    symbols = np.concatenate((lead_in(lock.format_a), lock.modulation.symbols(bits)))
    # The preamble is left out, since a transmitter may still be settling.
    count = (len(symbols) - PREAMBLE) // _TRACKED_SYMBOLS * _TRACKED_SYMBOLS
    samples = np.arange(PREAMBLE * size, (PREAMBLE + count) * size)
    phase = path(symbols, samples / size) * lock.swing
    left = _aligned(lane, lock, PREAMBLE, count) * phasor(-phase)

    # The carrier first, from how far what is left turns in a symbol.
    means = left.reshape(-1, size).mean(axis=1)
    firsts = np.arange(0, count - 2, 2 * _TRACKED_SYMBOLS)
    turns = np.add.reduceat(means[1:] * means[:-1].conj(), firsts)
    errors_hz = np.angle(turns) * (lock.modulation.symbol_rate / (2 * math.pi))
    drift, error_hz = 0.0, float(errors_hz.mean())
    if count >= _SYMBOLS_FOR_DRIFT:
        drift, error_hz = np.polyfit(samples[firsts * size] + _TRACKED_SYMBOLS * size, errors_hz, 1).tolist()
    left *= _unwinder(samples, error_hz, drift)

    # Then least squares on its phase, in short pieces: a wrong bit spoils only its own.
    span = _TRACKED_SYMBOLS * size
    pieces = left.reshape(-1, span)
    carriers = pieces.mean(axis=1, keepdims=True)
    errors = (pieces * carriers.conj()).imag.ravel() / (float(np.mean(np.abs(carriers) ** 2)) or math.inf)
    slope = np.gradient(phase)
    effects = np.stack((phase, -slope, -slope * samples, samples * (2 * math.pi / LANE_RATE)))
    effects = effects.reshape(4, -1, span)
    effects = (effects - effects.mean(axis=2, keepdims=True)).reshape(4, -1)
    deviation, delay, pace, rest_hz = np.linalg.solve(effects @ effects.T, effects @ errors).tolist()
    if not (abs(deviation) < 0.2 and abs(delay) < size / 2 and abs(pace) < _MOST_CLOCK_ERROR):
        return lock
    return replace(
        lock,
        start=lock.start + delay,
        offset_hz=lock.offset_hz + error_hz + rest_hz,
        deviation=lock.deviation * (1 + deviation),
        pace=lock.pace + pace,
        drift=lock.drift + drift,
    )


def _unwinder(samples: NDArray[np.integer], offset_hz: float, drift: float = 0.0) -> Samples:
    """What moves a carrier to zero."""
    return phasor(samples * (offset_hz + samples * (drift / 2)) * (-2 * math.pi / LANE_RATE))


def _size(modulation: Modulation) -> int:
    return LANE_RATE // modulation.symbol_rate


def _aligned(lane: Samples, lock: Lock, first: int, count: int) -> Samples:
    """These symbols, with the carrier at zero and a sample at the start of each."""
    size = _size(lock.modulation)
    places = lock.start + np.arange(first * size, (first + count) * size) * lock.pace
    origin = int(places[0]) - _TAPS // 2 + 1
    heard = lane[origin : int(places[-1]) + _TAPS]
    heard = heard * _unwinder(np.arange(len(heard)) + first * size, lock.offset_hz, lock.drift)
    index, fraction = np.divmod(((places - int(places[0])) * _FRACTIONS + 0.5).astype(np.intp), _FRACTIONS)
    result = np.zeros(len(places), np.complex64)
    for tap, weights in enumerate(_interpolator()):
        result += heard[tap:].take(index) * weights.take(fraction)
    return result


@cache
def _interpolator() -> Samples:
    distance = np.arange(_TAPS)[:, None] - (_TAPS // 2 - 1) - np.arange(_FRACTIONS) / _FRACTIONS
    weights = np.sinc(distance) * np.sinc(distance / (_TAPS // 2))
    return np.asarray(weights / weights.sum(axis=0), np.complex64)


@cache
def _lead_ins(modulation: Modulation, format_a: bool) -> Samples:
    """Conjugate lead-ins, as [symbol, sample, deviation and delay]."""
    size = _size(modulation)
    paths = path(lead_in(format_a), np.arange(LEAD_IN * size)[:, None] / size - _DELAYS)
    phases = paths[:, None, :] * _DEVIATIONS[:, None] * modulation.radians
    return phasor(-phases).reshape(LEAD_IN, size, -1)


@cache
def _paths(modulation: Modulation, window: int) -> Reals:
    """Every run of symbols, sorted by the middle one."""
    size, side = _size(modulation), window // 2
    times = np.arange(window * size) / size
    alone = np.stack([path(symbols, times) for symbols in np.eye(window)])
    runs = [
        (*run[1 : side + 1], run[0], *run[side + 1 :]) for run in product(modulation.tones, repeat=window)
    ]
    return np.asarray(np.array(runs) @ alone)


@lru_cache(maxsize=128)
def _waveforms(modulation: Modulation, window: int, swing: float) -> Samples:
    return phasor(_paths(modulation, window) * -swing)


def _peak(heights: Reals, grid: Reals) -> float:
    """Where a parabola through the highest point and its neighbours has its top."""
    top = int(heights.argmax())
    if not 0 < top < len(grid) - 1:
        return float(grid[top])
    before, at, after = heights[top - 1 : top + 2].tolist()
    return float(grid[top] + (grid[1] - grid[0]) * (after - before) / (2 * (2 * at - before - after)))
