"""The pcap link types that carry G3-PLC or ECHONET Lite, and what they put before the frame."""

import math
import struct
from typing import Literal, NamedTuple

from wizesniff.decoding.g3.ip import ECHONET_PORT, read_ip

ETHERNET, LINUX_COOKED, LINUX_COOKED_2 = 1, 113, 276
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
