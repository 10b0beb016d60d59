"""MAC-04: corrections of the device's clock."""

from dataclasses import dataclass
from typing import Any

from dissectors.layer import Record
from dissectors.wize.commands import WRITEPARAMETERS
from wizesniff.analysis.clock import counts_from_1970
from wizesniff.analysis.counters import signed
from wizesniff.analysis.exchanges import SLACK_S
from wizesniff.analysis.observation import Observation, seconds_between
from wizesniff.conformance.wize.command_outcome import CommandOutcome, values
from wizesniff.conformance.wize.evidence import CRYSTAL_ERROR, DAY_S, grain_s, midnights_between, numbers
from wizesniff.conformance.wize.facts import stamp_beside_reading
from wizesniff.conformance.wize.rule import CommandRule
from wizesniff.core.times import parse_time

EPOCH, OFFSET, DRIFT = _CORRECTIONS = (
    "CLOCK_CURRENT_EPOC",
    "CLOCK_OFFSET_CORRECTION",
    "CLOCK_DRIFT_CORRECTION",
)
NEARLY_RIGHT_S = 300
"""A clock this near to UTC has its midnight then too. Of any other, 16 bits do not tell the time of day."""


@dataclass(slots=True)
class _Correction:
    name: str
    step_s: float
    every_days: int
    time: float
    before_s: float
    """The clock's offset when the write came."""
    slack_s: float
    stretch: int
    frames: tuple[int, ...]
    pinged: bool = False
    """Pongs let a device set its own clock, which may undo the correction."""

    def steps_s(self, now: float) -> list[float]:
        """How far the clock may have moved by now, if the correction was made."""
        if self.name == DRIFT:
            periods = (now - self.time) / DAY_S / self.every_days
            made = {int(periods), int(periods) + 1, periods} - {0}
            return [self.step_s * count for count in made if periods * self.every_days >= 1]
        if self.name == EPOCH and midnights_between(self.time, now):
            # Held until midnight, the value may be taken as it is, with no allowance for the wait.
            return [self.step_s, self.step_s - (DAY_S - (self.time + self.before_s) % DAY_S)]
        return [self.step_s]

    def is_overdue(self, now: float) -> bool:
        if self.name == DRIFT or abs(self.before_s) > NEARLY_RIGHT_S:
            return now - self.time > (self.every_days + 1) * DAY_S + NEARLY_RIGHT_S
        return midnights_between(self.time + NEARLY_RIGHT_S, now - NEARLY_RIGHT_S) > 0


class ClockSynchronization(CommandRule):
    """The test expects a correction at once; the LAN Protocol (5.7.3) holds it until midnight. Both pass."""

    test, title, times, chance = "MAC-04", "Clock synchronization", True, "correction"
    needs = "a write of each clock parameter in turn, and a command after each has taken effect"
    proven = "The clock followed a new time, an offset and a drift correction"
    parts = _CORRECTIONS

    pending: _Correction | None = None
    drifting = 0
    """The step of the last CLOCK_DRIFT_CORRECTION."""
    stopped: _Correction | None = None
    """One that a write of 0 has ended."""

    def concerns(self, asked: Record) -> bool:
        return asked.get("command_id") == WRITEPARAMETERS and not values(asked).keys().isdisjoint(
            _CORRECTIONS
        )

    def on_uplink(self, seen: Observation) -> None:
        if self.pending and seen.flow == "INSTPING":
            self.pending.pinged = True
        if (old := self.stopped) and old.stretch == self.facts.stretch and seen.flow == "DATA":
            offset = self.facts.clock_offset_s(seen)
            if offset is not None and abs(signed(offset - old.before_s) - old.step_s) <= old.slack_s:
                self.stopped = None
                self.question(
                    f"The device accepted the end of {DRIFT}, but made the step again", *old.frames, seen
                )

    def on_command(self, outcome: CommandOutcome) -> None:
        self._compare_reading(outcome)
        if self.pending and self.pending.stretch != self.facts.stretch:
            self._drop("a command that was missed or not read came before it took effect")
        data, now = outcome.data, outcome.command.frame.timestamp or 0
        offset = self.facts.clock_offset_s(data) if data else None
        if self.pending and data and offset is not None:
            self._observe(self.pending, offset, now, data, certain=True)
        if self.concerns(outcome.asked) and outcome.answer.get("error_code") and len(outcome.to_write) == 1:
            self.doubt("The device refused a write of a clock parameter", *outcome.frames)
        written = {name: value for name, value in outcome.written.items() if name in _CORRECTIONS}
        if not written:
            return
        # With an earlier correction still held, either could be the one that moves the clock.
        if self.pending or len(written) > 1:
            self._drop("another came before it took effect")
            self.set_aside("Corrections of the clock came together, so neither can be told", *outcome.frames)
        elif offset is None or not outcome.follows:
            why = (
                "no DATA frame shows the clock before it"
                if offset is None
                else "one before it may have been missed"
            )
            self.set_aside(f"A correction of the clock was set aside: {why}", *outcome.frames)
        else:
            self.pending = self._correction(*next(iter(written.items())), offset, now, outcome)
        self.stopped = None
        if DRIFT in written:
            step, self.drifting = self.drifting, written[DRIFT]["seconds"]
            if not self.drifting and abs(step) > 4 * SLACK_S and offset is not None and len(written) == 1:
                frames = numbers(*outcome.frames)
                self.stopped = _Correction(DRIFT, step, 1, now, offset, SLACK_S, self.facts.stretch, frames)

    def _correction(
        self, name: str, value: Any, offset: float, now: float, outcome: CommandOutcome
    ) -> _Correction | None:
        step, days = (value["seconds"], value["days"]) if name == DRIFT else (value, 0)
        slack = SLACK_S + grain_s(*(each.end for each in outcome.frames if each))
        if name == EPOCH:
            step = steps_to_new_time_s(value, now, offset)[0]
            slack += seconds_between(*outcome.frames) or 0
        if abs(step) <= 2 * slack or (name == DRIFT and (not days or self.drifting)):
            text = f"A write of {name} was set aside: its step is too small to measure, or another drift is at work"
            self.set_aside(text, *outcome.frames)
            return None
        return _Correction(name, step, days, now, offset, slack, self.facts.stretch, numbers(*outcome.frames))

    def _observe(
        self, correction: _Correction, offset: float, now: float, data: Observation, certain: bool
    ) -> None:
        name, moved = correction.name, signed(offset - correction.before_s)
        tolerance = correction.slack_s + CRYSTAL_ERROR * (now - correction.time)
        overnight = midnights_between(correction.time, now + abs(correction.before_s)) > 0
        frames, is_overdue = numbers(*correction.frames, data), correction.is_overdue(now)
        if abs(correction.step_s) <= 2 * tolerance or (self.drifting and overnight and name != DRIFT):
            self._drop("the clock's drift hides a step of that size")
        elif any(abs(signed(moved - step)) <= tolerance for step in correction.steps_s(now)):
            self.pending = None
            self.credit(name, *frames)
            if name != DRIFT:
                self.remark(f"{name} took effect {'by the next day' if overnight else 'before midnight'}")
        elif is_overdue or abs(moved) > tolerance + abs(correction.step_s) * (name == DRIFT):
            self.pending = None
            text = f"The device accepted {name} worth {correction.step_s:+.0f} s"
            text += f", but {(now - correction.time) / 3600:.0f} hours on its clock had moved {moved:+.0f} s"
            if certain and abs(moved) <= tolerance and not correction.pinged:
                self.fail_if(True, text, *frames)
            else:
                self.doubt(text, *frames)

    def _drop(self, why: str) -> None:
        if self.pending:
            self.set_aside(f"A write of {self.pending.name} was set aside: {why}", *self.pending.frames)
        self.pending = None

    def _compare_reading(self, outcome: CommandOutcome) -> None:
        """The test reads the clock as a parameter, so that must be the clock that makes the stamps."""
        lead = stamp_beside_reading(outcome)
        if lead and outcome.certain and not counts_from_1970(lead):
            self.doubt(
                f"{EPOCH} reads {-lead:+.0f} s from the time stamp of the same frame", outcome.response
            )

    def conclude(self) -> None:
        if (correction := self.pending) and (data := self.facts.latest.get("DATA")):
            offset, now = self.facts.clock_offset_s(data), data.frame.timestamp
            # With no command after it, a missed one may have undone the correction.
            if offset is not None and now is not None and correction.stretch == self.facts.stretch:
                self._observe(correction, offset, now, data, certain=False)
        self._drop("the capture ends before it is due")


def steps_to_new_time_s(new_time: str, now: float, offset_s: float) -> list[float]:
    """How far a write of CLOCK_CURRENT_EPOC moves a clock: at once, or taken as it is at the next midnight."""
    step = signed((parse_time(new_time) or 0) - now - offset_s)
    return [step, step - (DAY_S - (now + offset_s) % DAY_S)]
