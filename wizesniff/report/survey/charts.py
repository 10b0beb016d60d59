"""Lays out series over the time of a capture. Coordinates are whole numbers, as a fleet's page is mostly paths."""

import math
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from itertools import groupby, pairwise
from typing import NamedTuple

from wizesniff.analysis.stats.history import Series
from wizesniff.core.events import Gap
from wizesniff.core.text import counted
from wizesniff.report.axis import Axis, Tick, time_step

WIDTH, HEIGHT = 1000, 200
"""A chart's viewBox, which is stretched to its place."""
STRIP_PX, SPARK_PX, SPARK_HEIGHT_PX = 288, 48, 14

_MOST_BARS = 150
_UNITS = {"day": 86400, "hour": 3600, "minute": 60, "second": 1}
_COLUMNS = 60
"""Of each, a chart keeps the lowest and the highest point."""


class Chart(NamedTuple):
    title: str
    y_ticks: list[Tick]
    dots: str = ""
    line: str = ""
    bars: str = ""


class Period:
    """The time that every chart of a page spans, in slots of a round length."""

    def __init__(self, first: float, last: float, gaps: Iterable[Gap]) -> None:
        self.slot_s = time_step((last - first) / _MOST_BARS)
        self._start = first // self.slot_s * self.slot_s
        self.ends = [f"{datetime.fromtimestamp(time, UTC):%d %b %H:%M}" for time in (first, last)]
        self.slots = self.slot_of(last) + 1
        self._span_s = self.slots * self.slot_s
        self.axis = Axis(self._start, self._start + self._span_s, 0, WIDTH)
        deaf = (
            range(max(round(self.axis.at(gap.start)), 0), min(round(self.axis.at(gap.end)), WIDTH))
            for gap in gaps
        )
        self.gaps = "".join(
            f"M{x} 0h{size}v{HEIGHT}H{x}" for x, size in _runs({x for each in deaf for x in each})
        )

    @property
    def slot_words(self) -> str:
        """For example "hour", or "15 minutes"."""
        unit, size = next(each for each in _UNITS.items() if self.slot_s >= each[1])
        return counted(round(self.slot_s / size), unit).removeprefix("1 ")

    def slot_of(self, time: float) -> int:
        return int((time - self._start) // self.slot_s)

    def bars(self, title: str, heights: Sequence[float], top: float, unit: str = "") -> Chart:
        """One height for each slot."""
        y, width = Axis(0, (top or 1) * 1.05, HEIGHT, 0), WIDTH / self.slots
        path = "".join(
            f"M{(slot + 0.08) * width:.1f} {HEIGHT}V{min(y.at(height), HEIGHT - 4):.0f}h{0.84 * width:.1f}V{HEIGHT}"
            for slot, height in enumerate(heights)
            if height
        )
        return Chart(title, y.ticks(unit, most=3), bars=path)

    def points(self, title: str, series: Series, least_range: float, *, joined: bool = False) -> Chart:
        y, kept = Axis.around(series.values, least_range, HEIGHT, 0), set()
        for column in self._columns(series, _COLUMNS).values():
            kept |= {min(column), max(column)}
        points = [
            (round(self.axis.at(time)), round(y.at(value)))
            for value, time in sorted(kept, key=lambda p: p[1])
        ]
        dots = "".join(f"M{x} {y}h0" for x, y in points) if len(points) < _COLUMNS / 2 or not joined else ""
        return Chart(title, y.ticks(most=4), dots, _line(points) if joined else "")

    def staircase(self, title: str, steps: Series, start: float, end: float) -> Chart:
        """The running sum."""
        total, totals = 0.0, {}
        for time, step in zip(steps.times, steps.values, strict=True):
            totals[round(self.axis.at(time), -1)] = total = total + step
        y = Axis(0, max((4, *totals.values())) * 1.1, HEIGHT, 0)
        stairs = "".join(f"H{x:.0f}V{y.at(value):.0f}" for x, value in totals.items())
        return Chart(
            title,
            y.ticks(most=4),
            line=f"M{self.axis.at(start):.0f} {HEIGHT}{stairs}H{self.axis.at(end):.0f}",
        )

    def strip(self, times: Iterable[float], cells: int) -> str:
        """A stroke through each cell that holds one of the times."""
        size, scale = STRIP_PX // cells, cells / self._span_s
        path, pen = "", None
        for cell, count in _runs({int((time - self._start) * scale) for time in times}):
            path += f"M{cell * size} 7" if pen is None else f"m{(cell - pen) * size} 0"
            path, pen = f"{path}h{count * size}", cell + count
        return path

    def spark(self, series: Series, least_range: float, cells: int) -> str:
        """A line through each cell's mean."""
        means = {
            cell: math.fsum(value for value, _ in column) / len(column)
            for cell, column in sorted(self._columns(series, cells).items())
        }
        if len(means) < 2:
            return ""
        y = Axis.around(means.values(), least_range, SPARK_HEIGHT_PX, 0)
        return _line([(cell * SPARK_PX // cells, round(y.at(mean))) for cell, mean in means.items()])

    def _columns(self, series: Series, count: int) -> dict[int, list[tuple[float, float]]]:
        columns: dict[int, list[tuple[float, float]]] = {}
        scale = count / self._span_s
        for time, value in zip(series.times, series.values, strict=True):
            columns.setdefault(int((time - self._start) * scale), []).append((value, time))
        return columns


def _line(points: Sequence[tuple[int, int]]) -> str:
    moves = " ".join(f"{x - from_x} {y - from_y}" for (from_x, from_y), (x, y) in pairwise(points))
    return f"M{points[0][0]} {points[0][1]}l{moves}".replace(" -", "-") if moves else ""


def _runs(numbers: set[int]) -> Iterable[tuple[int, int]]:
    """The first of each run, and its length."""
    for _, run in groupby(enumerate(sorted(numbers)), lambda pair: pair[1] - pair[0]):
        members = list(run)
        yield members[0][1], len(members)
