"""The serial framing of the Alciom SmartBrick: 7E, escaped body and CRC, 7E. No I/O."""

import re
from binascii import crc_hqx
from typing import NamedTuple

from dissectors.wize.crc import frame_crc_ok
from dissectors.wize.llc import DOWNLOAD_SIZE
from wizesniff.core.events import Radio, RawFrame

READ_FRAME = b"\x30\x18"
"""A command is its class, then its number."""

_FLAG, _ESCAPE, _ESCAPE_MASK = b"\x7e", 0x7D, 0x40
_HOST, _BRICK, _TAG, _REPLY_BIT = 0x80, 0x00, 0xFF, 0x80
_RESERVED = re.compile(rb"[\x7e\x7d\x21]")
_ESCAPED = re.compile(rb"\x7d(.)", re.DOTALL)
_FRAME_START = re.compile(rb"\x80.\x30\x98\x00", re.DOTALL)
_HEADER_SIZE, _CRC_SIZE = 6, 2
_RSSI_PLACE = 2  # after a time stamp whose unit is not published
_LONGEST_MESSAGE = 1024


class Answer(NamedTuple):
    command: bytes
    status: int
    data: bytes


def request(command: bytes, arguments: bytes = b"") -> bytes:
    body = bytes([_HOST, _BRICK, _TAG]) + command + arguments
    body += crc_hqx(body, 0).to_bytes(_CRC_SIZE)
    return _FLAG + _RESERVED.sub(lambda match: bytes([_ESCAPE, match[0][0] ^ _ESCAPE_MASK]), body) + _FLAG


class Deframer:
    def __init__(self) -> None:
        self.damaged = 0
        self.has_seen_a_frame_start = False
        self._open = b""

    def feed(self, data: bytes) -> list[Answer]:
        self.has_seen_a_frame_start |= bool(_FRAME_START.search(self._open + data))
        # Splitting at every flag needs no notion of which flags open and which close.
        *pieces, rest = (self._open + data).split(_FLAG)
        self._open = rest[-_LONGEST_MESSAGE:]
        return [answer for piece in pieces if (answer := self._answer(piece[-_LONGEST_MESSAGE:]))]

    def _answer(self, piece: bytes) -> Answer | None:
        body = _ESCAPED.sub(lambda match: bytes([match[1][0] ^ _ESCAPE_MASK]), piece)
        if len(body) < _HEADER_SIZE + _CRC_SIZE or body[1] != _HOST or not body[4] & _REPLY_BIT:
            return None
        command = bytes([body[3], body[4] ^ _REPLY_BIT])
        if crc_hqx(body, 0):
            self.damaged += command == READ_FRAME
            return None
        return Answer(command, body[5], body[_HEADER_SIZE:-_CRC_SIZE])


def frame_in(answer: Answer, time: float | None) -> RawFrame | None:
    """The frame may come with its L-field, without it, or behind a second length. Its CRC decides."""
    frame = answer.data[_RSSI_PLACE + 1 :]
    if answer.command != READ_FRAME or not frame:
        return None
    if len(frame) == DOWNLOAD_SIZE + 1 or (frame[0] == len(frame) - 1 and frame_crc_ok(frame[1:])):
        frame = frame[1:]
    return RawFrame(frame, time, Radio(rssi_dbm=answer.data[_RSSI_PLACE] / 2 - 147.5))
