"""What M-Bus data records say, by the pymbusparser library."""

import math
import struct
from datetime import datetime
from functools import cache
from importlib import import_module
from types import ModuleType
from typing import Any

from dissectors.layer import Record
from wizesniff.core.events import Problem
from wizesniff.decoding.mbus.records import VARIABLE_SIZE, value_information
from wizesniff.decoding.wize.problems import problem

UNSIGNED = (b"\x78", b"\x79", b"\x7a", *(bytes([0x7D, code]) for code in range(0x08, 0x1C)))
"""Numbers, addresses, versions and flags, by their VIF and VIFE."""
TIME_POINTS = {(0x6C, 2), (0x6D, 4), (0x6D, 6)}
"""By VIF and coding: the types G, F and I."""

_INTEGERS, _REAL = {1, 2, 3, 4, 6, 7}, 5
_TIME_INVALID, _EVERY_YEAR = 0x80, 127
_LONG_FRAME, _STOP = 0x68, 0x16
_RESPONSE_HEADER = b"\x08\x00"
_NO_HEADER = b"\x78"


def read_records(records: bytes, problems: list[Problem]) -> Record:
    return read_application(_NO_HEADER + records, problems)


def read_application(data: bytes, problems: list[Problem]) -> Record:
    """`readings`, for the record's `app`, of bytes in clear that start at a CI-field."""
    if (parser := _parser()) is None:
        problems.append(problem("no_mbus_parser"))
        return {}
    readings, doubt = _parse(parser, data)
    if doubt:
        problems.append(problem("application_failed", reason=doubt))
    return {"readings": readings}


@cache
def _parser() -> ModuleType | None:
    try:
        return import_module("pymbusparser")
    except ImportError:
        return None


def _parse(parser: ModuleType, data: bytes) -> tuple[list[Record], str | None]:
    """The readings, and why there may be more."""
    try:
        parsed = parser.parse(_as_wired_frame(data), include_enrichment=False)
    except parser.MbusParserError as error:
        return [], str(error)
    except BaseException as error:
        # A panic in the parser's Rust code arrives as a BaseException with no importable class.
        if type(error).__name__ != "PanicException":
            raise
        return [], "the M-Bus parser gave up"
    doubts = "; ".join(each["message"] for each in parsed.get("diagnostics", ()))
    return [_reading(parser, record) for record in parsed.get("records", ())], doubts or None


def reading_text(reading: Record) -> str:
    details = [f"{name} {reading[name]}" for name in ("storage", "tariff", "subunit") if reading[name]]
    if reading["function"] not in ("Instantaneous value", reading["quantity"]):
        details.insert(0, reading["function"].lower())
    value = "invalid" if reading["value"] is None else reading["value"]
    if isinstance(value, dict):
        value = " ".join(f"{name}={part}" for name, part in value.items())
    text = f"{reading['quantity']} {value} {reading['unit'] or ''}".rstrip()
    return f"{text} ({', '.join(details)})" if details else text


def _as_wired_frame(application: bytes) -> bytes:
    """The parser takes only whole frames."""
    body = _RESPONSE_HEADER + application
    return bytes([_LONG_FRAME, len(body), len(body), _LONG_FRAME, *body, sum(body) & 0xFF, _STOP])


def _value(parser: ModuleType, record: dict[str, Any]) -> Any:
    """The library's, but for the kinds of record that it gets wrong."""
    header, data = bytes.fromhex(record["header_hex"]), bytes.fromhex(record["data_hex"])
    coding, value = header[0] & 0x0F, record["value"].get("value")
    if coding == _REAL and len(data) == 4:
        # It leaves out the unit's power of ten, which the same record shows with the integer 1 in it.
        one, _ = _parse(parser, _NO_HEADER + bytes([header[0] & 0xF0 | 1, *header[1:], 1]))
        scale = one[0]["value"] if one and isinstance(one[0]["value"], int | float) else 1
        real = struct.unpack("<f", data)[0] * scale
        return float(f"{real:.7g}") if math.isfinite(real) else None
    unit = value_information(header)
    if (unit[0] if unit else None, coding) in TIME_POINTS:
        return _time_point(data)
    if coding in _INTEGERS and unit.startswith(UNSIGNED):
        return int.from_bytes(data, "little") if len(data) < 7 else str(int.from_bytes(data, "little"))
    if value is None or (isinstance(value, str) and not value.isprintable()):
        return data[coding == VARIABLE_SIZE :].hex()
    if record["value"]["kind"] == "decimal":
        # A float holds 15 digits; a longer number stays exact as text.
        return value if len(value) > 16 else float(value) if "." in value else int(value)
    return value


def _time_point(data: bytes) -> str | None:
    """None if it is marked as invalid, or is no day of the calendar. The library takes day 31 for "every day"."""
    second, minute, hour, day, month = {2: bytes(3) + data, 4: b"\0" + data}.get(len(data), data[:5])
    year = day >> 5 | month >> 4 << 3
    if minute & _TIME_INVALID or year == _EVERY_YEAR:
        return None
    try:
        moment = datetime(2000 + year, month & 0x0F, day & 0x1F, hour & 0x1F, minute & 0x3F, second & 0x3F)
    except ValueError:
        return None
    return (moment.date() if len(data) == 2 else moment).isoformat()


def _reading(parser: ModuleType, record: dict[str, Any]) -> Record:
    return {
        "quantity": ", ".join(record["quantities"]) or record["function"],
        "value": _value(parser, record),
        "unit": record.get("unit"),
        "function": record["function"],
        "storage": record["storage_number"],
        "tariff": record["tariff"],
        "subunit": record["subunit"],
    }
