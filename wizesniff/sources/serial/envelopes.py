"""Finds the messages of Amber and Radiocrafts modules in a stream of bytes. No I/O.

Both send `LEN C M A CI data [appended]`, bare or in an envelope. A bare message has no marker and no checksum,
so only its link header and the pauses on the line show where it is.
"""

import re
from collections.abc import Callable
from enum import Enum, auto
from functools import reduce
from operator import xor
from typing import NamedTuple

from dissectors.wize.crc import CRC_SIZE, ends_in_crc
from dissectors.wize.llc import DOWNLOAD_LENGTH, HEADER_SIZE
from dissectors.wize.message import FLOWS
from dissectors.wize.pres import CI_EARLY, CI_WIZE
from dissectors.wize.reed_solomon import PARITY_SIZE
from wizesniff.decoding.wize.framing import WIZE_HEADER

TEXT = re.compile(rb"[\x20-\x7e\t\r\n\x1b]+")


def checksum(data: bytes) -> int:
    """Amber's: it ends every command, reply and frame."""
    return reduce(xor, data, 0)


class Envelope(NamedTuple):
    radio: str
    name: str
    marker: bytes
    last_byte: Callable[[bytes], int]


ENVELOPES = (
    Envelope("amber", "Amber command-style frames", b"\xff\x03", checksum),
    Envelope("radiocrafts", "Radiocrafts frames with start and stop bytes", b"\x68", lambda _: 0x16),
)


class Message(NamedTuple):
    wire: bytes
    envelope: Envelope | None
    time: float | None
    sure: bool
    """False where noise could have made it, about once in some thousand bursts."""

    @property
    def data(self) -> bytes:
        """From LEN on."""
        return self.wire[len(self.envelope.marker) : -1] if self.envelope else self.wire


class _Outcome(Enum):
    NOTHING = auto()
    DAMAGED = auto()
    INCOMPLETE = auto()


# EN 13757-4's C-fields and EN 13757-7's CI-fields, for the other meters on the band.
_C_FIELDS = bytes([*FLOWS, 0x00, 0x18, 0x28, 0x38, 0x40, 0x47, 0x48, 0x53, 0x5A, 0x5B, 0x73, 0x7A, 0x7B])
_CI_FIELDS = bytes([CI_WIZE, *range(0x50, 0x91), *range(0xA0, 0xB8)])
_HEADER = re.compile(b"[\x0a-\xff][%s].{8}[%s]" % (re.escape(_C_FIELDS), re.escape(_CI_FIELDS)), re.DOTALL)
_START = re.compile(rb"[\xff\x68]|" + _HEADER.pattern, re.DOTALL)
_HEADERLESS = re.compile(rb"(\x68?)(.)[%s]" % re.escape(bytes([CI_WIZE, CI_EARLY])), re.DOTALL)
_LONGEST_LEAD_IN = HEADER_SIZE + max(len(envelope.marker) for envelope in ENVELOPES)
_USUAL_LENGTHS = range(15, 132)
_DEVICE_TYPES = range(0x40)


class Scanner:
    """`verifies` says whether a hash vouches for a message."""

    def __init__(self, radio: str = "auto", verifies: Callable[[bytes], bool] = lambda _: False) -> None:
        self.damaged = 0
        self._envelopes = [envelope for envelope in ENVELOPES if radio in ("auto", envelope.radio)]
        self._verifies = verifies
        self._is_bare: bool | None = None
        self._length_counts_crc = False
        self._bytes = b""
        self._times: list[float | None] = []
        self._pauses: set[int] = set()

    def feed(self, data: bytes, time: float | None = None) -> list[Message]:
        self._bytes += data
        self._times += [time] * len(data)
        return self._scan()

    def pause(self) -> list[Message]:
        """The line has gone quiet. An unfinished message is kept, because USB and schedulers stall too."""
        self._pauses.add(len(self._bytes))
        return self._scan()

    def _scan(self) -> list[Message]:
        messages, position, unfinished, done = [], 0, None, 0
        while match := _START.search(self._bytes, position):
            start = match.start()
            found, position = self._message_at(start), start + 1
            if isinstance(found, Message) and (found.sure or not self._is_inside(unfinished, start)):
                messages.append(found)
                done = position = start + len(found.wire)
                unfinished = None
                if found.sure:
                    self._is_bare = found.envelope is None
            elif found is _Outcome.INCOMPLETE:
                unfinished = start if unfinished is None else unfinished
                if not self._is_paused():
                    break
            elif found is _Outcome.DAMAGED and unfinished is None:
                self.damaged += 1
                done = position = start + HEADER_SIZE
        tail = max(done, len(self._bytes) - _LONGEST_LEAD_IN)
        self._drop(tail if unfinished is None else min(tail, unfinished))
        return messages

    def _drop(self, count: int) -> None:
        self._bytes = self._bytes[count:]
        del self._times[:count]
        self._pauses = {place - count for place in self._pauses if place > count}

    def _is_inside(self, unfinished: int | None, place: int) -> bool:
        """A link header, shifted by a few bytes, may look like another."""
        return unfinished is not None and self._has_header(unfinished) and place not in self._pauses

    def _is_paused(self) -> bool:
        return len(self._bytes) in self._pauses

    def _message_at(self, start: int) -> Message | _Outcome:
        found: Message | _Outcome = _Outcome.NOTHING
        for envelope in self._envelopes:
            if self._bytes.startswith(envelope.marker, start):
                found = self._enveloped(start, envelope)
        if self._is_bare and found is _Outcome.DAMAGED:
            found = _Outcome.NOTHING
        if self._is_bare is False or found not in (_Outcome.NOTHING, _Outcome.INCOMPLETE):
            return found
        bare = self._bare(start)
        return found if bare is _Outcome.NOTHING else bare

    def _enveloped(self, start: int, envelope: Envelope) -> Message | _Outcome:
        inner = start + len(envelope.marker)
        if inner + HEADER_SIZE > len(self._bytes):
            return _Outcome.INCOMPLETE
        length, has_header = self._bytes[inner], self._has_header(inner)
        # One marker byte and one stop byte turn up in noise too often to go by alone.
        if length < HEADER_SIZE - 1 or not (
            has_header or length == DOWNLOAD_LENGTH or len(envelope.marker) > 1
        ):
            return _Outcome.NOTHING
        end = inner + length + 2
        if end > len(self._bytes):
            return _Outcome.INCOMPLETE
        wire = self._bytes[start:end]
        if wire[-1] != envelope.last_byte(wire[:-1]):
            return _Outcome.DAMAGED if has_header else _Outcome.NOTHING
        return Message(wire, envelope, self._times[end - 1], sure=has_header)

    def _bare(self, start: int) -> Message | _Outcome:
        length = self._bytes[start]
        if length != DOWNLOAD_LENGTH and not self._has_header(start):
            return _Outcome.NOTHING
        end = start + 1 + length
        if length != DOWNLOAD_LENGTH and self._counts_a_removed_crc(start, end - CRC_SIZE):
            end -= CRC_SIZE
        if end + (0 if self._is_paused() else HEADER_SIZE) > len(self._bytes):
            return _Outcome.INCOMPLETE
        wire = self._bytes[start:end]
        if length == DOWNLOAD_LENGTH:
            found = sure = ends_in_crc(wire[:-PARITY_SIZE])
        else:
            sure = self._has_usual_wize_header(start)
            found = self._is_boundary(end) or (sure and not self._is_interrupted(start, end))
        if found:
            return Message(wire, None, self._times[end - 1], sure)
        return _Outcome.DAMAGED if sure else _Outcome.NOTHING

    def _counts_a_removed_crc(self, start: int, end: int) -> bool:
        """No source says whether an Amber corrects format B's L-field, which counts the CRC."""
        if not self._length_counts_crc and self._is_boundary(end):
            self._length_counts_crc = self._verifies(self._bytes[start:end])
        return self._length_counts_crc and end - start >= HEADER_SIZE

    def _is_boundary(self, place: int) -> bool:
        return place in self._pauses or self._has_header(place)

    def _is_interrupted(self, start: int, end: int) -> bool:
        inside = range(start + 1, end)
        return any(place in self._pauses or self._has_usual_wize_header(place) for place in inside)

    def _has_header(self, place: int) -> bool:
        match = _HEADER.match(self._bytes, place)
        if match is None or TEXT.fullmatch(match[0]):
            return False
        return bool(WIZE_HEADER.match(match[0])) or _has_usual_address(match[0])

    def _has_usual_wize_header(self, place: int) -> bool:
        match = WIZE_HEADER.match(self._bytes, place)
        if match is None or TEXT.fullmatch(match[0]):
            return False
        return match[0][0] in _USUAL_LENGTHS and _has_usual_address(match[0])


def without_messages(data: bytes) -> bytes:
    """What is left of a burst, such as a prompt, once the frames in it are taken out."""
    scanner = Scanner()
    for message in scanner.feed(data) + scanner.pause():
        data = data.replace(message.wire, b"", 1)
    return data


def is_headerless(burst: bytes) -> bool:
    """Whether a burst is a Wize frame from a Radiocrafts module that is set to leave out C, M and A."""
    match = _HEADERLESS.match(burst)
    if match is None or TEXT.fullmatch(burst):
        return False
    return len(burst) == 1 + match[2][0] + 2 * len(match[1])


def _has_usual_address(header: bytes) -> bool:
    """Three letters, eight decimal digits and a device type of the standard."""
    maker = int.from_bytes(header[2:4], "little")
    letters = all(1 <= letter <= 26 for letter in (maker >> 10, maker >> 5 & 31, maker & 31))
    return letters and header[4:8].hex().isdecimal() and header[9] in _DEVICE_TYPES
