"""Finds the frame in a packet of a capture, by its link type."""

from collections import Counter
from functools import lru_cache

from dissectors.wize.capture import HEADER_VERSION, LINKTYPE_EXPORTED_PDU, WIZE_TAGS, RadioHeader, split_tags
from wizesniff.core.errors import WizesniffError
from wizesniff.core.events import Framing, Problem, Radio, RawFrame
from wizesniff.core.text import counted
from wizesniff.decoding.readers import reader

USER_LINK_TYPES = range(147, 163)
HEADER_DAMAGED = Problem("header_damaged", "the capture's radio header for this frame is damaged")

_BARE_DISSECTORS = (b"wmbus", b"mbus")
_TAGS_SIZE = len(WIZE_TAGS)
_OURS = WIZE_TAGS + bytes([HEADER_VERSION])
_HEADER_SIZE = RadioHeader.fixed_size()
_FRAMINGS = (Framing("present"), Framing("absent"))
_MOST_TYPES_NAMED = 4


@lru_cache(maxsize=16384)
def _read_header(header: bytes) -> tuple[Radio, Framing, bool]:
    fields = reader(RadioHeader)(header)
    radio = Radio._make(map(fields.get, Radio._fields))
    return radio, _FRAMINGS[fields["crc_absent"]], fields["time_absent"]


class Packets:
    """Also counts the packets that hold no frame."""

    def __init__(self) -> None:
        self._unrelated = 0
        self._unknown: Counter[int] = Counter()

    def frame(self, link_type: int, packet: bytes, time: float | None) -> RawFrame | None:
        if link_type == LINKTYPE_EXPORTED_PDU and packet.startswith(_OURS):
            return _behind_header(packet, _TAGS_SIZE, time)
        if link_type in USER_LINK_TYPES and not packet.startswith(WIZE_TAGS):
            return RawFrame(packet, time)
        if link_type == LINKTYPE_EXPORTED_PDU or link_type in USER_LINK_TYPES:
            return self._exported(packet, time)
        from wizesniff.decoding.g3 import links

        if link_type not in links.LINK_TYPES:
            self._unknown[link_type] += 1
        elif protocol := links.protocol_of(link_type, packet):
            return RawFrame(packet, time, protocol=protocol, link_type=link_type)
        else:
            self._unrelated += 1
        return None

    def skipped(self) -> str:
        """In words. Empty if there were none."""
        parts = [
            f"{counted(count, 'packet')} of link type {link_type}, which wizesniff cannot read"
            for link_type, count in self._unknown.most_common(_MOST_TYPES_NAMED)
        ]
        if self._unrelated:
            parts.append(f"{counted(self._unrelated, 'packet')} of other protocols")
        return "; ".join(parts)

    def _exported(self, packet: bytes, time: float | None) -> RawFrame | None:
        dissector, start = split_tags(packet)
        pdu = packet[start:]
        if dissector == b"echonet":
            # A packet must have a time, so one that had none was stored with 0.
            return RawFrame(packet, time or None, protocol="echonet", link_type=LINKTYPE_EXPORTED_PDU)
        if dissector != b"wize" and dissector not in _BARE_DISSECTORS:
            self._unrelated += 1
            return None
        if dissector == b"wize" and pdu[:1] == _OURS[-1:]:
            return _behind_header(packet, start, time)
        # text2pcap -P wize writes no radio header. There the first byte is an L-field, which counts the rest.
        if dissector != b"wize" or not pdu or (pdu[0] >= 11 and pdu[0] - len(pdu) in (-1, 1)):
            return RawFrame(pdu, time)
        if pdu[0] < HEADER_VERSION:
            return RawFrame(pdu, time, problems=(HEADER_DAMAGED,))
        raise WizesniffError(
            f"it is in capture format version {pdu[0]}, newer than version {HEADER_VERSION} that this "
            "wizesniff reads; upgrade wizesniff"
        )


def _behind_header(packet: bytes, start: int, time: float | None) -> RawFrame:
    end = start + packet[start + 1] if len(packet) > start + 1 else start
    if not start + _HEADER_SIZE <= end <= len(packet):
        return RawFrame(packet[start + _HEADER_SIZE :], time, problems=(HEADER_DAMAGED,))
    radio, framing, time_absent = _read_header(packet[start:end])
    return RawFrame(packet[end:], None if time_absent else time, radio, framing)
