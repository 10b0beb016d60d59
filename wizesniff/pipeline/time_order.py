"""Puts the frames of any number of files in the order of their times, and decodes them in that order."""

import math
from array import array
from collections.abc import Collection, Generator, Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Self
from zlib import crc32

from wizesniff.core.events import Event, Gap, Notice, RawFrame, Report
from wizesniff.core.frame import Frame
from wizesniff.decoding.decoder import Decoder
from wizesniff.pipeline.clock_correction import by_one_clock, copies_together, doubting_singles
from wizesniff.pipeline.loop import run
from wizesniff.pipeline.receiver_clocks import (
    Leads,
    ReceiverClocks,
)
from wizesniff.pipeline.spool import Row, Spool, event_of, frame_row, gap_row, sorted_spool

BETWEEN_FILES = "no file covers this time"

_BATCH = 1024


class TimeOrder:
    """Frames keep the numbers that `read` gives them. One with no time stays behind the frame before it.

    A receiver whose clock is steadily off another's has its times corrected.
    """

    def __init__(self) -> None:
        self.frame_count = 0
        self._spans: list[tuple[float, float, str | None]] = []
        self._spool, self._clocks = Spool(), ReceiverClocks()
        self._place, self._is_sorted = 0.0, True
        self._is_arranged = False

    def close(self) -> None:
        self._spool.close()

    def take(self, events: Iterable[Event], receiver: str | None = None) -> Iterator[Event]:
        """Keeps the frames and gaps of one file, and hands on the rest. `receiver` is for frames that name none."""
        first, last, rows = math.inf, -math.inf, []
        note_copy, whose_clock = self._clocks.add, receiver
        for event in events:
            if type(event) is RawFrame:
                if receiver and not event.radio.receiver:
                    event = replace(event, radio=event.radio._replace(receiver=receiver))
                if (time := event.time) is not None:
                    if time < self._place:
                        self._is_sorted = False
                    self._place, whose_clock = time, event.radio.receiver
                    first, last = time if time < first else first, time if time > last else last
                    note_copy(event, time)
                self.frame_count += 1
                rows.append(frame_row(self._place, self.frame_count, event))
            elif isinstance(event, Gap):
                self._is_sorted = False
                rows.append(gap_row(event, whose_clock))
            else:
                yield event
            if len(rows) >= _BATCH:
                self._spool.extend(rows)
                rows.clear()
        self._spool.extend(rows)
        if first <= last:
            self._spans.append((first, last, whose_clock))

    @cached_property
    def _leads(self) -> Leads:
        return self._clocks.leads()

    @property
    def spans(self) -> list[tuple[float, float]]:
        """The first and the last time of each file, once all are taken."""
        leads = self._leads.by_receiver
        return [(first - leads.get(name, 0), last - leads.get(name, 0)) for first, last, name in self._spans]

    def events(self) -> Generator[RawFrame | Gap | Notice, None, None]:
        """May be asked for again, once all files are taken. The notices come only the first time."""
        if not self._is_arranged:
            self._is_arranged, leads = True, self._leads
            yield from leads.notices
            if leads.by_receiver or not self._is_sorted:
                self._sort(
                    by_one_clock(self._spool.rows(), leads) if leads.by_receiver else self._spool.rows()
                )
            if leads.of_later_copies:
                self._sort(copies_together(self._spool.rows(), leads))
                self._sort(doubting_singles(self._spool.rows(), leads))
        yield from map(event_of, self._spool.rows())

    def _sort(self, rows: Iterable[Row]) -> None:
        unsorted, self._spool = self._spool, sorted_spool(rows)
        unsorted.close()


class Timeline:
    """The input of an analysis. `report` gets all that the files yield beside frames."""

    def __init__(self, decoder: Decoder, report: Report = lambda _: None) -> None:
        self.files: list[str] = []
        self.decoder, self._report, self._order = decoder, report, TimeOrder()
        self.reads_applications = False
        """Whether DATA gets its `app` in the first pass. Most analyses are faster without."""
        self.will_be_revisited = True
        """False spares the first pass the notes that `again` needs."""
        # For each frame, in time order: a hash of its device, and which checks it got.
        self._owners, self._results = array("I"), array("H")
        self._kinds_of_result: dict[tuple[tuple[str, str], ...], int] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._order.close()

    def add(self, name: str, events: Iterable[Event], receiver: str | None = None) -> None:
        """Takes the frames and gaps of one file. `receiver` is for frames that name none."""
        self.files.append(name)
        for event in self._order.take(events, receiver):
            self._report(event)

    @property
    def frame_count(self) -> int:
        return self._order.frame_count

    @property
    def span(self) -> tuple[float, float] | None:
        """The times of the first and the last frame."""
        if not (spans := self._order.spans):
            return None
        return min(start for start, _ in spans), max(end for _, end in spans)

    def __iter__(self) -> Iterator[Frame | Gap]:
        """Also gives a Gap for each time that lies between the files."""
        self.decoder.reads_applications = self.reads_applications
        events: Iterable[Event] = self._order.events()
        if holes := self._holes():
            events = _with_holes(events, holes)
        items = run(events, self.decoder, self._report_news)
        return self._noting(items) if self.will_be_revisited else items

    def again(self, devices: Collection[str], numbers: Collection[int]) -> Iterator[Frame]:
        """After a pass: the frames of some devices and some numbers, with the checks that they got then."""
        owners, kinds = set(map(_owner, devices)), list(self._kinds_of_result)
        self.decoder.reads_applications = True
        stored = (event for event in self._order.events() if isinstance(event, RawFrame))
        for event, owner, result in zip(stored, self._owners, self._results, strict=False):
            if owner in owners or event.number in numbers:
                frame = self.decoder.decode(event)
                if frame.device in devices or event.number in numbers:
                    frame.number, frame.checks = event.number, dict(kinds[result])
                    yield frame

    def _report_news(self, event: Event) -> None:
        if not (isinstance(event, Gap) and event.reason == BETWEEN_FILES):
            self._report(event)

    def _noting(self, items: Iterable[Frame | Gap]) -> Iterator[Frame | Gap]:
        kinds = self._kinds_of_result
        del self._owners[:], self._results[:]
        for item in items:
            if not isinstance(item, Gap):
                self._owners.append(_owner(item.device))
                self._results.append(kinds.setdefault(tuple(item.checks.items()), len(kinds)))
            yield item

    def _holes(self) -> list[Gap]:
        """The latest first."""
        holes, covered = [], None
        for start, end in sorted(self._order.spans):
            if covered is not None and start > covered:
                holes.append(Gap(covered, start, BETWEEN_FILES))
            covered = max(end, covered or end)
        return holes[::-1]


def _with_holes(events: Iterable[Event], holes: list[Gap]) -> Iterator[Event]:
    for event in events:
        while holes and type(event) is RawFrame and event.time is not None and holes[-1].start < event.time:
            yield holes.pop()
        yield event


def _owner(device: str | None) -> int:
    return crc32((device or "").encode())
