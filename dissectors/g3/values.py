"""The kinds of value that an ECHONET property has. A code such as "no data" is None, and is put in words."""

import struct
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from dissectors.fields import IntField, RecordField

NOT_MEASURED, NOT_SET = "not measured", "not set"
HALF_HOURS = 48

_LONGEST_PLAIN_MAP = 15
_MOMENT_RANGES = ((1, 9999), (1, 12), (1, 31), (0, 23), (0, 59), (0, 59))
_MOMENT_FORMATS = ("{:04}", "-{:02}", "-{:02}", "T{:02}", ":{:02}", ":{:02}")
_HOUR = 3


class Reading(NamedTuple):
    value: Any
    text: str
    rows: Sequence[str] = ()
    """The entries of a history, for the field tree."""


def special_codes(size: int, signed: bool) -> dict[int, str]:
    """The numbers at the ends of a range that stand for no number."""
    if signed:
        top = 256**size // 2
        return {-top: "underflow", top - 2: "no data", top - 1: "overflow"}
    return {256**size - 2: "underflow", 256**size - 1: "overflow"}


COUNT_CODES = special_codes(4, signed=False) | {0xFFFFFFFE: NOT_MEASURED}
CURRENT_CODES = special_codes(2, signed=True)
DAY_CODES = special_codes(2, signed=False) | {0x00FF: NOT_SET}


class NumberField(IntField):
    """`names` holds its special codes."""

    kind = "coded_number"

    def __init__(
        self, name: str, label: str, size: int, codes: Mapping[int, str] | None = None, **options: Any
    ) -> None:
        names = special_codes(size, options.get("signed", False)) | dict(codes or {})
        super().__init__(name, label, size, names=names, **options)


class CompoundField(RecordField):
    def __init__(self, name: str, label: str, size: int | None = None) -> None:
        super().__init__(name, label, size, b"")

    def read(self, wire: bytes) -> Reading | None:
        """None for bytes that do not fit."""
        raise NotImplementedError


class PropertyMapField(CompoundField):
    """A count, then up to 15 codes, or else 16 bytes in which bit b of byte n stands for 0x80 + 16 b + n."""

    kind = "property_map"

    def read(self, wire: bytes) -> Reading | None:
        count, codes = wire[0], wire[1:]
        if len(codes) != (count if count <= _LONGEST_PLAIN_MAP else 16):
            return None
        if count > _LONGEST_PLAIN_MAP:
            codes = bytes(0x80 + 16 * bit + n for bit in range(8) for n in range(16) if codes[n] >> bit & 1)
        return Reading(list(codes), codes.hex(" ").upper() or "empty")


class CurrentsField(CompoundField):
    """Two signed counts of 0.1 A. A two-wire supply has no data for the T phase."""

    kind = "currents"

    def read(self, wire: bytes) -> Reading:
        phases = dict(zip("RT", struct.unpack(">hh", wire), strict=True))
        return Reading(
            {f"{name.lower()}_a": None if n in CURRENT_CODES else n / 10 for name, n in phases.items()},
            " ".join(f"{name} {CURRENT_CODES.get(n, f'{n / 10} A')}" for name, n in phases.items()),
        )


class MomentField(CompoundField):
    """By the meter's own clock, which has no zone: a date in four bytes, or the hour and minute in two."""

    kind = "moment"

    def read(self, wire: bytes) -> Reading:
        return _moment(wire)


class TimedCountField(CompoundField):
    """A date, a time to the second, and a count."""

    kind = "timed_count"

    def read(self, wire: bytes) -> Reading:
        time, count = _moment(wire[:7]), _number(wire[7:], COUNT_CODES)
        return Reading({"time": time.value, "count": count.value}, f"{count.text} at {time.text}")


class DayHistoryField(CompoundField):
    """How many days ago, and that day's counts at 00:00, 00:30 and so on."""

    kind = "day_history"

    def read(self, wire: bytes) -> Reading:
        day, counts = _number(wire[:2], DAY_CODES), _counts(wire[2:])
        rows = [f"{slot // 2:02}:{slot % 2 * 30:02} {count.text}" for slot, count in enumerate(counts)]
        value = {"day": day.value, "counts": [count.value for count in counts]}
        return Reading(value, f"day {day.text}: {_in_brief(counts)}", rows)


class HistoryStartField(CompoundField):
    """A date, a time to the minute, and a number of half hours."""

    kind = "history_start"

    def read(self, wire: bytes) -> Reading | None:
        time = _moment(wire[:6])
        return Reading({"time": time.value, "half_hours": wire[6]}, f"{wire[6]} x 30 min at {time.text}")


class TwoWayHistoryField(HistoryStartField):
    """The same, then for each half hour a forward and a reverse count."""

    kind = "two_way_history"

    def read(self, wire: bytes) -> Reading | None:
        if len(wire) < 7 or len(wire) != 7 + 8 * wire[6]:
            return None
        time, counts = _moment(wire[:6]), _counts(wire[7:])
        forward, reverse = counts[::2], counts[1::2]
        values = {"forward": [each.value for each in forward], "reverse": [each.value for each in reverse]}
        return Reading(
            {"time": time.value, "half_hours": wire[6], **values},
            f"{wire[6]} x 30 min at {time.text}: forward {_in_brief(forward)}; reverse {_in_brief(reverse)}",
            [
                f"forward {one.text}, reverse {other.text}"
                for one, other in zip(forward, reverse, strict=True)
            ],
        )


def read_value(field: RecordField, edt: bytes) -> Reading | None:
    """None when there is no data, or it does not fit the property."""
    if not edt or field.size not in (None, len(edt)):
        return None
    if isinstance(field, CompoundField):
        return field.read(edt)
    value = field.to_record(field.from_bytes(edt))
    if isinstance(field, NumberField) and value in field.names:
        return Reading(None, field.names[value])
    return Reading(value, field.text(value))


def _number(wire: bytes, codes: Mapping[int, str]) -> Reading:
    number = int.from_bytes(wire)
    return Reading(None, codes[number]) if number in codes else Reading(number, str(number))


def _counts(wire: bytes) -> list[Reading]:
    return [_number(wire[at : at + 4], COUNT_CODES) for at in range(0, len(wire), 4)]


def _in_brief(counts: list[Reading]) -> str:
    measured = [count.text for count in counts if count.value is not None]
    if not measured:
        return NOT_MEASURED
    missing = len(counts) - len(measured)
    return f"{measured[0]} to {measured[-1]}" + f", {missing} {NOT_MEASURED}" * bool(missing)


def _moment(wire: bytes) -> Reading:
    """Two bytes are the hour and minute. More start with the year, in two bytes."""
    first, parts = (_HOUR, list(wire)) if len(wire) == 2 else (0, [int.from_bytes(wire[:2]), *wire[2:]])
    if all(low <= part <= high for part, (low, high) in zip(parts, _MOMENT_RANGES[first:], strict=False)):
        text = "".join(_MOMENT_FORMATS[first : first + len(parts)]).format(*parts).lstrip("T")
        return Reading(text, text)
    return Reading(None, "a time that is not set" if set(wire) in ({0}, {0xFF}) else "no valid time")
