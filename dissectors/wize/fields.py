"""The codings that Wize layers and parameters share."""

import re
from datetime import UTC, datetime
from functools import lru_cache
from typing import Any

from scapy.packet import Packet

from dissectors.fields import IntField, RecordField

WIZE_EPOCH = 1_356_998_400
"""2013-01-01T00:00:00Z in Unix seconds."""

MODULATIONS = {0: "WM2400", 1: "WM4800", 2: "WM6400"}
CHANNELS = range(100, 151, 10)
POSITIVE = range(1, 256)

ABSENT = "absent"
"""The value of `crc` on a frame whose receiver dropped it."""


@lru_cache(maxsize=1024)
def _manufacturer(wire: bytes) -> str:
    code = int.from_bytes(wire, "little")
    return "".join(chr(64 + (code >> shift & 31)) for shift in (10, 5, 0))


class ManufacturerField(RecordField):
    """Three letters of five bits each, low byte first."""

    kind = "manufacturer"
    decode = staticmethod(_manufacturer)

    def __init__(self, name: str = "manufacturer", label: str = "Manufacturer") -> None:
        super().__init__(name, label, 2, "AAA")

    def encode(self, value: Any) -> Any:
        if isinstance(value, bytes):
            return value
        if not re.fullmatch("[@-_]{3}", value.upper()):
            raise ValueError(f"a manufacturer is three letters, not {value!r}")
        first, second, third = (ord(letter) - 64 for letter in value.upper())
        return (first << 10 | second << 5 | third).to_bytes(2, "little")


class SerialField(RecordField):
    """Eight decimal digits, low byte first."""

    kind = "serial"

    def __init__(self) -> None:
        super().__init__("serial", "Serial number", 4, "00000000")

    @staticmethod
    def decode(wire: bytes) -> str:
        return wire[::-1].hex()

    def encode(self, value: Any) -> Any:
        return value if isinstance(value, bytes) else bytes.fromhex(str(value).zfill(8))[::-1]


class RssiField(IntField):
    kind = "rssi"

    def __init__(self, name: str, label: str) -> None:
        super().__init__(name, label, 1, -147.5, unit="dBm")

    @staticmethod
    def decode(wire: int) -> float:
        return wire / 2 - 147.5

    def encode(self, value: Any) -> Any:
        return round((value + 147.5) * 2)


class TimeField(IntField):
    """Seconds since 2013. Takes ISO text, a datetime, or the seconds themselves."""

    kind = "time"

    def __init__(self, name: str, label: str) -> None:
        super().__init__(name, label, 4)

    @staticmethod
    def decode(wire: int) -> str:
        return datetime.fromtimestamp(WIZE_EPOCH + wire, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")

    def encode(self, value: Any) -> Any:
        moment = datetime.fromisoformat(value) if isinstance(value, str) else value
        if not isinstance(moment, datetime):
            return value
        return int((moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()) - WIZE_EPOCH


class VersionField(IntField):
    """A version and a revision, one byte each: "1.0"."""

    kind = "version"

    def __init__(self, name: str, label: str) -> None:
        super().__init__(name, label, 2)

    @staticmethod
    def decode(wire: int) -> str:
        return f"{wire >> 8}.{wire & 255}"

    def encode(self, value: Any) -> Any:
        return int.from_bytes(bytes(map(int, value.split(".")))) if isinstance(value, str) else value


class ChannelField(IntField):
    def __init__(self, name: str, label: str, default: int = 100) -> None:
        super().__init__(name, label, 1, default, allowed=CHANNELS)


class ModulationField(IntField):
    """The modulation's name; an unknown code comes out as "0x07"."""

    kind = "modulation"

    def __init__(self, name: str, label: str, default: str | None = "WM2400") -> None:
        super().__init__(name, label, 1, default, names=MODULATIONS, allowed=range(len(MODULATIONS)))

    @staticmethod
    def decode(wire: int) -> str | None:
        return MODULATIONS.get(wire) or f"0x{wire:02x}"

    def encode(self, value: Any) -> Any:
        if isinstance(value, str) and value.startswith("0x"):
            return int(value, 16)
        return super().encode("WM6400" if value == "HSPEED" else value)

    def text(self, value: Any) -> str:
        return str(value)


class CrcField(IntField):
    """None: computed when the frame is built."""

    def __init__(self) -> None:
        super().__init__("crc", "CRC", 2, None, hex=True)

    def encode(self, value: Any) -> Any:
        return value

    def to_record(self, wire: Any) -> Any:
        return None if wire == ABSENT else wire

    def getfield(self, pkt: Packet, s: bytes) -> tuple[bytes, Any]:
        return super().getfield(pkt, s) if s else (s, ABSENT)

    def to_bytes(self, wire: Any) -> bytes:
        return b"" if wire == ABSENT else super().to_bytes(wire)
