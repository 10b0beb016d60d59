"""Lays out measurements over time as a small scatter plot."""

from itertools import groupby, pairwise
from typing import NamedTuple

from wizesniff.analysis.observation import Observation
from wizesniff.report.axis import Axis

MAX_BUCKETS = 200
LEFT, RIGHT, TOP, BOTTOM = 58, 430, 10, 130
"""The plot's area, in the units of its viewBox."""

Window = tuple[float, float]


class Point(NamedTuple):
    value: float
    error: float
    time: float
    number: int
    window: Window | None

    @property
    def outside(self) -> bool:
        # A millisecond is the best that a log can tell.
        reach = self.error + 0.0015
        return self.window is not None and not self.window[0] - reach <= self.value <= self.window[1] + reach


class Dot(NamedTuple):
    x: float
    y: float
    error: float
    point: Point


class Band(NamedTuple):
    x: float
    y: float
    width: float
    height: float


class Drawing(NamedTuple):
    dots: list[Dot]
    bands: list[Band]
    x_ticks: list[tuple[float, str]]
    y_ticks: list[tuple[float, str]]


class Plot:
    """However many points it is given, it keeps the lowest and the highest of each of MAX_BUCKETS runs."""

    def __init__(self, title: str, least_range_s: float) -> None:
        self.title, self.count = title, 0
        self._least_range_s, self._dated = least_range_s, True
        self._buckets: list[tuple[Point, Point]] = []
        self._bucket_size = 1

    def add(self, heard: Observation, value: float, error: float = 0.0, window: Window | None = None) -> None:
        if heard.end is None:
            return
        self._dated &= heard.frame.timestamp is not None
        point, buckets = Point(value, error, heard.end, heard.number, window), self._buckets
        if self.count == MAX_BUCKETS * self._bucket_size:
            buckets[:] = [_extremes(*a, *b) for a, b in zip(buckets[::2], buckets[1::2], strict=True)]
            self._bucket_size *= 2
        buckets.append(_extremes(point, *(buckets.pop() if self.count % self._bucket_size else ())))
        self.count += 1

    def drawing(self) -> Drawing:
        points = sorted({point for bucket in self._buckets for point in bucket}, key=lambda point: point.time)
        values = [point.value + sign * point.error for point in points for sign in (-1, 1)]
        values += [edge for point in points for edge in point.window or ()]
        x = Axis.around([point.time for point in points], 10, LEFT, RIGHT)
        y = Axis.around(values, self._least_range_s, BOTTOM, TOP)
        dots = [Dot(x.at(p.time), y.at(p.value), y.at(p.value) - y.at(p.value + p.error), p) for p in points]
        return Drawing(dots, _bands(dots, y), x.time_ticks() if self._dated else x.ticks(" s"), y.ticks(" s"))


def _extremes(*points: Point) -> tuple[Point, Point]:
    return min(points, key=lambda point: point.value), max(points, key=lambda point: point.value)


def _bands(dots: list[Dot], y: Axis) -> list[Band]:
    """One for each run of points with the same window, reaching halfway to its neighbours."""
    edges = [LEFT, *((a.x + b.x) / 2 for a, b in pairwise(dots)), RIGHT]
    bands, index = [], 0
    for window, run in groupby(dot.point.window for dot in dots):
        start, index = index, index + len(list(run))
        if window:
            top, bottom = y.at(window[1]), y.at(window[0])
            bands.append(Band(edges[start], top - 0.75, edges[index] - edges[start], bottom - top + 1.5))
    return bands
