"""The IEEE 802.15.4 MAC, and the segment control that G3-PLC puts before it."""

import binascii
import zlib
from typing import Any

from fastcrc import crc16
from scapy.packet import Packet, Raw

from dissectors.fields import BitsField, BytesField, IntField
from dissectors.g3.fields import (
    EXTENDED_SIZE,
    SHORT_SIZE,
    AddressField,
    LittleEndianField,
    LowBitsField,
    SizedField,
)
from dissectors.g3.lowpan import adaptation_layer
from dissectors.layer import Layer

BEACON, DATA, ACK, COMMAND = range(4)
FRAME_TYPES = {BEACON: "beacon", DATA: "data", ACK: "acknowledgement", COMMAND: "command"}
COMMANDS = {0x07: "BEACON_REQUEST", 0x0A: "TONE_MAP_RESPONSE"}
NO_ADDRESS, SHORT, EXTENDED = 0, 2, 3
ADDRESS_MODES = {NO_ADDRESS: "none", SHORT: "short", EXTENDED: "extended"}
BROADCAST = "0xffff"
COORDINATOR = "0x0000"
ENCIPHERED_MIC_32 = 5
"""The one security level of G3-PLC."""
VERSION_2015 = 2

_ADDRESS_SIZES = (0, 0, SHORT_SIZE, EXTENDED_SIZE)
_KEY_SOURCE_SIZES = (0, 0, 4, 8)


def g3_fcs(data: bytes) -> bytes:
    """CRC-16/XMODEM, from segment control to padding."""
    return binascii.crc_hqx(data, 0).to_bytes(2, "little")


def radio_fcs(data: bytes, size: int = 2) -> bytes:
    """What IEEE 802.15.4 radios use: CRC-16/KERMIT, or CRC-32."""
    return (crc16.kermit(data) if size == 2 else zlib.crc32(data)).to_bytes(size, "little")


def _pan_ids(mac: "G3Mac") -> tuple[bool, bool]:
    """Whether the header holds the destination's PAN id, and the source's."""
    destination, source, compressed = mac.destination_mode, mac.source_mode, bool(mac.pan_compression)
    if mac.version != VERSION_2015:
        return bool(destination), bool(source) and not compressed
    if not source or destination == source == EXTENDED:
        return bool(destination) != compressed, False
    return bool(destination), not compressed


class G3Mac(Layer):
    name = "IEEE 802.15.4 MAC"
    section = "mac"
    fields_desc = [
        BitsField("reserved", "Reserved", 0x80),
        BitsField("pan_compression", "One PAN id for both ends", 0x40, 1),
        BitsField("ack_request", "Acknowledgement wanted", 0x20),
        BitsField("frame_pending", "Frame pending", 0x10),
        BitsField("secured", "Secured", 0x08),
        BitsField("frame_type", "Frame type", 0x07, DATA, names=FRAME_TYPES),
        BitsField("source_mode", "Source address", 0xC0, SHORT, names=ADDRESS_MODES),
        BitsField("version", "Frame version", 0x30),
        BitsField("destination_mode", "Destination address", 0x0C, SHORT, names=ADDRESS_MODES),
        BitsField("options", "Information elements, no sequence number", 0x03),
        IntField("sequence", "Sequence number"),
        AddressField("pan_id", "PAN id", lambda mac: 2 * _pan_ids(mac)[0], order="little"),
        AddressField(
            "destination",
            "Destination",
            lambda mac: _ADDRESS_SIZES[mac.destination_mode],
            BROADCAST,
            "little",
        ),
        AddressField("source_pan_id", "Source's PAN id", lambda mac: 2 * _pan_ids(mac)[1], order="little"),
        AddressField("source", "Source", lambda mac: _ADDRESS_SIZES[mac.source_mode], order="little"),
    ]

    def is_sound(self) -> bool:
        """Whether its frame control is one that a device would send."""
        modes = (self.source_mode, self.destination_mode)
        if (
            self.frame_type not in FRAME_TYPES
            or self.version > VERSION_2015
            or not ADDRESS_MODES.keys() >= {*modes}
        ):
            return False
        return bool(any(modes) or self.frame_type == ACK)

    def guess_payload_class(self, payload: bytes) -> type[Packet]:
        if self.secured:
            return G3Security
        return (adaptation_layer(payload) if self.frame_type == DATA else None) or Raw


class G3Segment(Layer):
    name = "G3 segment control"
    section = "segment"
    fields_desc = [
        BitsField("reserved", "Reserved", 0xF0),
        BitsField("tone_map_request", "Tone map wanted", 0x08),
        BitsField("contention_control", "Contention control", 0x04),
        BitsField("priority", "High priority", 0x02),
        BitsField("last", "Last segment", 0x01, 1),
        BitsField("count", "Segment number", 0xFC),
        LowBitsField("length", "Payload length", 0x03FF, "bytes"),
    ]

    def guess_payload_class(self, payload: bytes) -> type[Packet]:
        return G3Mac


class _KeyIndexField(IntField):
    """Absent in key identifier mode 0, which G3-PLC does not use."""

    def getfield(self, pkt: Packet, s: bytes) -> tuple[bytes, Any]:
        return super().getfield(pkt, s) if pkt.key_id_mode else (s, None)

    def to_bytes(self, wire: Any) -> bytes:
        return b"" if wire is None else super().to_bytes(wire)


class G3Security(Layer):
    """In the first segment only."""

    name = "MAC security"
    section = "security"
    fields_desc = [
        BitsField("reserved", "Reserved", 0xE0),
        BitsField("key_id_mode", "Key identifier mode", 0x18, 1),
        BitsField("level", "Security level", 0x07, ENCIPHERED_MIC_32),
        LittleEndianField("frame_counter", "Frame counter", 4),
        SizedField("key_source", "Key source", lambda header: _KEY_SOURCE_SIZES[header.key_id_mode]),
        _KeyIndexField("key_index", "Key index"),
    ]


class G3MacCommand(Layer):
    name = "MAC command"
    section = "mac"
    fields_desc = [
        IntField("command_id", "Command", names=COMMANDS, hex=True),
        BytesField("command_data", "Data"),
    ]
