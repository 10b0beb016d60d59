"""The rows of a table, by what its header calls the columns."""

import csv
import re
from typing import Self

from wizesniff.core.events import Event, Notice, Protocol, RawFrame
from wizesniff.sources.logs.context import NAMES, renamed
from wizesniff.sources.logs.records import FRAME_NAMES, record_frame
from wizesniff.sources.logs.rtl_433 import report_frames
from wizesniff.sources.logs.search import LineSearch

_ALIASES = {
    "timestamp": "time",
    "ch": "channel",
    "mod": "modulation",
    "rssi": "rssi_dbm",
    "checks.crc": "crc",
}
_KNOWN_COLUMN = re.compile("|".join((*FRAME_NAMES, *NAMES)))
_UNIT = re.compile(r" ?[(\[][^()\[\]]{0,8}[)\]]$")
_COLUMN_NAME = re.compile(r"[^\d:=]?[^:=]{0,40}")
_MANGLED = re.compile(r"\d[.,]?\d*+E\+\d+", re.IGNORECASE)
_RTL_433_COLUMNS = ({"model", "data"}, {"model", "codes"})


class Table:
    def __init__(self, delimiter: str, columns: list[str]) -> None:
        self._is_rtl_433 = any(names <= set(columns) for names in _RTL_433_COLUMNS)
        self._delimiter = delimiter
        self._columns = columns if self._is_rtl_433 else [_ALIASES.get(name, name) for name in columns]
        self.names_frames = not set(columns).isdisjoint(FRAME_NAMES)
        """Whether a column is said to hold frames, so that they need nothing to vouch for them."""
        self._warned: set[str] = set()

    @classmethod
    def headed_by(cls, line: str) -> Self | None:
        """A header names a column of frames, or else has only words, and one that we know."""
        line = line.lower()
        for delimiter in ",;\t|" if _KNOWN_COLUMN.search(line) else "":
            cells = (cell.strip().removeprefix("radio.") for cell in _cells(line, delimiter))
            names = (
                [_UNIT.sub("", cell[:64]).replace(" ", "_") for cell in cells] if delimiter in line else []
            )
            is_described = not NAMES.keys().isdisjoint(names) and all(map(_COLUMN_NAME.fullmatch, names))
            if len(names) > 1 and (is_described or not set(names).isdisjoint(FRAME_NAMES)):
                return cls(delimiter, names)
        return None

    def is_open(self, text: str) -> bool:
        """Whether it ends inside a quoted cell."""
        return '"' in text and self.width(text) == self.width(text + self._delimiter) > 0

    def is_full(self, text: str) -> bool:
        return self.width(text) == len(self._columns)

    def width(self, text: str) -> int:
        return len(_cells(text, self._delimiter))

    def row(self, text: str, protocol: Protocol) -> list[Event]:
        """The frame in the column that is meant for one."""
        cells = self._by_column(text)
        codes = {"codes": cells["codes"].split(";")} if cells.get("codes") else {}
        if self._is_rtl_433 and (frames := report_frames({**cells, **codes})):
            return [*frames]
        frame = record_frame(cells, protocol) if self.names_frames else None
        return self._with_notices([frame], cells) if frame else []

    def search(self, text: str, search: LineSearch) -> list[Event]:
        """The frames in any column."""
        if not self.is_full(text):
            return [*search.frames(text)]
        cells = self._by_column(text)
        return self._with_notices(search.frames(text, renamed(cells)), cells)

    def _by_column(self, text: str) -> dict[str, str]:
        return dict(zip(self._columns, map(str.strip, _cells(text, self._delimiter)), strict=False))

    def _with_notices(self, frames: list[RawFrame], cells: dict[str, str]) -> list[Event]:
        if not frames:
            return []
        values = {
            "time": frames[0].time,
            "channel": frames[0].radio.channel,
            "rssi_dbm": frames[0].radio.rssi_dbm,
        }
        given = renamed(cells)
        unread = [name for name, value in values.items() if value is None and name in given]
        notices = [_left_out(name, given[name]) for name in unread if name not in self._warned]
        self._warned.update(unread)
        return [*notices, *frames]


def _left_out(column: str, cell: str) -> Notice:
    forms = {"time": "in ISO 8601, like 2026-03-02 12:00:00", "rssi_dbm": "in dBm, like -88.5"}
    form = forms.get(column, "as plain numbers")
    return Notice(f"values of {column} such as {cell[:32]!r} are left out; write them {form}", warning=True)


def is_mangled(line: str) -> bool:
    """Whether a spreadsheet has turned a frame with few letters into a number like 1.23E+45."""
    return "+" in line and any(
        _MANGLED.fullmatch(cell) for cell in re.split(r'[\s;"]|,(?!\d{1,15}E\+)', line)
    )


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=delimiter != "\t"))
    except csv.Error:
        return []
