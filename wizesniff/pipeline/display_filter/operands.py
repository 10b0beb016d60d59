"""What stands on the left of a comparison: a field's values as Wireshark holds them, or a part or function of those."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Any, cast

from lark import Token

from wizesniff.core.errors import WizesniffError
from wizesniff.core.frame import MASK, Frame
from wizesniff.decoding.field_catalog import Field, Reader, Type, find
from wizesniff.pipeline.display_filter.literals import whole_number
from wizesniff.pipeline.display_filter.syntax import Mistake, Node
from wizesniff.sinks.grades import assess

NUMBERS = ("unsigned", "signed", "real")
STRINGS = ("text", "bytes", "address", "ip")

_MASKED_BYTE = b"x".hex()
"""What the dissector puts in the place of a key's byte."""
_RANGE = re.compile(r"\s*(-?\w{1,9})?\s*(?:([-:])\s*(-?\w{1,9})?)?\s*", re.ASCII)


@dataclass(frozen=True)
class Operand:
    name: str
    type: Type
    read: Reader
    """A None among the values counts for nothing."""
    value_names: Mapping[int, str] = field(default_factory=dict)

    def mapped(self, type: Type, convert: Callable[[Any], Any]) -> "Operand":
        read = self.read
        return Operand(
            self.name, type, lambda frame: [convert(each) for each in read(frame) if each is not None]
        )

    def as_type(self, type: Type) -> "Operand":
        """Those values that are numbers, or text."""
        kind = str if type == "text" else int | float
        return self.mapped(type, lambda value: value if isinstance(value, kind) else None)


def operand(node: Node) -> Operand:
    first, last = cast("tuple[Any, Any]", (node.children[0], node.children[-1]))
    match node.data:
        case "field":
            return named(first)
        case "call":
            return _call(first, operand(last))
        case "sliced":
            return _sliced(operand(first), last)
    return _masked(operand(first), last)


def named(token: Token) -> Operand:
    if token == "wize":
        return Operand("wize", "object", lambda frame: () if frame.kind in ("g3", "echonet") else (True,))
    try:
        return _of_field(find(str(token)))
    except WizesniffError as error:
        is_value = token[0] in "-+0123456789"
        raise Mistake(
            token.start_pos, "expected a field; the value goes on the right" if is_value else str(error)
        ) from None


def _of_field(found: Field) -> Operand:
    recorded = Operand(found.name, found.type, found.reader(), found.value_names)
    if found.name == "checks":
        return Operand(found.name, "text", lambda frame: (assess(frame).words,))
    if found.name == "app.parameters.value":
        return recorded.mapped("text", lambda value: None if isinstance(value, dict) else str(value))
    if found.type == "time":
        return Operand(found.name, "time", _microseconds)
    if found.type == "bytes":
        as_bytes = recorded.mapped("bytes", lambda digits: bytes.fromhex(digits.replace(MASK, _MASKED_BYTE)))
        return _unless_plain(as_bytes) if found.name in ("raw", "plaintext") else as_bytes
    return recorded.as_type("real") if found.type == "real" and found.repeats else recorded


def _unless_plain(recorded: Operand) -> Operand:
    """A frame's bytes that hold a key are of a class of their own. Only those need the record, for its mask."""
    get, read = attrgetter(recorded.name), recorded.read
    return Operand(
        recorded.name,
        "bytes",
        lambda frame: (data,) if (data := get(frame)) is None or type(data) is bytes else read(frame),
    )


def _microseconds(frame: Frame) -> tuple[int, ...]:
    """Rounded to the millisecond, as in the record."""
    return () if frame.timestamp is None else (int(frame.timestamp * 1000 + 0.5) * 1000,)


def _as_bytes(of: Operand, token: Token, purpose: str) -> Operand:
    if of.type == "bytes":
        return of
    if of.type not in (*STRINGS, "any"):
        raise Mistake(token.start_pos, f"only text and bytes have {purpose}, and {of.name} is neither")
    return of.as_type("text").mapped("bytes", lambda text: text.encode(errors="replace"))


def _call(name: Token, of: Operand) -> Operand:
    if name == "count":
        read = of.read
        return Operand(
            of.name, "unsigned", lambda frame: (sum(each is not None for each in read(frame)) or None,)
        )
    if name == "len":
        return _as_bytes(of, name, "a length").mapped("unsigned", len)
    if name not in ("lower", "upper"):
        raise Mistake(name.start_pos, "the functions are count, len, lower and upper")
    if of.type not in ("text", "any"):
        raise Mistake(name.start_pos, f"{name} takes text, and {of.name} is not")
    # Wireshark changes ASCII letters only.
    change = bytes.lower if name == "lower" else bytes.upper
    return _as_bytes(of, name, "a case").mapped("text", lambda data: change(data).decode())


def _masked(of: Operand, token: Token) -> Operand:
    mask = whole_number(token)
    if mask is None or of.type not in ("unsigned", "signed"):
        raise Mistake(token.start_pos, "& takes a field that is a whole number, and a whole number")
    return of.mapped(of.type, lambda value: value & mask)


def _sliced(of: Operand, token: Token) -> Operand:
    ranges = [_range(each, token) for each in token[1:-1].split(",")]

    def cut(data: bytes) -> bytes:
        """A range that does not lie whole within the bytes makes the slice empty."""
        size, parts = len(data), []
        for first, length, last in ranges:
            start = first + size * (first < 0)
            stop = start + length if length else last + size * (last < 0) + 1
            if not 0 <= start < stop <= size:
                return b""
            parts.append(data[start:stop])
        return b"".join(parts)

    return _as_bytes(of, token, "slices").mapped("bytes", cut)


def _range(text: str, token: Token) -> tuple[int, int | None, int]:
    """Its first offset, and its length or else its last offset. A negative offset counts from the end."""
    match = _RANGE.fullmatch(text)
    if match and (match[1] or match[3]):
        first, second = whole_number(match[1] or "0"), whole_number(match[3] or "-1")
        if first is not None and second is not None:
            if match[2] is None:
                return first, 1, 0
            if match[2] == ":" and second > 0:
                return first, second, 0
            if (match[2] == ":") != bool(match[3]):
                return first, None, second
    raise Mistake(token.start_pos, "a slice is [offset], [offset:length], [offset:] or [first-last]")
