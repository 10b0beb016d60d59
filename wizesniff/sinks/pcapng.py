"""Writes captures as pcapng."""

import struct
from functools import lru_cache
from typing import BinaryIO

from dissectors.fields import BitsField, IntField
from dissectors.wize.capture import LINKTYPE_EXPORTED_PDU, WIZE_TAGS, RadioHeader, ReceiverField
from wizesniff.core import capture_format as blocks
from wizesniff.core.errors import WizesniffError
from wizesniff.core.events import Gap, Problem, Radio, RawFrame
from wizesniff.decoding.readers import struct_code

_USER_APPLICATION = 4
_START_TIME, _END_TIME = 2, 3
_MOST_GAPS_ON_A_PACKET = 64

_PACKET_HEAD = struct.Struct("<7I")


class PcapngWriter:
    """Hands the stream one whole block at a time. On an unbuffered stream, a written frame survives SIGKILL."""

    def __init__(self, stream: BinaryIO) -> None:
        self.size = 0
        """Of the whole blocks written so far."""
        self._stream = stream
        self._interfaces: dict[int, int] = {}
        self._gaps: list[Gap] = []
        options = _options([(_USER_APPLICATION, b"wizesniff")])
        self._block(blocks.SECTION, struct.pack("<IHHq", blocks.BYTE_ORDER_MAGIC, 1, 0, -1) + options)
        # Wireshark waits for an interface before it shows that a live capture has started.
        self._interface(LINKTYPE_EXPORTED_PDU)

    def write(self, frame: RawFrame) -> None:
        if frame.protocol == "wize":
            header = _radio_header(frame.radio, frame.time is None, frame.framing.crc == "absent")
            link_type, packet = LINKTYPE_EXPORTED_PDU, header + frame.data
        elif frame.link_type is not None:
            link_type, packet = frame.link_type, frame.data
        else:
            raise WizesniffError(
                f"a bare {frame.protocol} frame has no link type to be stored under; leave out -w"
            )
        body = _padded(packet)
        if self._gaps or frame.problems:
            notes: list[Gap | Problem] = [*self._gaps, *frame.problems]
            body += _options([(blocks.COMMENT, blocks.comment_for(note)) for note in notes])
            self._gaps = []
        size, interface, length = len(body) + 32, self._interface(link_type), len(packet)
        head = _PACKET_HEAD.pack(blocks.PACKET, size, interface, *_halves(frame.time or 0), length, length)
        self._put(head + body + head[4:8])

    def write_gap(self, gap: Gap) -> None:
        """A packet of its own would put Wireshark's frame numbers out of step with ours."""
        self._statistics(gap.end, [(blocks.COMMENT, blocks.comment_for(gap))])
        self._gaps = [*self._gaps[1 - _MOST_GAPS_ON_A_PACKET :], gap]

    def write_listening_time(self, start: float, end: float) -> None:
        times = ((_START_TIME, start), (_END_TIME, end))
        self._statistics(end, [(code, struct.pack("<II", *_halves(time))) for code, time in times])

    def _statistics(self, time: float, options: list[tuple[int, bytes]]) -> None:
        self._block(blocks.STATISTICS, struct.pack("<3I", 0, *_halves(time)) + _options(options))

    def _interface(self, link_type: int) -> int:
        if link_type not in self._interfaces:
            self._block(blocks.INTERFACE, struct.pack("<HHI", link_type, 0, 0))
            self._interfaces[link_type] = len(self._interfaces)
        return self._interfaces[link_type]

    def _block(self, block_type: int, body: bytes) -> None:
        size = struct.pack("<I", len(body) + 12)
        self._put(struct.pack("<I", block_type) + size + body + size)

    def _put(self, block: bytes) -> None:
        written = self._stream.write(block)
        while written < len(block):
            written += self._stream.write(block[written:])
        self.size += written


_NUMBERS = [field for field in RadioHeader.head_fields() if isinstance(field, IntField)]
_HEADER = struct.Struct(
    ">"
    + "".join(
        struct_code(field) for field in _NUMBERS if not isinstance(field, BitsField) or field.opens_byte
    )
)
_RECEIVER = ReceiverField()
_DEFAULTS = {field.name: field.from_bytes(field.to_bytes(field.default)) for field in _NUMBERS}


@lru_cache(maxsize=16384)
def _radio_header(radio: Radio, time_absent: bool, crc_absent: bool) -> bytes:
    """The tags and the header, as Scapy builds them from RadioHeader, only faster."""
    receiver = _RECEIVER.encode(radio.receiver or "")
    values = radio._asdict()
    values.update(time_absent=time_absent, crc_absent=crc_absent, header_length=_HEADER.size + len(receiver))
    wires: list[int] = []
    for field in _NUMBERS:
        value = values.get(field.name)
        wire = _DEFAULTS[field.name] if value is None else field.encode(value)
        if isinstance(field, BitsField):
            wire = wire << field.shift | (0 if field.opens_byte else wires.pop())
        wires.append(wire)
    return WIZE_TAGS + _HEADER.pack(*wires) + bytes(receiver)


def _halves(time: float) -> tuple[int, int]:
    return divmod(round(time * 1e6), 2**32)


def _options(options: list[tuple[int, bytes]]) -> bytes:
    ended = [*options, (blocks.END_OF_OPTIONS, b"")]
    return b"".join(struct.pack("<HH", code, len(value)) + _padded(value) for code, value in ended)


def _padded(data: bytes) -> bytes:
    return data + bytes(-len(data) % 4)
