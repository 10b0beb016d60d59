"""MAC-01: when a device sends."""

from array import array
from collections.abc import Sequence
from itertools import pairwise
from math import isnan, nan
from statistics import median

from wizesniff.analysis.counters import MODULUS
from wizesniff.analysis.observation import Observation
from wizesniff.conformance.verdicts import Outcome
from wizesniff.conformance.wize.capture_facts import Schedule
from wizesniff.conformance.wize.command_outcome import CommandOutcome
from wizesniff.conformance.wize.evidence import CRYSTAL_ERROR, DAY_S, Finding, grain_s
from wizesniff.conformance.wize.facts import DeviceFacts
from wizesniff.conformance.wize.rule import Rule

_WEEK_S = 6 * DAY_S
"""From the first of seven days to the last."""
_KEPT_TIMES, _KEPT_PEERS = 128, 4
_FEWEST_INTERVALS = 6
_JITTER_S = 0.25
"""Times this close may differ through the receiver alone."""
_GRAIN_S = 2
_MOST_SKIPPED = 3
"""Lost messages in a row that do not cut a week short."""
_TRIGGERED_S = 300
"""Messages that usually come closer together than this are a bench's doing."""
_BEYOND_CHANCE = 0.001
_LATEST, _LATEST_SHARED = 16, 3
"""So many of the last times are kept, and so many of the intervals between them are sought in another device's."""


class _Steady:
    """Messages in a row at one interval."""

    __slots__ = ("commands", "count", "first_frame", "last_frame", "longest_s", "shortest_s")

    def __init__(self, interval_s: float, first_frame: int, last_frame: int) -> None:
        self.shortest_s = self.longest_s = interval_s
        self.first_frame, self.last_frame, self.count, self.commands = first_frame, last_frame, 1, 0


class RandomTimes(Rule):
    """A pass takes a week of scattered times, and no fixed or shared ones before or after it."""

    test, title, times = "MAC-01", "Random transmission time", True
    needs = "a week of scheduled DATA, few of them lost, from each of two devices of one manufacturer"
    chance, dialogue = "message", False

    first_frame = last_frame = week_frame = sends = messages = commands = 0
    usual_sends: int | None = None
    even = True
    """Every message was heard equally often, so no repeat stands in for a lost first transmission."""
    has_week = scattered = False
    first_time = last_time = last_interval_s = grain = 0.0
    counter = -1
    steady: _Steady | None = None
    steadiest: _Steady | None = None
    frame_before = 0
    broken: tuple[int, ...] = ()
    """The frames on both sides of the first loss that cut a week short."""

    def __init__(self, facts: DeviceFacts) -> None:
        super().__init__(facts)
        self.week = array("d")
        self.latest = array("d")
        """In both, a lost message is NaN."""

    def on_uplink(self, seen: Observation) -> None:
        if seen.flow != "DATA" or (time := seen.frame.timestamp) is None:
            return
        if seen.step == "repeat" or seen.step == "late":
            self.sends += seen.step == "repeat"
            return
        interval, counter = time - self.last_time, seen.pres["counter"]
        # A message that comes so soon after a Setting is one that a driver asked for.
        is_triggered = interval < _TRIGGERED_S and bool(self.facts.settings)
        skipped = (counter - self.counter - 1) % MODULUS
        if seen.step in ("next", "gap") and skipped <= _MOST_SKIPPED and self.latest and not is_triggered:
            self._follow(interval / (skipped + 1), skipped, seen.frame.number)
        else:
            self._begin_anew(seen)
        if not is_triggered:
            self.latest.append(time)
            if not self.has_week:
                self._extend_week(time, seen.frame.number)
        self.chances += 1
        self.frame_before, self.last_frame = self.last_frame, seen.frame.number
        self.last_time, self.counter, self.sends = time, counter, 1

    def _begin_anew(self, seen: Observation) -> None:
        if len(self.week) > 1 and not self.has_week:
            self.broken = self.broken or (self.last_frame, seen.number)
        del self.latest[:]
        self.first_time = self.first_time or seen.frame.timestamp or 0
        self.steady, self.last_interval_s = None, 0
        if not self.has_week:
            del self.week[:]
            self.first_frame, self.usual_sends, self.even, self.messages, self.commands = (
                seen.number,
                None,
                True,
                0,
                0,
            )

    def _follow(self, interval: float, skipped: int, frame: int) -> None:
        if skipped:
            self.latest.extend([nan] * skipped)
            self.week.extend([nan] * (0 if self.has_week else min(skipped, _KEPT_TIMES - len(self.week))))
        if len(self.latest) > 2 * _LATEST:
            del self.latest[:-_LATEST]
        if not self.has_week:
            self.even &= self.usual_sends in (None, self.sends)
            self.usual_sends = self.sends
        steady, before, self.last_interval_s = self.steady, self.last_interval_s, interval
        if interval <= _TRIGGERED_S or abs(interval - before) > _JITTER_S:
            self.steady = None
            return
        if steady is None or max(steady.longest_s, interval) - min(steady.shortest_s, interval) > _JITTER_S:
            self.steady = steady = _Steady(before, self.frame_before, frame)
        steady.shortest_s, steady.longest_s = (
            min(steady.shortest_s, interval),
            max(steady.longest_s, interval),
        )
        steady.count, steady.last_frame = steady.count + 1, frame
        if (
            self.steadiest is None
            or steady.count - steady.commands > self.steadiest.count - self.steadiest.commands
        ):
            self.steadiest, self.grain = steady, grain_s(*_known(self.latest[-8:]))

    def _extend_week(self, time: float, frame: int) -> None:
        self.messages, self.week_frame = self.messages + 1, frame
        if len(self.week) < _KEPT_TIMES:
            self.week.append(time)
        self.has_week = self.messages > _FEWEST_INTERVALS and time - self.week[0] >= _WEEK_S

    def on_command(self, outcome: CommandOutcome) -> None:
        if outcome.opener and outcome.command.trust.convicts:
            self.commands += not self.has_week
            if self.steady:
                self.steady.commands += 1

    def conclude(self) -> None:
        if self.steadiest:
            self._judge_steady(self.steadiest)
        if self.has_week:
            self._judge_week()
        elif self.broken and self.last_time - self.first_time >= _WEEK_S:
            self.set_aside("No week of DATA is without a long loss or a restart", *self.broken)
        if self.scattered and len(peers := self._peers()) < _KEPT_PEERS:
            peers[self.facts.device] = Schedule(self.week, self.latest)

    def _judge_steady(self, steady: _Steady) -> None:
        # A bench triggers DATA in order to send its commands.
        if steady.commands > 0.9 * (steady.count - 1):
            return
        text = f"the device sent DATA every {steady.longest_s:.0f} s"
        frames, intervals = (steady.first_frame, steady.last_frame), _known(_intervals(self.week))
        spread_s = max(intervals) - min(intervals) if self.has_week and intervals else 0
        by_chance = min(2 * (_JITTER_S + self.grain) / spread_s, 1) if spread_s else 1
        if steady.count < _FEWEST_INTERVALS or steady.count * steady.longest_s < _WEEK_S:
            if self.chances * by_chance ** (steady.count - 1) < _BEYOND_CHANCE:
                self.doubt(f"For {steady.count + 1} messages in a row, {text}", *frames)
        elif self.grain > _JITTER_S:
            self.doubt(
                f"For a week, {text}, but times in steps of {self.grain:g} s may hide a small spread", *frames
            )
        else:
            self.fail_if(True, f"For a week, {text.replace('every', 'exactly every')}", *frames)

    def _judge_week(self) -> None:
        week, intervals = _known(self.week), _known(_intervals(self.week))
        if len(intervals) < max(_FEWEST_INTERVALS, len(self.week) / 2):
            self.set_aside(
                "The week of DATA was set aside: too much of it was lost", self.first_frame, self.week_frame
            )
            return
        objections = {
            "nearly each message drew a command, so a bench may have triggered it": self.commands
            > 0.9 * self.messages,
            "its messages come so close together that a bench may have triggered them": median(intervals)
            <= _TRIGGERED_S,
            "the device was silent for over two days": max(intervals) > 2 * DAY_S,
            "some messages were heard more often than others, so a first transmission may be lost": not self.even,
            "its times are too alike to show randomness": len({each // _GRAIN_S for each in intervals})
            < _FEWEST_INTERVALS
            or len({time % DAY_S // _GRAIN_S for time in week}) < 0.75 * len(week),
        }
        why = next((text for text, holds in objections.items() if holds), None)
        self.scattered = why is None and not self.facts.out_of_order
        text = "A week of DATA came at scattered times, but no other device of its manufacturer's did in that week"
        self.set_aside(
            f"The week of DATA was set aside: {why}" if why else text, self.first_frame, self.week_frame
        )

    def judgement(self, parts: tuple[str, ...]) -> tuple[Outcome, Finding]:
        # Only now has every device concluded.
        for peer, schedule in self._peers().items() if self.scattered else ():
            start, end = schedule.week[0], _known(schedule.week[-8:])[-1]
            together = [time for time in self.week if start <= time <= end]
            if peer != self.facts.device and len(together) >= _FEWEST_INTERVALS:
                self._compare(peer, schedule)
        return super().judgement(parts)

    def _compare(self, peer: str, schedule: Schedule) -> None:
        ours, frames = _intervals(self.week), (self.first_frame, self.week_frame)
        shortest, longest = min(_known(ours)), max(_known(ours))
        tolerance = _JITTER_S + CRYSTAL_ERROR * longest + 2 * grain_s(*_known(self.week[:8]))
        # Within a narrow spread, two random sequences may agree by chance.
        is_wide, text = (
            longest - shortest > 100 * tolerance,
            f"DATA messages are the same as those of {peer}",
        )
        if _overlap(ours, _intervals(schedule.week), tolerance, _FEWEST_INTERVALS):
            if is_wide:
                self.fail_if(True, f"The intervals between {text}", *frames)
            self.doubt(f"The intervals between {text}, as far as their narrow spread can show", *frames)
        elif is_wide and _end_alike(_intervals(self.latest), _intervals(schedule.latest), tolerance):
            self.doubt(f"The last intervals between {text}", self.frame_before, self.last_frame)
        else:
            self.proven = (
                f"For a week, DATA came at scattered times, unlike those of {peer}, and never at fixed ones"
            )
            self.show("", *frames)

    def _peers(self) -> dict[str, Schedule]:
        return self.facts.capture.schedules.setdefault(self.facts.device.partition("-")[0], {})


def _intervals(times: Sequence[float]) -> list[float]:
    return [later - earlier for earlier, later in pairwise(times)]


def _known(values: Sequence[float]) -> list[float]:
    return [each for each in values if not isnan(each)]


def _overlap(one: list[float], other: list[float], tolerance: float, fewest: int) -> bool:
    """Whether either is the other from some place on, for as long as both last."""
    return any(
        _agree(first[start:], second, tolerance, fewest)
        for first, second in ((one, other), (other, one))
        for start in range(len(first) - fewest + 1)
        if second and not abs(first[start] - second[0]) > tolerance
    )


def _agree(one: list[float], other: list[float], tolerance: float, fewest: int) -> bool:
    if any(abs(a - b) > tolerance for a, b in zip(one, other, strict=False)):
        return False
    return len(_known([a - b for a, b in zip(one, other, strict=False)])) >= fewest


def _end_alike(one: list[float], other: list[float], tolerance: float) -> bool:
    """Whether the last few intervals of either are among the other's."""
    return any(
        len(tail) == _LATEST_SHARED and _overlap(tail, whole, tolerance, _LATEST_SHARED)
        for tail, whole in ((one[-_LATEST_SHARED:], other), (other[-_LATEST_SHARED:], one))
    )
