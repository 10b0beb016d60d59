"""An M-Bus telegram that is not Wize: its meter, and what it says in clear."""

import re
from typing import NamedTuple

from dissectors.layer import Record
from dissectors.wize.fields import ManufacturerField, SerialField
from dissectors.wize.llc import DEVICE_TYPES, HEADER_SIZE
from wizesniff.core.events import Problem
from wizesniff.core.text import counted
from wizesniff.decoding.mbus.readings import read_records, reading_text
from wizesniff.decoding.mbus.transport import LONG_HEADERS, SHORT_HEADERS, read_transport

C_FIELDS = frozenset(bytes.fromhex("00 06 08 18 28 38 40 43 44 46 47 48 53 54 5a 5b 73 7a 7b"))

OWN_DEVICE_TYPES = {
    "TCH": {
        0x43: "heat",
        0x62: "warm water",
        0x72: "cold water",
        0x80: "heat cost allocator",
        0xC3: "heat",
        0xF0: "smoke detector",
    }
}
"""Codes that a manufacturer has chosen outside the standard's table."""

WIRED_CI_AT, WIRED_TRAILER_SIZE, WIRED_STOP = 6, 2, 0x16
_WIRED_LONG = re.compile(rb"\x68(.)\1\x68", re.DOTALL)
_WIRED_SHORT = re.compile(rb"\x10...\x16", re.DOTALL)
_WIRED_FIXED_DATA = 0x73

_SHOWN_READINGS = 4


class Telegram(NamedTuple):
    meter: Record | None
    """`id` and `medium`. A wired frame may name none."""
    body: bytes | None = None
    """A whole wireless telegram from its C-field, without its CRCs."""
    app: Record | None = None
    wired: bool = False

    def words(self) -> list[str]:
        app, words = self.app or {}, [self.meter["medium"]] if self.meter else []
        readings = app.get("readings", [])
        words += map(reading_text, readings[:_SHOWN_READINGS])
        if more := readings[_SHOWN_READINGS:]:
            words.append(counted(len(more), "more reading"))
        if "security" in app:
            words.append(f"enciphered ({app['security']})")
        return words


def read_wireless(body: bytes, sound: bool, problems: list[Problem]) -> Telegram:
    """`body` starts at the L-field and has no CRCs. Only a `sound` one gives readings."""
    meter, app = _read(body[2 : HEADER_SIZE - 1], body[HEADER_SIZE - 1 :], sound, problems)
    return Telegram(meter, body[1:] if sound else None, app)


def read_wired(frame: bytes, sound: bool, problems: list[Problem]) -> Telegram:
    data = frame[WIRED_CI_AT:-WIRED_TRAILER_SIZE]
    if data[:1] == bytes([_WIRED_FIXED_DATA]):
        data = b""
    meter, app = _read(None, data, sound, problems)
    return Telegram(meter, None, app, wired=True)


def _read(
    link: bytes | None, data: bytes, sound: bool, problems: list[Problem]
) -> tuple[Record | None, Record | None]:
    transport, app = read_transport(data), {}
    if transport.records is not None and sound:
        app = read_records(transport.records, problems)
    if transport.security:
        app |= {"enciphered": True, "security": transport.security}
    address = transport.address or link
    return _meter(address) if address else None, app or None


def _meter(address: bytes) -> Record:
    manufacturer, code = ManufacturerField.decode(address[:2]), address[7]
    medium = DEVICE_TYPES.get(code) or OWN_DEVICE_TYPES.get(manufacturer, {}).get(code)
    return {
        "id": f"{manufacturer}-{SerialField.decode(address[2:6])}",
        "medium": medium or f"unlisted medium {code:02X}",
    }


def has_plausible_header(data: bytes) -> bool:
    """A C-field of the standard, three letters, and a decimal serial number or a known CI-field."""
    if (
        len(data) < HEADER_SIZE
        or data[1] not in C_FIELDS
        or not ManufacturerField.decode(data[2:4]).isalpha()
    ):
        return False
    ci_field = data[HEADER_SIZE - 1]
    return data[4:8].hex().isdigit() or ci_field in LONG_HEADERS or ci_field in SHORT_HEADERS


def wired_checksum(data: bytes) -> str | None:
    """`ok` or `bad` for a frame of wired M-Bus, and None for anything else."""
    if _WIRED_SHORT.fullmatch(data):
        return "ok" if sum(data[1:3]) % 256 == data[3] else None
    if not _WIRED_LONG.match(data) or (data[0] == len(data) - 1 and data[-1] != WIRED_STOP):
        return None
    whole = len(data) == data[1] + WIRED_CI_AT and data[-1] == WIRED_STOP
    return "ok" if whole and sum(data[4:-2]) % 256 == data[-2] else "bad"
