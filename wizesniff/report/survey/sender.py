"""What the page shows of one device or other meter."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from dissectors.wize.llc import DEVICE_TYPES
from wizesniff.analysis.stats.attention import Concern
from wizesniff.analysis.stats.history import History, Quantity
from wizesniff.analysis.stats.rows import DeviceRow, MeterRow
from wizesniff.core.frame import MASK
from wizesniff.core.text import printable
from wizesniff.report.survey.charts import Chart, Period

MAX_READING_CHARTS = 5

_LEAST_DB, _LEAST_CLOCK_S = 20, 6
"""Lesser ranges would make noise look like change."""
_MOST_MARKS = 200


class Sparks(NamedTuple):
    """The paths in a row of the table."""

    heard: str = ""
    lost: str = ""
    set_aside: str = ""
    level: str = ""
    clock: str = ""
    reading: str = ""


class Sender:
    def __init__(self, row: DeviceRow | MeterRow, history: History, concerns: Iterable[Concern]) -> None:
        self.row, self.history, self.concerns = row, history, list(concerns)
        self.name = row.device if isinstance(row, DeviceRow) else row.meter.id
        self.medium = row.meter.medium if isinstance(row, MeterRow) else DEVICE_TYPES.get(row.device_type, "")
        self.anchor: str | None = None
        """Of its section, if the page has room for one."""
        # A measurement that moves says more than a date or a serial number.
        self.quantities = sorted(
            (each for each in history.quantities.values() if not _is_masked(each.latest)),
            key=lambda each: (not isinstance(each.latest, int | float), not each.unit, not _moves(each)),
        )

    def sparks(self, period: Period | None, cells: int) -> Sparks:
        if period is None or not cells:
            return Sparks()
        history, points = self.history, max(cells // 4, 4)
        return Sparks(
            period.strip(history.heard, cells),
            period.strip(self._times_of_losses(), cells),
            period.strip(history.set_aside, cells),
            period.spark(history.levels, _LEAST_DB, points),
            period.spark(history.clock, _LEAST_CLOCK_S, points),
            period.spark(main, _least_range(main), points)
            if self.quantities and (main := self.quantities[0])
            else "",
        )

    def charts(self, period: Period | None) -> Iterator[Chart]:
        if period is None:
            return
        history = self.history
        if history.levels:
            yield period.points("Level, dBm", history.levels, _LEAST_DB)
        if history.messages:
            yield period.staircase(
                "Messages lost so far", history.losses, history.heard[0], history.heard[-1]
            )
        if history.clock:
            yield period.points("Clock error, s", history.clock, _LEAST_CLOCK_S)
        for each in list(filter(None, self.quantities))[:MAX_READING_CHARTS]:
            title = shortened(each.name, 60) + f", {shortened(each.unit, 12)}" * bool(each.unit)
            yield period.points(title, each, _least_range(each), joined=True)

    def _times_of_losses(self) -> list[float]:
        """Spread evenly between the messages on either side."""
        messages, losses = self.history.messages.times, self.history.losses
        times: list[float] = []
        for time, count in zip(losses.times, losses.values, strict=True):
            if count < 0:
                del times[-1:]
                continue
            before, marks = messages[max(bisect_left(messages, time) - 1, 0)], min(int(count), _MOST_MARKS)
            times += (before + (time - before) * (mark + 1) / (marks + 1) for mark in range(marks))
        return times


def shortened(value: object, most: int) -> str:
    text = printable(f"{value:.12g}" if isinstance(value, float) else str(value))
    return text if len(text) <= most else text[: most - 1] + "…"


def _is_masked(value: object) -> bool:
    return isinstance(value, str) and value.startswith(MASK) and not value.strip(MASK)


def _moves(quantity: Quantity) -> bool:
    return bool(quantity) and min(quantity.values) < max(quantity.values)


def _least_range(quantity: Quantity) -> float:
    return 1e-9 if _moves(quantity) else 2
