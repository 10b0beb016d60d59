"""A device's clock, and its corrections (LAN Protocol, 5.7)."""

from dissectors.wize.fields import WIZE_EPOCH
from wizesniff.simulate.wize.scheduler import DAY, Timeline


class Clock:
    __slots__ = ("_days", "_drift_rule", "_error_s", "_held_s", "_midnight", "_rate", "_since", "_timeline")

    def __init__(self, timeline: Timeline, error_s: float, drift_ppm: float) -> None:
        self._timeline, self._since = timeline, timeline.now
        self._error_s, self._rate = error_s, drift_ppm / 1e6
        self._midnight = (self._reading() // DAY + 1) * DAY
        self._held_s = 0.0
        self._drift_rule, self._days = (0, 1), 0

    def read(self) -> float:
        """Seconds since 2013."""
        while (reading := self._reading()) >= self._midnight:
            self._pass_midnight()
        return reading

    def error_s(self) -> float:
        return self.read() + WIZE_EPOCH - self._timeline.now

    def correct(self, step_s: float, *, at_once: bool) -> None:
        """The LAN specification holds a step until midnight, and only the day's last one counts."""
        self.read()
        if at_once:
            self._error_s += step_s
        else:
            self._held_s = step_s

    def correct_every(self, seconds: int, days: int) -> None:
        self.read()
        self._drift_rule, self._days = (seconds, days), 0

    def _reading(self) -> float:
        now = self._timeline.now
        return now - WIZE_EPOCH + self._error_s + (now - self._since) * self._rate

    def _pass_midnight(self) -> None:
        seconds, days = self._drift_rule
        self._days += 1
        step_s = self._held_s + (0 if self._days % days else seconds)
        self._error_s, self._held_s = self._error_s + step_s, 0.0
        # Rounded, or a step back would bring the same midnight twice.
        self._midnight = (round((self._midnight + step_s) / DAY) + 1) * DAY
