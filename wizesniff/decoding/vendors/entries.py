"""One entry of a dictionary: its cells, checked and turned into a field."""

import re
from collections.abc import Callable
from fractions import Fraction
from typing import Any, NamedTuple

from dissectors.fields import BytesField, IntField, NumberField, RecordField, SecretField, TextField
from dissectors.wize.fields import ChannelField, ModulationField, RssiField, TimeField, VersionField
from dissectors.wize.parameters import FIRST_VENDOR_ID
from wizesniff.core.errors import WizesniffError
from wizesniff.core.text import printable

MAX_VALUE_SIZE = 200
MAX_INTEGER_SIZE = 8

NUMBER_TYPES: dict[str, dict[str, Any]] = {
    "uint": {},
    "int": {"signed": True},
    "uint_le": {"order": "little"},
    "int_le": {"signed": True, "order": "little"},
    "bcd": {"bcd": True},
    "bcd_le": {"bcd": True, "order": "little"},
}
BYTES_TYPES: dict[str, Callable[[str, str, int], RecordField]] = {
    "bytes": BytesField,
    "text": TextField,
    "key": SecretField,
}
FIXED_TYPES = {
    "time": TimeField,
    "version": VersionField,
    "rssi": RssiField,
    "channel": ChannelField,
    "modulation": ModulationField,
}
TYPES = (*NUMBER_TYPES, *BYTES_TYPES, *FIXED_TYPES)

NAME = re.compile(r"[A-Za-z0-9_][A-Za-z0-9_ .-]{0,63}")
_ID = re.compile(r"(?:0x|\$)([0-9a-f]{1,2})|([0-9a-f]{2})h?|([0-9]{3})", re.IGNORECASE)
_SCALE = re.compile(r"-?(?:[0-9]{0,12}\.)?[0-9]{1,12}(?:e[+-]?0?[0-9])?|-?[0-9]{1,12}/[1-9][0-9]{0,11}", re.I)


class Entry(NamedTuple):
    """The cells of a row, in the order in which they are written."""

    app: str = ""
    id: str = ""
    name: str = ""
    size: str = ""
    type: str = ""
    scale: str = ""
    unit: str = ""
    meaning: str = ""

    def parameter_id(self) -> int:
        if not self.id:
            raise WizesniffError("give a parameter's id, or the app whose DATA has this field")
        id = _parse_byte(self.id)
        # 96 to 99 are vendor ids both as decimal and as hex.
        if re.fullmatch("9[6-9]", self.id):
            raise _ambiguous("id", self.id)
        if not FIRST_VENDOR_ID <= id <= 0xFF:
            raise WizesniffError("the id must be a vendor's, from 0x60 to 0xFF")
        return id

    def app_id(self) -> int:
        if re.fullmatch("[1-9][0-9]", self.app):
            raise _ambiguous("app", self.app)
        app_id = _parse_byte(self.app.zfill(2))
        if not 0 <= app_id <= 0xFF:
            raise WizesniffError("the app must be an application id, from 0x00 to 0xFF")
        return app_id

    def field(self) -> RecordField:
        if not NAME.fullmatch(self.name):
            raise WizesniffError("a name is 1 to 64 plain letters, digits, spaces and _ . -; rename it")
        size, type_name, meaning = self._size(), self.type.lower() or "bytes", printable(self.meaning)
        if type_name in BYTES_TYPES:
            return BYTES_TYPES[type_name](self.name, meaning, size)
        if type_name in NUMBER_TYPES:
            return self._number(meaning, size, NUMBER_TYPES[type_name])
        if type_name not in FIXED_TYPES:
            raise WizesniffError(f"the type must be one of {', '.join(TYPES)}")
        field: RecordField = FIXED_TYPES[type_name](self.name, meaning)
        if field.size != size:
            raise WizesniffError(
                f"the type {type_name} has {field.size} byte(s); correct the size or the type"
            )
        return field

    def factor(self) -> Fraction:
        text = self.scale.replace(",", ".") or "1"
        if re.fullmatch("-?[1-9][0-9]{0,2},[0-9]{3}", self.scale):
            raise WizesniffError("the scale's comma could mark thousands or decimals; use a point, or none")
        if not _SCALE.fullmatch(text) or not (scale := Fraction(text)):
            raise WizesniffError("the scale must be a number other than 0, such as 0.001 or 1/256")
        return scale

    def _size(self) -> int:
        match = re.fullmatch(r"([0-9]{1,3})(?:[.,]0+)?", self.size)
        if match is None or not 1 <= int(match[1]) <= MAX_VALUE_SIZE:
            raise WizesniffError(f"the size must be a number of bytes from 1 to {MAX_VALUE_SIZE}")
        return int(match[1])

    def _number(self, meaning: str, size: int, coding: dict[str, Any]) -> RecordField:
        if size > MAX_INTEGER_SIZE:
            raise WizesniffError(f"an integer has 1 to {MAX_INTEGER_SIZE} bytes; use the type bytes")
        scale, unit = self.factor(), printable(self.unit)
        if scale == 1 and coding.keys() <= {"signed"}:
            return IntField(self.name, meaning, size, unit=unit, **coding)
        return NumberField(self.name, meaning, size, scale=scale, unit=unit, **coding)


def _parse_byte(text: str) -> int:
    match = _ID.fullmatch(text)
    return -1 if match is None else int(match[3]) if match[3] else int(match[1] or match[2], 16)


def _ambiguous(column: str, text: str) -> WizesniffError:
    return WizesniffError(f"{column} {text} could be decimal or hex; write 0x{text} or 0x{int(text):02X}")
