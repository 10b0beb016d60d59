"""One row per frame, with the record's fields that suit a spreadsheet."""

import csv
from typing import TextIO

from wizesniff.core.frame import Frame
from wizesniff.core.text import csv_cell
from wizesniff.sinks.sink import Sink

FIELDS = (
    *("number", "time", "kind", "message", "device"),
    *("radio.channel", "radio.modulation", "radio.rssi_dbm", "radio.freq_offset_hz"),
    *("checks.crc", "checks.kmac", "checks.kenc", "checks.klog", "checks.rs"),
    *("pres.network_id", "pres.key_index", "pres.counter", "pres.app_id", "plaintext", "raw"),
)
COLUMNS = (*FIELDS, "summary", "problems")

_PATHS = [field.partition(".")[::2] for field in FIELDS]


class CsvSink(Sink):
    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self._rows = csv.writer(stream, lineterminator="\n")
        self._started = False

    def write(self, frame: Frame) -> None:
        if not self._started:
            self._started = True
            self._rows.writerow(COLUMNS)
        record = frame.to_dict()
        cells = [(record.get(name) or {}).get(inner) if inner else record.get(name) for name, inner in _PATHS]
        cells += [frame.summary(), " ".join(problem.code for problem in frame.problems)]
        self._rows.writerow(map(csv_cell, cells))

    def flush(self) -> None:
        self._stream.flush()
