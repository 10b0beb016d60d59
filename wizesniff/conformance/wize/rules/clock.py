"""MAC-04 and TPL-08: the device's clock."""

from dataclasses import dataclass
from typing import Any

from dissectors.wize.commands import WRITEPARAMETERS
from dissectors.wize.fields import WIZE_EPOCH
from wizesniff.analysis.counters import signed
from wizesniff.analysis.exchanges import SLACK_S
from wizesniff.analysis.observation import Observation, seconds_between
from wizesniff.conformance.wize.command_outcome import Trial
from wizesniff.conformance.wize.evidence import (
    CRYSTAL_ERROR,
    DAY_S,
    clock_offset_s,
    midnights_between,
    on_time,
    starts_after,
)
from wizesniff.conformance.wize.rule import EveryUplink, Rule, numbers
from wizesniff.core.times import parse_time

_EPOCH, _OFFSET, _DRIFT = _CORRECTIONS = (
    "CLOCK_CURRENT_EPOC",
    "CLOCK_OFFSET_CORRECTION",
    "CLOCK_DRIFT_CORRECTION",
)
_STAMP_TOLERANCE_S = 2.5
"""A stamp is in whole seconds, and is made before the frame starts."""
_NEARLY_RIGHT_S = 300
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
        if self.name == _DRIFT:
            periods = (now - self.time) / DAY_S / self.every_days
            made = {int(periods), int(periods) + 1, periods} - {0}
            return [self.step_s * count for count in made if periods * self.every_days >= 1]
        if self.name == _EPOCH and midnights_between(self.time, now):
            # Held until midnight, the value may be taken as it is, with no allowance for the wait.
            return [self.step_s, self.step_s - (DAY_S - (self.time + self.before_s) % DAY_S)]
        return [self.step_s]

    def is_overdue(self, now: float) -> bool:
        if self.name == _DRIFT or abs(self.before_s) > _NEARLY_RIGHT_S:
            return now - self.time > (self.every_days + 1) * DAY_S + _NEARLY_RIGHT_S
        return midnights_between(self.time + _NEARLY_RIGHT_S, now - _NEARLY_RIGHT_S) > 0


class ClockSynchronization(Rule):
    """The test expects a correction at once; the LAN Protocol (5.7.3) holds it until midnight. Both pass."""

    test, title, keys, times = "MAC-04", "Clock synchronization", True, True
    needs = "a write of each clock parameter in turn, and a command after each has taken effect"
    proven = "The clock followed a new time, an offset and a drift correction"
    parts = _CORRECTIONS

    pending: _Correction | None = None
    drifting = False

    def on_uplink(self, heard: Observation) -> None:
        if self.pending and heard.flow == "INSTPING":
            self.pending.pinged = True

    def on_trial(self, trial: Trial) -> None:
        self._compare_reading(trial)
        if self.pending and self.pending.stretch != self.case.stretch:
            self.pending = None
        offset, now = clock_offset_s(trial.data) if trial.data else None, trial.command.frame.timestamp or 0
        if self.pending and offset is not None:
            self._observe(self.pending, offset, now, trial)
        written = {name: value for name, value in trial.written.items() if name in _CORRECTIONS}
        if not written:
            return
        # With an earlier correction still held, either could be the one that moves the clock.
        alone = self.pending is None and len(written) == 1 and trial.follows
        self.pending = None
        if alone and offset is not None:
            self.pending = self._correction(*next(iter(written.items())), offset, now, trial)
        if _DRIFT in written:
            self.drifting = written[_DRIFT]["seconds"] != 0

    def _correction(
        self, name: str, value: Any, offset: float, now: float, trial: Trial
    ) -> _Correction | None:
        step, days = (value["seconds"], value["days"]) if name == _DRIFT else (value, 0)
        slack = SLACK_S
        if name == _EPOCH:
            step = signed((parse_time(value) or 0) - now - offset)
            slack += seconds_between(*trial.frames) or 0
        if abs(step) <= 2 * slack or (name == _DRIFT and (not days or self.drifting)):
            return None
        return _Correction(name, step, days, now, offset, slack, self.case.stretch, numbers(*trial.frames))

    def _observe(self, correction: _Correction, offset: float, now: float, trial: Trial) -> None:
        name, moved = correction.name, signed(offset - correction.before_s)
        tolerance = correction.slack_s + CRYSTAL_ERROR * (now - correction.time)
        overnight = midnights_between(correction.time, now + abs(correction.before_s)) > 0
        frames = (*correction.frames, trial.data)
        if abs(correction.step_s) <= 2 * tolerance or (self.drifting and overnight and name != _DRIFT):
            self.pending = None
        elif any(abs(signed(moved - step)) <= tolerance for step in correction.steps_s(now)):
            self.pending = None
            self.credit(name, *frames)
            if name != _DRIFT:
                self.remark(f"{name} took effect {'by the next day' if overnight else 'before midnight'}")
        elif correction.is_overdue(now):
            self.pending = None
            text = f"The device accepted {name} worth {correction.step_s:+.0f} s"
            text += f", but {(now - correction.time) / 3600:.0f} hours on its clock had moved {moved:+.0f} s"
            if abs(moved) <= tolerance and not correction.pinged:
                self.fail_if(True, text, *frames)
            else:
                self.doubt(text, *frames)

    def _compare_reading(self, trial: Trial) -> None:
        """The test reads the clock as a parameter, so that must be the clock that makes the stamps."""
        read, response = parse_time(trial.read.get(_EPOCH, "")), trial.response
        if read is None or response is None or not (stamp := response.pres.get("timestamp")):
            return
        apart = signed(read - WIZE_EPOCH - stamp)
        if trial.certain and abs(apart) > (starts_after(trial.command, response) or 0) + SLACK_S:
            self.doubt(f"{_EPOCH} reads {apart:+.0f} s from the time stamp of the same frame", response)


class TimeStamp(EveryUplink):
    test, title, times = "TPL-08", "Time stamp", True
    proven = "L6TStamp kept pace with the time between frames"

    last: Observation | None = None
    frozen: tuple[int, ...] = ()
    astray: tuple[int, ...] = ()
    has_clock = corrected = False

    def on_uplink(self, heard: Observation) -> None:
        last, self.last = self.last, heard
        stamp = heard.pres.get("timestamp")
        self.has_clock |= stamp != 0
        if not stamp or last is None or not last.pres.get("timestamp"):
            return
        elapsed = seconds_between(last, heard)
        if elapsed is None or elapsed < 2 * _STAMP_TOLERANCE_S - 1:
            return
        slip = _slip_s(last, heard, elapsed)
        if not slip:
            self.frozen = ()
            self.credit(last.flow, last, heard)
            self.credit(heard.flow, last, heard)
        elif stamp == last.pres["timestamp"] and heard.body != last.body:
            self.frozen = (*(self.frozen[-2:] or (last.number,)), heard.number)
            if len(self.frozen) == 3:
                self.fail_if(True, f"L6TStamp stays at {stamp} while time passes", *self.frozen)
        elif not self._may_jump(last, heard):
            self.doubt(
                f"L6TStamp slipped by {slip:+.0f} s in {elapsed:.0f} s, with no correction heard", last, heard
            )

    def on_frame(self, heard: Observation) -> None:
        if heard.flow == "COMMAND" and not self.corrected:
            names = [each["name"] for each in heard.app.get("parameters", ()) if "value" in each]
            self.corrected = any(name in _CORRECTIONS for name in names)

    def on_trial(self, trial: Trial) -> None:
        """Within one exchange nothing sets the clock, and a command on time vouches for the receiver's."""
        data, response = trial.data, trial.response
        if not (data and response and trial.certain and on_time(data, trial.command)):
            return
        if data.frame.radio.receiver != response.frame.radio.receiver:
            return
        stamped = data.pres.get("timestamp") and response.pres.get("timestamp")
        slip = _slip_s(data, response, seconds_between(data, response) or 0) if stamped else 0
        if slip and trial.command_id not in (None, WRITEPARAMETERS) and len(self.astray) < 4:
            self.astray += numbers(data, response)
            text = f"From DATA to RESPONSE, L6TStamp slipped by {slip:+.0f} s"
            # Once could be a correction that fell due at that moment.
            if len(self.astray) == 4:
                self.fail_if(True, f"{text}, and not for the first time", *self.astray)

    def conclude(self) -> None:
        if not self.has_clock:
            self.proven = "L6TStamp is 0 in every frame, as it must be in a device without a clock"
            for flow, heard in self.case.latest.items():
                self.credit(flow, heard)

    def _may_jump(self, last: Observation, heard: Observation) -> bool:
        overnight = midnights_between((last.end or 0) - _NEARLY_RIGHT_S, (heard.end or 0) + _NEARLY_RIGHT_S)
        return self.corrected or overnight > 0 or last.frame.radio.receiver != heard.frame.radio.receiver


def _slip_s(earlier: Observation, later: Observation, elapsed: float) -> float:
    """How far the stamps ran ahead of the time that passed; 0 if that is within tolerance."""
    slip = signed(later.pres["timestamp"] - earlier.pres["timestamp"] - elapsed)
    return slip if abs(slip) > _STAMP_TOLERANCE_S + CRYSTAL_ERROR * elapsed else 0
