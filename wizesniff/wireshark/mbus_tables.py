"""What the Lua runtime needs for M-Bus. Quantities, units and scales are asked of the Python decoder, code by code."""

import math

from dissectors.layer import Record
from wizesniff.core.events import Problem
from wizesniff.decoding.mbus import records, telegram, transport
from wizesniff.decoding.mbus.readings import read_records
from wizesniff.wireshark.layouts import Table, members

_ONE_BYTE, _EXTENDED = 0x01, 0x80
_DATES = {0x6C: "02 6c 2233", 0x6D: "04 6d 1e0c2233"}
_VOLUME = 0x16
_SECOND_TABLES = (0xFB, 0xFD)
_COMMON_EXTENSIONS = (0x3A, 0x3B, 0x3C, *range(0x70, 0x78), 0x7D, 0x7E, 0x7F)
"""Direction of flow, a further power of ten, a future value, and the manufacturer's own."""


def mbus_tables() -> Table:
    units = {code: _unit(code) for code in (*range(0x7B), 0x7F)}
    for code, record in _DATES.items():
        units[code] = {"quantity": _first(bytes.fromhex(record))["quantity"], "is_date": True}
    units |= {table << 8 | code: _unit(table, code) for table in _SECOND_TABLES for code in range(_EXTENDED)}
    volume = _first(bytes([_ONE_BYTE, _VOLUME, 1]))["quantity"]
    extensions = {code: unit for code in _COMMON_EXTENSIONS if (unit := _unit(_VOLUME | _EXTENDED, code))}
    return {
        **members(records, "DATA_SIZES FILLER VARIABLE_SIZE UNIT_IN_TEXT"),
        **members(
            transport, "LONG_HEADERS SHORT_HEADERS WITH_RECORDS AUTHENTICATION_LAYER CONFIGURATION_EXTENSIONS"
        ),
        **members(transport, "EXTENDED_LINK_SIZES EXTENDED_LINKS_WITH_CIPHER"),
        **members(telegram, "C_FIELDS OWN_DEVICE_TYPES"),
        "UNITS": units,
        "EXTENSIONS": {
            code: {"words": unit["quantity"].removeprefix(volume), "power": unit["power"]}
            for code, unit in extensions.items()
        },
        "FUNCTIONS": {
            code: _first(bytes([code << 4 | _ONE_BYTE, _VOLUME, 1]))["function"] for code in range(4)
        },
        "TO_THE_END": {code: _first(bytes([code, 1]))["function"] for code in (0x0F, 0x1F)},
    }


def _first(record: bytes) -> Record:
    problems: list[Problem] = []
    readings = read_records(record, problems)["readings"]
    return readings[0] if readings and not problems else {}


def _unit(*codes: int) -> Table | None:
    """None unless the codes name a number."""
    reading = _first(bytes([_ONE_BYTE, *codes, 1]))
    if not isinstance(reading.get("value"), int | float) or reading["quantity"] == reading["function"]:
        return None
    power = round(math.log10(reading["value"]))
    if reading["value"] != float(f"1e{power}"):
        return None
    is_unsigned = _first(bytes([_ONE_BYTE, *codes, 0xFF]))["value"] > 0
    return {
        "quantity": reading["quantity"],
        "unit": reading["unit"],
        "power": power,
        "is_unsigned": is_unsigned or None,
    }
