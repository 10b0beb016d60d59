"""Writes captures as pcapng."""

import struct
from typing import BinaryIO

from dissectors.wize.capture import LINKTYPE_EXPORTED_PDU, WIZE_TAGS, RadioHeader
from wizesniff.errors import WizesniffError
from wizesniff.events import RawFrame

_SECTION, _INTERFACE, _PACKET = 0x0A0D0D0A, 1, 6
_BYTE_ORDER_MAGIC = 0x1A2B3C4D
_USER_APPLICATION = 4


class PcapngWriter:
    """Hands the stream one whole block at a time. On an unbuffered stream, a written frame survives SIGKILL."""

    def __init__(self, stream: BinaryIO) -> None:
        self._stream = stream
        self._interfaces: dict[int, int] = {}
        options = _option(_USER_APPLICATION, b"wizesniff") + _option(0, b"")
        self._block(_SECTION, struct.pack("<IHHq", _BYTE_ORDER_MAGIC, 1, 0, -1) + options)
        # Wireshark waits for an interface before it shows that a live capture has started.
        self._interface(LINKTYPE_EXPORTED_PDU)

    def write(self, frame: RawFrame) -> None:
        if frame.protocol == "wize":
            link_type, packet = LINKTYPE_EXPORTED_PDU, WIZE_TAGS + _radio_header(frame) + frame.data
        elif frame.link_type is not None:
            link_type, packet = frame.link_type, frame.data
        else:
            raise WizesniffError(
                f"a bare {frame.protocol} frame has no link type to be stored under; leave out -w"
            )
        high, low = divmod(round((frame.time or 0) * 1e6), 2**32)
        header = struct.pack("<5I", self._interface(link_type), high, low, len(packet), len(packet))
        self._block(_PACKET, header + _padded(packet))

    def _interface(self, link_type: int) -> int:
        if link_type not in self._interfaces:
            self._interfaces[link_type] = len(self._interfaces)
            self._block(_INTERFACE, struct.pack("<HHI", link_type, 0, 0))
        return self._interfaces[link_type]

    def _block(self, block_type: int, body: bytes) -> None:
        size = struct.pack("<I", len(body) + 12)
        block = struct.pack("<I", block_type) + size + body + size
        while block:
            block = block[self._stream.write(block) :]


def _radio_header(frame: RawFrame) -> bytes:
    flags = {"time_absent": frame.time is None, "crc_absent": frame.framing.crc == "absent"}
    return bytes(RadioHeader(**flags, **frame.radio._asdict()))


def _option(code: int, value: bytes) -> bytes:
    return struct.pack("<HH", code, len(value)) + _padded(value)


def _padded(data: bytes) -> bytes:
    return data + bytes(-len(data) % 4)
