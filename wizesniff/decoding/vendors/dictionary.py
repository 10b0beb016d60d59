"""A CSV file that names and types the vendors' parameters, 60 to FF."""

import re
from os import PathLike

from dissectors.fields import BytesField, IntField, RecordField, TextField
from dissectors.wize.fields import ChannelField, ModulationField, RssiField, TimeField, VersionField
from dissectors.wize.parameters import FIRST_VENDOR_ID, PARAMETERS, Definition, Dictionary
from wizesniff.core.errors import WizesniffError
from wizesniff.core.spreadsheet import read_table
from wizesniff.core.text import printable

MAX_VALUE_SIZE = 200
MAX_INTEGER_SIZE = 4

FIXED_TYPES = {
    "time": TimeField,
    "version": VersionField,
    "rssi": RssiField,
    "channel": ChannelField,
    "modulation": ModulationField,
}
TYPES = ("uint", "int", "bytes", "text", *FIXED_TYPES)

_ID = re.compile(r"(?:0x|\$)([0-9a-f]{1,2})|([0-9a-f]{2})h?|([0-9]{3})", re.IGNORECASE)
_NAME = re.compile(r"[A-Za-z0-9_][A-Za-z0-9_ .-]{0,63}")


def load_dictionary(path: str | PathLike[str] | None) -> Dictionary:
    """The LAN parameters, and those of the file if there is one."""
    if path is None:
        return PARAMETERS
    dictionary = dict(PARAMETERS)
    rows = read_table(path, "dictionary", ("id", "name", "size"), ("type", "unit", "meaning"))
    for line, (id_text, name, size, type_name, unit, meaning) in rows:
        try:
            id = _parse_id(id_text)
            if id in dictionary:
                raise WizesniffError(f"parameter 0x{id:02X} is defined twice; keep one row")
            if not _NAME.fullmatch(name):
                raise WizesniffError("a name is 1 to 64 plain letters, digits, spaces and _ . -; rename it")
            field = _field(name, printable(meaning), _parse_size(size), type_name.lower(), printable(unit))
        except WizesniffError as error:
            raise WizesniffError(f"{path} line {line}: {error}") from None
        dictionary[id] = Definition(id, "RW", field)
    return dictionary


def _parse_id(text: str) -> int:
    match = _ID.fullmatch(text)
    # 96 to 99 are vendor ids both as decimal and as hex.
    if match and text.isdigit() and 96 <= int(text) <= 99 and not match[3]:
        raise WizesniffError(f"id {text} could be decimal or hex; write 0x{text} or 0x{int(text):02X}")
    id = -1 if match is None else int(match[3]) if match[3] else int(match[1] or match[2], 16)
    if not FIRST_VENDOR_ID <= id <= 0xFF:
        raise WizesniffError("the id must be a vendor's, from 0x60 to 0xFF")
    return id


def _parse_size(text: str) -> int:
    match = re.fullmatch(r"([0-9]{1,3})(?:[.,]0+)?", text)
    if match is None or not 1 <= int(match[1]) <= MAX_VALUE_SIZE:
        raise WizesniffError(f"the size must be a number of bytes from 1 to {MAX_VALUE_SIZE}")
    return int(match[1])


def _field(name: str, meaning: str, size: int, type_name: str, unit: str) -> RecordField:
    if type_name in ("", "bytes"):
        return BytesField(name, meaning, size)
    if type_name == "text":
        return TextField(name, meaning, size)
    if type_name in ("uint", "int"):
        if size > MAX_INTEGER_SIZE:
            raise WizesniffError(f"an integer has 1 to {MAX_INTEGER_SIZE} bytes; use the type bytes")
        return IntField(name, meaning, size, signed=type_name == "int", unit=unit)
    if type_name not in FIXED_TYPES:
        raise WizesniffError(f"the type must be one of {', '.join(TYPES)}")
    field: RecordField = FIXED_TYPES[type_name](name, meaning)
    if field.size != size:
        raise WizesniffError(f"the type {type_name} has {field.size} byte(s); correct the size or the type")
    return field
