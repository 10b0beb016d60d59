"""Finds the frames on a line of any form: wherever hex stands, it is taken if something vouches for it."""

import re
from collections.abc import Iterator, Mapping
from itertools import groupby
from operator import attrgetter
from typing import Any

from dissectors.wize.llc import HEADER_SIZE
from wizesniff.core.events import Protocol, RawFrame
from wizesniff.security.keyring import KeyRing
from wizesniff.sources.hexlines import add_leading_labels
from wizesniff.sources.hexspelling import parse_hex
from wizesniff.sources.logs.context import complete, labels_in
from wizesniff.sources.logs.vouching import vouch

_LEAST_DIGITS = 2 * HEADER_SIZE
_MOST_DIGITS = 5000
"""A G3 frame, which is the longest, and noise behind it."""
_SEPARATOR = r"[ \t:.,_|#-]{0,3}+"
_STRETCH = re.compile(
    rf"(?:(?:[0\\]x)?[0-9a-f]{{1,2}}+{_SEPARATOR}){{{HEADER_SIZE},}}+", re.ASCII | re.IGNORECASE
)
_GROUP = re.compile(rf"([0\\]x)?((?:(?!0x)[0-9a-f])++)({_SEPARATOR})", re.ASCII | re.IGNORECASE)
_LITERAL = re.compile(
    r"""(?<![\w\\])b(?:'(?:[^'\\]|\\.){11,600}+'|"(?:[^"\\]|\\.){11,600}+")|\[(?: ?\d{1,3},){10,600}+ ?\d{1,3} ?\]"""
)
_BETWEEN_OBJECTS = re.compile(r"\}\s?,\s?\{")


class LineSearch:
    def __init__(self, protocol: Protocol, keys: KeyRing) -> None:
        self._protocol, self._keys = protocol, keys
        self.saw_hex = False
        """Whether the last line had hex long enough for a frame."""

    def frames(
        self, line: str, columns: Mapping[str, Any] | None = None, *, crc_only: bool = False
    ) -> list[RawFrame]:
        """With the time, level and so on that the line gives, or the `columns` of its table."""
        self.saw_hex, frames = False, []
        for part in _BETWEEN_OBJECTS.split(line) if "}" in line else (line,):
            found = list(self._frames_in(part, crc_only))
            if found:
                add_leading_labels(found, part)
                fields = {**labels_in(part), **(columns or {})}
                found = [complete(frame, fields) for frame in found]
            frames += found
        return frames

    def _frames_in(self, text: str, crc_only: bool) -> Iterator[RawFrame]:
        # The tools that are named after wireless M-Bus all drop its CRCs.
        drops_crc = "wmbus" in text.lower()

        def best_of(readings: list[bytes]) -> RawFrame | None:
            self.saw_hex |= bool(readings)
            found = (vouch(data, self._protocol, self._keys, drops_crc, crc_only) for data in readings)
            best = max(filter(None, found), key=attrgetter("bits"), default=None)
            return best.frame if best else None

        for stretch in _STRETCH.findall(text):
            for places in _places(stretch):
                if found := list(filter(None, map(best_of, places))):
                    yield from found
                    break
        for literal in _LITERAL.findall(text):
            if (spelled := parse_hex(literal)) and (frame := best_of([spelled[0]])):
                yield frame


def _places(stretch: str) -> Iterator[list[list[bytes]]]:
    """Ever wider ideas of where frames lie in groups of digits. Each place can be read in several ways."""
    groups = [
        (digits.zfill(2) if prefix else digits, separator)
        for prefix, digits, separator in _GROUP.findall(stretch)
    ]
    yield [_as_bytes(digits) for digits, _ in groups if len(digits) >= _LEAST_DIGITS]
    # A count, a time or a word such as "dec" may stand right beside the bytes, and be spaced as they are.
    rows = list(_rows(groups))
    yield [
        [data for part in (row, row[1:], row[:-1], row[1:-1], row[2:]) for data in _as_bytes("".join(part))]
        for row in rows
        if sum(map(len, row)) >= _LEAST_DIGITS
    ]
    if len(rows) > 1:
        yield [_as_bytes("".join(digits for digits, _ in groups if not len(digits) % 2))]


def _rows(groups: list[tuple[str, str]]) -> Iterator[list[str]]:
    """The runs of whole bytes with one kind of separator. Two runs share the group where they meet."""

    def separator(at: int) -> tuple[str, bool]:
        return groups[at][1].strip(), len(groups[at + 1][0]) % 2 == 0

    for (_, is_whole), run in groupby(range(len(groups) - 1), separator):
        if is_whole:
            links = list(run)
            # The first group may have the last letter of a word in front.
            yield [digits[len(digits) % 2 :] for digits, _ in groups[links[0] : links[-1] + 2]]


def _as_bytes(digits: str) -> list[bytes]:
    """An odd digit is the end of a word in front, like a CUL stick's `b`, or half a byte of noise behind."""
    if len(digits) < _LEAST_DIGITS:
        return []
    ways = (digits[1:], digits[:-1]) if len(digits) % 2 else (digits,)
    return [bytes.fromhex(way[:_MOST_DIGITS]) for way in ways]
