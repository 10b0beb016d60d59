"""Only the fields that the user names, one line for each frame."""

import csv
from collections.abc import Sequence
from typing import Any, Literal, TextIO

import orjson

from wizesniff.core.errors import WizesniffError
from wizesniff.core.frame import Frame
from wizesniff.core.text import csv_cell, printable
from wizesniff.decoding.field_catalog import find
from wizesniff.sinks.sink import Sink


class FieldsSink(Sink):
    """`text` separates the fields by tabs; for `csv` and `json`, the names are the columns and the keys."""

    def __init__(
        self, stream: TextIO, names: Sequence[str], format: Literal["text", "csv", "json"] = "text"
    ) -> None:
        try:
            self._columns = [(field.reader(), field.repeats) for field in map(find, names)]
        except WizesniffError as error:
            raise WizesniffError(f"-e: {error}") from None
        self._stream, self._names, self._format = stream, names, format
        self._rows = csv.writer(stream, lineterminator="\n")
        self._started = False

    def write(self, frame: Frame) -> None:
        values = [_value(read(frame), repeats) for read, repeats in self._columns]
        if self._format == "json":
            self._stream.write(_json(dict(zip(self._names, values, strict=True))) + "\n")
        elif self._format == "csv":
            if not self._started:
                self._started = True
                self._rows.writerow(self._names)
            self._rows.writerow(map(_cell, values))
        else:
            self._stream.write("\t".join(printable(_text(each)) for each in values) + "\n")

    def flush(self) -> None:
        self._stream.flush()


def _value(values: Sequence[Any], repeats: bool) -> Any:
    """A null among other values keeps its place, so that two fields of one list stay in step."""
    if values.count(None) == len(values):
        return [] if values == [] and repeats else None
    return values if repeats or len(values) > 1 else values[0]


def _json(value: Any) -> str:
    return orjson.dumps(value).decode()


def _text(value: Any) -> str:
    if isinstance(value, list | tuple):
        return ",".join(map(_text, value))
    return "" if value is None else _json(value) if isinstance(value, dict | bool) else str(value)


def _cell(value: Any) -> object:
    """A lone negative number is no formula."""
    only = value[0] if isinstance(value, list | tuple) and len(value) == 1 else value
    return only if type(only) in (int, float) else csv_cell(_text(value))
