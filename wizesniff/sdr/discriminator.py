"""A plain FM discriminator. It needs a strong signal, but follows any carrier and any symbol clock.

Its bits only start the tracking. They are never judged: a click of noise flips one and leaves no doubt.
"""

import math
from dataclasses import replace
from functools import cache

import numpy as np
from numpy.typing import NDArray

from wizesniff.sdr.lock import Lock
from wizesniff.sdr.waveform import LEAD_IN, Reals, Samples, fft, lead_in, moving_sum, peak, phasor, power_of

SETTLING = 4
"""Symbols of the preamble that are not used, since a transmitter may still be starting."""
MOST_CLOCK_ERROR = 0.025
LEAST_SIGNAL_TO_NOISE = 9
"""For `read`."""

_FOLLOWING = 0.3
_LEAST_CLOCK_LINE = 9
# Symbols times the signal-to-noise ratio, below which that line is never seen.
_LEAST_CLOCK_ENERGY = 500
_LEAST_SLIP = 0.15
# The share of a symbol's phase that the standard's filter moves into each neighbour.
_GAUSSIAN_SPILL = 0.105


def read(symbols: Samples, lock: Lock) -> tuple[Lock, NDArray[np.uint8]]:
    """From symbols aligned from the preamble's start: a lock that follows the carrier, and the bits after
    the sync word, but for the last two symbols'."""
    samples = symbols.ravel()
    steps = np.angle(samples[1:] * samples[:-1].conj())[: -lock.size + 1]
    turns = steps.reshape(-1, lock.size).sum(axis=1, dtype=float)

    # The lead-in shows how much of each symbol stays in its own time, and how much spills.
    own, spill = (_lead_in_solver(lock.format_a) @ turns[SETTLING : LEAD_IN - 1]).tolist()
    swing = own + 2 * spill
    if not 0.7 < swing / lock.swing < 1.4:
        swing = lock.swing
    share = min(max(spill / swing, 0), 0.18)
    leak = share / (1 - 2 * share)
    turns[1:-1] = (turns[1:-1] - leak * (turns[:-2] + turns[2:])) / (1 - 2 * leak)

    levels, carriers = _follow(turns[:-1] / swing, lead_in(lock.format_a), len(lock.modulation.tones))
    values = np.argsort(lock.modulation.tones)[levels]
    bits = values[:, None] >> np.arange(lock.modulation.bits)[::-1] & 1
    return replace(
        lock,
        deviation=lock.deviation * swing / lock.swing,
        sharpness=1 - share / _GAUSSIAN_SPILL,
        wander=lock.turns(0, len(carriers)) + np.array(carriers) * swing,
    ), bits.astype(np.uint8).ravel()


def _follow(heights: Reals, known: Reals, tones: int) -> tuple[list[int], list[float]]:
    """Each later symbol's tone, counted from the lowest, and the carrier under every symbol."""
    errors = (heights[: len(known)] - known)[SETTLING:].tolist()
    carrier = sum(errors[:4]) / 4
    levels, carriers = [], [carrier] * SETTLING
    for error in errors:
        carrier += _FOLLOWING * (error - carrier)
        carriers.append(carrier)
    top, gap = tones - 1, 2 / (tones - 1)
    for height in heights[len(known) :].tolist():
        above = height - carrier + 1
        level = round(above / gap)
        level = 0 if level < 0 else top if level > top else level
        error = above - level * gap
        carrier += _FOLLOWING * (-0.4 if error < -0.4 else 0.4 if error > 0.4 else error)
        levels.append(level)
        carriers.append(carrier)
    return levels, carriers


@cache
def _lead_in_solver(format_a: bool) -> Reals:
    """Least squares for the first two of: a symbol, its neighbours, a delay, and a carrier that curves."""
    known = lead_in(format_a)
    before, own, after = known[SETTLING - 1 : -2], known[SETTLING:-1], known[SETTLING + 1 :]
    curve = np.vander(np.linspace(-1, 1, len(own)), 4).T
    return np.linalg.pinv(np.stack((own, before + after, after - before, *curve)).T)[:2]


def retimed(symbols: Samples, lock: Lock) -> Lock | None:
    """A lock at the pace of the changes of tone, if that clearly differs. It needs no bits."""
    count, size = symbols.shape
    if count * lock.signal_to_noise < _LEAST_CLOCK_ENERGY:
        return None
    samples, half = symbols.ravel(), size // 2
    steps = moving_sum(samples[2:] * samples[:-2].conj(), half)
    tones = steps / (np.abs(steps) + np.float32(1e-30))
    changes = power_of(tones[half:] - tones[:-half])
    changes = changes[: len(changes) // size * size].reshape(-1, size)
    # The first change is centred this far into the first symbol.
    middle = (2 + half - 1 + half) / 2
    beats = changes @ phasor(-2 * math.pi * (np.arange(size) + middle) / size)
    length = 2 << count.bit_length()
    reach = int(MOST_CLOCK_ERROR * length)
    lines = power_of(fft(beats, length).take(np.arange(-reach, reach + 1)))
    if lines.max() * length**2 <= _LEAST_CLOCK_LINE * float(np.vdot(beats, beats).real):
        return None
    error = peak(lines, np.arange(-reach, reach + 1) / length)
    if abs(error) * count < _LEAST_SLIP:
        return None
    # Counted from the middle of the lead-in, where the old lock is right.
    early = np.angle(beats @ phasor(-2 * math.pi * error * (np.arange(len(beats)) - LEAD_IN / 2)))
    pace = lock.pace / (1 + error)
    start = lock.start + size * (LEAD_IN / 2 * (lock.pace - pace) - float(early) / (2 * math.pi))
    return replace(lock, start=start, pace=pace)
