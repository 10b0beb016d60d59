"""Places values along one side of a drawing, and picks round ones to label."""

import math
from collections.abc import Collection
from datetime import UTC, datetime
from typing import NamedTuple, Self

from wizesniff.core.times import LATEST_TIMESTAMP

_MARGIN = 0.12
_DAY_S = 86400
_TIME_STEPS_S = (
    *(1, 5, 15, 60, 300, 900, 1800),
    *(3600 * hours for hours in (1, 2, 3, 6, 12)),
    *(_DAY_S * days for days in (1, 2, 3, 7, 14, 28, 56, 91)),
)
_LONGEST_LABEL = 11

Tick = tuple[float, str]


class Axis(NamedTuple):
    """`low` is drawn at `start`, and `high` at `end`."""

    low: float
    high: float
    start: float
    end: float

    @classmethod
    def around(cls, values: Collection[float], least_range: float, start: float, end: float) -> Self:
        low, high = min(values), max(values)
        middle = (low + high) / 2
        # A float cannot tell the ends of a much smaller range apart.
        reach = max(high - low, least_range, abs(middle) * 1e-12) * (0.5 + _MARGIN)
        return cls(middle - reach, middle + reach, start, end)

    def at(self, value: float) -> float:
        return self.start + (value - self.low) / (self.high - self.low) * (self.end - self.start)

    def ticks(self, unit: str = "", most: int = 5) -> list[Tick]:
        step = _round_step((self.high - self.low) / most)
        digits = max(-math.floor(math.log10(step) + 1e-9), 0)
        labels = ((value, f"{value:.{digits}f}") for value in self._multiples(step))
        return [
            (self.at(value), (label if len(label) <= _LONGEST_LABEL else f"{value:.5g}") + unit)
            for value, label in labels
        ]

    def time_ticks(self, most: int = 5) -> list[Tick]:
        step = time_step((self.high - self.low) / most)
        form = (
            "%H:%M:%S"
            if step < 60
            else "%H:%M"
            if step < _DAY_S
            else "%d %b"
            if step < 91 * _DAY_S
            else "%b %Y"
        )
        return [
            (
                self.at(time),
                datetime.fromtimestamp(time, UTC).strftime(
                    "%d %b" if step < _DAY_S and not time % _DAY_S else form
                ),
            )
            for time in self._multiples(step)
            if 0 <= time <= LATEST_TIMESTAMP
        ]

    def _multiples(self, step: float) -> list[float]:
        return [n * step for n in range(math.ceil(self.low / step), math.floor(self.high / step) + 1)]


def time_step(least_s: float) -> float:
    """The next round number of seconds, minutes, hours or days."""
    return (
        next((step for step in _TIME_STEPS_S if step >= least_s), 0) or _round_step(least_s / _DAY_S) * _DAY_S
    )


def _round_step(least: float) -> float:
    decade = 10.0 ** math.floor(math.log10(least))
    return next(decade * factor for factor in (1, 2, 5, 10) if decade * factor >= least)
