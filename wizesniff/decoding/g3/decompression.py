"""Rebuilds an IPv6 packet from its compressed headers (RFC 6282), with the addresses of G3-PLC."""

import struct
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from dissectors.g3.fields import SHORT_SIZE, address_bytes
from dissectors.g3.lowpan import G3CompressedExtension, G3CompressedUdp, G3Iphc
from dissectors.layer import Layer
from wizesniff.decoding.g3.ip import ICMPV6, IPV6_HEADER_SIZE, UDP, UDP_HEADER_SIZE, read_ip, with_checksum

EXTENSION_PROTOCOLS = {0: 0, 1: 43, 2: 44, 3: 60, 4: 135}
"""By the id that a compressed extension header carries."""

_LINK_LOCAL = bytes.fromhex("fe80000000000000")
_SHORT_FILLER = bytes.fromhex("00fffe00")
_UNIVERSAL_BIT = 0x02


class Prefix(NamedTuple):
    """What a context id stands for."""

    bits: int
    address: bytes

    def over(self, address: bytes) -> bytes:
        kept = (1 << 128 - self.bits) - 1
        return (int.from_bytes(self.address) & ~kept | int.from_bytes(address) & kept).to_bytes(16)


_UNKNOWN_PREFIX = Prefix(0, bytes(16))


class Link(NamedTuple):
    """What elided addresses come from: the mesh header if there is one, else the MAC header."""

    pan_id: str | None
    origin: str | None
    target: str | None


class Compressed(NamedTuple):
    iphc: G3Iphc
    following: tuple[Layer, ...]
    link: Link

    @property
    def checksum_elided(self) -> bool:
        return any(isinstance(layer, G3CompressedUdp) and layer.checksum_elided for layer in self.following)

    def context_ids(self) -> tuple[int | None, int | None]:
        """Of the source and of the destination; None where no context is used."""
        iphc = self.iphc
        source, destination = divmod(int.from_bytes(iphc.contexts), 16)
        return source if iphc.sac and iphc.sam else None, destination if iphc.dac else None

    def expanded_size(self) -> int:
        return IPV6_HEADER_SIZE + len(self._following_headers(0)[1])

    def expand(self, payload: bytes, contexts: Mapping[int, Prefix]) -> bytes:
        """Stacks differ on where the PAN id goes in an address, so the checksum picks."""
        candidates = self._candidates(payload, contexts)
        usual = next(candidates)
        if self.checksum_elided:
            return with_checksum(usual)
        return usual if _verifies(usual) else next(filter(_verifies, candidates), usual)

    def _candidates(self, payload: bytes, contexts: Mapping[int, Prefix]) -> Iterator[bytes]:
        iphc, link = self.iphc, self.link
        protocol, headers = self._following_headers(len(payload))
        hop_limit = (int.from_bytes(iphc.inline_hop_limit), 1, 64, 255)[iphc.hlim]
        start = struct.pack(">IHBB", _first_word(iphc), len(headers) + len(payload), protocol, hop_limit)
        prefixes = [None if id is None else contexts.get(id, _UNKNOWN_PREFIX) for id in self.context_ids()]
        for pans in _pan_readings(address_bytes(link.pan_id or "0x0000")):
            source = bytes(16)
            if iphc.sam or not iphc.sac:
                source = _unicast(iphc.inline_source, link.origin, prefixes[0], *pans)
            if iphc.multicast:
                destination = _multicast(iphc.inline_destination, prefixes[1])
            else:
                destination = _unicast(iphc.inline_destination, link.target, prefixes[1], *pans)
            yield start + source + destination + headers + payload

    def _following_headers(self, payload_size: int) -> tuple[int, bytes]:
        """The headers behind IPv6's own, and the protocol number of the first."""
        protocol, headers = int.from_bytes(self.iphc.inline_next_header), b""
        for layer in reversed(self.following):
            if isinstance(layer, G3CompressedExtension):
                headers = _extension(layer, layer.inline_next_header or bytes([protocol])) + headers
                protocol = EXTENSION_PROTOCOLS[layer.eid]
            else:
                length = (UDP_HEADER_SIZE + payload_size).to_bytes(2)
                protocol, headers = UDP, _ports(layer) + length + (layer.inline_checksum or bytes(2))
        return protocol, headers


def advertised_contexts(advertisement: bytes) -> dict[int, Prefix]:
    """The 6LoWPAN context options (RFC 6775) of an ICMPv6 router advertisement."""
    contexts, options = {}, advertisement[16:]
    while len(options) >= 8 and options[1]:
        option, options = options[: 8 * options[1]], options[8 * options[1] :]
        if option[0] == 34:
            contexts[option[3] & 0x0F] = Prefix(min(option[2], 128), option[8:24].ljust(16, b"\0"))
    return contexts


def short_identifiers(pan_id: str, short_address: str) -> list[bytes]:
    """The interface identifiers that stacks make of a short address, the usual one first."""
    return [
        pan + _SHORT_FILLER + address_bytes(short_address) for pan, _ in _pan_readings(address_bytes(pan_id))
    ]


def _verifies(datagram: bytes) -> bool:
    packet = read_ip(datagram)
    return packet is not None and packet.protocol in (UDP, ICMPV6) and not packet.checksum()


def _pan_readings(pan_id: bytes) -> list[tuple[bytes, bytes]]:
    """What may precede a short address that is elided, and one that is sent inline. The first is Wireshark's."""
    cleared, none = bytes([pan_id[0] & ~_UNIVERSAL_BIT, pan_id[1]]), bytes(2)
    return [(cleared, none), (cleared, cleared), (pan_id, pan_id), (pan_id, none), (none, none)]


def _first_word(iphc: G3Iphc) -> int:
    """Version, traffic class and flow label. Compression puts ECN before DSCP; IPv6 has it after."""
    inline: bytes = iphc.inline_flow
    ecn = inline[0] >> 6 if inline else 0
    dscp = inline[0] & 0x3F if len(inline) in (1, 4) else 0
    flow_label = int.from_bytes(inline[-3:]) & 0xFFFFF if len(inline) >= 3 else 0
    return 6 << 28 | dscp << 22 | ecn << 20 | flow_label


def _unicast(
    inline: bytes, link: str | None, prefix: Prefix | None, elided_pan: bytes, inline_pan: bytes
) -> bytes:
    if len(inline) == 16:
        return inline
    identifier = inline or address_bytes(link or "0x0000")
    if len(identifier) == SHORT_SIZE:
        identifier = (inline_pan if inline else elided_pan) + _SHORT_FILLER + identifier
    elif not inline:
        identifier = bytes([identifier[0] ^ _UNIVERSAL_BIT]) + identifier[1:]
    return _LINK_LOCAL + identifier if prefix is None else prefix.over(bytes(8) + identifier)


def _multicast(inline: bytes, prefix: Prefix | None) -> bytes:
    if prefix is not None:
        return b"\xff" + inline[:2] + bytes([min(prefix.bits, 64)]) + prefix.over(bytes(16))[:8] + inline[2:]
    if len(inline) == 16:
        return inline
    scope, group = (b"\x02", inline) if len(inline) == 1 else (inline[:1], inline[1:])
    return b"\xff" + scope + group.rjust(14, b"\0")


def _extension(layer: G3CompressedExtension, next_header: bytes) -> bytes:
    content: bytes = layer.content
    lacking = -(len(content) + 2) % 8
    padding = bytes([1, lacking - 2]).ljust(lacking, b"\0") if lacking > 1 else bytes(lacking)
    return next_header + bytes([(len(content) + 1) // 8]) + content + padding


def _ports(udp: Layer) -> bytes:
    inline: bytes = udp.inline_ports
    if len(inline) == 1:
        return bytes([0xF0, 0xB0 | inline[0] >> 4, 0xF0, 0xB0 | inline[0] & 0x0F])
    if len(inline) == 4:
        return inline
    return inline[:2] + b"\xf0" + inline[2:] if udp.ports_mode == 1 else b"\xf0" + inline
