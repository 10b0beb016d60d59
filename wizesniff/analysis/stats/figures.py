"""Small accumulators."""

import math
from collections.abc import Sequence
from typing import Any

from wizesniff.core.times import format_time


class Spread:
    """The lowest, the mean and the highest of a series."""

    __slots__ = ("_high", "_low", "_sum", "count")

    def __init__(self) -> None:
        self.count, self._sum, self._low, self._high = 0, 0.0, math.inf, -math.inf

    def add(self, value: float | None) -> None:
        if value is not None and math.isfinite(value):
            self.count += 1
            self._sum += value
            if value < self._low:
                self._low = value
            if value > self._high:
                self._high = value

    def extend(self, values: Sequence[float]) -> None:
        """They must be finite."""
        self.count += len(values)
        self._sum += sum(values)
        self._low, self._high = min((self._low, *values)), max((self._high, *values))

    @property
    def low(self) -> float | None:
        return self._low if self.count else None

    @property
    def mean(self) -> float | None:
        return self._sum / self.count if self.count else None

    @property
    def high(self) -> float | None:
        return self._high if self.count else None

    @property
    def first(self) -> str | None:
        """Of a series of times."""
        return format_time(self._low) if self.count else None

    @property
    def last(self) -> str | None:
        return format_time(self._high) if self.count else None


def rounded(value: float | None, digits: int | None = None) -> Any:
    # Adding 0 turns -0.0 into 0.0.
    return None if value is None else round(value, digits) + 0


def percent(part: float, whole: float, digits: int) -> float | None:
    return round(100 * part / whole, digits) if whole > 0 else None
