"""Writes the rows of `stats` in each format."""

import csv
from collections.abc import Iterable
from dataclasses import fields
from typing import TextIO

from wizesniff.analysis.stats.rows import CaptureRow, ChannelRow, DeviceRow, MeterRow, StatsRow
from wizesniff.analysis.stats.tables import all_tables
from wizesniff.analysis.stats.tally import Tally
from wizesniff.core.text import csv_cell
from wizesniff.decoding.mbus.readings import reading_text

# New columns go at the end, as programs count on the places of the others.
_LAST_COLUMNS = (
    *("version", "device_type", "unauthenticated", "unix_timestamp"),
    *("meters", "meter", "medium", "enciphered", "readings"),
)


def write_tables(tally: Tally, stream: TextIO) -> None:
    stream.writelines("".join(text for text, _ in line) + "\n" for line in all_tables(tally))


def write_csv(rows: Iterable[StatsRow], stream: TextIO) -> None:
    """One table: a row leaves empty the columns that its `kind` does not have."""
    names = (field.name for kind in (DeviceRow, ChannelRow, CaptureRow) for field in fields(kind))
    columns = [*dict.fromkeys(name for name in names if name not in _LAST_COLUMNS), *_LAST_COLUMNS]
    table = csv.DictWriter(stream, columns, lineterminator="\n")
    table.writeheader()
    for row in rows:
        table.writerow({name: csv_cell(value) for name, value in (row.to_dict() | _flattened(row)).items()})


def _flattened(row: StatsRow) -> dict[str, str]:
    if isinstance(row, DeviceRow):
        return {"gateways": " ".join(f"{each.gateway_id}/{each.modem_id}" for each in row.gateways)}
    if isinstance(row, MeterRow):
        readings = "; ".join(reading_text(dict(each)) for each in row.readings)
        return {"meter": row.meter.id, "medium": row.meter.medium, "readings": readings}
    return {}
