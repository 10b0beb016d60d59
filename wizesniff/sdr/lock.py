"""What is known of a frame's signal, and the first estimate of it, from the lead-in."""

import cmath
import math
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from wizesniff.sdr.channelizer import LANE_NOISE_HZ, LANE_RATE
from wizesniff.sdr.detector import Candidate
from wizesniff.sdr.waveform import LEAD_IN, Modulation, Reals, Samples, lead_in, path, peak, phasor, tone

MARGIN = 96
"""Samples that must be there before a lead-in and after the last symbol, however the lock moves."""

# What `acquire` tries: shares of the nominal deviation, symbols of delay, and turns in a symbol.
_DEVIATIONS = np.linspace(0.6, 1.56, 25)
_NEAR_DEVIATIONS = 4
_DELAYS = np.linspace(-0.45, 0.45, 7)
_TURNS = np.linspace(-0.25, 0.25, 65)
_TURNING = phasor(-2 * math.pi * np.outer(np.arange(LEAD_IN), _TURNS))
# Evenly, and towards the end: the carrier that counts is the one with which the sync word ends.
_STEP_WEIGHTS = np.stack((np.ones(LEAD_IN - 1), np.arange(LEAD_IN - 1) ** 2)).astype(np.complex64)
# A steady carrier explains this share of what one that may change with every symbol does.
_STEADY_SHARE = 0.85
_TAPS, _FRACTIONS = 6, 32


@dataclass(frozen=True, slots=True)
class Lock:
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
    signal_to_noise: float
    """In the lane, during the lead-in."""
    steady: bool
    """Whether the carrier holds its phase over many symbols."""
    sharpness: float = 0.0
    """0 for the standard's Gaussian filter, 1 for none."""
    wander: Reals = field(default_factory=lambda: np.zeros(1))
    """Radians that the carrier turns in each symbol, beyond `offset_hz`. The last value holds on."""
    own_pull: Reals | None = None
    """How much of each symbol's `wander` comes from what that very symbol was taken to be."""

    @property
    def size(self) -> int:
        """Samples in a symbol."""
        return LANE_RATE // self.modulation.symbol_rate

    @property
    def swing(self) -> float:
        return self.modulation.radians * self.deviation * (-1 if self.inverted else 1)

    @property
    def carrier_hz(self) -> float:
        """The mean, from the middle of the lane."""
        return self.offset_hz + float(self.wander.mean()) * self.modulation.symbol_rate / (2 * math.pi)

    def keying(self, true_pace: float) -> tuple[float, float]:
        """The symbol rate and the deviation in hertz. A transmitter with an exact clock has `true_pace`."""
        speed = true_pace / self.pace
        return self.modulation.symbol_rate * speed, self.modulation.deviation_hz * self.deviation * speed

    def after(self, bits: int) -> float:
        """The lane sample at which this many bits after the sync word have been sent."""
        return self.start + (LEAD_IN + bits / self.modulation.bits) * self.size * self.pace

    def turns(self, first: int, count: int) -> Reals:
        return self.wander.take(np.arange(first, first + count), mode="clip")

    def aligned(self, lane: Samples, count: int) -> Samples:
        """A row for each of the first symbols, with the carrier at zero and a sample at the row's start."""
        size, whole = self.size, int(self.start)
        length = int(count * size * self.pace) + _TAPS + 2
        heard = tone(-self.offset_hz / LANE_RATE, length)
        # A clock that was fitted to noise may run past the lane's end.
        there = lane[whole - _TAPS // 2 + 1 :][:length]
        heard[: len(there)] *= there
        heard[len(there) :] = 0
        late = (self.start - whole) * _FRACTIONS + 0.5
        result = np.zeros(count * size, np.complex64)
        if self.pace == 1:
            # The usual case, and much quicker: all samples are late by the same fraction.
            index, fraction = divmod(int(late), _FRACTIONS)
            for tap, weight in enumerate(_interpolator()[:, fraction], index):
                result += heard[tap : tap + len(result)] * weight
        else:
            steps = (np.arange(len(result)) * (self.pace * _FRACTIONS) + late).astype(np.intp)
            indices, fractions = steps // _FRACTIONS, steps & (_FRACTIONS - 1)
            for tap, weights in enumerate(_interpolator().take(fractions, axis=1)):
                result += heard[tap:].take(indices) * weights
        if len(self.wander) > 1:
            result *= unwinder(self.turns(0, count), size)
        return result.reshape(count, size)


def unwinder(turns: Reals, size: int) -> Samples:
    """What takes these turns, one for each symbol of `size` samples, out of a signal."""
    after = (np.cumsum(turns) % (2 * math.pi)).astype(np.float32).repeat(size)
    ahead = turns.astype(np.float32)[:, None] @ np.arange(size, 0, -1, dtype=np.float32)[None] / size
    return phasor(ahead.ravel() - after)


def acquire(lane: Samples, candidate: Candidate, pace: float, noise_density: float) -> Lock:
    """Fits the lead-in's waveform around a candidate: as a whole, or else from each symbol to the next."""
    modulation = candidate.modulation
    size = LANE_RATE // modulation.symbol_rate
    heard = lane[candidate.start : candidate.start + LEAD_IN * size]
    heard = heard * phasor(np.arange(len(heard)) * (-2 * math.pi * candidate.offset_hz / LANE_RATE))
    if candidate.inverted:
        heard = heard.conj()
    by_symbol = (heard.reshape(LEAD_IN, 1, size) @ _lead_ins(modulation, candidate.format_a))[:, 0]
    loose = _fit_by_symbols(by_symbol)
    whole = _fit_whole(by_symbol, near=loose[1])
    steady = whole[0] > _STEADY_SHARE * loose[0]
    power, deviation, delay, turns = whole if steady else loose
    total = float(np.vdot(heard, heard).real) / len(heard)
    return Lock(
        modulation,
        candidate.format_a,
        candidate.inverted,
        start=candidate.start + delay * size,
        offset_hz=candidate.offset_hz + turns * modulation.symbol_rate * (-1 if candidate.inverted else 1),
        deviation=deviation,
        pace=pace,
        power=power,
        coherence=power / (total or math.inf),
        signal_to_noise=total / (noise_density * LANE_NOISE_HZ or 1e-30) - 1,
        steady=steady,
    )


def _fit_whole(by_symbol: Samples, near: float) -> tuple[float, float, float, float]:
    """Power, deviation, delay and turns. Only deviations near this one are tried."""
    lowest = max(int(_DEVIATIONS.searchsorted(near)) - _NEAR_DEVIATIONS, 0)
    deviations = _DEVIATIONS[lowest : lowest + 2 * _NEAR_DEVIATIONS]
    by_symbol = by_symbol[:, lowest * len(_DELAYS) : (lowest + len(deviations)) * len(_DELAYS)]
    fits = np.abs(by_symbol.T @ _TURNING).reshape(len(deviations), len(_DELAYS), len(_TURNS))
    deviation, rest = divmod(int(fits.argmax()), fits[0].size)
    delay, turn = divmod(rest, len(_TURNS))
    share = peak(fits[:, delay].max(axis=1), deviations)
    # The lead-in has more ones than zeros, so the best carrier depends on the deviation.
    rows = slice(max(deviation - 1, 0), deviation + 2)
    turns = np.interp(share, deviations[rows], [peak(row, _TURNS) for row in fits[rows, delay]])
    power = (float(fits[deviation, delay, turn]) / LEAD_IN) ** 2
    return power, share, peak(fits[deviation, :, turn], _DELAYS), float(turns)


def _fit_by_symbols(by_symbol: Samples) -> tuple[float, float, float, float]:
    steps = by_symbol[1:] * by_symbol[:-1].conj()
    sums, late_sums = _STEP_WEIGHTS @ steps
    fits = np.abs(sums).reshape(len(_DEVIATIONS), len(_DELAYS))
    best = int(fits.argmax())
    deviation, delay = divmod(best, len(_DELAYS))
    turns = cmath.phase(late_sums[best]) / (2 * math.pi)
    power = float(fits[deviation, delay]) / (LEAD_IN - 1)
    return power, peak(fits[:, delay], _DEVIATIONS), peak(fits[deviation], _DELAYS), turns


@cache
def _interpolator() -> Samples:
    distance = np.arange(_TAPS)[:, None] - (_TAPS // 2 - 1) - np.arange(_FRACTIONS) / _FRACTIONS
    weights = np.sinc(distance) * np.sinc(distance / (_TAPS // 2))
    return np.asarray(weights / weights.sum(axis=0), np.complex64)


@cache
def _lead_ins(modulation: Modulation, format_a: bool) -> Samples:
    """Conjugate lead-ins, as [symbol, sample, deviation and delay]."""
    size = LANE_RATE // modulation.symbol_rate
    paths = path(lead_in(format_a), np.arange(LEAD_IN * size)[:, None] / size - _DELAYS)
    phases = paths[:, None, :] * _DEVIATIONS[:, None] * modulation.radians
    return phasor(-phases).reshape(LEAD_IN, size, -1) / np.complex64(size)
