"""Samples in, frames out. No I/O, and no knowledge of channels: frequencies count from the centre."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from wizesniff.sdr import attempts, frame_checks
from wizesniff.sdr.attempts import Reading
from wizesniff.sdr.channelizer import LANE_NOISE_HZ, Channelizer
from wizesniff.sdr.frame_checks import Verdict
from wizesniff.sdr.gate import Gate
from wizesniff.sdr.lock import MARGIN, Lock
from wizesniff.sdr.search import SAME_CARRIER_HZ, Search, Started
from wizesniff.sdr.undecoded import LONGEST_S, BurstFinder, Undecoded
from wizesniff.sdr.waveform import MODULATIONS, Samples, power_of

__all__ = ["LONGEST_FRAME_S", "LONGEST_REPORT_DELAY_S", "Burst", "Receiver", "Undecoded"]

LONGEST_FRAME_S = 1.0
"""Format A with an L-field of 255, at 2400 bit/s."""
LONGEST_REPORT_DELAY_S = 3.0
"""From a burst's start to its coming out, as a frame or as undecoded."""

_SAME_START_S = 1e-3
# Lane samples without a signal, after which any more is another one: 15 ms.
_SILENCE = 288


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
    failure: Undecoded | None = None
    """How a bad frame is counted among the undecoded."""


class Receiver:
    """Hears every modulation in every lane at once, and gives frames in the order of their ends."""

    def __init__(
        self, sample_rate: float, lanes_hz: Sequence[float], modulations: Iterable[str] = MODULATIONS
    ) -> None:
        self.channelizer = Channelizer(sample_rate, lanes_hz)
        self.hurried = False
        """Set by a live source that is falling behind: a frame that fails is then not tried again."""
        self.retries_dropped = 0
        self._input = np.zeros(self.channelizer.hop, np.complex64)
        self._filled = 0
        self._gate = Gate(self.channelizer)
        self._search = Search(self.channelizer, [MODULATIONS[name] for name in modulations])
        self._finder = BurstFinder(self.channelizer)
        self._started: list[Started] = []
        self._ended: list[Burst] = []
        self._given: list[Burst] = []
        self._undecoded: list[Undecoded] = []

    def feed(self, samples: Samples) -> Iterator[Burst]:
        while len(samples):
            room = len(self._input) - self._filled
            taken, samples = samples[:room], samples[room:]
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

    def take_undecoded(self) -> list[Undecoded]:
        """The transmissions that gave no frame, since the last call."""
        taken, self._undecoded = self._undecoded, []
        return taken

    def latest_powers(self) -> list[float]:
        """The power in each lane during the last block."""
        return [float(power) * LANE_NOISE_HZ / self.channelizer.strip_hz for power in self._gate.powers]

    def _advance(self) -> Iterator[Burst]:
        self.channelizer.take(self._input[: self._filled])
        self._filled = 0
        lanes_hz = [self.channelizer.lanes_hz[lane] for lane in self._gate.open_lanes()]
        self._finder.take_block(self._gate.colour, quiet=not lanes_hz)
        begun = self._search.advance(lanes_hz)
        waiting, self._started = self._started + begun, []
        for started in waiting:
            if started.stop < self.channelizer.end:
                self._demodulate(started)
            else:
                self._started.append(started)
        horizon = min((int(started.lock.start) for started in self._started), default=self._search.searched)
        undecoded = self._finder.search(horizon, measure=not self.hurried)
        self._undecoded += undecoded
        # What never stops is left to become part of the noise.
        passing = [each.frequency_hz for each in undecoded if each.end_s - each.start_s < 0.99 * LONGEST_S]
        for frequency_hz in [each.frequency_hz for each in begun] + passing:
            self._gate.heard(frequency_hz)
        yield from self._release()

    def _demodulate(self, started: Started) -> None:
        origin = int(started.lock.start) - MARGIN
        lane = self.channelizer.lane(started.lane_hz, origin, started.stop)
        reading = self._read(
            lane, replace(started.lock, start=started.lock.start - origin), started.sizes[-1]
        )
        lock, bad = reading.lock, reading.verdict is Verdict.BAD
        if bad and (sizes := frame_checks.sizes(reading.data[0], lock.format_a))[0] > started.sizes[-1]:
            # The L-field was misread at first, and the frame may not be over.
            self._started.append(replace(started, sizes=sizes))
            return
        if bad and not started.convincing:
            return
        end = lock.after(8 * len(reading.data))
        last = _last_heard(lane[: int(end)], lock) if bad else end
        frequency_hz = started.lane_hz + lock.carrier_hz
        self._finder.explain(origin + lock.start, origin + last, frequency_hz, lock.power)
        start_s, end_s, last_s = (self.channelizer.seconds(origin + each) for each in (lock.start, end, last))
        kind = lock.modulation.name, lock.format_a, lock.inverted
        levels = frequency_hz, lock.power, started.noise_density
        failure = (
            Undecoded(start_s, last_s, *levels, *lock.keying(self.channelizer.pace), True) if bad else None
        )
        self._ended.append(Burst(reading.data, reading.verdict, *kind, start_s, end_s, *levels, failure))

    def _read(self, lane: Samples, lock: Lock, size: int) -> Reading:
        reading = attempts.first(lane, lock, size)
        if not reading.final and self.hurried:
            self.retries_dropped += 1
            return reading
        if not reading.final:
            reading = attempts.again(lane, reading)
        return reading if reading.verdict is Verdict.GOOD else attempts.mended(reading)

    def _release(self) -> Iterator[Burst]:
        """Gives the frames that nothing still to come can precede or explain."""
        earliest = (started.lock.after(8 * started.sizes[0]) for started in self._started)
        horizon_s = self.channelizer.seconds(min(self._search.searched, min(earliest, default=math.inf)))
        self._ended.sort(key=lambda burst: burst.end_s)
        while self._ended and self._ended[0].end_s < horizon_s and not self._inside_another(self._ended[0]):
            burst = self._ended.pop(0)
            self._given = [old for old in self._given if old.end_s > burst.end_s - LONGEST_FRAME_S]
            overlapping = (other for other in self._given + self._ended if other.end_s > burst.start_s)
            if not any(_explains(other, burst) for other in overlapping):
                self._given.append(burst)
                if burst.failure:
                    self._undecoded.append(burst.failure)
                yield burst

    def _inside_another(self, burst: Burst) -> bool:
        """Whether a frame that is not over yet may explain it."""
        for other in self._started:
            lag_s = burst.start_s - self.channelizer.seconds(other.lock.start)
            near = abs(other.frequency_hz - burst.frequency_hz) < SAME_CARRIER_HZ
            if (near and lag_s > 0) or (abs(lag_s) < _SAME_START_S and burst.power < other.lock.power / 4):
                return True
        return False


def _last_heard(lane: Samples, lock: Lock) -> int:
    """Where the signal stops. A bad frame's L-field may promise more than was sent."""
    start = int(lock.after(0))
    noise = lock.power / max(lock.signal_to_noise, 1e-3)
    least = noise + max(min(lock.power / 3, 2 * noise), lock.power / 100)
    evidence = np.cumsum(np.minimum(power_of(lane[start:]), 4 * least) - least)
    silent = np.maximum.accumulate(evidence) - evidence > _SILENCE * (least - noise)
    return start + int(evidence[: int(silent.argmax()) or None].argmax())


def _explains(real: Burst, ghost: Burst) -> bool:
    """Whether `ghost` is part of a good frame, or a frame's image in an unbalanced receiver."""
    lag_s, good = ghost.start_s - real.start_s, real.verdict is Verdict.GOOD
    if abs(lag_s) < _SAME_START_S and ghost.modulation == real.modulation and ghost.power < real.power / 4:
        if not good:
            return ghost.verdict is Verdict.BAD and ghost.inverted != real.inverted
        return ghost.data == real.data or ghost.verdict is not Verdict.GOOD
    if not good or abs(ghost.frequency_hz - real.frequency_hz) > SAME_CARRIER_HZ:
        return False
    if ghost.verdict is Verdict.GOOD:
        return lag_s > 0 and ghost.end_s < real.end_s
    return real.start_s - 0.01 < ghost.start_s < real.end_s - 1e-3
