"""What was measured of one sender, frame by frame, for pages that draw it."""

import math
from array import array
from collections.abc import Iterator
from typing import Any

from wizesniff.analysis.observation import Observation
from wizesniff.decoding.mbus.readings import reading_text

MAX_QUANTITIES = 12
_LARGEST = 1e30


class Series:
    __slots__ = ("times", "values")

    def __init__(self) -> None:
        self.times, self.values = array("d"), array("d")

    def add(self, time: float | None, value: float | None) -> None:
        if time is not None and value is not None and math.isfinite(value):
            self.times.append(time)
            self.values.append(value)

    def __len__(self) -> int:
        return len(self.times)


class Quantity(Series):
    """One of a meter's readings. Only numbers have a series."""

    __slots__ = ("latest", "name", "unit")

    def __init__(self, name: str, unit: str) -> None:
        super().__init__()
        self.name, self.unit = name, unit
        self.latest: object = None


class History:
    """Frames with no date are left out, but for their readings' latest values."""

    __slots__ = ("clock", "heard", "levels", "losses", "messages", "quantities", "set_aside")

    def __init__(self) -> None:
        self.heard, self.set_aside = array("d"), array("d")
        """The times of its own frames, and of those in its name that did not verify beside them."""
        self.levels, self.clock = Series(), Series()
        self.messages = Series()
        """Each new DATA message, with how far its counter had moved."""
        self.losses = Series()
        """When a loss came to light, with its size; -1 when a lost message came after all."""
        self.quantities: dict[tuple[str, str], Quantity] = {}

    def hear(self, heard: Observation) -> None:
        if (time := heard.frame.timestamp) is not None:
            self.heard.append(time)
            self.levels.add(time, heard.frame.radio.rssi_dbm)

    def read(self, heard: Observation) -> None:
        frame = heard.frame
        app = frame.to_dict(show_keys=False)["app"] if frame.show_keys else frame.app
        seen = set()
        for name, unit, value in _readings(app or {}):
            if (key := (name, unit)) not in self.quantities and len(self.quantities) < MAX_QUANTITIES:
                self.quantities[key] = Quantity(name, unit)
            # A second record of one name is another register, which would make the line zigzag.
            if key in self.quantities and key not in seen:
                seen.add(key)
                quantity = self.quantities[key]
                quantity.latest = value
                if isinstance(value, int | float) and abs(value) < _LARGEST:
                    quantity.add(frame.timestamp, value)


def _readings(app: dict[str, Any]) -> Iterator[tuple[str, str, object]]:
    for name, value in app.get("fields", {}).items():
        yield name, app.get("units", {}).get(name) or "", value
    for each in app.get("readings", ()):
        name = " ".join(reading_text(each | {"value": "", "unit": ""}).split())
        yield name, each["unit"] or "", each["value"]
