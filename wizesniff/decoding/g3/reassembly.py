"""Puts a message together from its MAC segments, or from its 6LoWPAN fragments, in bounded memory."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Generic, NamedTuple, TypeVar

from wizesniff.decoding.g3.frame import G3Frame
from wizesniff.decoding.g3.tables import Recent

MAX_MESSAGES = 256
MAX_MESSAGE_SIZE = 2200
"""The 2,047 bytes that a fragment header can announce, and room for headers."""
TIMEOUT_S = 60

Head = TypeVar("Head")


class Piece(NamedTuple):
    """Its place is counted in bytes for a fragment, and in segments for a segment."""

    start: int
    stop: int
    data: bytes
    total: int | None
    """Where the message ends, if this piece tells."""


@dataclass(slots=True)
class _Message(Generic[Head]):
    number: int
    time: float
    pieces: dict[int, Piece] = field(default_factory=dict)
    total: int | None = None
    head: Head | None = None
    whole: bool = False

    def contradicts(self, piece: Piece) -> bool:
        if None not in (self.total, piece.total) and self.total != piece.total:
            return True
        end = piece.total or self.total
        if end is not None and any(each.stop > end for each in (piece, *self.pieces.values())):
            return True
        return any(each.start < piece.stop and piece.start < each.stop for each in self.pieces.values())


class Reassembler(Generic[Head]):
    """`Head` is whatever must be kept from the first piece to make sense of the whole."""

    def __init__(self, noun: str, limit: int) -> None:
        """`limit`: the furthest that any piece can reach."""
        self._noun, self._limit = noun, limit
        self._messages: Recent[Hashable, _Message[Head]] = Recent(MAX_MESSAGES)

    def add(
        self, frame: G3Frame, key: Hashable, piece: Piece, head: Head | None
    ) -> tuple[Head, bytes] | None:
        """Puts the piece and any problem in `frame`. Gives the head and bytes of a message that it completes."""
        whole = self._add(frame, key, piece, head)
        if whole:
            frame.rebuild(piece.data, "reassembled")
            frame.reassembled = whole[1]
        else:
            frame.keep(piece.data)
        return whole

    def _add(
        self, frame: G3Frame, key: Hashable, piece: Piece, head: Head | None
    ) -> tuple[Head, bytes] | None:
        if frame.damaged:
            return None
        self._expire(frame)
        if piece.stop > (self._limit - 1 if piece.total is None else piece.total):
            frame.report("pieces_overrun", piece=self._noun)
            return None
        message = self._message_for(frame, key, piece)
        if message is None:
            return None
        message.pieces[piece.start] = piece
        message.total = piece.total or message.total
        if head is not None:
            message.head = head
        if sum(len(each.data) for each in message.pieces.values()) > MAX_MESSAGE_SIZE:
            del self._messages[key]
            frame.report("pieces_overrun", piece=self._noun)
        elif message.head is None:
            frame.report("first_piece_missing", piece=self._noun)
        elif sum(each.stop - each.start for each in message.pieces.values()) == message.total:
            message.whole = True
            return message.head, b"".join(each.data for each in sorted(message.pieces.values()))
        return None

    def _message_for(self, frame: G3Frame, key: Hashable, piece: Piece) -> _Message[Head] | None:
        """None for a piece that adds nothing."""
        message = self._messages.get(key)
        # A first piece heard again after the end opens a new round: the relay's, or a new message's.
        if message and message.pieces.get(piece.start) == piece and not (message.whole and piece.start == 0):
            return None
        if message and not message.whole:
            if not message.contradicts(piece):
                return message
            frame.report("pieces_overlap", piece=self._noun)
        message = _Message(frame.number, frame.timestamp or 0)
        self._abandon(frame, self._messages.put(key, message))
        return message

    def _expire(self, frame: G3Frame) -> None:
        now, messages = frame.timestamp or 0, self._messages
        while messages and abs(now - next(iter(messages.values())).time) > TIMEOUT_S:
            self._abandon(frame, messages.popitem(last=False)[1])

    def _abandon(self, frame: G3Frame, message: _Message[Head] | None) -> None:
        if message and not message.whole:
            frame.report("pieces_abandoned", piece=self._noun, number=message.number)
