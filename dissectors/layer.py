"""The base of layers whose record, summary and Lua dissector are derived from `fields_desc`."""

from collections.abc import Callable
from functools import cache
from string import Formatter
from typing import Any, ClassVar, Self, cast

from scapy.fields import PacketListField, RawVal
from scapy.packet import Packet

from dissectors.fields import MASKED, BitsField, BytesField, IntField, RecordField, SecretField

Record = dict[str, Any]


class Layer(Packet):
    """A Scapy layer that may have fields behind its payload."""

    __slots__ = ("state",)

    section: ClassVar[str]
    """The object of the record that holds the fields: `pres` for `pres.counter`."""
    trailer: ClassVar[int] = 0
    """How many of the last fields follow the payload."""
    brief: ClassVar[str] = ""
    """What the layer says, with a `{field}` for each value."""
    default_state: ClassVar[Record] = {}
    """What a packet needs beyond its fields to give back its bytes. Set by keyword, kept by copies."""

    def __init__(self, *args: Any, **fields: Any) -> None:
        self.state = {name: fields.pop(name, default) for name, default in self.default_state.items()}
        super().__init__(*args, **fields)

    @classmethod
    def head_fields(cls) -> list["AnyField"]:
        return cast("list[AnyField]", cls.fields_desc[: len(cls.fields_desc) - cls.trailer])

    @classmethod
    def trailer_fields(cls) -> list["AnyField"]:
        return cast("list[AnyField]", cls.fields_desc[len(cls.fields_desc) - cls.trailer :])

    @classmethod
    def spans(cls) -> list[tuple["AnyField", int]]:
        """Each field with its offset, as if the layer had no payload."""
        return _spans(cls)

    @classmethod
    def fixed_size(cls) -> int:
        """The size without the payload, and without a last field that takes all that is left."""
        return sum(map(_width, cls.head_fields() + cls.trailer_fields()))

    @classmethod
    def trailer_size(cls) -> int:
        return sum(map(_width, cls.trailer_fields()))

    @classmethod
    def explain(cls, record: Record) -> None:
        """Adds to a record what follows from its fields, such as an error's meaning."""

    @classmethod
    def describe(cls, record: Record) -> str:
        """`brief`, filled in from a record of this layer."""
        return "".join([text + (word(record[name]) if name else "") for text, name, word in _brief(cls)])

    @classmethod
    def out_of_range(cls, data: bytes) -> list[str]:
        """The names of the head's fields whose values the specification does not allow."""
        return [
            field.name
            for field, place, allowed in _limits(cls)
            if field.from_bytes(data[place]) not in allowed
        ]

    def record(self) -> Record:
        """This layer's part of the record. Keys are not masked here."""
        fields = self.head_fields() + self.trailer_fields()
        record = {field.name: field.to_record(self.getfieldval(field.name)) for field in fields}
        self.explain(record)
        return record

    def do_dissect(self, s: bytes) -> bytes:
        # Scapy's cache of dissected bytes is left empty, as it would put the trailer before the payload.
        end = max(len(s) - self.trailer_length(), 0)
        body, tail = s[:end], s[end:]
        for field in self.head_fields():
            body, self.fields[field.name] = field.getfield(self, body)
        for field in self.trailer_fields():
            tail, self.fields[field.name] = field.getfield(self, tail)
        self.explicit = 1
        return body

    def trailer_length(self) -> int:
        return self.trailer_size()

    def self_build(self) -> bytes:
        return self._build_fields(self.head_fields())

    def post_build(self, pkt: bytes, pay: bytes) -> bytes:
        return pkt + pay + self._build_fields(self.trailer_fields())

    def _build_fields(self, fields: list["AnyField"]) -> bytes:
        data = b""
        for field in fields:
            value = self.getfieldval(field.name)
            data = data + bytes(value) if isinstance(value, RawVal) else field.addfield(self, data, value)
        return data

    def show2(self, *args: Any, **options: Any) -> str | None:
        # Dissected anew, without what its decoder knew, a key could be taken for plain bytes.
        holds_key = self.original and MASKED in self.command()
        return (self.show if holds_key else super().show2)(*args, **options)

    def copy(self) -> Self:
        clone = super().copy()
        clone.state = dict(self.state)
        return clone

    def clone_with(self, payload: Any = None, **fields: Any) -> Any:
        clone = super().clone_with(payload, **fields)
        clone.state = dict(self.state)
        return clone


class Item(Layer):
    """One element of a ListField."""

    def extract_padding(self, s: bytes) -> tuple[bytes, bytes | None]:
        return b"", s

    def mysummary(self) -> str:
        return self.describe(self.record())


class ListField(PacketListField):
    """Items up to the end of the layer, or `count` of them."""

    __slots__ = ("item", "label", "size")
    kind: ClassVar[str] = "list"
    only = None

    def __init__(self, name: str, label: str, item: type[Item], count: int | None = None) -> None:
        self.label, self.item = label, item
        self.size = None if count is None else count * item.fixed_size()
        super().__init__(name, [], item)

    def getfield(self, pkt: Packet, s: bytes) -> tuple[bytes, list[Any]]:
        size = len(s) if self.size is None else self.size
        data, items = s[:size], []
        while data:
            item = self.item(data, **{name: pkt.state[name] for name in self.item.default_state})
            data = bytes(item.payload)
            item.remove_payload()
            items.append(item)
        return s[size:], items

    def addfield(self, pkt: Packet, s: bytes, val: Any) -> bytes:
        return s + b"".join(map(bytes, val)).ljust(self.size or 0, b"\0")

    def to_record(self, items: list[Item]) -> list[Record]:
        return [item.record() for item in items]

    def text(self, records: list[Record]) -> str:
        return ", ".join(filter(None, map(self.item.describe, records)))


AnyField = RecordField | ListField


class Undecoded(Layer):
    """Bytes that fit no layout."""

    name = "Undecoded bytes"
    fields_desc = [BytesField("data", "Bytes")]


class Withheld(Layer):
    """Bytes that fit no layout and may hold a key."""

    name = "Undecoded bytes that may hold a key"
    fields_desc = [SecretField("data", "Bytes")]


def xor(data: bytes, mask: bytes) -> bytes:
    """`data` with the first bytes of `mask` laid over it."""
    size = len(data)
    return (int.from_bytes(data) ^ int.from_bytes(mask[:size])).to_bytes(size)


def _width(field: AnyField) -> int:
    return field.closes_byte if isinstance(field, BitsField) else field.size or 0


@cache
def _spans(layer: type[Layer]) -> list[tuple[AnyField, int]]:
    spans, offset = [], 0
    for field in layer.head_fields() + layer.trailer_fields():
        spans.append((field, offset))
        offset += _width(field)
    return spans


@cache
def _limits(layer: type[Layer]) -> list[tuple[IntField, slice, range]]:
    return [
        (field, slice(offset, offset + field.size), field.allowed)
        for field, offset in layer.spans()
        if isinstance(field, IntField) and field.allowed
    ]


@cache
def _brief(layer: type[Layer]) -> list[tuple[str, str | None, Callable[[Any], str]]]:
    words = {field.name: field.text for field, _ in layer.spans()}
    return [(text, name, words.get(name or "", str)) for text, name, _, _ in Formatter().parse(layer.brief)]
