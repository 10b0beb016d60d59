"""Ties a live stream's samples to the computer's clock, and notices when some are missing."""

import math

_WINDOW_S = 2.0
_MOST_LATENESS_S = 0.3
# Seconds a second. Enough for any crystal; too little to squeeze a recording that is replayed at speed.
_MOST_SLEW = 1e-3


class SampleClock:
    """Samples can be late but never early, so the least lateness in a while is the clock's own error."""

    def __init__(self, first_sample: float) -> None:
        self._origin = first_sample
        self._window_start = first_sample
        self._least = math.inf

    def at(self, seconds: float) -> float:
        return self._origin + seconds

    def note(self, seconds: float, arrival: float) -> tuple[float, float] | None:
        """Takes the time at which the stream reached this length. Returns the span of any overrun."""
        self._least = min(self._least, arrival - self.at(seconds))
        if arrival - self._window_start < _WINDOW_S:
            return None
        lateness, start = self._least, self._window_start
        self._least, self._window_start = math.inf, arrival
        if lateness > _MOST_LATENESS_S:
            self._origin += lateness
            return start - lateness, start
        limit = _MOST_SLEW * (arrival - start)
        self._origin += max(-limit, min(lateness, limit))
        return None
