"""Samples in, frames out. No I/O, and no knowledge of channels: frequencies count from the centre."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from wizesniff.sdr import demodulator, detector, frame_checks
from wizesniff.sdr.channelizer import LANE_HOP, LANE_RATE, Channelizer
from wizesniff.sdr.demodulator import MARGIN, Lock
from wizesniff.sdr.frame_checks import Verdict
from wizesniff.sdr.undecoded import Undecoded
from wizesniff.sdr.waveform import MODULATIONS, Samples

__all__ = ["LONGEST_FRAME_S", "LONGEST_REPORT_DELAY_S", "Burst", "Receiver", "Undecoded"]

LONGEST_FRAME_S = 1.0
"""Format A with an L-field of 255, at 2400 bit/s."""
LONGEST_REPORT_DELAY_S = 3.0
"""From a burst's start to its coming out, as a frame or as undecoded."""

_KEPT = int(LONGEST_FRAME_S * LANE_RATE) + 2 * LANE_HOP
_LEAST_COHERENCE = 0.3
_FIRST_PART = 400
# Candidates this close to a lead-in, in lane samples and hertz, are that lead-in again.
_SAME_START = 64
_SAME_CARRIER_HZ = 7000
# Lane samples after the last start that is tried: for the detector, the L-field, and a better fit.
_UNSEARCHED = detector.REACH + 2 * MARGIN


@dataclass(frozen=True, slots=True)
class Burst:
    """A frame as heard. Times count from the first sample."""

    data: bytes
    verdict: Verdict
    modulation: str
    format_a: bool
    inverted: bool
    start_s: float
    end_s: float
    frequency_hz: float
    power: float
    noise_density: float


@dataclass(slots=True)
class _Started:
    """A frame whose lead-in has been heard. Its lock counts from the first sample of the stream."""

    lane: int
    frequency_hz: float
    lock: Lock
    sizes: tuple[int, ...]
    noise_density: float


class Receiver:
    """Hears every modulation in every lane at once, and gives frames in the order of their ends."""

    def __init__(
        self, sample_rate: float, lanes_hz: Sequence[float], modulations: Iterable[str] = MODULATIONS
    ) -> None:
        self.channelizer = Channelizer(sample_rate, lanes_hz)
        self._modulations = [MODULATIONS[name] for name in modulations]
        self._input = np.zeros(self.channelizer.hop, np.complex64)
        self._filled = 0
        # The lanes hold the stream's samples from _origin to _end. Silence comes before the stream.
        self._lanes = np.zeros((len(lanes_hz), 3 * _KEPT), np.complex64)
        self._origin, self._end, self._searched = -4 * MARGIN, 0, -2 * MARGIN
        self._recent: list[_Started] = []
        self._started: list[_Started] = []
        self._ended: list[Burst] = []
        self._given: list[Burst] = []
        self._undecoded: list[Undecoded] = []
        self.hurried = False
        """Set by a live source that is falling behind: a frame that fails is then not tried again."""
        self.retries_dropped = 0

    def take_undecoded(self) -> list[Undecoded]:
        """The transmissions that gave no frame, since the last call."""
        taken, self._undecoded = self._undecoded, []
        return taken

    def feed(self, samples: Samples) -> Iterator[Burst]:
        while len(samples):
            taken, samples = np.split(samples, [len(self._input) - self._filled])
            self._input[self._filled : self._filled + len(taken)] = taken
            self._filled += len(taken)
            if self._filled == len(self._input):
                yield from self._advance()

    def finish(self) -> Iterator[Burst]:
        """What the end of the stream leaves. A frame that it cuts comes out bad."""
        yield from self._advance()
        yield from self._advance()
        while self._started or self._ended:
            yield from self._advance()

    def latest_powers(self) -> list[float]:
        """The power in each lane during the last block."""
        end = self._end - self._origin
        latest = self._lanes[:, max(end - LANE_HOP, 0) : end]
        return [float(np.vdot(lane, lane).real) / LANE_HOP for lane in latest]

    def _advance(self) -> Iterator[Burst]:
        self._append(self.channelizer.split(self._input[: self._filled]))
        self._filled = 0
        self._search()
        waiting = []
        for started in self._started:
            if started.lock.after(8 * started.sizes[-1]) + MARGIN < self._end:
                self._ended.append(self._demodulate(started))
            else:
                waiting.append(started)
        self._started = waiting
        yield from self._release()

    def _append(self, block: Samples) -> None:
        used = self._end - self._origin
        if used + LANE_HOP > self._lanes.shape[1]:
            self._lanes[:, :_KEPT] = self._lanes[:, used - _KEPT : used]
            self._origin, used = self._end - _KEPT, _KEPT
        self._lanes[:, used : used + LANE_HOP] = block
        self._end += LANE_HOP

    def _search(self) -> None:
        first, self._searched = self._searched, self._end - _UNSEARCHED
        # Looking a little further keeps a poor fit at the edge from hiding the right one just past it.
        stop = self._searched + _SAME_START + detector.REACH
        lanes = self._lanes[:, first - self._origin : stop - self._origin]
        known = [started for started in self._recent if started.lock.start > first - _SAME_START]
        self._recent = known.copy()
        for candidate in detector.find(lanes, self._modulations):
            start, lane_hz = first + candidate.start, self.channelizer.lanes_hz[candidate.lane]
            if any(
                abs(other.lock.start - start) < _SAME_START
                and abs(other.frequency_hz - lane_hz) < _SAME_CARRIER_HZ
                for other in known
            ):
                continue
            started = self._start(candidate._replace(start=start - self._origin))
            if started is None:
                continue
            known.append(started)
            if start < self._searched:
                self._recent.append(started)
                self._started.append(started)

    def _start(self, candidate: detector.Candidate) -> _Started | None:
        lane = self._lanes[candidate.lane]
        lock = demodulator.acquire(lane, candidate, pace=self.channelizer.lane_rate / LANE_RATE)
        if lock.coherence < _LEAST_COHERENCE or (length := demodulator.length_field(lane, lock)) is None:
            return None
        return _Started(
            candidate.lane,
            self.channelizer.lanes_hz[candidate.lane] + lock.offset_hz,
            lock.shifted(self._origin),
            frame_checks.sizes(length, lock.format_a),
            self.channelizer.noise_density,
        )

    def _demodulate(self, started: _Started) -> Burst:
        lock = started.lock.shifted(-self._origin)
        lane = self._lanes[started.lane]
        first = demodulator.decide(lane, lock, 8 * started.sizes[-1])
        data, verdict = frame_checks.judge(first, lock.format_a)
        if verdict is not Verdict.GOOD and self.hurried:
            self.retries_dropped += 1
        elif verdict is not Verdict.GOOD:
            data, verdict, lock = _retry(lane, lock, started.sizes, data)
        return Burst(
            data,
            verdict,
            lock.modulation.name,
            lock.format_a,
            lock.inverted,
            start_s=self._seconds(lock.start + self._origin),
            end_s=self._seconds(lock.after(8 * len(data)) + self._origin),
            frequency_hz=self.channelizer.lanes_hz[started.lane] + lock.offset_hz,
            power=lock.power,
            noise_density=started.noise_density,
        )

    def _release(self) -> Iterator[Burst]:
        """Gives the frames that nothing still to come can precede or explain."""
        earliest = (started.lock.after(8 * started.sizes[0]) for started in self._started)
        horizon_s = self._seconds(min(self._searched, min(earliest, default=math.inf)))
        self._ended.sort(key=lambda burst: burst.end_s)
        while self._ended and self._ended[0].end_s < horizon_s and not self._inside_another(self._ended[0]):
            burst = self._ended.pop(0)
            if not any(_explains(other, burst) for other in (*self._given, *self._ended)):
                self._given = [old for old in self._given if old.end_s > burst.end_s - LONGEST_FRAME_S]
                self._given.append(burst)
                if burst.verdict is Verdict.BAD:
                    self._undecoded.append(_failed(burst))
                yield burst

    def _inside_another(self, burst: Burst) -> bool:
        return any(
            self._seconds(other.lock.start) < burst.start_s
            and abs(other.frequency_hz - burst.frequency_hz) < _SAME_CARRIER_HZ
            for other in self._started
        )

    def _seconds(self, lane_sample: float) -> float:
        return (lane_sample - self.channelizer.delay) / self.channelizer.lane_rate


def _failed(burst: Burst) -> Undecoded:
    modulation = MODULATIONS[burst.modulation]
    measured = (burst.frequency_hz, burst.power, burst.noise_density)
    return Undecoded(
        burst.start_s,
        burst.end_s,
        *measured,
        modulation.symbol_rate,
        modulation.deviation_hz,
        sync_found=True,
    )


def _retry(lane: Samples, lock: Lock, sizes: tuple[int, ...], data: bytes) -> tuple[bytes, Verdict, Lock]:
    """Tries what forgives an unsteady transmitter, then what hears the most."""
    bits = 8 * sizes[-1]
    # A clock error or drift spoils the end of a frame, so the lock is extended a part at a time.
    parts = [8 * len(data)]
    while parts[0] > _FIRST_PART:
        parts.insert(0, parts[0] // 6 * 2)
    for part in parts:
        lock = demodulator.refine(lane, lock, demodulator.decide(lane, lock, part, "short").bits)

    tries = {}
    for window in demodulator.WINDOWS:
        tries[window] = demodulator.decide(lane, lock, bits, window)
        data, verdict = frame_checks.judge(tries[window], lock.format_a)
        if verdict is Verdict.GOOD:
            return data, verdict, lock
    best = frame_checks.judge(tries["long"], lock.format_a, mend=True)
    if best[1] is not Verdict.GOOD:
        other = frame_checks.judge(tries["short"], lock.format_a, mend=True)
        best = other if other[1] is Verdict.GOOD else best
    return *best, lock


def _explains(real: Burst, ghost: Burst) -> bool:
    """Whether `ghost` is part of a good frame, or its image in an overdriven or unbalanced receiver."""
    if real.verdict is not Verdict.GOOD:
        return False
    lag_s = ghost.start_s - real.start_s
    if abs(lag_s) < 1e-3 and ghost.modulation == real.modulation and ghost.power < real.power / 4:
        return ghost.data == real.data or ghost.verdict is not Verdict.GOOD
    if abs(ghost.frequency_hz - real.frequency_hz) > _SAME_CARRIER_HZ:
        return False
    if ghost.verdict is Verdict.GOOD:
        return lag_s > 0 and ghost.end_s < real.end_s
    return real.start_s - 0.01 < ghost.start_s < real.end_s - 1e-3
