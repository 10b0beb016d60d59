"""Keeps frames and gaps in a temporary file, and sorts them there, so that memory does not grow with them."""

import heapq
import marshal
import tempfile
from collections.abc import Iterable, Iterator
from itertools import islice
from operator import itemgetter
from typing import Any

from wizesniff.core.errors import WizesniffError
from wizesniff.core.events import UNKNOWN_FRAMING, Framing, Gap, Problem, Radio, RawFrame

Row = tuple[Any, ...]
"""An event as plain values, which are stored several times faster. It starts with its place in time and its number."""

_BLOCK = 256
_RUN = 40_000
_USUAL = (UNKNOWN_FRAMING, (), "wize", None)


def frame_row(place: float, number: int, frame: RawFrame) -> Row:
    rest = (frame.framing, frame.problems, frame.protocol, frame.link_type)
    unusual = None if rest == _USUAL else (rest[0][:], tuple(each[:] for each in rest[1]), *rest[2:])
    return place, number, bytes(frame.data), frame.time, frame.radio[:8], frame.clock_lead_s, unusual


def gap_row(gap: Gap, receiver: str | None) -> Row:
    return gap.start, 0, gap.end, gap.reason, receiver


def event_of(row: Row) -> RawFrame | Gap:
    if not row[1]:
        return Gap(row[0], row[2], row[3])
    _, number, data, time, radio, lead_s, unusual = row
    radio = tuple.__new__(Radio, (*radio, None))
    if unusual is None:
        return RawFrame(data, time, radio, UNKNOWN_FRAMING, (), "wize", None, number, lead_s)
    framing, problems, protocol, link_type = unusual
    problems = tuple(map(Problem._make, problems)) if problems else ()
    return RawFrame(
        data, time, radio, tuple.__new__(Framing, framing), problems, protocol, link_type, number, lead_s
    )


class Spool:
    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(2**20)  # noqa: SIM115
        self._blocks: list[tuple[int, int]] = []
        self._size = 0

    def close(self) -> None:
        self._file.close()

    def extend(self, rows: Iterable[Row]) -> range:
        """Gives the numbers of the blocks that hold them."""
        first, rest = len(self._blocks), iter(rows)
        while block := list(islice(rest, _BLOCK)):
            data = marshal.dumps(block)
            try:
                self._file.seek(self._size)
                self._file.write(data)
                self._file.flush()
            except OSError as error:
                cause = (error.strerror or str(error)).lower()
                raise WizesniffError(
                    f"cannot sort the frames in the temporary folder: {cause}; free some space there, or set TMPDIR"
                ) from None
            self._blocks.append((self._size, len(data)))
            self._size += len(data)
        return range(first, len(self._blocks))

    def rows(self, blocks: range | None = None) -> Iterator[Row]:
        for number in range(len(self._blocks)) if blocks is None else blocks:
            start, size = self._blocks[number]
            self._file.seek(start)
            yield from marshal.loads(self._file.read(size))


def sorted_spool(rows: Iterable[Row]) -> Spool:
    """Rows of one place keep their order."""
    runs, result, rest, place = Spool(), Spool(), iter(rows), itemgetter(0)
    try:
        stored = []
        while run := sorted(islice(rest, _RUN), key=place):
            stored.append(runs.extend(run))
        result.extend(heapq.merge(*map(runs.rows, stored), key=place))
    finally:
        runs.close()
    return result
