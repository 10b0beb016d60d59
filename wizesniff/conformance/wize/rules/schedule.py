"""MAC-01: when a device sends."""

from array import array
from collections.abc import Sequence
from itertools import pairwise
from statistics import median

from wizesniff.analysis.observation import Observation
from wizesniff.conformance.verdicts import Outcome
from wizesniff.conformance.wize.command_outcome import Trial
from wizesniff.conformance.wize.evidence import CRYSTAL_ERROR, DAY_S
from wizesniff.conformance.wize.facts import Case
from wizesniff.conformance.wize.rule import Finding, Rule

_WEEK_S = 6 * DAY_S
"""From the first of seven days to the last."""
_KEPT_TIMES, _KEPT_PEERS = 128, 4
_FEWEST_INTERVALS = 6
_JITTER_S = 0.25
"""Times this close may differ through the receiver alone."""
_GRAIN_S = 2
_TRIGGERED_S = 300
"""Messages that usually come closer together than this are a bench's doing."""


class RandomTimes(Rule):
    """Takes the first week in which no DATA message was lost."""

    test, title, times = "MAC-01", "Random transmission time", True
    needs = "a week of scheduled DATA with none lost, from each of two devices of one manufacturer"

    first_frame = last_frame = sends = messages = commands = 0
    usual_sends: int | None = None
    even = True
    """Every message was heard equally often, so no repeat stands in for a lost first transmission."""
    shortest_s = longest_s = last_time = 0.0
    scattered = False

    def __init__(self, case: Case) -> None:
        super().__init__(case)
        self.sent = array("d")

    @property
    def has_week(self) -> bool:
        return len(self.sent) > _FEWEST_INTERVALS and self.last_time - self.sent[0] >= _WEEK_S

    def on_uplink(self, heard: Observation) -> None:
        if heard.flow != "DATA" or (time := heard.frame.timestamp) is None or self.has_week:
            return
        if heard.step == "repeat":
            self.sends += 1
            return
        if self.case.settings and time - self.last_time < _TRIGGERED_S:
            # A driver asked for it. The week starts with the next one.
            del self.sent[:]
            self.last_time = time
            return
        if heard.step == "next" and self.sent:
            interval = time - self.last_time
            self.shortest_s, self.longest_s = min(self.shortest_s, interval), max(self.longest_s, interval)
            self.even &= self.usual_sends in (None, self.sends)
            self.usual_sends = self.sends
        else:
            del self.sent[:]
            self.first_frame, self.usual_sends, self.even = heard.number, None, True
            self.shortest_s, self.longest_s, self.messages, self.commands = _WEEK_S, 0, 0, 0
        self.last_time, self.last_frame, self.sends = time, heard.number, 1
        self.messages += 1
        if len(self.sent) < _KEPT_TIMES:
            self.sent.append(time)

    def on_trial(self, trial: Trial) -> None:
        self.commands += not self.has_week

    def conclude(self) -> None:
        # A bench triggers DATA in order to send its commands.
        if not self.has_week or self.commands > 0.9 * self.messages:
            return
        if self.longest_s - self.shortest_s <= _JITTER_S:
            text = f"For a week, the device sent DATA exactly every {self.longest_s:.0f} s"
            self.fail_if(True, text, self.first_frame, self.last_frame)
            return
        intervals = _intervals(self.sent)
        self.scattered = (
            len({interval // _GRAIN_S for interval in intervals}) >= _FEWEST_INTERVALS
            and len({time % DAY_S // _GRAIN_S for time in self.sent}) >= 0.75 * len(self.sent)
            and median(intervals) > _TRIGGERED_S
            and self.longest_s <= 2 * DAY_S
            and self.even
            and not self.case.disorder
        )
        if self.scattered and len(peers := self._peers()) < _KEPT_PEERS:
            peers[self.case.device] = self.sent

    def judgement(self, parts: tuple[str, ...]) -> tuple[Outcome, Finding]:
        # Only now has every device concluded.
        for peer, sent in self._peers().items() if self.scattered else ():
            together = [time for time in self.sent if sent[0] <= time <= sent[-1]]
            if peer != self.case.device and len(together) >= _FEWEST_INTERVALS:
                self._compare(peer, _intervals(sent))
        return super().judgement(parts)

    def _compare(self, peer: str, theirs: list[float]) -> None:
        ours, frames = _intervals(self.sent), (self.first_frame, self.last_frame)
        tolerance = _JITTER_S + CRYSTAL_ERROR * self.longest_s
        if not (_continues(ours, theirs, tolerance) or _continues(theirs, ours, tolerance)):
            self.proven = f"For a week, DATA came at scattered times, unlike those of {peer}"
            self.credit("", *frames)
        # Within a narrow spread, two random sequences may agree by chance.
        elif max(ours) - min(ours) > 100 * tolerance:
            self.fail_if(
                True, f"The intervals between DATA messages are the same as those of {peer}", *frames
            )

    def _peers(self) -> dict[str, Sequence[float]]:
        return self.case.capture.schedules.setdefault(self.case.device.partition("-")[0], {})


def _intervals(times: Sequence[float]) -> list[float]:
    return [later - earlier for earlier, later in pairwise(times)]


def _continues(first: list[float], second: list[float], tolerance: float) -> bool:
    """Whether `second` is `first` from some place on, for as long as both last."""
    return any(
        all(abs(one - other) <= tolerance for one, other in zip(first[start:], second, strict=False))
        for start in range(len(first) - _FEWEST_INTERVALS + 1)
        if abs(first[start] - second[0]) <= tolerance
    )
