"""IPv4, IPv6 and their checksums, on bytes."""

import struct
from typing import NamedTuple

UDP, ICMPV6 = 17, 58
IPV6_HEADER_SIZE = 40
UDP_HEADER_SIZE = 8
ECHONET_PORT = 3610
ALL_NODES_ADDRESS = "ff02::1"

_IPV4_HEADER_SIZE = 20
_HOP_BY_HOP, _ROUTING, _DESTINATION_OPTIONS = 0, 43, 60


class IpPacket(NamedTuple):
    version: int
    source: bytes
    destination: bytes
    traffic_class: int
    hop_limit: int
    protocol: int
    header: bytes
    """With its options or extension headers."""
    payload: bytes
    missing: int
    """How many bytes the header promises beyond those present."""

    def checksum(self) -> int:
        """0 when the checksum in the payload is right."""
        return transport_checksum(self.source, self.destination, self.protocol, self.payload)

    def ports(self) -> tuple[int, ...]:
        return struct.unpack_from(">HH", self.payload) if self.protocol == UDP and self.payload[3:] else ()


def checksum(data: bytes) -> int:
    """The Internet checksum (RFC 1071) of data that is not all zeros."""
    return -int.from_bytes(data + bytes(len(data) % 2)) % 0xFFFF


def transport_checksum(source: bytes, destination: bytes, protocol: int, payload: bytes) -> int:
    return checksum(source + destination + struct.pack(">IH", len(payload), protocol) + payload)


def with_checksum(datagram: bytes) -> bytes:
    """An IP packet with its UDP or ICMPv6 checksum, which must be zero so far, filled in."""
    packet = read_ip(datagram)
    if packet is None or packet.protocol not in (UDP, ICMPV6):
        return datagram
    at = len(packet.header) + (6 if packet.protocol == UDP else 2)
    return datagram[:at] + (packet.checksum() or 0xFFFF).to_bytes(2) + datagram[at + 2 :]


def read_ip(data: bytes) -> IpPacket | None:
    """None unless `data` starts with a whole IP header, and holds the start of its payload."""
    if len(data) >= IPV6_HEADER_SIZE and data[0] >> 4 == 6:
        return _read_ipv6(data)
    if len(data) >= _IPV4_HEADER_SIZE and data[0] >> 4 == 4:
        return _read_ipv4(data)
    return None


def _read_ipv6(data: bytes) -> IpPacket:
    first, length, protocol, hop_limit, source, destination = struct.unpack_from(">IHBB16s16s", data)
    start, end = IPV6_HEADER_SIZE, IPV6_HEADER_SIZE + length
    while protocol in (_HOP_BY_HOP, _ROUTING, _DESTINATION_OPTIONS) and start + 8 <= min(end, len(data)):
        if protocol == _ROUTING and data[start + 3]:
            break  # Still on its way: the checksum covers a destination other than the header's.
        protocol, start = data[start], start + 8 * (data[start + 1] + 1)
    traffic_class, missing = first >> 20 & 0xFF, max(end - len(data), 0)
    return IpPacket(
        6, source, destination, traffic_class, hop_limit, protocol, data[:start], data[start:end], missing
    )


def _read_ipv4(data: bytes) -> IpPacket | None:
    first, service, end, place, ttl, protocol, source, destination = struct.unpack_from(
        ">BBH2xHBB2x4s4s", data
    )
    start = 4 * (first & 0x0F)
    if start < _IPV4_HEADER_SIZE or place & 0x1FFF:
        return None
    missing = max(end - len(data), 0)
    return IpPacket(4, source, destination, service, ttl, protocol, data[:start], data[start:end], missing)
