"""The kinds of field that Wize has no use for: counted, optional, little-endian, or across two bytes."""

from collections.abc import Callable
from typing import Any, Literal, TypeVar

from scapy.packet import Packet

from dissectors.fields import BytesField, IntField
from dissectors.layer import Item, Layer, ListField

SHORT_SIZE, EXTENDED_SIZE = 2, 8


L = TypeVar("L", bound=Layer)


def take(pkt: Packet, field: str, data: bytes, size: int) -> tuple[bytes, bytes]:
    """What follows the first `size` bytes, and those bytes: the order in which Scapy wants them."""
    if len(data) < size:
        raise ValueError(f"{pkt.name} is cut short in {field}")
    return data[size:], data[:size]


class CountField(IntField):
    """The length of the field `of`, in bytes or items. Left at None, it is filled in on building."""

    __slots__ = ("of",)

    def __init__(self, name: str, label: str, of: str) -> None:
        self.of = of
        super().__init__(name, label, default=None)

    def addfield(self, pkt: Packet, s: bytes, val: Any) -> bytes:
        return super().addfield(pkt, s, len(pkt.getfieldval(self.of)) if val is None else val)


class CountedBytesField(BytesField):
    """As many bytes as the earlier field `counted_by` says."""

    __slots__ = ("counted_by",)
    kind = "counted_bytes"

    def __init__(self, name: str, label: str, counted_by: str) -> None:
        self.counted_by = counted_by
        super().__init__(name, label)

    def getfield(self, pkt: Packet, s: bytes) -> tuple[bytes, Any]:
        return take(pkt, self.name, s, pkt.getfieldval(self.counted_by))


class CountedListField(ListField):
    """As many items as the earlier field `counted_by` says, or as many whole ones as there are."""

    __slots__ = ("counted_by",)
    kind = "counted_list"

    def __init__(self, name: str, label: str, item: type[Item], counted_by: str) -> None:
        self.counted_by = counted_by
        super().__init__(name, label, item)

    def getfield(self, pkt: Packet, s: bytes) -> tuple[bytes, list[Any]]:
        items = []
        for _ in range(pkt.getfieldval(self.counted_by) or 0):
            try:
                item, s = split(self.item, s)
            except ValueError:
                break
            items.append(item)
        return s, items


class SizedField(BytesField):
    """Bytes whose number follows from earlier fields, and may be zero. Absent, it is None in the record."""

    __slots__ = ("size_in",)

    def __init__(self, name: str, label: str, size_in: Callable[[Any], int], default: Any = b"") -> None:
        self.size_in = size_in
        super().__init__(name, label, None, default)

    def to_record(self, wire: Any) -> Any:
        return super().to_record(wire or None)

    def text(self, value: Any) -> str:
        return "absent" if value is None else str(value)

    def getfield(self, pkt: Packet, s: bytes) -> tuple[bytes, Any]:
        return take(pkt, self.name, s, self.size_in(pkt))


class AddressField(SizedField):
    """A PAN id or short address, `0x0001`, or an EUI-64, `0011223344556677`."""

    __slots__ = ("step",)

    def __init__(
        self,
        name: str,
        label: str,
        size_in: Callable[[Any], int] = lambda _: SHORT_SIZE,
        default: str = "0x0000",
        order: Literal["big", "little"] = "big",
    ) -> None:
        self.step = 1 if order == "big" else -1
        super().__init__(name, label, size_in, default)

    def encode(self, value: Any) -> Any:
        if isinstance(value, int):
            value = f"{value:04x}"
        return address_bytes(value)[:: self.step] if isinstance(value, str) else value

    def to_record(self, wire: Any) -> Any:
        return address_text(wire[:: self.step]) if wire else None

    def i2h(self, pkt: Packet | None, x: Any) -> Any:
        return self.to_record(x)

    def addfield(self, pkt: Packet, s: bytes, val: Any) -> bytes:
        size = self.size_in(pkt)
        if size and len(val) != size:
            raise ValueError(f"{self.name} takes {size} bytes in this addressing mode, not {len(val)}")
        return s + bytes(val[:size])


class LittleEndianField(IntField):
    def from_bytes(self, data: bytes) -> Any:
        return int.from_bytes(data, "little")

    def to_bytes(self, wire: Any) -> bytes:
        return super().to_bytes(wire)[::-1]


class LowBitsField(IntField):
    """The bits that a BitsField leaves of its byte, and the whole next byte."""

    __slots__ = ("mask",)

    def __init__(self, name: str, label: str, mask: int, unit: str) -> None:
        self.mask = mask
        super().__init__(name, label, 2, unit=unit)

    def from_bytes(self, data: bytes) -> Any:
        return int.from_bytes(data) & self.mask

    def addfield(self, pkt: Packet, s: bytes, val: Any) -> bytes:
        if val & ~self.mask:
            raise ValueError(f"{val} does not fit {self.name}")
        return s[:-1] + self.to_bytes(s[-1] << 8 | val)


def address_text(address: bytes) -> str:
    return f"0x{address.hex()}" if len(address) == SHORT_SIZE else address.hex()


def address_bytes(text: str) -> bytes:
    return bytes.fromhex(text.removeprefix("0x"))


def split(layer: type[L], data: bytes, **state: Any) -> tuple[L, bytes]:
    """One layer with no payload, and the bytes behind it. Raises ValueError if it is cut short."""
    packet = layer(**state)
    return packet, packet.do_dissect(data)
