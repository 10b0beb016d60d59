"""Reads a MAC payload: mesh, broadcast and fragment headers, then a command or an IPv6 packet."""

from typing import NamedTuple

from dissectors.g3 import lowpan
from dissectors.g3.loadng import Loadng
from dissectors.layer import Layer
from wizesniff.decoding.g3.datagrams import read_datagram
from wizesniff.decoding.g3.decompression import (
    EXTENSION_PROTOCOLS,
    Compressed,
    Link,
    Prefix,
    advertised_contexts,
)
from wizesniff.decoding.g3.frame import G3Frame
from wizesniff.decoding.g3.joins import JoinReader
from wizesniff.decoding.g3.names import LOADNG_MESSAGES
from wizesniff.decoding.g3.reassembly import MAX_MESSAGE_SIZE, Piece, Reassembler
from wizesniff.decoding.g3.tables import Recent

MAX_PANS = 256
MAX_COMPRESSED_HEADERS = 8
MAX_REMEMBERED = 1024
MAX_HOPS = 16
RELAY_WINDOW_S = 60
RETRY_WINDOW_S = 5


class _Sighting(NamedTuple):
    number: int
    time: float
    sequences: dict[str, int]
    """The MAC sequence number under which each device sent or relayed it."""


class _FirstFragment(NamedTuple):
    compressed: Compressed | None
    is_command: bool = False


class AdaptationReader:
    def __init__(self, joins: JoinReader) -> None:
        self._joins = joins
        self._fragments: Reassembler[_FirstFragment] = Reassembler("fragment", MAX_MESSAGE_SIZE)
        self._contexts: Recent[str | None, dict[int, Prefix]] = Recent(MAX_PANS)
        self._sightings: Recent[tuple[object, ...], _Sighting] = Recent(MAX_REMEMBERED)

    def read(self, frame: G3Frame, data: bytes) -> None:
        if lowpan.adaptation_layer(data) is lowpan.G3Mesh:
            mesh, data = frame.take(lowpan.G3Mesh, data)
            frame.device, frame.target = mesh.originator, mesh.destination
        if lowpan.adaptation_layer(data) is lowpan.G3Broadcast:
            _, data = frame.take(lowpan.G3Broadcast, data)
        layer = lowpan.adaptation_layer(data)
        if layer is lowpan.G3FirstFragment or layer is lowpan.G3Fragment:
            self._read_fragment(frame, layer, data)
        elif layer is lowpan.G3Command:
            self._read_command(frame, data)
        else:
            compressed, data = _read_ip_headers(frame, data)
            if compressed:
                frame.rebuild(data, "decompressed")
            self._read_packet(frame, compressed, data)

    def _read_fragment(self, frame: G3Frame, layer: type[Layer], data: bytes) -> None:
        frame.message = "FRAGMENT"
        _, data = frame.take(layer, data)
        header, head, size = frame.sections["fragment"], None, 0
        if layer is lowpan.G3FirstFragment:
            head = _FirstFragment(None, is_command=True)
            if lowpan.adaptation_layer(data) is not lowpan.G3Command:
                compressed, data = _read_ip_headers(frame, data)
                head, size = _FirstFragment(compressed), compressed.expanded_size() if compressed else 0
        if not size + len(data):
            raise frame.give_up(data, "cut_short", where="the fragment")
        piece = Piece(header["offset"], header["offset"] + size + len(data), data, header["size"])
        key = (frame.pan_id, frame.device, frame.target, header["tag"], header["size"])
        whole = self._fragments.add(frame, key, piece, head)
        if whole is None:
            return
        if whole[0].is_command:
            self._read_command(frame, whole[1])
        else:
            self._read_packet(frame, whole[0].compressed, whole[1])

    def _read_command(self, frame: G3Frame, data: bytes) -> None:
        self._find_original(frame, data)
        command, data = frame.take(lowpan.G3Command, data)
        if command.id == lowpan.LBP:
            self._joins.read(frame, data)
        elif command.id == lowpan.LOADNG:
            frame.message = "LOADNG"
            routing, _ = frame.take(Loadng, data)
            frame.message = LOADNG_MESSAGES.get(routing.message_type, "LOADNG")
        elif command.id == lowpan.CONTENTION_FREE:
            frame.message = "CFA"
            frame.keep(data)
        else:
            raise frame.give_up(data, "not_decoded", what=f"command {command.id}")

    def _read_packet(self, frame: G3Frame, compressed: Compressed | None, data: bytes) -> None:
        contexts, doubts = self._contexts.get(frame.pan_id, {}), len(frame.problems)
        if compressed:
            data = compressed.expand(data, contexts)
            for id in sorted({id for id in compressed.context_ids() if id is not None} - contexts.keys()):
                frame.report("context_unknown", id=id)
            if compressed.checksum_elided:
                frame.report("checksum_elided")
        packet = read_datagram(frame, data, verifiable=len(frame.problems) == doubts)
        self._find_original(frame, packet.destination + packet.payload)
        if frame.message == "ROUTER_ADVERTISEMENT" and frame.checks.get("icmp") == "ok":
            self._contexts.put(frame.pan_id, contexts | advertised_contexts(packet.payload))

    def _find_original(self, frame: G3Frame, content: bytes) -> None:
        """Sets `copy_of` on a relay's copy or a MAC retry, but not on a message that its originator sends anew."""
        if frame.damaged:
            return
        mac, now = frame.sections["mac"], frame.timestamp or 0
        sender, sequence = mac["source"], mac["sequence"]
        broadcast = frame.sections.get("broadcast", {}).get("sequence")
        key = (frame.pan_id, frame.device, frame.target, broadcast, content)
        earlier = self._sightings.get(key)
        if earlier and abs(now - earlier.time) <= (
            RETRY_WINDOW_S if sender == frame.device else RELAY_WINDOW_S
        ):
            # Without a broadcast number, only a sender's new MAC sequence number shows a new message.
            is_new_relay = sender != frame.device and sender not in earlier.sequences
            if broadcast is not None or is_new_relay or earlier.sequences.get(sender) == sequence:
                frame.copy_of = earlier.number
                if len(earlier.sequences) < MAX_HOPS:
                    earlier.sequences[sender] = sequence
                return
        self._sightings.put(key, _Sighting(frame.number, now, {sender: sequence}))


def _read_ip_headers(frame: G3Frame, data: bytes) -> tuple[Compressed | None, bytes]:
    """Reads the dispatch of an IPv6 packet, with its compressed headers if it has any."""
    layer = lowpan.adaptation_layer(data)
    if layer is lowpan.G3Uncompressed:
        return None, frame.take(layer, data)[1]
    if layer is not lowpan.G3Iphc:
        raise _unknown(frame, data, "dispatch")
    iphc, data = frame.take(lowpan.G3Iphc, data)
    if iphc.dac and bool(iphc.dam) == bool(iphc.multicast):
        raise frame.give_up(data, "not_decoded", what="a reserved destination mode")
    following: list[Layer] = []
    more = iphc.nhc
    while more:
        layer = lowpan.compressed_next_layer(data)
        if layer is None or len(following) == MAX_COMPRESSED_HEADERS:
            raise _unknown(frame, data, "compressed header")
        header, data = frame.take(layer, data)
        following.append(header)
        if layer is lowpan.G3CompressedExtension and header.eid not in EXTENSION_PROTOCOLS:
            raise frame.give_up(data, "not_decoded", what=f"extension header {header.eid}")
        more = layer is lowpan.G3CompressedExtension and header.nhc
    return Compressed(iphc, tuple(following), Link(frame.pan_id, frame.device, frame.target)), data


def _unknown(frame: G3Frame, data: bytes, noun: str) -> Exception:
    if not data:
        return frame.give_up(data, "cut_short", where="the 6LoWPAN headers")
    return frame.give_up(data, "not_decoded", what=f"{noun} 0x{data[0]:02X}")
