"""The base of tests in which every uplink frame must show the value of a parameter."""

from typing import Any, ClassVar, NamedTuple

from wizesniff.analysis.observation import NEW_STEPS, Observation
from wizesniff.conformance.wize.command_outcome import CommandOutcome
from wizesniff.conformance.wize.evidence import numbers
from wizesniff.conformance.wize.rule import EveryUplink


class _Write(NamedTuple):
    old: Any
    new: Any
    stretch: int
    frames: tuple[int, ...]


class Carried(EveryUplink):
    """A change that no command asked for is no failure, as the local interface may have made it.

    It bars a pass until the device is read and reports the new value.
    """

    parameter: ClassVar[str]
    keys = True

    value: Any = None
    """The last that a frame showed, or that was set."""
    is_confirmed = False
    """The device reported it, or took it."""
    frames: tuple[int, ...] = ()
    """Those that gave it."""
    missed = 0
    """That of the facts, when it was last seen."""
    unconfirmed_frames = 0
    former: Any = None
    last_confirmed: Any = None
    unanswered: Any = None
    """The value of the last write, if its response was not heard."""
    write: _Write | None = None
    """One that was accepted, until the next frame."""

    def shown(self, seen: Observation) -> Any:
        """The frame's value, or None."""
        raise NotImplementedError

    def part(self, seen: Observation) -> str | None:
        return seen.flow

    def may_be_old(self, seen: Observation) -> bool:
        """Whether a frame may still show the value before the last."""
        return False

    def on_setting(self) -> None:
        if self.parameter in self.facts.settings:
            self._take(self.facts.settings[self.parameter], (), confirmed=True)

    def on_uplink(self, seen: Observation) -> None:
        shown = self.shown(seen)
        if shown is None:
            return self.set_aside(
                f"The capture does not give the {self.parameter} that frames came with", seen
            )
        if shown != self.value and shown == self.former and self.may_be_old(seen):
            return None
        # A device with no clock repeats the very bytes that a replay would have, so a repeat convicts of nothing.
        write, self.write = self.write if seen.step in NEW_STEPS else None, None
        if shown != self.value:
            self._differs(seen, shown, write)
        self.missed = self.facts.missed
        if self.is_confirmed:
            self.credit(self.part(seen), seen)
        else:
            self.unconfirmed_frames += 1 if self.each_frame else self.facts.alike
        return None

    def _differs(self, seen: Observation, shown: Any, write: _Write | None) -> None:
        facts, name = self.facts, self.parameter
        if facts.just_set and name in facts.settings and seen.flow != "RESPONSE" and not seen.lost:
            self.fail_if(True, f"{name} was set to {self.value}, but {seen.flow} came with {shown}", seen)
        elif write and write.stretch == facts.stretch and shown == write.old:
            text = f"The device accepted {name}={write.new}, but its next frame still came with {shown}"
            self.suspect(text, *write.frames, seen)
        elif self.value is not None and self.missed == facts.missed:
            text = (
                f"{seen.flow} came with {name}={shown} instead of {self.value}, and no command asked for that"
            )
            self.question(text, *self.frames, seen)
        self._take(shown, numbers(seen), confirmed=shown == self.unanswered)

    def on_command(self, outcome: CommandOutcome) -> None:
        name, response = self.parameter, outcome.response
        if name in outcome.to_write and not outcome.answer:
            self.unanswered = outcome.to_write[name]
        if response is None or (shown := self.shown(response)) is None:
            return
        if (new := outcome.written.get(name)) is not None:
            frames = numbers(*outcome.frames)
            self._take(new, frames, confirmed=True)
            self.write = _Write(shown, new, self.facts.stretch, frames) if new != shown else None
        elif (read := outcome.read.get(name)) is not None and read != shown:
            self.fail_on(outcome, f"The device reports {name}={read} in a frame that came with {shown}")
        elif read is not None:
            self._confirm(read, response)

    def _confirm(self, read: Any, response: Observation) -> None:
        if (
            len(self.questions) == 1
            and not self.is_confirmed
            and self.questions[0].frames[-1:] == self.frames
        ):
            self.questions, self.standing = (), 0
        self.chances += self.unconfirmed_frames
        self._take(read, numbers(response), confirmed=True)
        for seen in self.facts.latest.values():
            if self.shown(seen) == read:
                self.show(self.part(seen), seen, response)

    def _take(self, value: Any, frames: tuple[int, ...], confirmed: bool) -> None:
        if value != self.value:
            self.former = self.value
        self.value, self.frames, self.is_confirmed = value, frames, confirmed
        self.missed, self.unconfirmed_frames, self.unanswered = self.facts.missed, 0, None
        self.last_confirmed = value if confirmed else self.last_confirmed

    def conclude(self) -> None:
        if self.last_confirmed not in (None, self.value) and not self.questions:
            text = f"The last frames came with {self.value}, but {self.parameter} was last known"
            self.doubt(f"{text} to be {self.last_confirmed}; read it again", *self.frames)
