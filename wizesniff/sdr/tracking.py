"""A better lock, from a frame's first, mostly right bits."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
from numpy.typing import NDArray

from wizesniff.sdr.lock import Lock
from wizesniff.sdr.waveform import PREAMBLE, Reals, Samples, lead_in, phasor, power_of, sampled_paths

_PIECE = 8
# Symbols over which the carrier is averaged. The longest that fits nearly as well as any is taken.
_AVERAGES = (97, 25, 9)
_NEARLY = 0.975
_MOST_SLIP = 0.6
# Noise makes a standard transmitter seem this sharp or soft.
_LEAST_SHARPNESS = 0.3


def refine(symbols: Samples, lock: Lock, bits: NDArray[np.uint8]) -> tuple[Lock, float]:
    """`symbols` are aligned from the preamble's start. Also gives the share of their power that fits."""
    sent = np.concatenate((lead_in(lock.format_a), lock.modulation.symbols(bits)))
    # The preamble is left out, since a transmitter may still be settling.
    count = (len(sent) - PREAMBLE) // _PIECE * _PIECE
    used = slice(PREAMBLE * lock.size, (PREAMBLE + count) * lock.size)
    filtered, corners = (each[used] * np.float32(lock.swing) for each in sampled_paths(sent, lock.size))
    phase = filtered + np.float32(lock.sharpness) * corners
    left = symbols.ravel()[used] * phasor(-phase)

    old = lock.turns(PREAMBLE, count)
    average, change, pull = _carrier(left.reshape(count, -1).mean(axis=1), old)
    left *= phasor(np.cumsum(change.repeat(lock.size)) / -lock.size)
    places, steady = np.arange(-PREAMBLE, count), average == _AVERAGES[0]
    wander, pull = (old + change).take(places, mode="clip"), pull.take(places, mode="clip")
    # With two tones, a wrong bit turns the phase by whole circles, which does not move the carrier.
    lock = replace(
        lock, wander=wander, steady=steady, own_pull=None if steady or lock.modulation.bits == 1 else pull
    )

    # Then least squares on the phase of what is left, in short pieces: a wrong bit spoils only its own.
    pieces = left.reshape(-1, _PIECE * lock.size)
    carriers = pieces.mean(axis=1, keepdims=True)
    strengths = power_of(carriers)
    fit = float(strengths.sum()) * pieces.shape[1] / (float(np.vdot(left, left).real) or math.inf)
    if not fit:
        return lock, fit
    slope = np.gradient(phase)
    effects = np.stack((phase, corners, -slope, -slope * np.linspace(0, 1, len(phase), dtype=np.float32)))
    effects = effects.reshape(4, *pieces.shape)
    effects -= effects.mean(axis=2, keepdims=True)
    weighted = (effects * (strengths / strengths.mean())).reshape(4, -1)
    errors = (pieces * carriers.conj()).imag.ravel() / strengths.mean()
    effects = effects.reshape(4, -1)
    deviation, sharper, delay, slip = np.linalg.solve(
        weighted @ effects.T + np.eye(4), effects @ errors
    ).tolist()
    if not (abs(deviation) < 0.2 and max(abs(delay), abs(slip)) < _MOST_SLIP * lock.size):
        return lock, fit
    sharpness = min(max(lock.sharpness + sharper, -1), 1)
    return replace(
        lock,
        start=lock.start + delay - slip * PREAMBLE / count,
        deviation=lock.deviation * (1 + deviation),
        sharpness=sharpness if abs(sharpness) > _LEAST_SHARPNESS else 0.0,
        pace=lock.pace + slip / len(phase),
    ), fit


def _carrier(means: Samples, old: Reals) -> tuple[int, Reals, Reals]:
    """From what is left of each symbol: the average to use, the turn to add to each `old` one, and its pull."""
    steps = np.zeros(len(means) + 1, np.complex64)
    steps[1:-1] = means[1:] * means[:-1].conj()
    turning = phasor(old)
    steps = (steps[1:] + steps[:-1]) * turning
    changes = np.angle(np.stack([_smooth(steps, _bell(average)) for average in _AVERAGES]) * turning.conj())
    unwound = means * phasor(changes / 2 - np.cumsum(changes, axis=1))
    fits = power_of(unwound.reshape(len(_AVERAGES), -1, _PIECE).sum(axis=2)).sum(axis=1)
    best = int(np.argmax(fits >= _NEARLY * fits.max()))
    others = _smooth(steps, _ring(_AVERAGES[best] + 4)) * turning.conj()
    return _AVERAGES[best], changes[best], changes[best] - np.angle(others)


def _smooth(values: Samples, weights: Reals) -> Samples:
    return np.convolve(values, weights).astype(np.complex64, copy=False)[len(weights) // 2 :][: len(values)]


@cache
def _bell(span: int) -> Reals:
    return np.hanning(span + 2)[1:-1].astype(np.float32)


@cache
def _ring(span: int) -> Reals:
    """A bell without the three steps that one wrong symbol would spoil."""
    return _bell(span) * (np.abs(np.arange(span) - span // 2) > 1)
