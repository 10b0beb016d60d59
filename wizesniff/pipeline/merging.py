"""Makes one frame of the copies that several receivers heard of a transmission."""

import math
import time
from collections import OrderedDict
from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import NamedTuple

from dissectors.wize.crc import CRC_SIZE
from wizesniff.core.errors import WizesniffError
from wizesniff.core.events import Event, HeardBy, RawFrame, Summary
from wizesniff.core.frame import Frame
from wizesniff.core.text import counted
from wizesniff.decoding.decoder import Decoder
from wizesniff.decoding.wize.frame import WizeFrame
from wizesniff.security.trust import DAMAGED, trust_of

LIVE_WAIT_S = 1.5
"""With a source's idle period, this keeps the delay under 2 s."""
COPIES_WITHIN_S = 10.0
"""How far apart two receivers' times of one transmission may be."""

# Less than the shortest frame takes: a receiver cannot hear two transmissions in it.
_SAME_RECEIVER_S = 0.03
_UNNAMED_RECEIVER_S = 2.0
_DAMAGED_WITHIN_S = 2.0
_MOST_DAMAGED_SHARE = 1 / 8
_RECENT = 16
_MOST_HELD = 20_000
_MOST_COPIES = 64


class LateCopy(NamedTuple):
    """Came after its transmission was shown. It is stored, and not shown."""

    frame: Frame


class _Copy(NamedTuple):
    event: RawFrame
    frame: Frame
    body: bytes
    """What every receiver keeps of a frame."""
    damaged: bool

    def worth(self) -> tuple[bool, bool, float]:
        radio = self.event.radio
        level = next((each for each in (radio.rssi_dbm, radio.level_dbfs) if each is not None), -math.inf)
        return not self.damaged, self.frame.checks.get("crc") == "ok", level

    def heard_by(self) -> HeardBy:
        """The capture gets the time that the receiver gave."""
        event = self.event
        own_time = None if event.time is None else event.time + event.clock_lead_s
        return HeardBy(
            event.radio.receiver, event.radio.rssi_dbm, replace(self.frame.as_heard(), time=own_time)
        )


@dataclass(eq=False)
class _Transmission:
    due: float
    copies: list[_Copy] = field(default_factory=list)
    is_shown: bool = False

    @property
    def time(self) -> float | None:
        return self.copies[0].event.time

    def has_room_for(self, copy: _Copy, within_s: float) -> bool:
        receiver, time = copy.event.radio.receiver, copy.event.time
        if any(each.event.radio.receiver == receiver for each in self.copies):
            within_s = _SAME_RECEIVER_S if receiver else _UNNAMED_RECEIVER_S
            if receiver and time is None:
                return False
        is_near = time is None or self.time is None or abs(time - self.time) <= within_s
        return is_near and len(self.copies) < _MOST_COPIES

    def looks_like(self, copy: _Copy) -> bool:
        """Damage explains a few bytes that differ. Frames that are both sound differ in their hashes at least."""
        best = max(self.copies, key=_Copy.worth)
        if not (copy.damaged or best.damaged) or len(best.body) != len(copy.body):
            return False
        differing = sum(ours != theirs for ours, theirs in zip(best.body, copy.body, strict=True))
        return differing <= _MOST_DAMAGED_SHARE * len(copy.body) and self.has_room_for(
            copy, _DAMAGED_WITHIN_S
        )

    def merged(self) -> RawFrame:
        best = max(self.copies, key=_Copy.worth).event
        radio = best.radio._replace(heard_by=tuple(copy.heard_by() for copy in self.copies))
        return replace(best, time=best.time if self.time is None else self.time, radio=radio, number=0)


class _Merger:
    def __init__(self, inspector: Decoder, *, live: bool) -> None:
        self._inspector, self._live = inspector, live
        self._waiting: OrderedDict[_Transmission, None] = OrderedDict()
        self._by_body: OrderedDict[bytes, list[_Transmission]] = OrderedDict()
        self._latest = -math.inf
        self.late_copies = 0

    def add(self, event: RawFrame) -> LateCopy | None:
        copy = self._inspect(event)
        if event.time is not None:
            if self._latest == -math.inf and not self._live:
                # Frames of a file with no times come first, and wait for the others' copies too.
                for each in self._waiting:
                    each.due = event.time + COPIES_WITHIN_S
            self._latest = max(self._latest, event.time)
        transmission = self._transmission_of(copy)
        if transmission is None:
            transmission = _Transmission(self._now() + (LIVE_WAIT_S if self._live else COPIES_WITHIN_S))
            self._waiting[transmission] = None
        transmission.copies.append(copy)
        if transmission not in (same := self._by_body.setdefault(copy.body, [])):
            same[:] = *same[1 - _RECENT :], transmission
        self._by_body.move_to_end(copy.body)
        if len(self._by_body) > _MOST_HELD:
            self._by_body.popitem(last=False)
        self.late_copies += transmission.is_shown
        return LateCopy(copy.frame) if transmission.is_shown else None

    def ready(self, *, everything: bool = False) -> Iterator[RawFrame]:
        """In the order of their times: one that is due takes along those that are earlier."""
        while self._waiting:
            oldest = next(iter(self._waiting))
            if not (everything or oldest.due < self._now() or len(self._waiting) > _MOST_HELD):
                return
            recent = islice(self._waiting, _MOST_COPIES) if self._live else (oldest,)
            first = min(recent, key=lambda each: each.time or 0)
            del self._waiting[first]
            first.is_shown = True
            yield first.merged()

    def _now(self) -> float:
        return time.monotonic() if self._live else self._latest

    def _transmission_of(self, copy: _Copy) -> _Transmission | None:
        if same := [
            each for each in self._by_body.get(copy.body, ()) if each.has_room_for(copy, COPIES_WITHIN_S)
        ]:
            return min(same, key=lambda each: abs((each.time or 0) - (copy.event.time or 0)))
        recent = islice(reversed(self._waiting), _RECENT)
        return next((each for each in recent if each.looks_like(copy)), None)

    def _inspect(self, event: RawFrame) -> _Copy:
        frame = self._inspector.decode(event)
        if not isinstance(frame, WizeFrame):
            return _Copy(event, frame, event.data, frame.checks.get("crc") == "bad")
        raw = bytes(frame.repaired or frame.raw)
        body = raw[1:] if frame.checks["crc"] == "absent" else raw[1:-CRC_SIZE]
        return _Copy(event, frame, body, trust_of(frame) is DAMAGED)


def merged(
    events: Generator[Event, None, None], inspector: Decoder, *, live: bool
) -> Generator[Event | LateCopy, None, None]:
    """Files must come in the order of their times. `inspector` is a decoder of its own, which sees every copy."""
    merger = _Merger(inspector, live=live)
    inspector.reads_applications = False
    with closing(events):
        try:
            for event in events:
                if not isinstance(event, RawFrame):
                    yield event
                else:
                    for late in filter(None, map(merger.add, event.copies())):
                        yield late
                        text = (
                            f"{counted(merger.late_copies, 'frame')} came too late to be listed in heard_by"
                        )
                        yield Summary("late copies", text)
                yield from merger.ready()
        except (KeyboardInterrupt, WizesniffError):
            yield from merger.ready(everything=True)
            raise
    yield from merger.ready(everything=True)
