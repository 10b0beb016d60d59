"""What stands before a frame in a capture: Wireshark's exported-PDU tags, then our radio header."""

from typing import Any

from scapy.packet import Packet

from dissectors.fields import BitsField, BytesField, IntField, RecordField
from dissectors.layer import Layer, Undecoded
from dissectors.wize.fields import MODULATIONS, ModulationField
from dissectors.wize.llc import dissect

LINKTYPE_EXPORTED_PDU = 252
HEADER_VERSION = 1

WIZE_TAGS = b"\x00\x0c\x00\x04wize\x00\x00\x00\x00"
"""Tag 12 names the dissector; tag 0 ends the list."""


def split_tags(packet: bytes) -> tuple[bytes, int]:
    """The dissector that an exported PDU names, and the size of its tags."""
    name, offset = b"", 0
    while offset + 4 <= len(packet):
        tag, size = (
            int.from_bytes(packet[offset : offset + 2]),
            int.from_bytes(packet[offset + 2 : offset + 4]),
        )
        offset += 4 + size
        if tag == 12:
            name = packet[offset - size : offset].rstrip(b"\0")
        elif tag == 0:
            break
    return name, min(offset, len(packet))


class MeasureField(IntField):
    """A signed count of 1/`scale` units. The lowest value stands for unknown, None in the record."""

    __slots__ = ("scale", "unknown")
    kind = "measure"

    def __init__(self, name: str, label: str, size: int, unit: str, scale: int = 1) -> None:
        self.scale, self.unknown = scale, -(256**size // 2)
        super().__init__(name, label, size, None, signed=True, unit=unit)

    def decode(self, wire: int) -> float | None:
        return None if wire == self.unknown else wire if self.scale == 1 else wire / self.scale

    def encode(self, value: Any) -> Any:
        scaled = value * self.scale
        return round(scaled) if abs(scaled) < -self.unknown - 1 else self.unknown

    def to_bytes(self, wire: Any) -> bytes:
        return super().to_bytes(self.unknown if wire is None else wire)

    def text(self, value: Any) -> str:
        return "unknown" if value is None else super().text(value)


class HeardModulationField(ModulationField):
    kind = "heard_modulation"
    UNKNOWN = 0xFF

    @staticmethod
    def decode(wire: int) -> str | None:
        return MODULATIONS.get(wire)

    def to_bytes(self, wire: Any) -> bytes:
        return super().to_bytes(self.UNKNOWN if wire is None else wire)

    def text(self, value: Any) -> str:
        return str(value or "unknown")


class ReceiverField(RecordField):
    """UTF-8 text up to the end of the header."""

    kind = "text"
    MAX_SIZE = 128

    def __init__(self) -> None:
        super().__init__("receiver", "Receiver", None, None)

    @staticmethod
    def decode(wire: bytes) -> str | None:
        return wire.decode(errors="replace") or None

    def encode(self, value: Any) -> Any:
        return value.encode(errors="replace")[: self.MAX_SIZE].decode(errors="ignore").encode()

    def text(self, value: Any) -> str:
        return repr(value) if value else "not named"

    def getfield(self, pkt: Packet, s: bytes) -> tuple[bytes, Any]:
        size = max(pkt.header_length - RadioHeader.fixed_size(), 0)
        return s[size:], s[:size]


class RadioHeader(Layer):
    """What the receiver knew. A change to this layout needs a new `header_version`."""

    name = "Radio"
    section = "radio"
    fields_desc = [
        IntField("header_version", "Header version", default=HEADER_VERSION),
        IntField("header_length", "Header length", default=None, unit="bytes"),
        BitsField("reserved", "Reserved", 0xFC),
        BitsField("time_absent", "The source gave no time", 0x02),
        BitsField("crc_absent", "The source dropped the CRC", 0x01),
        MeasureField("channel", "Channel", 2, ""),
        HeardModulationField("modulation", "Modulation", None),
        MeasureField("rssi_dbm", "RSSI", 2, "dBm", 100),
        MeasureField("freq_offset_hz", "Carrier offset", 4, "Hz"),
        MeasureField("level_dbfs", "Level", 2, "dBFS", 100),
        MeasureField("snr_db", "Signal to noise", 2, "dB", 100),
        MeasureField("offset_s", "Time into the recording", 8, "s", 1_000_000),
        ReceiverField(),
    ]

    def do_dissect_payload(self, s: bytes) -> None:
        if s:
            self.add_payload(dissect(s, has_crc=not self.crc_absent))

    def post_build(self, pkt: bytes, pay: bytes) -> bytes:
        return (pkt[:1] + bytes([len(pkt)]) + pkt[2:] if self.header_length is None else pkt) + pay


class TagsField(BytesField):
    def getfield(self, pkt: Packet, s: bytes) -> tuple[bytes, Any]:
        size = split_tags(s)[1]
        return s[size:], s[:size]


class ExportedPDU(Layer):
    """Link type 252."""

    name = "Exported PDU"
    fields_desc = [TagsField("tags", "Tags", default=WIZE_TAGS)]

    def guess_payload_class(self, payload: bytes) -> type[Packet]:
        return (
            RadioHeader if split_tags(self.tags)[0] == b"wize" and payload[0] == HEADER_VERSION else Undecoded
        )
