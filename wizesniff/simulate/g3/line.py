"""The power line: wraps what devices say in G3's headers, and keeps the time."""

import struct
from collections import Counter, defaultdict
from ipaddress import IPv6Address
from random import Random

from dissectors.g3 import lowpan, mac
from dissectors.layer import Layer
from wizesniff.core.events import RawFrame
from wizesniff.decoding.g3.ciphers import frame_nonce, seal_frame
from wizesniff.decoding.g3.decompression import short_identifiers
from wizesniff.decoding.g3.ip import (
    ALL_NODES_ADDRESS,
    ECHONET_PORT,
    ICMPV6,
    IPV6_HEADER_SIZE,
    UDP,
    transport_checksum,
)
from wizesniff.decoding.g3.links import WPAN_WITH_FCS

PAN_ID = "0x781d"
START = 1_772_438_400.0
_FRAGMENT_SIZE = 160


class Line:
    """Frames have no segment control, and a radio's FCS, so that Wireshark reads them too."""

    def __init__(self, random: Random) -> None:
        self.frames: list[RawFrame] = []
        self.group_key: bytes | None = None
        """Secures every frame from when it is set."""
        self.relays: dict[str, str] = {}
        """Who repeats each device's broadcasts."""
        self.owners: dict[str, str] = {}
        """The EUI-64 behind a short address. A device numbers its frames in one series under both."""
        self.time = START
        self._random = random
        self._sequences: defaultdict[str, int] = defaultdict(lambda: random.randrange(256))
        self._counts: Counter[tuple[str, str]] = Counter()

    def wait(self, seconds: float) -> None:
        self.time += seconds

    def send(self, source: str, destination: str, payload: bytes, frame_type: int = mac.DATA) -> None:
        sender = self.owners.get(source, source)
        self._sequences[sender] += 1
        header = mac.G3Mac(
            frame_type=frame_type,
            ack_request=destination != mac.BROADCAST,
            secured=self.group_key is not None,
            version=self.group_key is not None,  # Wireshark reads version 0 as the security of 2003.
            source_mode=_mode(source),
            destination_mode=_mode(destination),
            sequence=self._sequences[sender] % 256,
            pan_id=PAN_ID,
            destination=destination,
            source=source,
        )
        headers = bytes(header)
        if self.group_key:
            security = mac.G3Security(frame_counter=self._next(source, "secured"))
            nonce = frame_nonce(PAN_ID, source, security.frame_counter, security.level)
            headers += bytes(security)
            payload = seal_frame(self.group_key, nonce, headers, payload)
        self.wait(self._random.uniform(0.08, 0.25))
        data = headers + payload + mac.radio_fcs(headers + payload)
        self.frames.append(RawFrame(data, round(self.time, 3), protocol="g3", link_type=WPAN_WITH_FCS))

    def command(self, source: str, destination: str, id: int, message: bytes) -> None:
        self.send(source, destination, bytes(lowpan.G3Command(id=id)) + message)

    def echo(self, source: str, destination: str, kind: int, body: bytes) -> None:
        checksum = _checksum(source, destination, ICMPV6, bytes([kind, 0, 0, 0]) + body)
        header = lowpan.G3Iphc(inline_next_header=bytes([ICMPV6]))
        self.send(source, destination, bytes(header) + bytes([kind, 0]) + checksum.to_bytes(2) + body)

    def echonet(self, source: str, destination: str, message: Layer, damage: int = 0) -> None:
        """`damage` spoils the checksum."""
        data, ports = bytes(message), struct.pack(">HH", ECHONET_PORT, ECHONET_PORT)
        udp = ports + struct.pack(">HH", 8 + len(data), 0) + data
        checksum = _checksum(source, destination, UDP, udp) ^ damage
        to_all = destination == mac.BROADCAST
        headers = bytes(lowpan.G3Iphc(nhc=1, multicast=to_all, inline_destination=b"\x01" * to_all))
        headers += bytes(lowpan.G3CompressedUdp(inline_ports=ports, inline_checksum=checksum.to_bytes(2)))
        if to_all:
            broadcast = bytes(lowpan.G3Broadcast(sequence=self._next(source, "broadcast") % 256))
            for hop, sender in enumerate(filter(None, (source, self.relays.get(source)))):
                mesh = bytes(lowpan.G3Mesh(hops_left=8 - hop, originator=source))
                self.send(sender, destination, mesh + broadcast + headers + data)
        elif IPV6_HEADER_SIZE + len(udp) <= _FRAGMENT_SIZE:
            self.send(source, destination, headers + data)
        else:
            self._fragments(source, destination, headers, data, IPV6_HEADER_SIZE + len(udp))

    def _fragments(self, source: str, destination: str, headers: bytes, data: bytes, size: int) -> None:
        fields, expanded = {"size": size, "tag": self._next(source, "fragmented")}, size - len(data)
        first = bytes(lowpan.G3FirstFragment(**fields)) + headers + data[: _FRAGMENT_SIZE - expanded]
        self.send(source, destination, first)
        for offset in range(_FRAGMENT_SIZE, size, _FRAGMENT_SIZE):
            piece = data[offset - expanded :][:_FRAGMENT_SIZE]
            self.send(source, destination, bytes(lowpan.G3Fragment(offset=offset, **fields)) + piece)

    def _next(self, device: str, counter: str) -> int:
        self._counts[device, counter] += 1
        return self._counts[device, counter]


def _mode(address: str) -> int:
    return mac.SHORT if address.startswith("0x") else mac.EXTENDED


def _address(device: str) -> bytes:
    if device == mac.BROADCAST:
        return IPv6Address(ALL_NODES_ADDRESS).packed
    return IPv6Address("fe80::").packed[:8] + short_identifiers(PAN_ID, device)[0]


def _checksum(source: str, destination: str, protocol: int, payload: bytes) -> int:
    return transport_checksum(_address(source), _address(destination), protocol, payload) or 0xFFFF
