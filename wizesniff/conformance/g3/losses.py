"""Whether the capture holds all that a device sent in a while. Only then does its silence prove anything.

A device gives each MAC frame the next sequence number, so a frame that the sniffer missed leaves a hole.
"""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from itertools import accumulate, pairwise
from operator import attrgetter
from typing import NamedTuple

from wizesniff.conformance.g3.messages import (
    ANSWER_WAIT_S,
    MAX_LOOKAHEAD,
    Message,
    Transmission,
    seconds_between,
    starts_join,
)
from wizesniff.core.events import Gap

_SEQUENCE_NUMBERS = 256
_NEAR = 16
_MOST_INTRUDERS = 8
_PLACE = attrgetter("place")


class Coverage(NamedTuple):
    """With neither flag set, the capture does not tell."""

    whole: bool = False
    holed: bool = False
    reason: str = ""


class Blindness:
    """When the sniffer could not tell who sent what: gaps, and damaged frames."""

    def __init__(self, gaps: Iterable[Gap], damaged: list[Transmission]) -> None:
        self._damaged = damaged
        ordered = sorted(gaps, key=attrgetter("start"))
        self._starts = [gap.start for gap in ordered]
        self._last_to_end = list(accumulate(ordered, _ending_last))

    def after(self, message: Message, until: Callable[[Transmission], bool]) -> str | None:
        if message.time is not None:
            begun = bisect_right(self._starts, message.time + ANSWER_WAIT_S)
            if begun and (gap := self._last_to_end[begun - 1]).end >= message.time:
                return f"the receiver was deaf ({gap.reason})"
        at = bisect_right(self._damaged, message.place, key=_PLACE)
        for frame in self._damaged[at : at + 1]:
            if seconds_between(message, frame) <= ANSWER_WAIT_S and not until(frame):
                return f"frame {frame.number} {frame.unread}"
        return None


class Losses:
    """Of one network. It marks as suspect the messages that have no place in their sender's series."""

    def __init__(self, frames: list[Transmission], owners: Mapping[str, str], blindness: Blindness) -> None:
        self._owners, self._blindness = owners, blindness
        by_sender: defaultdict[str, list[Transmission]] = defaultdict(list)
        for frame in frames:
            by_sender[self._owner(frame.sender)].append(frame)
        self._series = {
            sender: _without_intruders(_without_repeats(own)) for sender, own in by_sender.items()
        }
        everyone = sorted((frame for own in self._series.values() for frame in own), key=_PLACE)
        self._shared = everyone if self._share_a_counter(everyone) else None
        self._last = everyone[-1:]

    def was_heard_before(self, device: str, message: Message) -> bool:
        own = self._series.get(self._owner(device))
        return bool(own and own[0].place < message.place)

    def is_in_series(self, message: Message) -> bool:
        """Whether it took up one of its sender's sequence numbers."""
        own = self._series.get(self._owner(message["mac"]["source"]), [])
        at = bisect_left(own, message.place, key=_PLACE)
        return any(frame.message is message for frame in own[at : at + 1])

    def ends_within(self, message: Message, seconds: float) -> bool:
        """Whether the network is not heard for that long after `message`. Without times, not at all."""
        last = self._last[0]
        return last.place <= message.place or (
            last.time is not None and seconds_between(message, last) < seconds
        )

    def up_to(self, device: str, start: Message, stop: Message) -> Coverage:
        return self.coverage(device, start, lambda frame: frame.place >= stop.place)

    def coverage(self, device: str, start: Message, until: Callable[[Transmission], bool]) -> Coverage:
        """Of the device's frames from `start` to the first one for which `until` holds."""
        found = self._follow(device, start, until)
        if not (found.whole or found.holed) and (reason := self._blindness.after(start, until)):
            return Coverage(holed=True, reason=reason)
        return found

    def _follow(self, device: str, start: Message, until: Callable[[Transmission], bool]) -> Coverage:
        series = self._shared or self._series.get(self._owner(device), [])
        at = bisect_left(series, start.place + 1, key=_PLACE)
        previous, is_anchored = series[at - 1] if at else None, bool(at)
        for index in range(at, min(at + MAX_LOOKAHEAD, len(series))):
            frame = series[index]
            step = _step(previous, frame) if previous else 1
            if step > 1:
                reason = f"the MAC sequence numbers of {device} skip {step - 1} before frame {frame.number}"
                return Coverage(holed=True, reason=reason)
            if not step and not frame.continues:
                return Coverage(reason=f"{device} does not number its frames, so a missed one would not show")
            is_own = self._owner(frame.sender) == self._owner(device)
            if is_own and start["ip"] and frame.message and starts_join(frame.message):
                return Coverage(
                    holed=True, reason=f"{device} had left the PAN: it joins in frame {frame.number}"
                )
            if until(frame):
                return (
                    Coverage(whole=True) if is_anchored else Coverage(reason=f"{device} was not heard before")
                )
            if is_own and frame.unread:
                return Coverage(holed=True, reason=f"frame {frame.number} {frame.unread}")
            previous = frame
        return Coverage(reason=f"no later frame of {device} shows that the sniffer missed none")

    def _owner(self, address: str) -> str:
        return self._owners.get(address, address)

    def _share_a_counter(self, frames: list[Transmission]) -> bool:
        """A tool that plays several devices may number all their frames in one series."""
        steps = [_step(a, b) for a, b in pairwise(frames) if self._owner(a.sender) != self._owner(b.sender)]
        return steps.count(1) >= max(2, 0.6 * len(steps)) and 0 not in steps


def _ending_last(one: Gap, other: Gap) -> Gap:
    return one if one.end > other.end else other


def _step(earlier: Transmission, later: Transmission) -> int:
    return (later.sequence - earlier.sequence) % _SEQUENCE_NUMBERS


def _without_repeats(frames: list[Transmission]) -> list[Transmission]:
    """A frame may equal an earlier one only when the numbers have come round to it again."""
    first_heard: dict[int, Transmission] = {}
    kept: list[Transmission] = []
    for frame in frames:
        original = first_heard.setdefault(frame.digest, frame)
        if original is frame or _step(kept[-1], frame) == 1:
            kept.append(frame)
            continue
        if original.message and original is kept[-1]:
            original.message.retried = True
        if frame.message:
            frame.message.suspect = f"repeats frame {original.number} byte for byte"
    return kept


def _without_intruders(frames: list[Transmission]) -> list[Transmission]:
    kept = frames[:1]
    for at, frame in enumerate(frames[1:], 1):
        if not _intrudes(kept[-1], frame, frames[at + 1 : at + 1 + _MOST_INTRUDERS]):
            kept.append(frame)
        elif frame.message:
            frame.message.suspect = "has a MAC sequence number that is out of its sender's series"
    return kept


def _intrudes(previous: Transmission, frame: Transmission, later: list[Transmission]) -> bool:
    """A far jump is a restart or a long loss only if the series goes on from it. Else the frame is forged, or old."""
    jump = _step(previous, frame)
    if jump <= _NEAR:
        is_skipped = bool(later) and _step(previous, later[0]) == 1 and not later[0].continues
        return is_skipped and bool(frame.unread)
    for each in later:
        without, through = _step(previous, each), _step(frame, each)
        if min(without, through) <= _NEAR:
            return without < through
    return jump > _SEQUENCE_NUMBERS // 2
