"""Puts the frames of any number of files in the order of their times, and decodes them in that order.

The frames wait in a temporary database, so memory does not grow with them and standard input can be read twice.
"""

import math
import pickle
import sqlite3
from array import array
from collections.abc import Collection, Iterable, Iterator
from itertools import chain
from typing import Self
from zlib import crc32

from wizesniff.core.errors import WizesniffError
from wizesniff.core.events import UNKNOWN_FRAMING, Event, Gap, Radio, RawFrame
from wizesniff.core.frame import Frame
from wizesniff.decoding.decoder import Decoder

BETWEEN_FILES = "no file covers this time"

_Row = tuple[int, bytes]


class Timeline:
    """Frames keep the numbers that `read` gives them. One with no time stays behind the frame before it."""

    def __init__(self, decoder: Decoder) -> None:
        self.frame_count = 0
        self.files: list[str] = []
        self.decoder = decoder
        self._store = sqlite3.connect("")
        self._store.execute("CREATE TABLE events (place REAL, number INTEGER, event BLOB)")
        self._spans: list[tuple[float, float]] = []
        self._place, self._sorted = 0.0, True
        # For each frame, in time order: a hash of its device, and which checks it got.
        self._owners, self._results = array("I"), array("H")
        self._kinds_of_result: dict[tuple[tuple[str, str], ...], int] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._store.close()

    def add(self, name: str, events: Iterable[Event], receiver: str | None = None) -> None:
        """Takes the frames and gaps of one file. `receiver` is for frames that name none."""
        self.files.append(name)
        try:
            self._store.executemany("INSERT INTO events VALUES (?, ?, ?)", self._rows(events, receiver))
        except sqlite3.OperationalError as error:
            raise _no_room(error) from None

    @property
    def span(self) -> tuple[float, float] | None:
        """The times of the first and the last frame."""
        if not self._spans:
            return None
        return min(start for start, _ in self._spans), max(end for _, end in self._spans)

    def __iter__(self) -> Iterator[Frame | Gap]:
        """Also gives a Gap for each time that lies between the files."""
        holes, kinds = self._holes(), self._kinds_of_result
        del self._owners[:], self._results[:]
        self.decoder.reads_applications = False
        for number, stored in self._in_order():
            if not number:
                yield Gap(*pickle.loads(stored))
                continue
            frame = self._decode(number, stored)
            self._owners.append(_owner(frame.device))
            self._results.append(kinds.setdefault(tuple(frame.checks.items()), len(kinds)))
            while holes and frame.timestamp is not None and holes[-1].start < frame.timestamp:
                yield holes.pop()
            yield frame

    def again(self, devices: Collection[str], numbers: Collection[int]) -> Iterator[Frame]:
        """After a pass: the frames of some devices and some numbers, with the checks that they got then."""
        owners, kinds = set(map(_owner, devices)), list(self._kinds_of_result)
        self.decoder.reads_applications = True
        rows = (row for row in self._in_order() if row[0])
        for (number, stored), owner, result in zip(rows, self._owners, self._results, strict=False):
            if owner in owners or number in numbers:
                frame = self._decode(number, stored)
                if frame.device in devices or number in numbers:
                    frame.checks = dict(kinds[result])
                    yield frame

    def _rows(self, events: Iterable[Event], receiver: str | None) -> Iterator[tuple[float, int, bytes]]:
        first, last = math.inf, -math.inf
        for event in events:
            if isinstance(event, Gap):
                self._sorted = False
                yield event.start, 0, pickle.dumps((event.start, event.end, event.reason))
            elif isinstance(event, RawFrame):
                if (time := event.time) is not None:
                    self._sorted &= time >= self._place
                    self._place, first, last = time, min(first, time), max(last, time)
                self.frame_count += 1
                radio = (*event.radio[:7], event.radio.receiver or receiver)
                # A plain tuple pickles several times faster than the named ones.
                rest = (event.framing, event.problems, event.protocol, event.link_type)
                stored = (event.data, time, radio, *(() if rest == _USUAL else rest))
                yield self._place, self.frame_count, pickle.dumps(stored)
        if first <= last:
            self._spans.append((first, last))

    def _in_order(self) -> Iterator[_Row]:
        order = "rowid" if self._sorted else "place, rowid"
        try:
            # A bare cursor would be closed with this generator, which may be after the store.
            yield from chain(self._store.execute(f"SELECT number, event FROM events ORDER BY {order}"))
        except sqlite3.OperationalError as error:
            raise _no_room(error) from None

    def _decode(self, number: int, stored: bytes) -> Frame:
        data, time, radio, *rest = pickle.loads(stored)
        frame = self.decoder.decode(RawFrame(data, time, Radio(*radio), *rest))
        frame.number = number
        return frame

    def _holes(self) -> list[Gap]:
        """The latest first."""
        holes, covered = [], None
        for start, end in sorted(self._spans):
            if covered is not None and start > covered:
                holes.append(Gap(covered, start, BETWEEN_FILES))
            covered = max(end, covered or end)
        return holes[::-1]


_USUAL = (UNKNOWN_FRAMING, (), "wize", None)


def _owner(device: str | None) -> int:
    return crc32((device or "").encode())


def _no_room(error: sqlite3.OperationalError) -> WizesniffError:
    return WizesniffError(
        f"cannot sort the frames in the temporary folder: {error}; free some space there, or set TMPDIR"
    )
