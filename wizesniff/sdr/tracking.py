"""A better lock, from a frame's first, mostly right bits."""

import math
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wizesniff.sdr.lock import Lock, unwinder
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

    lock, change = _follow_carrier(_row_sums(left, lock.size), lock)
    left *= unwinder(change, lock.size)

    # Then least squares on the phase of what is left, in short pieces: a wrong bit spoils only its own.
    span = _PIECE * lock.size
    carriers = _row_sums(left, span) / span
    strengths = power_of(carriers)
    fit = float(strengths.sum()) * span / (float(np.vdot(left, left).real) or math.inf)
    if not fit:
        return lock, fit
    effects = np.zeros((4, len(phase)), np.float32)
    effects[0], effects[1], effects[2, 1:-1] = phase, corners, (phase[:-2] - phase[2:]) / 2
    effects[3] = effects[2] * np.arange(len(phase), dtype=np.float32) / len(phase)
    effects -= (_row_sums(effects, span) / span).repeat(span).reshape(4, -1)
    errors = (left * carriers.conj().repeat(span)).imag
    normal = (effects * strengths.repeat(span)) @ effects.T + np.eye(4) * strengths.max()
    deviation, sharper, delay, slip = np.linalg.solve(normal, effects @ errors).tolist()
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


def _follow_carrier(means: Samples, lock: Lock) -> tuple[Lock, Reals]:
    """From what is left of each symbol after the preamble. Also gives the turn that was added to each."""
    old = lock.turns(PREAMBLE, len(means))
    steps = np.zeros(len(means) + 1, np.complex64)
    steps[1:-1] = means[1:] * means[:-1].conj()
    turning = phasor(old)
    steps = (steps[1:] + steps[:-1]) * turning
    changes = np.angle(np.stack([_smooth(steps, _bell(average)) for average in _AVERAGES]) * turning.conj())
    unwound = means * phasor(changes / 2 - np.cumsum(changes, axis=1))
    fits = power_of(_row_sums(unwound, _PIECE)).reshape(len(_AVERAGES), -1).sum(axis=1)
    best = int(np.argmax(fits >= _NEARLY * fits.max()))
    places, pull = np.arange(-PREAMBLE, len(means)), None
    if lock.modulation.bits == 1:
        # Two tones are far enough apart to do without the shortest average, which follows wrong bits too.
        best = min(best, len(_AVERAGES) - 2)
    elif best:
        others = np.angle(_smooth(steps, _ring(_AVERAGES[best] + 4)) * turning.conj())
        pull = (changes[best] - others).take(places, mode="clip")
    wander = (old + changes[best]).take(places, mode="clip")
    return replace(lock, wander=wander, steady=not best, own_pull=pull), changes[best]


def _row_sums(values: NDArray[Any], span: int) -> NDArray[Any]:
    # A product is several times quicker than numpy's sum over short rows.
    return np.asarray(values.reshape(-1, span) @ np.ones(span, values.dtype))


def _smooth(values: Samples, weights: Reals) -> Samples:
    return np.convolve(values, weights).astype(np.complex64, copy=False)[len(weights) // 2 :][: len(values)]


@cache
def _bell(span: int) -> Reals:
    return np.hanning(span + 2)[1:-1].astype(np.float32)


@cache
def _ring(span: int) -> Reals:
    """A bell without the three steps that one wrong symbol would spoil."""
    return _bell(span) * (np.abs(np.arange(span) - span // 2) > 1)
