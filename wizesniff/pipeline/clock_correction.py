"""Brings stored frames to one clock, once it is known how far their receivers' clocks are apart."""

from collections import Counter, OrderedDict
from collections.abc import Iterable, Iterator
from itertools import groupby, islice

from wizesniff.core.events import Gap, Problem, RawFrame
from wizesniff.pipeline.receiver_clocks import FARTHEST_UNNAMED_S, STEADY_WITHIN_S, Leads, transmission_of
from wizesniff.pipeline.spool import Row, event_of, frame_row, gap_row

CLOCK_UNCERTAIN = Problem(
    "clock_uncertain", "not all receivers heard this, so it is unknown which of their clocks gave its time"
)

_MOST_RECENT = 20_000


def _earlier(row: Row, frame: RawFrame, lead_s: float) -> Row:
    if frame.time is not None:
        frame.time = round(frame.time - lead_s, 6)
        frame.clock_lead_s += lead_s
    return frame_row(round(row[0] - lead_s, 6), row[1], frame)


def by_one_clock(rows: Iterable[Row], leads: Leads) -> Iterator[Row]:
    for row in rows:
        if isinstance(event := event_of(row), RawFrame):
            yield _earlier(row, event, leads.by_receiver.get(event.radio.receiver, 0.0))
        else:
            lead_s = leads.by_receiver.get(row[-1], 0.0)
            yield gap_row(Gap(event.start - lead_s, event.end - lead_s, event.reason), row[-1])


def copies_together(rows: Iterable[Row], leads: Leads) -> Iterator[Row]:
    """A copy that follows at a steady offset gets the time of the first."""
    recent: OrderedDict[tuple[str | None, bytes], float] = OrderedDict()
    for row in rows:
        frame = event_of(row)
        if not isinstance(frame, RawFrame) or frame.time is None:
            yield row
            continue
        while recent and (
            len(recent) > _MOST_RECENT or next(iter(recent.values())) < row[0] - FARTHEST_UNNAMED_S
        ):
            recent.popitem(last=False)
        after_s = frame.time - recent.setdefault((frame.radio.receiver, transmission_of(frame)), frame.time)
        steady = leads.of_later_copies.get(frame.radio.receiver, ())
        is_copy = after_s and any(abs(after_s - each) <= STEADY_WITHIN_S for each in steady)
        yield _earlier(row, frame, after_s) if is_copy else row


def doubting_singles(rows: Iterable[Row], leads: Leads) -> Iterator[Row]:
    """For sorted rows whose copies are together."""
    for _, together in groupby(rows, lambda row: round(row[0], 5)):
        # A log's lines with no time all share one place.
        while events := [(row, event_of(row)) for row in islice(together, _MOST_RECENT)]:
            copies = Counter(transmission_of(each) for _, each in events if isinstance(each, RawFrame))
            for row, event in events:
                if isinstance(event, RawFrame):
                    clocks = 1 + len(leads.of_later_copies.get(event.radio.receiver, ()))
                    event.problems += (CLOCK_UNCERTAIN,) * (copies[transmission_of(event)] < clocks)
                    row = frame_row(row[0], row[1], event)
                yield row
