"""The pcap link types that carry G3-PLC or ECHONET Lite, and what they put before the frame."""

import math
import struct
from typing import Literal, NamedTuple

from wizesniff.decoding.g3.ip import ECHONET_PORT, read_ip

ETHERNET, LINUX_COOKED, LINUX_COOKED_2 = 1, 113, 276
EXPORTED = 252
"""Wireshark's exported PDU: tags, then a bare ECHONET Lite message."""
WPAN_WITH_FCS, WPAN_NO_FCS, WPAN_TAP = 195, 230, 283

LINK_TYPES = {
    ETHERNET: "Ethernet",
    LINUX_COOKED: "Linux cooked capture",
    LINUX_COOKED_2: "Linux cooked capture v2",
    WPAN_WITH_FCS: "IEEE 802.15.4 with FCS",
    WPAN_NO_FCS: "IEEE 802.15.4 without FCS",
    WPAN_TAP: "IEEE 802.15.4 TAP",
}

# Where the EtherType is, and where the header ends.
_IP_LINKS = {ETHERNET: (12, 14), LINUX_COOKED: (14, 16), LINUX_COOKED_2: (0, 20)}
_IP_TYPES = (b"\x08\x00", b"\x86\xdd")
_VLAN_TYPES = (b"\x81\x00", b"\x88\xa8")
_MAX_VLAN_TAGS = 2

_TAP_FCS, _TAP_RSSI, _TAP_CHANNEL = 0, 1, 3
_TAP_FCS_SIZES = {b"\x01": 2, b"\x02": 4}

_DISSECTOR, _PORT_TYPE, _UDP_PORTS = 12, 24, 3
_END_TAGS = (22, 23, 25, 26)


class Ends(NamedTuple):
    """Of a UDP datagram over IPv6, as far as they are known."""

    source: bytes | None = None
    destination: bytes | None = None
    source_port: int | None = None
    destination_port: int | None = None


class Tap(NamedTuple):
    """The header of link type 283."""

    size: int
    fcs_size: int
    rssi_dbm: float | None
    channel: int | None


def protocol_of(link_type: int, data: bytes) -> Literal["g3", "echonet"] | None:
    """None for unrelated traffic."""
    if link_type not in _IP_LINKS:
        return "g3" if link_type in LINK_TYPES else None
    offset = ip_offset(link_type, data)
    packet = None if offset is None else read_ip(data[offset:])
    return "echonet" if packet and ECHONET_PORT in packet.ports() else None


def ip_offset(link_type: int, data: bytes) -> int | None:
    """Where the IP packet starts in an Ethernet or cooked frame, if it holds one."""
    at, end = _IP_LINKS[link_type]
    for _ in range(_MAX_VLAN_TAGS):
        if data[at : at + 2] in _VLAN_TYPES:
            at, end = end + 2, end + 4
    return end if data[at : at + 2] in _IP_TYPES else None


def exported(message: bytes, ends: Ends | None = None) -> bytes:
    """A message of link type EXPORTED."""
    tags = {_DISSECTOR: b"echonet\0"}
    if ends:
        values = (value.to_bytes(4) if isinstance(value, int) else value for value in ends)
        tags |= {_PORT_TYPE: _UDP_PORTS.to_bytes(4)}
        tags |= {tag: value for tag, value in zip(_END_TAGS, values, strict=True) if value}
    head = b"".join(struct.pack(">HH", tag, len(value)) + value for tag, value in tags.items())
    return head + bytes(4) + message


def read_exported(data: bytes) -> tuple[bytes, Ends]:
    values, at, tag = {}, 0, None
    while tag != 0 and at + 4 <= len(data):
        tag, size = struct.unpack_from(">HH", data, at)
        values[tag], at = data[at + 4 : at + 4 + size], at + 4 + size
    source, destination, *ports = (values.get(tag, b"") for tag in _END_TAGS)
    source_port, destination_port = (int.from_bytes(port[-2:]) if port else None for port in ports)
    addresses = [address if len(address) == 16 else None for address in (source, destination)]
    return data[at:], Ends(addresses[0], addresses[1], source_port, destination_port)


def read_tap(data: bytes) -> Tap | None:
    """None when the header is cut short, or of a later version."""
    size = int.from_bytes(data[2:4], "little")
    if not 4 <= size <= len(data) or data[0]:
        return None
    values, at = {}, 4
    while at + 4 <= size:
        kind, length = struct.unpack_from("<HH", data, at)
        values[kind] = data[at + 4 : min(at + 4 + length, size)]
        at += 4 + length + -length % 4
    rssi, channel = values.get(_TAP_RSSI, b""), values.get(_TAP_CHANNEL)
    level = struct.unpack("<f", rssi)[0] if len(rssi) == 4 else math.nan
    return Tap(
        size,
        _TAP_FCS_SIZES.get(values.get(_TAP_FCS, b""), 0),
        round(level, 1) if math.isfinite(level) else None,
        int.from_bytes(channel[:2], "little") if channel else None,
    )
