"""MAC-01 to MAC-03: when a device sends, and when it listens."""

from array import array
from itertools import pairwise

from wizesniff.analysis.conformance.case import Case
from wizesniff.analysis.conformance.evidence import DAY_S, TIMING_TOLERANCE_S, crc_ok, starts_after
from wizesniff.analysis.conformance.listing import Listing
from wizesniff.analysis.conformance.rule import Finding, Rule, numbers
from wizesniff.analysis.conformance.trial import Trial
from wizesniff.analysis.exchanges import USUAL_DELAY_S
from wizesniff.analysis.heard import Heard
from wizesniff.analysis.verdicts import Outcome

_WEEK_S = 6 * DAY_S
"""From the first of seven days to the last."""
_KEPT_TIMES = 128
_FEWEST_INTERVALS = 6
_FIXED_S = 0.25
_GRAIN_S = 2
"""Times closer than this may differ through the receiver alone."""
_KEPT_PEERS = 4
_PONG_WINDOW_S = (10, 13)


class RandomTimes(Rule):
    """Takes the first week in which no DATA was lost and no command suggests that a bench triggered it."""

    test, title, times = "MAC-01", "Random transmission time", True
    needs = "a week of DATA from two devices of one manufacturer, with none lost and no commands"

    first_frame = last_frame = sends = 0
    usual_sends: int | None = None
    even = True
    """Every message was heard equally often, so no repeat stands in for a lost first transmission."""
    shortest_s = longest_s = last_time = 0.0
    intervals: frozenset[int] = frozenset()

    def __init__(self, case: Case) -> None:
        super().__init__(case)
        self.sent = array("d")

    @property
    def has_week(self) -> bool:
        return len(self.sent) > _FEWEST_INTERVALS and self.last_time - self.sent[0] >= _WEEK_S

    def on_uplink(self, heard: Heard) -> None:
        if heard.flow != "DATA" or (time := heard.frame.timestamp) is None or self.has_week:
            return
        if heard.step == "repeat":
            self.sends += 1
            return
        if heard.step == "next" and self.sent:
            interval = time - self.last_time
            self.shortest_s, self.longest_s = min(self.shortest_s, interval), max(self.longest_s, interval)
            self.even &= self.usual_sends in (None, self.sends)
            self.usual_sends = self.sends
        else:
            del self.sent[:]
            self.first_frame, self.usual_sends, self.even = heard.number, None, True
            self.shortest_s, self.longest_s = _WEEK_S, 0
        self.last_time, self.last_frame, self.sends = time, heard.number, 1
        if len(self.sent) < _KEPT_TIMES:
            self.sent.append(time)

    def on_trial(self, trial: Trial) -> None:
        if not self.has_week:
            del self.sent[:]

    def conclude(self) -> None:
        if not self.has_week:
            return
        if self.longest_s - self.shortest_s <= _FIXED_S:
            text = f"For a week, the device sent DATA exactly every {self.longest_s:.0f} s"
            self.fail_if(True, text, self.first_frame, self.last_frame)
            return
        intervals = frozenset(int((later - earlier) // _GRAIN_S) for earlier, later in pairwise(self.sent))
        times_of_day = {time % DAY_S // _GRAIN_S for time in self.sent}
        varied = len(intervals) >= _FEWEST_INTERVALS and len(times_of_day) >= 0.75 * len(self.sent)
        if varied and self.even and self.longest_s <= 2 * DAY_S and not self.case.disorder:
            self.intervals = intervals
            if len(peers := self._peers()) < _KEPT_PEERS:
                peers.append((self.case.device, intervals))

    def judgement(self, parts: tuple[str, ...]) -> tuple[Outcome, Finding]:
        # Only now has every device concluded.
        for peer, intervals in self._peers() if self.intervals else ():
            if len(intervals & self.intervals) < len(self.intervals) / 2:
                self.proven = f"For a week, DATA came at scattered times, unlike those of {peer}"
                self.credit("", self.first_frame, self.last_frame)
        return super().judgement(parts)

    def _peers(self) -> list[tuple[str, frozenset[int]]]:
        return self.case.capture.schedules.setdefault(self.case.device.partition("-")[0], [])


class CommandWindow(Rule):
    test, title, times = "MAC-02", "Exchange response window", True
    needs = "a command that starts 5.0 s after a DATA frame, and its response"

    unanswered: tuple[int, ...] = ()

    def on_trial(self, trial: Trial) -> None:
        after = starts_after(trial.data, trial.command)
        if self.credits or after is None or abs(after - USUAL_DELAY_S) > TIMING_TOLERANCE_S:
            return
        if trial.certain:
            self.proven = f"The device answered a command that started {after:.3f} s after its DATA frame"
            self.credit("", trial.data, *trial.frames)
        elif len(self.unanswered) < 4 and self.case.ignored(trial):
            self.unanswered += numbers(trial.data, trial.command)

    def conclude(self) -> None:
        if len(self.unanswered) == 4 and "RESPONSE" not in self.case.latest:
            text = "The device answered no command, though the gateway sent one again twice, 5.0 s after DATA"
            self.fail_if(True, text, *self.unanswered)


class PongWindow(Rule):
    test, title, keys, times = "MAC-03", "Installation response window", True, True
    needs = "pongs 10 to 13 s after a ping, all found in the device's list"
    proven = "The device listed every pong that came 10 to 13 s after its ping"

    empty_lists = 0
    frames: tuple[int, ...] = ()
    ever_listed = False

    def on_listing(self, listing: Listing) -> None:
        low, high = _PONG_WINDOW_S
        pongs = [
            pong
            for pong in listing.sound_pongs()
            if low - TIMING_TOLERANCE_S <= (starts_after(listing.ping.ping, pong) or 0) <= high
        ]
        self.ever_listed |= bool(listing.count or listing.entries)
        if pongs and all(map(listing.lists, pongs)):
            self.credit("", listing.ping.ping, *pongs, *listing.responses)
        counted_none = listing.count == 0 and listing.certain and any(map(crc_ok, pongs))
        if counted_none and self.empty_lists < 2 and listing.ping.ping.number not in self.frames:
            self.empty_lists += 1
            self.frames += numbers(*listing.frames)

    def conclude(self) -> None:
        if self.empty_lists == 2 and not self.ever_listed:
            self.fail_if(True, "Pongs came on time for two pings, and the device counted none", *self.frames)
