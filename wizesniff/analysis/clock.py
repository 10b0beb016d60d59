"""A device's clock against the receiver's, from L6TStamp (LAN Protocol, 5.7.1)."""

import math
from array import array
from itertools import accumulate, pairwise
from statistics import fmean
from typing import NamedTuple

from dissectors.wize.fields import WIZE_EPOCH
from wizesniff.analysis.counters import MODULUS, signed
from wizesniff.analysis.observation import Observation

MAX_SAMPLES = 64
MAX_UNCERTAINTY_PPM = 25
"""About a watch crystal's whole tolerance: a vaguer figure says nothing."""

UNIX_STAMP_S = WIZE_EPOCH % MODULUS
"""How far ahead a time stamp seems if it counts from 1970, as OpenWize's does, and not from 2013."""

_NEAR_UNIX_S = 300
_SPACING_S = 600.0
_STEP_S = 2.2
"""Whole seconds blur the difference of two readings by one; a jump of more than two is a correction."""


def clock_error_s(seen: Observation) -> float | None:
    """The sender's clock minus the receiver's, to half a second and modulo 65,536.

    None without a date that can be relied on, and for a time stamp of 0, which a device with no clock sends.
    """
    stamp, end = seen.pres.get("timestamp"), seen.frame.timestamp
    if not stamp or end is None or isinstance(seen.timed_by, int):
        return None
    return signed(stamp + 0.5 - (end - seen.airtimes_s()[1] - WIZE_EPOCH))


def counts_from_1970(error_s: float) -> bool:
    """A clock that is wrong by chance comes this near once in a hundred."""
    return abs(signed(error_s - UNIX_STAMP_S)) <= _NEAR_UNIX_S


class Drift(NamedTuple):
    ppm: float
    uncertainty_ppm: float


class _Reading(NamedTuple):
    time: float
    error_s: float


class Clock:
    """Keeps readings spread evenly over the capture, however long that is."""

    __slots__ = ("_errors", "_spacing", "_times", "error_s", "unix_stamp")

    def __init__(self) -> None:
        self.error_s: float | None = None
        """The latest, without the part that `unix_stamp` explains."""
        self.unix_stamp = False
        """The time stamp counts from 1970."""
        self._times, self._errors, self._spacing = array("d"), array("d"), _SPACING_S

    def read(self, seen: Observation) -> None:
        error, time = clock_error_s(seen), seen.end
        if error is None or time is None:
            return
        # Once seen, it holds however far the clock drifts, until the stamp comes nearer to the right one.
        if self.unix_stamp or abs(error - UNIX_STAMP_S) <= _NEAR_UNIX_S:
            from_1970 = signed(error - UNIX_STAMP_S)
            self.unix_stamp = abs(from_1970) < abs(error)
            error = from_1970 if self.unix_stamp else error
        self.error_s = error
        if self._times and time < self._times[-1] + self._spacing:
            return
        if len(self._times) == MAX_SAMPLES:
            del self._times[1::2], self._errors[1::2]
            self._spacing = (time - self._times[0]) / len(self._times)
        self._times.append(time)
        self._errors.append(self._errors[-1] + signed(error - self._errors[-1]) if self._errors else error)

    def drift(self) -> Drift | None:
        """One slope, fitted through the stretches between corrections. Positive is fast."""
        # Three readings are the fewest that can tell a drift from a correction.
        stretches = [each for each in self._stretches() if len(each) >= 3]
        if not stretches:
            return None
        centred = [reading for each in stretches for reading in _centred(each)]
        slope = sum(time * error for time, error in centred) / sum(time * time for time, _ in centred)
        residues = [error - slope * time for time, error in centred]
        span = math.hypot(*(each[-1].time - each[0].time for each in stretches))
        drift = Drift(slope * 1e6, max(1.0, max(residues) - min(residues)) / span * 1e6)
        return drift if drift.uncertainty_ppm <= MAX_UNCERTAINTY_PPM else None

    def _stretches(self) -> list[list[_Reading]]:
        readings = list(map(_Reading, self._times, self._errors))
        moves = [(b.time - a.time, b.error_s - a.error_s) for a, b in pairwise(readings)]
        if not moves:
            return []
        # The median slope, weighted by time, is not misled by a few corrections.
        by_slope, half = (
            sorted(moves, key=lambda move: move[1] / move[0]),
            (readings[-1].time - readings[0].time) / 2,
        )
        covered = accumulate(seconds for seconds, _ in by_slope)
        usual_s, usual_move = next(
            move for move, total in zip(by_slope, covered, strict=True) if total >= half
        )
        stretches = [[readings[0]]]
        for reading, (seconds, move) in zip(readings[1:], moves, strict=True):
            scale = seconds / usual_s
            if abs(move - usual_move * scale) > _STEP_S + max(scale - 1, 0):
                stretches.append([])
            stretches[-1].append(reading)
        return stretches


def _centred(readings: list[_Reading]) -> list[tuple[float, float]]:
    mean_time, mean_error = (fmean(values) for values in zip(*readings, strict=True))
    return [(time - mean_time, error - mean_error) for time, error in readings]
