"""The base of tests in which every uplink frame must show the value of a parameter."""

from typing import Any, ClassVar, NamedTuple

from wizesniff.analysis.observation import NEW_STEPS, Observation
from wizesniff.conformance.wize.command_outcome import Trial
from wizesniff.conformance.wize.rule import EveryUplink, numbers


class _Change(NamedTuple):
    old: Any
    new: Any
    stretch: int
    frames: tuple[int, ...]


class Carried(EveryUplink):
    """A frame that differs from an earlier reading is no failure: the local interface may have changed it."""

    parameter: ClassVar[str]
    keys = True

    change: _Change | None = None

    def shown(self, heard: Observation) -> Any:
        """The frame's value, or None."""
        raise NotImplementedError

    def part(self, heard: Observation) -> str | None:
        return heard.flow

    def on_uplink(self, heard: Observation) -> None:
        case, name = self.case, self.parameter
        configured = case.configured(heard, name)
        if configured is None or (shown := self.shown(heard)) is None:
            return
        if shown == configured:
            self.credit(self.part(heard), heard)
        elif case.just_set and name in case.settings and heard.flow != "RESPONSE" and not heard.lost:
            self.fail_if(True, f"{name} was set to {configured}, but {heard.flow} came with {shown}", heard)
        if (change := self.change) and heard.step in NEW_STEPS:
            self.change = None
            if change.stretch == case.stretch and shown == change.old:
                text = f"The device accepted {name}={change.new}, but its next frame still came with {shown}"
                self.suspect(text, *change.frames, heard)

    def on_trial(self, trial: Trial) -> None:
        if trial.response is None or (shown := self.shown(trial.response)) is None:
            return
        name = self.parameter
        if trial.written.get(name, shown) != shown:
            self.change = _Change(shown, trial.written[name], self.case.stretch, numbers(*trial.frames))
        if (read := trial.read.get(name)) is None:
            return
        if read != shown:
            self.fail_on(trial, f"The device reports {name}={read} in a frame that came with {shown}")
        for heard in self.case.latest.values():
            if self.shown(heard) == read:
                self.credit(self.part(heard), heard, trial.response)
