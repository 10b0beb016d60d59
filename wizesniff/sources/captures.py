"""Reads pcap and pcapng from bytes in pieces of any size. No I/O."""

import struct
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

from wizesniff.core import capture_format as blocks
from wizesniff.core.errors import WizesniffError
from wizesniff.core.events import Event, Gap, Notice, Problem, RawFrame
from wizesniff.core.text import counted
from wizesniff.core.times import LATEST_TIMESTAMP
from wizesniff.sources.packets import Packets

MAX_BLOCK = 16 * 2**20
"""Wireshark's own limit. A block with the longest Wize frame has about 330 bytes."""
MAX_INTERFACES = 4096
PCAPNG_MAGIC = blocks.SECTION.to_bytes(4)

SNAPPED = Problem("packet_cut", "the capture kept only the first bytes of this packet")

_PCAP_MAGICS = {
    struct.pack(order + "I", magic): (order, ticks)
    for order in "<>"
    for magic, ticks in ((0xA1B2C3D4, 10**6), (0xA1B23C4D, 10**9))
}
_BYTE_ORDERS = {struct.pack(order + "I", blocks.BYTE_ORDER_MAGIC): order for order in "<>"}
_TIME_RESOLUTION, _TIME_OFFSET = 9, 14
_BLOCK_FRAME = 12
"""A block's type, and its size before and after its body."""
_PACKET_START = 28
_SHORTEST_BLOCKS = {
    blocks.SECTION: 28,
    blocks.INTERFACE: 20,
    blocks.SIMPLE_PACKET: 16,
    blocks.STATISTICS: 24,
    blocks.OLD_PACKET: 32,
    blocks.PACKET: 32,
}


class CaptureParser(ABC):
    """The frames before a fault are given before its error is raised."""

    def __init__(self) -> None:
        self.frames = 0
        self._packets = Packets()
        self._waiting: list[bytes] = []
        self._lacking = 0
        self._consumed = 0
        self._in_zeros = False

    @staticmethod
    def for_head(head: bytes) -> "CaptureParser | None":
        """The parser for a file that starts with these 12 bytes or more."""
        if head[:4] in _PCAP_MAGICS:
            return _Pcap(*_PCAP_MAGICS[head[:4]])
        return _Pcapng() if head[:4] == PCAPNG_MAGIC and head[8:12] in _BYTE_ORDERS else None

    def feed(self, data: bytes) -> Iterator[Event]:
        if self._in_zeros:
            self._skip_zeros(data, 0)
        elif data:
            self._waiting.append(data)
            self._lacking -= len(data)
            if self._lacking <= 0:
                return self._parse(b"".join(self._waiting))
        return iter(())

    def finish(self) -> Iterator[Notice]:
        skipped = self._packets.skipped()
        if skipped and not self.frames:
            raise WizesniffError(f"it holds no frame, only {skipped}; bare Wize frames need a USER link type")
        if skipped:
            yield Notice(f"skipped {skipped}")
        if self._in_zeros or any(self._waiting):
            yield Notice(
                f"the capture is cut short after {counted(self.frames, 'whole frame')}", warning=True
            )

    @abstractmethod
    def _parse(self, data: bytes) -> Iterator[Event]:
        """Ends by calling `_wait_for` or `_skip_zeros`."""

    def _wait_for(self, size: int, data: bytes, offset: int) -> None:
        if size > MAX_BLOCK:
            raise self._damaged(
                offset, f"a block claims {size:,} bytes, and the limit is {MAX_BLOCK >> 20} MB"
            )
        self._waiting, self._lacking = [data[offset:]], offset + size - len(data)
        self._consumed += offset

    def _skip_zeros(self, data: bytes, offset: int) -> None:
        """After a power cut, the last part of a file can be zeros."""
        if data[offset:].strip(b"\0"):
            raise self._damaged(offset, "zeros stand where a block should")
        self._in_zeros = True
        self._consumed += offset

    def _damaged(self, offset: int, fault: str) -> WizesniffError:
        return WizesniffError(
            f"it is damaged at byte {self._consumed + offset:,}, where {fault}; pcapfix may recover the rest"
        )


class _Pcap(CaptureParser):
    _FILE_HEADER_SIZE = 24

    def __init__(self, order: str, ticks: int) -> None:
        super().__init__()
        self._order, self._ticks = order, ticks
        self._record = struct.Struct(order + "4I")
        self._link_type: int | None = None

    def _parse(self, data: bytes) -> Iterator[Event]:
        offset, header_size = 0, self._record.size
        if self._link_type is None:
            if len(data) < (offset := self._FILE_HEADER_SIZE):
                return self._wait_for(offset, data, 0)
            # The upper half may give the length of a frame check sequence.
            self._link_type = struct.unpack_from(self._order + "I", data, offset - 4)[0] & 0xFFFF
        while offset + header_size <= len(data):
            seconds, ticks, size, sent_size = self._record.unpack_from(data, offset)
            end = offset + header_size + size
            if end > len(data) or size > MAX_BLOCK:
                return self._wait_for(end - offset, data, offset)
            if not (size or sent_size or seconds):
                return self._skip_zeros(data, offset)
            time = seconds + ticks / self._ticks
            if frame := self._packets.frame(self._link_type, data[end - size : end], time):
                self.frames += 1
                yield _snapped(frame) if size < sent_size else frame
            offset = end
        return self._wait_for(header_size, data, offset)


class _Interface(NamedTuple):
    link_type: int
    snap_length: int
    ticks: int
    """To the second."""
    epoch: int


class _Pcapng(CaptureParser):
    def __init__(self) -> None:
        super().__init__()
        self._order = "<"
        self._interfaces: list[_Interface] = []
        self._recent_gaps: deque[Gap] = deque(maxlen=1024)

    def _parse(self, data: bytes) -> Iterator[Event]:
        offset, available = 0, len(data)
        read_packet = struct.Struct(self._order + "7I").unpack_from
        find_frame, interfaces = self._packets.frame, self._interfaces
        while offset + _BLOCK_FRAME <= available:
            # Nearly every block is a whole packet with no options.
            if offset + _PACKET_START <= available:
                kind, size, interface, high, low, kept, sent = read_packet(data, offset)
                start, end = offset + _PACKET_START, offset + size
                if (
                    kind == blocks.PACKET
                    and size == (kept + 35) & ~3
                    and kept == sent
                    and interface < len(interfaces)
                    and data[end - 4 : end] == data[offset + 4 : offset + 8]
                ):
                    link_type, _, ticks, epoch = interfaces[interface]
                    time = (high << 32 | low) / ticks + epoch
                    if frame := find_frame(
                        link_type, data[start : start + kept], time if 0 <= time <= LATEST_TIMESTAMP else None
                    ):
                        self.frames += 1
                        yield frame
                    offset = end
                    continue
            if data[offset : offset + 4] == PCAPNG_MAGIC:
                self._order = _BYTE_ORDERS.get(data[offset + 8 : offset + 12], self._order)
                read_packet = struct.Struct(self._order + "7I").unpack_from
            kind, size = self._unpack("II", data, offset)
            if not kind and not size:
                return self._skip_zeros(data, offset)
            if size > MAX_BLOCK or offset + size > available:
                return self._wait_for(size, data, offset)
            if size % 4 or size < _SHORTEST_BLOCKS.get(kind, _BLOCK_FRAME):
                raise self._damaged(offset, f"a block claims {size:,} bytes, which cannot be")
            block = data[offset : offset + size]
            if not any(block[-4:]):
                return self._skip_zeros(data, offset + size)
            if block[-4:] != block[4:8]:
                raise self._damaged(offset, "a block does not end as it begins")
            yield from self._block(kind, block[:-4], offset)
            offset += size
        return self._wait_for(_BLOCK_FRAME, data, offset)

    def _block(self, kind: int, block: bytes, offset: int) -> Iterator[Event]:
        if kind == blocks.SECTION:
            if (version := self._unpack("H", block, 12)[0]) != 1:
                raise WizesniffError(f"it is pcapng version {version}, newer than this wizesniff; upgrade it")
            self._interfaces.clear()
        elif kind == blocks.INTERFACE:
            if len(self._interfaces) == MAX_INTERFACES:
                raise WizesniffError(
                    f"it has over {MAX_INTERFACES:,} interfaces, which is the limit; split it"
                )
            self._interfaces.append(self._interface(block))
        elif kind == blocks.STATISTICS:
            yield from self._new_gaps(self._notes(block, 20))
        elif kind in (blocks.PACKET, blocks.OLD_PACKET, blocks.SIMPLE_PACKET):
            yield from self._packet(kind, block, offset)

    def _interface(self, block: bytes) -> _Interface:
        link_type, snap_length = self._unpack("H2xI", block, 8)
        options = dict(self._options(block, 16))
        resolution, epoch = (options.get(_TIME_RESOLUTION) or b"\6")[0], options.get(_TIME_OFFSET, b"")
        ticks = 2 ** (resolution & 0x7F) if resolution & 0x80 else 10**resolution
        return _Interface(
            link_type, snap_length, ticks, self._unpack("q", epoch, 0)[0] if len(epoch) == 8 else 0
        )

    def _packet(self, kind: int, block: bytes, offset: int) -> Iterator[Event]:
        if kind == blocks.SIMPLE_PACKET:
            number, stamp, start, (sent,) = 0, None, 12, self._unpack("I", block, 8)
            kept = min(sent, len(block) - start)
        else:
            number, high, low, kept, sent = self._unpack("5I" if kind == blocks.PACKET else "H2x4I", block, 8)
            stamp, start = high << 32 | low, _PACKET_START
        if number >= len(self._interfaces):
            raise self._damaged(offset, "a packet names an interface that is not described")
        if start + kept > len(block):
            raise self._damaged(offset, f"a packet claims {kept:,} bytes, more than its block has")
        link_type, snap_length, ticks, epoch = self._interfaces[number]
        if stamp is None:
            time, notes, kept = -1.0, [], min(kept, snap_length or kept)
        else:
            time, notes = stamp / ticks + epoch, self._notes(block, start + kept + -kept % 4)
        yield from self._new_gaps(notes)
        packet = block[start : start + kept]
        if frame := self._packets.frame(link_type, packet, time if 0 <= time <= LATEST_TIMESTAMP else None):
            self.frames += 1
            frame.problems += tuple(note for note in notes if isinstance(note, Problem))
            yield _snapped(frame) if kept < sent else frame

    def _notes(self, block: bytes, offset: int) -> list[Gap | Problem]:
        comments = (value for code, value in self._options(block, offset) if code == blocks.COMMENT)
        return list(filter(None, map(blocks.note_in, comments)))

    def _new_gaps(self, notes: list[Gap | Problem]) -> Iterator[Gap]:
        """A gap is written twice: at once, and again on the next packet, where other tools keep it."""
        for note in notes:
            if isinstance(note, Gap) and note not in self._recent_gaps:
                self._recent_gaps.append(note)
                yield note

    def _options(self, block: bytes, offset: int) -> Iterator[tuple[int, bytes]]:
        while offset + 4 <= len(block):
            code, size = self._unpack("HH", block, offset)
            if code == blocks.END_OF_OPTIONS:
                break
            yield code, block[offset + 4 : offset + 4 + size]
            offset += 4 + size + -size % 4

    def _unpack(self, layout: str, data: bytes, offset: int) -> tuple[int, ...]:
        return struct.unpack_from(self._order + layout, data, offset)


def _snapped(frame: RawFrame) -> RawFrame:
    frame.problems += (SNAPPED,)
    return frame
