"""Scapy fields that also know their value in the record, their words, and their kind for the Lua generator."""

from collections.abc import Callable, Container, Mapping
from fractions import Fraction
from typing import Any, ClassVar, Literal

from scapy.fields import Field
from scapy.packet import Packet
from scapy.volatile import RandBin, RandNum, VolatileValue

MASKED = "<masked>"


class RecordField(Field[Any, Any]):
    """Holds what is on the wire, an integer or bytes, so that a dissected packet builds to the same bytes."""

    __slots__ = ("label", "only", "size")

    kind: ClassVar[str]
    """Names the conversion, which the Lua runtime implements too."""

    decode: Callable[[Any], Any] | None = None
    """From the wire to the record; None when they are the same."""

    def __init__(
        self, name: str, label: str, size: int | None, default: Any, only: Container[int] | None = None
    ) -> None:
        self.label = label
        self.size = size
        """None: all that is left."""
        self.only = only
        """The values that select this field's layer among its siblings."""
        super().__init__(name, default, f"{size or 0}s")

    def encode(self, value: Any) -> Any:
        """From the record to the wire."""
        return value

    def text(self, value: Any) -> str:
        """A record value in words."""
        return str(value)

    def to_record(self, wire: Any) -> Any:
        return wire if wire is None or self.decode is None else self.decode(wire)

    def from_bytes(self, data: bytes) -> Any:
        return data

    def to_bytes(self, wire: Any) -> bytes:
        data = bytes(wire or b"")
        if self.size is None:
            return data
        if len(data) > self.size:
            raise ValueError(f"{self.name} takes {self.size} bytes, not {len(data)}")
        return data.ljust(self.size, b"\0")

    def getfield(self, pkt: Packet, s: bytes) -> tuple[bytes, Any]:
        size = len(s) if self.size is None else self.size
        if len(s) < size:
            raise ValueError(f"{pkt.name} is cut short in {self.name}")
        return s[size:], self.from_bytes(s[:size])

    def addfield(self, pkt: Packet, s: bytes, val: Any) -> bytes:
        return s + self.to_bytes(val)

    def h2i(self, pkt: Packet | None, x: Any) -> Any:
        if isinstance(x, list):
            return [self.h2i(pkt, each) for each in x]
        return x if x is None or isinstance(x, VolatileValue) else self.encode(x)

    def i2h(self, pkt: Packet | None, x: Any) -> Any:
        return self.to_record(x) if isinstance(x, int | bytes) else x

    def i2repr(self, pkt: Packet | None, x: Any) -> str:
        return self.text(self.to_record(x)) if isinstance(x, int | bytes) else repr(x)

    def randval(self) -> VolatileValue[Any]:
        return RandBin(RandNum(0, 32) if self.size is None else self.size)


class IntField(RecordField):
    """A big-endian integer."""

    __slots__ = ("allowed", "hex", "names", "signed", "unit")
    kind = "int"
    size: int

    def __init__(
        self,
        name: str,
        label: str,
        size: int = 1,
        default: Any = 0,
        *,
        signed: bool = False,
        unit: str = "",
        names: Mapping[int, str] | None = None,
        hex: bool = False,
        only: Container[int] | None = None,
        allowed: range | None = None,
    ) -> None:
        self.allowed = allowed
        """What the specification allows on the wire; None for all."""
        self.signed, self.unit, self.names, self.hex = signed, unit, names or {}, hex
        super().__init__(name, label, size, default, only)

    def encode(self, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        for number, name in self.names.items():
            if name == value:
                return number
        raise ValueError(f"{self.name} cannot be {value!r}")

    def text(self, value: Any) -> str:
        number = f"0x{value:0{2 * self.size}X}" if self.hex else str(value)
        if value in self.names:
            return f"{number} ({self.names[value]})"
        return f"{number} {self.unit}" if self.unit else number

    def from_bytes(self, data: bytes) -> Any:
        return int.from_bytes(data, signed=self.signed)

    def to_bytes(self, wire: Any) -> bytes:
        try:
            return int(wire or 0).to_bytes(self.size, signed=self.signed)
        except OverflowError:
            raise ValueError(f"{self.to_record(wire)} does not fit {self.name}") from None

    def randval(self) -> VolatileValue[Any]:
        lowest = -(256**self.size // 2) if self.signed else 0
        return RandNum(lowest, lowest + 256**self.size - 1)


class NumberField(IntField):
    """A vendor's number: in either byte order, binary or in decimal digits, and times a scale."""

    __slots__ = ("bcd", "order", "scale")
    kind = "number"

    def __init__(
        self,
        name: str,
        label: str,
        size: int = 1,
        *,
        order: Literal["big", "little"] = "big",
        bcd: bool = False,
        scale: Fraction | int = 1,
        **options: Any,
    ) -> None:
        self.order, self.bcd, self.scale = order, bcd, scale
        super().__init__(name, label, size, **options)

    def decode(self, wire: int) -> int | float | str:
        """Digits that are not decimal stay hex text."""
        if self.bcd:
            digits = f"{wire:0{2 * self.size}x}"
            if not digits.isdigit():
                return digits
            wire = int(digits)
        # One division gives the nearest float; a product with 0.001 would not.
        product, divisor = wire * self.scale.numerator, self.scale.denominator
        return product if divisor == 1 and -(2**63) <= product < 2**64 else product / divisor

    def encode(self, value: Any) -> Any:
        count = round(Fraction(str(value)) / self.scale)
        return int(str(count), 16) if self.bcd else count

    def from_bytes(self, data: bytes) -> Any:
        return int.from_bytes(data, self.order, signed=self.signed)

    def to_bytes(self, wire: Any) -> bytes:
        data = super().to_bytes(wire)
        return data if self.order == "big" else data[::-1]


class BitsField(IntField):
    """Some bits of one byte. The fields of a byte are listed from its top bit down."""

    __slots__ = ("mask", "shift")
    kind = "bits"

    def __init__(self, name: str, label: str, mask: int, default: int | None = 0, **options: Any) -> None:
        self.mask = mask
        self.shift = (mask & -mask).bit_length() - 1
        super().__init__(name, label, 1, default, **options)

    @property
    def opens_byte(self) -> bool:
        return bool(self.mask & 0x80)

    @property
    def closes_byte(self) -> bool:
        return bool(self.mask & 0x01)

    def getfield(self, pkt: Packet, s: bytes) -> tuple[bytes, Any]:
        rest, byte = super().getfield(pkt, s)
        return rest if self.closes_byte else s, (byte & self.mask) >> self.shift

    def addfield(self, pkt: Packet, s: bytes, val: Any) -> bytes:
        bits = int(val or 0) << self.shift
        if bits & ~self.mask:
            raise ValueError(f"{val} does not fit {self.name}")
        return s + bytes([bits]) if self.opens_byte else s[:-1] + bytes([s[-1] | bits])

    def randval(self) -> VolatileValue[Any]:
        return RandNum(0, self.mask >> self.shift)


class BytesField(RecordField):
    """Bytes on the layer, lower-case hex in the record."""

    kind = "bytes"
    decode: Callable[[Any], Any] = staticmethod(bytes.hex)

    def __init__(self, name: str, label: str, size: int | None = None, default: bytes | None = b"") -> None:
        super().__init__(name, label, size, default)

    def encode(self, value: Any) -> Any:
        return bytes.fromhex(value) if isinstance(value, str) else bytes(value)

    def i2h(self, pkt: Packet | None, x: Any) -> Any:
        return x


class Secret(bytes):
    """The true bytes, which Scapy's `command`, `json` and `ls` do not give away. `bytes(x)` and `x.hex()` do."""

    def __repr__(self) -> str:
        return MASKED

    __str__ = __repr__

    def command(self, json: bool = False) -> str:
        return MASKED


class SecretField(BytesField):
    """Key bytes. Whatever Scapy prints hides them; the attribute's `hex()` is the way to ask."""

    kind = "secret"

    def from_bytes(self, data: bytes) -> Any:
        return Secret(data)

    def encode(self, value: Any) -> Any:
        return Secret(super().encode(value))

    def i2repr(self, pkt: Packet | None, x: Any) -> str:
        return MASKED


class TextField(RecordField):
    """ASCII, filled up with zeros. Any other byte comes out as `\\xNN`."""

    kind = "ascii"

    def __init__(self, name: str, label: str, size: int | None = None) -> None:
        super().__init__(name, label, size, "")

    @staticmethod
    def decode(wire: bytes) -> str:
        return "".join(chr(byte) if 32 <= byte < 127 else f"\\x{byte:02x}" for byte in wire.rstrip(b"\0"))

    def encode(self, value: Any) -> Any:
        return value.encode("ascii") if isinstance(value, str) else value
