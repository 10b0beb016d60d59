"""The adaptation layer's headers: mesh, broadcast and fragment (RFC 4944), compression (RFC 6282), commands."""

from typing import Any

from scapy.packet import Packet, Raw

from dissectors.fields import BitsField, IntField
from dissectors.g3.fields import (
    EXTENDED_SIZE,
    SHORT_SIZE,
    AddressField,
    CountedBytesField,
    CountField,
    LowBitsField,
    SizedField,
)
from dissectors.g3.lbp import Lbp
from dissectors.g3.loadng import Loadng
from dissectors.layer import Layer, Record

LOADNG, LBP, CONTENTION_FREE = 1, 2, 3
ALL_NODES = "0x8001"
"""The mesh destination that stands for ff02::1."""

_DEEP_HOPS = 15
_UNICAST_SIZES = (16, 8, 2, 0)
_MULTICAST_SIZES = (16, 6, 4, 1)


class _Header(Layer):
    """A header that another may follow."""

    def guess_payload_class(self, payload: bytes) -> type[Packet]:
        return adaptation_layer(payload) or Raw


def _mesh_size(is_short: int) -> int:
    return SHORT_SIZE if is_short else EXTENDED_SIZE


class G3Mesh(_Header):
    name = "Mesh header"
    section = "mesh"
    fields_desc = [
        BitsField("dispatch", "Dispatch", 0xC0, 0b10),
        BitsField("short_originator", "Short originator", 0x20, 1),
        BitsField("short_destination", "Short destination", 0x10, 1),
        BitsField("hops_left", "Hops left", 0x0F, 8),
        SizedField("deep_hops", "Hops left, from 15 on", lambda mesh: mesh.hops_left == _DEEP_HOPS),
        AddressField("originator", "Originator", lambda mesh: _mesh_size(mesh.short_originator)),
        AddressField(
            "destination", "Final destination", lambda mesh: _mesh_size(mesh.short_destination), ALL_NODES
        ),
    ]

    @classmethod
    def explain(cls, record: Record) -> None:
        if record["deep_hops"]:
            record["hops_left"] = int(record["deep_hops"], 16)


class G3Broadcast(_Header):
    name = "Broadcast header"
    section = "broadcast"
    fields_desc = [
        IntField("dispatch", "Dispatch", default=0x50, hex=True),
        IntField("sequence", "Sequence number"),
    ]


def _fragment(dispatch: int) -> list[Any]:
    return [
        BitsField("dispatch", "Dispatch", 0xF8, dispatch),
        LowBitsField("size", "Size of the uncompressed packet", 0x07FF, "bytes"),
        IntField("tag", "Packet tag", 2),
    ]


class G3FirstFragment(_Header):
    name = "First fragment"
    section = "fragment"
    fields_desc = _fragment(0b11000)

    @classmethod
    def explain(cls, record: Record) -> None:
        record["offset"] = 0


class _OffsetField(IntField):
    """Counts 8 bytes on the wire."""

    @staticmethod
    def decode(wire: int) -> int:
        return 8 * wire

    def encode(self, value: Any) -> Any:
        return value // 8


class G3Fragment(Layer):
    name = "Later fragment"
    section = "fragment"
    fields_desc = [*_fragment(0b11100), _OffsetField("offset", "Offset", unit="bytes")]


class G3Command(Layer):
    name = "Command header"
    section = "command"
    fields_desc = [
        IntField("dispatch", "Dispatch", default=0x40, hex=True),
        IntField("id", "Command", default=LBP, names={LOADNG: "LOADng", LBP: "LBP", CONTENTION_FREE: "CFA"}),
    ]

    def guess_payload_class(self, payload: bytes) -> type[Packet]:
        layers: dict[int, type[Packet]] = {LOADNG: Loadng, LBP: Lbp}
        return layers.get(self.id, Raw)


class G3Uncompressed(Layer):
    name = "Uncompressed IPv6"
    fields_desc = [IntField("dispatch", "Dispatch", default=0x41, hex=True)]


def _source_size(iphc: "G3Iphc") -> int:
    return 0 if iphc.sac and not iphc.sam else _UNICAST_SIZES[int(iphc.sam)]


def _destination_size(iphc: "G3Iphc") -> int:
    if iphc.multicast:
        return 6 if iphc.dac else _MULTICAST_SIZES[int(iphc.dam)]
    return _UNICAST_SIZES[int(iphc.dam)]


class G3Iphc(Layer):
    """The short names are those of RFC 6282. Each `inline_` field is what is left of an IPv6 field."""

    name = "Compressed IPv6 header"
    fields_desc = [
        BitsField("dispatch", "Dispatch", 0xE0, 0b011),
        BitsField("tf", "Traffic class and flow label", 0x18, 3),
        BitsField("nhc", "Next header compressed", 0x04),
        BitsField("hlim", "Hop limit", 0x03, 2, names={0: "inline", 1: "1 hop", 2: "64 hops", 3: "255 hops"}),
        BitsField("cid", "Context ids follow", 0x80),
        BitsField("sac", "Source uses a context", 0x40),
        BitsField("sam", "Source mode", 0x30, 3),
        BitsField("multicast", "Multicast", 0x08),
        BitsField("dac", "Destination uses a context", 0x04),
        BitsField("dam", "Destination mode", 0x03, 3),
        SizedField("contexts", "Context ids", lambda iphc: iphc.cid),
        SizedField("inline_flow", "Traffic class and flow label", lambda iphc: (4, 3, 1, 0)[iphc.tf]),
        SizedField("inline_next_header", "Next header", lambda iphc: not iphc.nhc),
        SizedField("inline_hop_limit", "Hop limit", lambda iphc: not iphc.hlim),
        SizedField("inline_source", "Source", _source_size),
        SizedField("inline_destination", "Destination", _destination_size),
    ]


class G3CompressedExtension(Layer):
    name = "Compressed extension header"
    fields_desc = [
        BitsField("dispatch", "Dispatch", 0xF0, 0b1110),
        BitsField("eid", "Which header", 0x0E),
        BitsField("nhc", "Next header compressed", 0x01),
        SizedField("inline_next_header", "Next header", lambda header: not header.nhc),
        CountField("length", "Length", of="content"),
        CountedBytesField("content", "Content", counted_by="length"),
    ]


class G3CompressedUdp(Layer):
    name = "Compressed UDP header"
    fields_desc = [
        BitsField("dispatch", "Dispatch", 0xF8, 0b11110),
        BitsField("checksum_elided", "Checksum left out", 0x04),
        BitsField("ports_mode", "Ports mode", 0x03),
        SizedField("inline_ports", "Ports", lambda udp: (4, 3, 3, 1)[udp.ports_mode]),
        SizedField("inline_checksum", "Checksum", lambda udp: 0 if udp.checksum_elided else 2),
    ]


def _opens(layer: type[Layer], data: bytes) -> bool:
    """Whether `data` starts with the layer's dispatch value."""
    field = layer.head_fields()[0]
    first = (data[0] & field.mask) >> field.shift if isinstance(field, BitsField) else data[0]
    return bool(first == field.default)


def _choose(data: bytes, *layers: type[Layer]) -> type[Layer] | None:
    return next((layer for layer in layers if data and _opens(layer, data)), None)


def adaptation_layer(data: bytes) -> type[Layer] | None:
    """The header that `data` starts with."""
    return _choose(data, G3Iphc, G3Mesh, G3Broadcast, G3Command, G3FirstFragment, G3Fragment, G3Uncompressed)


def compressed_next_layer(data: bytes) -> type[Layer] | None:
    return _choose(data, G3CompressedUdp, G3CompressedExtension)
