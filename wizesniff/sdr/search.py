"""Finds each lead-in once, block by block, in the lanes that hold a signal."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from wizesniff.sdr import attempts, detector, frame_checks
from wizesniff.sdr.channelizer import Channelizer
from wizesniff.sdr.discriminator import MOST_CLOCK_ERROR
from wizesniff.sdr.lock import MARGIN, Lock, acquire
from wizesniff.sdr.waveform import Modulation

# Candidates this close to a lead-in, in lane samples and hertz, are that lead-in again.
_SAME_START = 64
SAME_CARRIER_HZ = 7000
# Lane samples after the last start that is tried: for the detector, the L-field, and a better fit.
_UNSEARCHED = detector.REACH + 2 * MARGIN


@dataclass(frozen=True, slots=True)
class Started:
    """A frame whose lead-in has been heard. Its lock counts from the first sample of the stream."""

    lane_hz: float
    lock: Lock
    sizes: tuple[int, ...]
    convincing: bool
    noise_density: float

    @property
    def frequency_hz(self) -> float:
        return self.lane_hz + self.lock.offset_hz

    @property
    def stop(self) -> int:
        """The lane sample by which it is over, however slow its clock."""
        length = self.lock.after(8 * self.sizes[-1]) - self.lock.start
        return int(self.lock.start + length * (1 + MOST_CLOCK_ERROR)) + MARGIN


class Search:
    def __init__(self, channelizer: Channelizer, modulations: Sequence[Modulation]) -> None:
        self._channelizer, self._modulations = channelizer, modulations
        self.searched = -2 * MARGIN
        """Every lead-in that starts before this lane sample has been given."""
        self._recent: list[tuple[float, float]] = []
        """Their starts and carriers."""

    def advance(self, lanes_hz: Sequence[float]) -> list[Started]:
        """Call this once after each block."""
        channelizer = self._channelizer
        first, self.searched = self.searched, channelizer.end - _UNSEARCHED
        self._recent = [each for each in self._recent if each[0] > first - _SAME_START]
        if not lanes_hz:
            return []
        origin, known, found = first - MARGIN, self._recent.copy(), []
        lanes, noise_density = channelizer.lanes(lanes_hz, origin, channelizer.end), channelizer.noise_density
        # Looking a little further keeps a poor fit at the edge from hiding the right one just past it.
        stop = self.searched + _SAME_START + detector.REACH
        for candidate in detector.find(lanes[:, MARGIN : stop - origin], self._modulations):
            start, lane, lane_hz = first + candidate.start, lanes[candidate.lane], lanes_hz[candidate.lane]
            if any(abs(at - start) < _SAME_START and abs(hz - lane_hz) < SAME_CARRIER_HZ for at, hz in known):
                continue
            lock = acquire(lane, candidate._replace(start=start - origin), channelizer.pace, noise_density)
            if not (head := attempts.head(lane, lock)):
                continue
            lock, sizes = replace(lock, start=lock.start + origin), frame_checks.sizes(head[0], lock.format_a)
            known.append((lock.start, lane_hz + lock.offset_hz))
            if start < self.searched:
                self._recent.append(known[-1])
                found.append(Started(lane_hz, lock, sizes, head.convincing, noise_density))
        return found
