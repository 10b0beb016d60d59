"""Reads a value in a filter as the type of the field that it is compared with, as Wireshark does."""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from ipaddress import ip_address
from typing import Any

from lark import Token

from wizesniff.core.times import parse_time
from wizesniff.decoding.field_catalog import Type
from wizesniff.pipeline.display_filter.syntax import Mistake

_ESCAPE = re.compile(
    rb"\\(?:x([0-9a-fA-F]{1,2})|([0-7]{1,3})|u([0-9a-fA-F]{4})|U([0-9a-fA-F]{8})|(.))", re.DOTALL
)
_ESCAPED = dict(zip(b"abfnrtv\\'\"", b"\a\b\f\n\r\t\v\\'\"", strict=True))
_WHOLE = re.compile(r"([-+]?)(?:0x([0-9a-f]{1,16})|0b([01]{1,64})|0([0-7]{1,22})|(0|[1-9][0-9]{0,19}))", re.I)
_DECIMAL = re.compile(r"[-+]?[0-9]+(\.[0-9]*)?(e[-+]?[0-9]+)?", re.IGNORECASE)
_BYTES = re.compile(r"(?:0x)?([0-9a-f]{1,2})|:?((?:[0-9a-f]{2})+|[0-9a-f]{2}(?:[-:.][0-9a-f]{2})+)", re.I)


def is_quoted(token: Token) -> bool:
    return token.type == "STRING"


def unquoted(token: Token) -> bytes:
    """The bytes that a word or a string spells."""
    data = token.encode(errors="replace")
    if not is_quoted(token):
        return data
    if not data.startswith(b'"'):
        return data[2:-1].replace(b'\\"', b'"')
    try:
        return _ESCAPE.sub(_unescaped, data[1:-1])
    except (KeyError, ValueError, OverflowError):
        reason = r'this text has an unknown escape; write \\ for a backslash, or r"..." for the whole'
        raise Mistake(token.start_pos, reason) from None


def _unescaped(match: re.Match[bytes]) -> bytes:
    if code_point := match[3] or match[4]:
        return chr(int(code_point, 16)).encode()
    return bytes([int(match[1], 16) if match[1] else int(match[2], 8) if match[2] else _ESCAPED[match[5][0]]])


def text(token: Token) -> str:
    return unquoted(token).decode(errors="surrogateescape")


def whole_number(word: str) -> int | None:
    """As in C: a leading 0 means octal."""
    match = _WHOLE.fullmatch(word)
    if match is None or match.lastindex is None:
        return None
    return int(match[1] + match[match.lastindex], (16, 2, 8, 10)[match.lastindex - 2])


def _real(token: Token) -> float:
    number = float(token) if _DECIMAL.fullmatch(token) else whole_number(token)
    if number is None:
        raise Mistake(token.start_pos, "expected a number" + ", with no quotes" * is_quoted(token))
    return number


def _signed(token: Token) -> float:
    number = whole_number(token)
    if number is None and re.fullmatch("[-+]?0[0-9]+", token):
        raise Mistake(token.start_pos, "a leading 0 means octal; leave it out")
    return _real(token) if number is None else number


def _unsigned(token: Token) -> float:
    number = _signed(token)
    if number < 0:
        raise Mistake(token.start_pos, "this field is never negative")
    return number


def _boolean(token: Token) -> bool:
    word = text(token).lower()
    if word not in ("true", "1", "false", "0"):
        raise Mistake(token.start_pos, "expected true or false")
    return word in ("true", "1")


def _bytes(token: Token) -> bytes:
    if is_quoted(token):
        return unquoted(token)
    if match := _BYTES.fullmatch(token):
        return bytes.fromhex(re.sub("[-:.]", "", match[2]) if match[2] else match[1].zfill(2))
    raise Mistake(token.start_pos, "expected bytes in hex, such as 10:00 or 1000")


def _time(token: Token) -> int:
    """In microseconds, which compare exactly."""
    seconds = parse_time(text(token).replace(" UTC", "Z"))
    if seconds is None:
        raise Mistake(token.start_pos, 'expected an ISO date, such as "2026-03-02" or "2026-03-02T12:00:00Z"')
    return round(seconds * 1e6)


def _address(token: Token) -> str:
    word = text(token).lower()
    if re.fullmatch("[0-9a-f]{16}", digits := re.sub("[-:]", "", word)):
        return digits
    number = whole_number(word)
    if number is None or not 0 <= number <= 0xFFFF:
        raise Mistake(token.start_pos, "expected a short address such as 0x0001, or an EUI-64")
    return f"0x{number:04x}"


def _ip(token: Token) -> str:
    with suppress(ValueError):
        return str(ip_address(text(token)))
    raise Mistake(token.start_pos, "expected an IP address")


_READERS: dict[Type, Callable[[Token], Any]] = {
    "unsigned": _unsigned,
    "signed": _signed,
    "real": _real,
    "boolean": _boolean,
    "text": text,
    "bytes": _bytes,
    "time": _time,
    "address": _address,
    "ip": _ip,
}


def values(token: Token, type: Type, names: Mapping[int, str]) -> list[Any]:
    """One value, unless it is a name that several numbers share."""
    try:
        return [_READERS[type](token)]
    except Mistake as mistake:
        if not names or type not in ("unsigned", "signed"):
            raise
        wanted = text(token).lower()
        if named := sorted(number for number, name in names.items() if name.lower() == wanted):
            return named
        reason = f'expected a number, or a name such as "{next(iter(names.values()))}"'
        raise Mistake(mistake.place, reason) from None
