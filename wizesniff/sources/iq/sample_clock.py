"""Ties a live stream's samples to the computer's clock, and tells samples that are lost from late ones.

Samples can be late but never early, so the least late of them show when the stream began. Late samples that
catch up were a backlog. Samples that stay equally late follow a loss. Each piece is held until it is known
which it is.
"""

import math
from collections import deque
from typing import NamedTuple

RTL_BLOCK = 262_144
"""Bytes that rtl_tcp, and rtl_sdr unless told otherwise, collect before they send any."""

# Longer than such a block lasts at the lowest rate of a dongle.
_WINDOW_S = 1.2
_STEADY_WINDOWS = 3
_LEAST_JITTER_S, _MOST_JITTER_S, _JITTER_MEMORY = 0.03, 0.4, 0.99
_LEAST_LOSS_S = 0.1
_LONGEST_HOLD_S, _MOST_HELD_BYTES = 7.0, 64 << 20
# A link that has lagged for so many windows, and is no nearer to catching up, is dropping samples.
_MOST_LAGGING_WINDOWS = 50
# Seconds a second: enough for any crystal.
_MOST_SLEW = 1e-3
# More than rtl_sdr buffers while we start. Samples further ahead than this are a recording.
_MOST_HEAD_START_S = 10.0
_PAUSE_S = 0.1


class Piece(NamedTuple):
    data: bytes
    start: float
    """When its first sample was taken, on the clock of the arrivals."""
    released: float
    lost_s: float = 0.0
    """Of samples just before it."""


class SampleClock:
    """Takes bytes with their times of arrival, and puts them in `timed`. It reads no clock itself."""

    def __init__(self, bytes_per_s: float) -> None:
        self.timed: deque[Piece] = deque()
        self.is_replay = False
        """The samples come faster than a radio makes them. They keep their own pace, and are never late."""
        self._bytes_per_s = bytes_per_s
        self._hold_s = min(_LONGEST_HOLD_S, _MOST_HELD_BYTES / bytes_per_s)
        self._head_start_s = min(_MOST_HEAD_START_S, _MOST_HELD_BYTES / bytes_per_s)
        self._blocks = _BlockStarts()
        self._held: deque[tuple[bytes, float]] = deque()
        self._received = self._released = 0
        self._origin = self._unsure_origin = self._first_arrival = self._window_start = math.inf
        self._sure_from = self._lost_s = 0.0
        self._jitter_s = _LEAST_JITTER_S
        """Lateness that means nothing on this link. On Wi-Fi that is far more than on a cable."""
        self._least_late_s = math.inf
        self._lagging_s: list[float] = []
        self._on_time = 0
        """Nothing was lost before this byte."""

    def add(self, data: bytes, arrival: float) -> None:
        if not self._received:
            self._first_arrival = self._window_start = arrival
        if not self.is_replay and arrival - self._window_start >= _WINDOW_S:
            self._end_window(arrival)
        self._held.append((data, arrival))
        self._received += len(data)
        if not self.is_replay:
            self._note(*self._blocks.earliest_known(self._received, len(data), arrival))
        self.release(arrival)

    def release(self, now: float, *, everything: bool = False) -> None:
        while self._held:
            data, arrival = self._held[0]
            is_known = self._released < self._on_time and now >= self._sure_from
            is_silent = now - self._held[-1][1] >= _WINDOW_S
            if not (is_known or is_silent or everything or self.is_replay or now - arrival > self._hold_s):
                return
            self._held.popleft()
            self.timed.append(Piece(data, self._at(self._released), now, self._lost_s))
            self._released, self._lost_s = self._released + len(data), 0

    def _at(self, place: int) -> float:
        return self._origin + place / self._bytes_per_s

    def _note(self, place: int, arrival: float) -> None:
        late_s = arrival - self._at(place)
        if late_s < 0:
            origin = arrival - place / self._bytes_per_s
            if origin < self._unsure_origin - self._jitter_s:
                # More of a burst or of a backlog may follow, and move it further.
                self._unsure_origin, self._sure_from = origin, arrival + _WINDOW_S
            head_start_s = self._head_start_s + _MOST_SLEW * (arrival - self._first_arrival)
            self.is_replay = origin < self._first_arrival - head_start_s
            if not self.is_replay:
                self._origin = origin
            elif not self._released:
                self._origin = self._first_arrival
        if late_s < max(_LEAST_LOSS_S, self._jitter_s):
            self._on_time = place
        self._least_late_s = min(self._least_late_s, max(late_s, 0))

    def _end_window(self, now: float) -> None:
        late_s, span_s = self._least_late_s, now - self._window_start
        self._least_late_s, self._window_start = math.inf, now
        if late_s < self._jitter_s:
            harmless_s = [2 * lag for lag in (late_s, *self._lagging_s) if 2 * lag < _MOST_JITTER_S]
            self._jitter_s = max(_LEAST_JITTER_S, _JITTER_MEMORY * self._jitter_s, *harmless_s)
            self._lagging_s.clear()
            self._origin = self._unsure_origin = self._origin + min(late_s, _MOST_SLEW * span_s)
            return
        self._lagging_s = lags = [*self._lagging_s[1 - _MOST_LAGGING_WINDOWS :], late_s]
        latest = lags[-_STEADY_WINDOWS:]
        is_steady = len(latest) == _STEADY_WINDOWS and max(latest) - min(latest) < self._jitter_s
        if is_steady or (len(lags) == _MOST_LAGGING_WINDOWS and min(latest) >= lags[0]):
            self._origin += min(latest)
            self._lost_s += min(latest) if min(latest) >= _LEAST_LOSS_S else 0
            self._on_time = self._received
            self._lagging_s.clear()


class _BlockStarts:
    """Where samples come in RTL_BLOCKs, a block's first byte shows that all of it has been sampled.

    Going by its last byte would add the time that a block takes on the network: 0.1 s at 20 Mbit/s.
    """

    def __init__(self) -> None:
        self._starts: deque[int] = deque(maxlen=3)
        self._in_blocks = False
        self._block_arrival = self._last_arrival = -math.inf

    def earliest_known(self, end: int, size: int, arrival: float) -> tuple[int, float]:
        """Takes the bytes before `end`. Gives a place in the stream, and a time by which it was sampled."""
        start, boundary = end - size, end - end % RTL_BLOCK
        if arrival - self._last_arrival > _PAUSE_S:
            self._starts.append(start)
            self._in_blocks |= start % RTL_BLOCK == 0 and list(self._starts) == [
                start - 2 * RTL_BLOCK,
                start - RTL_BLOCK,
                start,
            ]
        self._last_arrival = arrival
        if start % RTL_BLOCK == 0:
            self._block_arrival = arrival
        if boundary <= start:
            return end, arrival
        began, self._block_arrival = self._block_arrival, arrival
        return (boundary, began) if self._in_blocks else (end, arrival)
