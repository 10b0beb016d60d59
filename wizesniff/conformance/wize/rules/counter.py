"""TPL-04: the message counter."""

from dataclasses import dataclass

from wizesniff.analysis.counters import MODULUS, START_VALUES, signed
from wizesniff.analysis.observation import Observation, seconds_between
from wizesniff.conformance.wize.command_outcome import CommandOutcome
from wizesniff.conformance.wize.evidence import is_evidence, numbers, on_time
from wizesniff.conformance.wize.facts import DeviceFacts
from wizesniff.conformance.wize.rule import EveryUplink
from wizesniff.security.trust import STALE

_STUCK, _STUCK_AT_START = 3, 5
"""Frames in a row with one counter. At 0 or 1, a few restarts of the device would look the same."""
_BACKWARDS = 4
"""Steps back in a row, of one or two each, that no restarts and losses explain."""
_NEAR_START, _FAR_FROM_START = 8, 32
"""The first messages after a restart may be lost."""
_STILL_REPEATED = 4
"""How far back a message from before the capture may lie."""
_FEW_RESTARTS = 2
_EVEN_GAPS = 6
_LONG_GAP = 64
_REPEATED_PING_S = 3600


@dataclass(slots=True)
class _Run:
    """Frames in a row, each as far from the one before."""

    step: int
    frames: tuple[int, ...]
    is_new: bool
    """One of them is no older message, heard late."""


class MessageCounter(EveryUplink):
    test, title, chance = "TPL-04", "Counter", "frame"
    needs = "two INSTPING frames in a row, two DATA frames in a row, and two commands answered"
    proven = "L6Cpt goes up by one in INSTPING and in DATA, and each RESPONSE has its command's"

    answered: tuple[int | None, tuple[int, ...]] | None = None
    data_moved = False
    """Since the last ping, and with no restart."""
    restarts: tuple[int, ...] = ()
    shortest_s = float("inf")
    """Between two DATA messages."""

    def __init__(self, facts: DeviceFacts) -> None:
        super().__init__(facts)
        self.runs: dict[str | None, _Run] = {}

    def on_uplink(self, seen: Observation) -> None:
        flow, last = seen.flow, self.facts.latest.get(seen.flow)
        if flow == "RESPONSE":
            return
        if last is None:
            self.chances += 1
        elif seen.step == "next":
            self.chances += 1
            if self.runs or flow not in self.credits:
                self.show(flow, last, seen)
                self.runs.pop(flow, None)
            if flow == "DATA" and seen.end and last.end and 0 < seen.end - last.end < self.shortest_s:
                self.shortest_s = seen.end - last.end
        else:
            self._unusual(seen, last)
        self.data_moved = flow == "DATA" and (
            seen.step == "next" or (self.data_moved and seen.step != "reset")
        )
        if flow == "INSTPING" and seen.counter in START_VALUES:
            self.runs.pop("DATA", None)

    def _unusual(self, seen: Observation, last: Observation) -> None:
        flow, step = seen.flow, (seen.pres["counter"] - last.pres["counter"]) % MODULUS
        if seen.step == "repeat" and (flow == "DATA" or not self._is_new_ping(seen, last)):
            self.chances += 1
            return
        step = -1 if step >= MODULUS - 2 else step
        run = self.runs.get(flow)
        before = run.frames[-_EVEN_GAPS:] if run and run.step == step else numbers(last)
        frames = (*before, seen.number)
        self.runs[flow] = _Run(
            step, frames, seen.step != "late" or bool(run and run.step == step and run.is_new)
        )
        if seen.step == "gap":
            self._skipped(seen, last, frames)
        elif seen.step in ("late", "reset"):
            self._went_back(seen, last, frames if step == -1 else frames[-2:])
        else:
            self._stayed(seen, frames)

    def _is_new_ping(self, seen: Observation, last: Observation) -> bool:
        """All pings hold the same message, so only what lies between two tells a new one from a repeat."""
        return self.data_moved or (seconds_between(last, seen) or 0) > _REPEATED_PING_S

    def _skipped(self, seen: Observation, last: Observation, frames: tuple[int, ...]) -> None:
        elapsed, text = seconds_between(last, seen), f"The counter of {seen.flow} goes up by {seen.lost + 1}"
        if len(frames) > _EVEN_GAPS:
            self.doubt(f"{text} at each frame, which is too even for losses", *frames)
        elif seen.lost > _LONG_GAP and elapsed is not None and elapsed < seen.lost * self.shortest_s / 2:
            self.doubt(f"{text} in {elapsed:.0f} s, which is too fast for losses", last, seen)
        else:
            self.chances += 1

    def _went_back(self, seen: Observation, last: Observation, frames: tuple[int, ...]) -> None:
        old, new = last.pres["counter"], seen.pres["counter"]
        is_recent = abs(signed(old - new)) <= _STILL_REPEATED
        text = f"The counter of {seen.flow} goes from {old} to {new}"
        if seen.end is None:
            self.doubt(f"The counter of {seen.flow} goes back, or the frames are out of order", last, seen)
        elif len(frames) > _BACKWARDS and self.runs[seen.flow].is_new:
            one_clock = last.timed_by == seen.timed_by
            self.fail_if(one_clock, f"The counter of {seen.flow} runs backwards", *frames)
        elif seen.step == "late" and seen.flow == "DATA" and (seen.lost or (len(frames) == 2 and is_recent)):
            # DATA is repeated for hours, so this may be the first that we hear of an older message.
            self.chances += 1
        elif new in START_VALUES or (new <= _NEAR_START and old >= _FAR_FROM_START):
            self._restarted(seen)
        else:
            self.doubt(f"{text}, which neither losses nor a restart explain", last, seen)

    def _stayed(self, seen: Observation, frames: tuple[int, ...]) -> None:
        text = f"{len(frames)} different {seen.flow} messages have counter {seen.counter}"
        at_start = seen.counter in START_VALUES
        # DATA that counts on shows that the device did not start anew.
        if seen.flow == "INSTPING" and not (self.data_moved or seen.step == "reused"):
            self.runs[seen.flow].frames = frames[-1:]
        elif len(frames) >= (_STUCK_AT_START if at_start else _STUCK) and not (
            at_start and self._may_restart(seen)
        ):
            self.fail_if(seen.end is not None, text, *frames)
        if at_start:
            self._restarted(seen)
        else:
            self.doubt(text, *frames)

    def _may_restart(self, seen: Observation) -> bool:
        data = self.facts.latest.get("DATA")
        return seen.flow == "INSTPING" and (data is None or data.pres["counter"] <= _NEAR_START)

    def _restarted(self, seen: Observation) -> None:
        self.restarts = (*self.restarts[: 2 * _FEW_RESTARTS], seen.number)
        self.remark("A counter began anew, which is taken for a restart of the device")
        self.chances += 1
        # A restart shows in both counters.
        if len(self.restarts) > _FEW_RESTARTS * len({"DATA", "INSTPING"} & {*self.runs, seen.flow}):
            self.doubt(
                "The counters begin anew again and again: the device restarts, or counts wrongly",
                *self.restarts,
            )

    def on_set_aside(self, seen: Observation, why: str) -> None:
        if seen.trust is STALE and seen.flow != "RESPONSE":
            self.doubt(f"The counter of {seen.flow} jumps to {seen.counter}, in a frame that {why}", seen)

    def on_command(self, outcome: CommandOutcome) -> None:
        command, response = outcome.command, outcome.exchange.response
        if response is None or not is_evidence(response):
            return
        if command.counter != response.counter:
            text = f"The response to command {command.counter} has counter {response.counter}"
            if command.trust.convicts:
                certain = outcome.prompt and on_time(outcome.data, command) and command.step != "replay"
                self.fail_if(certain, text, *outcome.frames)
            return
        self.chances += 1
        if self.answered is None:
            self.answered = command.counter, numbers(*outcome.frames)
        elif self.answered[0] != command.counter:
            self.show("RESPONSE", *self.answered[1], *outcome.frames)
