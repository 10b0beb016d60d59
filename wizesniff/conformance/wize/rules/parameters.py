"""APL-02, APL-03 and APL-07: reading and writing parameters."""

from typing import Any, NamedTuple

from dissectors.layer import Record
from dissectors.wize.commands import (
    READPARAMETERS,
    WRITEPARAMETERS,
)
from dissectors.wize.parameters import PARAMETERS
from wizesniff.analysis.device_state import lasts
from wizesniff.analysis.observation import Observation
from wizesniff.conformance.wize.command_outcome import CommandOutcome, ids, read_only, values
from wizesniff.conformance.wize.evidence import (
    channel_of,
    has_problem,
    numbers,
)
from wizesniff.conformance.wize.facts import DeviceFacts
from wizesniff.conformance.wize.rule import CommandRule
from wizesniff.core.phy import CHANNELS

_UPLINK, _DOWNLINK = _CHANNELS = ("RF_UPLINK_CHANNEL", "RF_DOWNLINK_CHANNEL")
_READ_ONLY_ERROR = 2


def _channels_in_use(outcome: CommandOutcome) -> dict[str, int | None]:
    return {
        _UPLINK: channel_of(outcome.response) if outcome.response else None,
        _DOWNLINK: channel_of(outcome.command),
    }


class ReadParameters(CommandRule):
    test, title, by_channel, chance = "APL-02", "READPARAMETERS", True, "read"
    needs = "a read of RF_UPLINK_CHANNEL and RF_DOWNLINK_CHANNEL, in a capture that records channels"
    proven = "The device gave the parameters that were asked for, and the channels that were in use"
    parts = _CHANNELS

    def concerns(self, asked: Record) -> bool:
        return asked.get("command_id") == READPARAMETERS and not values(asked).keys().isdisjoint(_CHANNELS)

    def on_command(self, outcome: CommandOutcome) -> None:
        if outcome.command_id != READPARAMETERS or not outcome.answer:
            return
        asked, read, refusal = ids(outcome.asked), outcome.read, outcome.refusal
        is_the_test = 0 < len(asked) == len(values(outcome.asked).keys() & _CHANNELS)
        # After a vendor's parameter, the rest cannot be split.
        is_standard = all(id in PARAMETERS for id in asked)
        self.chances += 1
        if refusal and is_the_test:
            self.fail_on(outcome, f"The device answered a read of its channels with {refusal}")
        elif not refusal and is_standard and set(ids(outcome.answer)) != set(asked):
            text = "The response does not hold the parameters that were asked for"
            if is_the_test:
                self.fail_on(outcome, text)
            self.doubt(text, *outcome.frames)
        for name, used in _channels_in_use(outcome).items():
            if name in read and used is None:
                self.set_aside(f"The capture does not give the channel to set beside {name}", *outcome.frames)
            elif name in read and read[name] == used:
                self.show(name, *outcome.frames)
            elif name in read:
                self.fail_on(
                    outcome, f"The device reports {name}={read[name]}, but channel {used} was in use"
                )


class _Write(NamedTuple):
    old: int | None
    """The channel that was in use, if it is one and differs."""
    new: Any
    stretch: int
    command: Observation
    frames: tuple[int, ...]


class WriteParameters(CommandRule):
    test, title, by_channel, chance = "APL-03", "WRITEPARAMETERS", True, "written value"
    needs = "a write of new uplink and downlink channels, then a read of both"
    proven = "The device took new uplink and downlink channels, used them, and reported what was written"
    parts = _CHANNELS

    def __init__(self, facts: DeviceFacts) -> None:
        super().__init__(facts)
        self.writes: dict[str, _Write] = {}
        """By name, until they are read back."""

    def concerns(self, asked: Record) -> bool:
        return asked.get("command_id") == WRITEPARAMETERS and not values(asked).keys().isdisjoint(_CHANNELS)

    def on_uplink(self, seen: Observation) -> None:
        write = self.writes.get(_UPLINK)
        if write and write.old and write.stretch == self.facts.stretch and channel_of(seen) == write.old:
            text = f"The device accepted {_UPLINK}={write.new}, but {seen.flow} still came on {write.old}"
            self.question(text, *write.frames, seen)
        elif write and channel_of(seen) == write.new:
            # From here on, the local interface may change it again.
            self.writes[_UPLINK] = write._replace(stretch=-1)

    def on_command(self, outcome: CommandOutcome) -> None:
        if outcome.command_id == WRITEPARAMETERS:
            self._write(outcome)
        elif self.writes:
            self._read_back(outcome)

    def _write(self, outcome: CommandOutcome) -> None:
        asked, in_use = values(outcome.asked), _channels_in_use(outcome)
        is_legal = len(asked) == len(outcome.asked["parameters"]) > 0 and all(
            name in _CHANNELS and value in CHANNELS for name, value in asked.items()
        )
        if is_legal and (refusal := outcome.refusal):
            self.fail_on(outcome, f"The device answered a write of its channels with {refusal}")
        old = outcome.data and channel_of(outcome.data)
        if old and old != in_use[_UPLINK] == outcome.written.get(_UPLINK, 0):
            text = "The response came on the new channel; it must use the old one"
            self.fail_on(outcome, text, outcome.data)
        for name in asked:
            self.writes.pop(name, None)
        # A write of a read-only parameter is a matter for APL-07.
        for name, new in () if read_only(outcome.asked) else outcome.written.items():
            used, frames = in_use.get(name), numbers(*outcome.frames)
            if name in _CHANNELS and used is None:
                self.set_aside(f"The capture does not give the channel to set beside {name}", *frames)
            if lasts(name):
                self.writes[name] = _Write(
                    used if used != new else None, new, self.facts.stretch, outcome.command, frames
                )

    def _read_back(self, outcome: CommandOutcome) -> None:
        read, in_use = outcome.read, _channels_in_use(outcome)
        for name in self.writes.keys() & read.keys():
            write = self.writes.pop(name)
            text = f"The device accepted {name}={write.new}, but reports {read[name]}"
            if not outcome.comes_after(write.command):
                self.set_aside(
                    "Nothing shows that the read came after the write", *write.frames, *outcome.frames
                )
            elif read[name] == write.new:
                is_shown = write.old is not None and write.new == in_use[name]
                self.credit(name if is_shown else None, *write.frames, *outcome.frames)
            elif self.facts.known.get(name) != write.new:
                self.set_aside(
                    f"{text}; a command that was missed or not read may explain it",
                    *write.frames,
                    *outcome.frames,
                )
            elif read[name] == write.old and write.stretch == self.facts.stretch:
                self.fail_on(outcome, text, *write.frames)
            else:
                self.doubt(text, *write.frames, *outcome.frames)


class ReadOnlyParameter(CommandRule):
    test, title = "APL-07", "Error in a supported command"
    needs = "a write of a read-only parameter, and its response"
    proven = "The device refused to write a read-only parameter with error 02, and named it"

    def concerns(self, asked: Record) -> bool:
        return asked.get("command_id") == WRITEPARAMETERS and bool(read_only(asked))

    def on_command(self, outcome: CommandOutcome) -> None:
        answer, response = outcome.answer, outcome.response
        if not self.concerns(outcome.asked) or "error_code" not in answer or response is None:
            return
        asked, forbidden = ids(outcome.asked), read_only(outcome.asked)
        name = PARAMETERS[forbidden[0]].name
        named = answer.get("error_param_meaning", "no parameter")
        text = f"The device answered with {outcome.refusal} and {named}, not error 02 for {name}"
        if (answer["error_code"], answer.get("error_param")) == (_READ_ONLY_ERROR, forbidden[0]):
            self.credit("", *outcome.frames)
            if has_problem(response, "long_error"):
                self.remark("Its error has 6 bytes, as OpenWize sends it; the specification's has 3")
        elif outcome.accepted:
            self.fail_on(outcome, f"The device accepted a write of {name}, which is read-only")
        elif forbidden == asked:
            self.fail_on(outcome, text)
        elif forbidden[0] == asked[0]:
            self.doubt(text, *outcome.frames)
        else:
            self.set_aside(f"{text}; a parameter before that one may be at fault", *outcome.frames)
