"""Writes the records of `stats` in each format."""

import csv
from collections.abc import Iterable
from typing import TextIO

from rich.console import Console

from dissectors.layer import Record
from wizesniff.analysis.stats.air import ChannelStats
from wizesniff.analysis.stats.device import DeviceStats
from wizesniff.analysis.stats.tables import all_tables
from wizesniff.analysis.stats.tally import Tally
from wizesniff.core.text import csv_cell


def print_tables(tally: Tally, console: Console) -> None:
    if console.is_terminal:
        for line in all_tables(tally):
            console.print(line, soft_wrap=True)
    else:
        console.file.writelines(line.plain + "\n" for line in all_tables(tally))


def write_csv(records: Iterable[Record], stream: TextIO) -> None:
    """One table: a row leaves empty the columns that its `kind` does not have."""
    columns = DeviceStats("").record(0) | ChannelStats(None).record(0) | Tally().capture()
    rows = csv.DictWriter(stream, list(columns), lineterminator="\n")
    rows.writeheader()
    for record in records:
        gateways = " ".join(f"{each['gateway_id']}/{each['modem_id']}" for each in record.get("gateways", ()))
        rows.writerow({name: csv_cell(value) for name, value in (record | {"gateways": gateways}).items()})
