"""PHY-01 to PHY-04: channels and modulations."""

from collections.abc import Sequence
from typing import Any, ClassVar

from wizesniff.analysis.observation import UPLINK_FLOWS, Observation
from wizesniff.conformance.wize.command_outcome import CommandOutcome
from wizesniff.conformance.wize.evidence import channel_of, modulation_of
from wizesniff.conformance.wize.pong_lists import PongList
from wizesniff.conformance.wize.rule import Rule
from wizesniff.conformance.wize.rules.carried import Carried
from wizesniff.core.phy import CHANNELS, MODULATIONS

_DOWNLINK_FLOWS = ("INSTPONG", "COMMAND")


def _parts(flows: tuple[str, ...], values: tuple[object, ...]) -> tuple[str, ...]:
    return tuple(_part(flow, value) for value in values for flow in flows)


def _part(flow: str | None, value: object) -> str:
    return f"{flow} on {value}"


class _Uplink(Carried):
    dialogue = True

    def part(self, seen: Observation) -> str:
        return _part(seen.flow, self.shown(seen))


class UplinkChannel(_Uplink):
    test, title = "PHY-01", "Uplink channel"
    needs = "INSTPING, DATA and RESPONSE on each channel, with RF_UPLINK_CHANNEL read or written"
    proven = "INSTPING, DATA and RESPONSE came on each of the six channels, as configured"
    parameter, parts = "RF_UPLINK_CHANNEL", _parts(UPLINK_FLOWS, CHANNELS)
    by_channel = True
    shown = staticmethod(channel_of)


class UplinkModulation(_Uplink):
    test, title = "PHY-02", "Uplink modulation"
    needs = "INSTPING, DATA and RESPONSE in each modulation, with RF_UPLINK_MOD read or written"
    proven = "INSTPING, DATA and RESPONSE came in each of the three modulations, as configured"
    parameter, parts = "RF_UPLINK_MOD", _parts(UPLINK_FLOWS, MODULATIONS)
    shown = staticmethod(modulation_of)


class _Downlink(Rule):
    keys = times = True
    chance = "frame"
    parameter: ClassVar[str]
    axis: ClassVar[int]
    """Which of (channel, modulation) is under test."""

    unanswered: tuple[int, ...] = ()
    deaf_on: tuple[int | None, str | None] = (None, None)

    def on_command(self, outcome: CommandOutcome) -> None:
        command, aim = outcome.command, _aim(outcome.command)
        name, used = self.parameter, aim[self.axis]
        configured = outcome.read.get(name, self.facts.configured(command, name))
        if outcome.certain and used is None:
            self.set_aside(f"The capture does not give the {name} that commands came with", command)
        elif outcome.certain and used == configured:
            self.credit(_part("COMMAND", used), *outcome.frames)
        elif outcome.certain and (known := outcome.read.get(name, self.facts.known.get(name))) not in (
            None,
            used,
        ):
            self.doubt(f"With {name}={known}, the device answered a command on {used}", *outcome.frames)
        elif self.facts.ignored(outcome) and len(self.unanswered) < 2:
            self.unanswered = (*(self.unanswered if aim == self.deaf_on else ()), command.number)
            self.deaf_on = aim

    def on_deafness(self, run: Sequence[CommandOutcome]) -> None:
        used = _aim(run[0].command)[self.axis]
        if used is not None and used == self.facts.configured(run[0].command, self.parameter):
            text = f"With {self.parameter}={used}, no response was heard to {len(run)} commands in a row"
            self.doubt(text, *(each.command for each in run))

    def on_pong_list(self, pong_list: PongList) -> None:
        pongs = [] if pong_list.objection or pong_list.is_old() else pong_list.sound_pongs()
        for pong in filter(pong_list.entry_for, pongs):
            self.credit(_part("INSTPONG", _aim(pong)[self.axis]), pong, *pong_list.responses)
        if pongs and pong_list.count == 0 and (used := _aim(pongs[0])[self.axis]):
            self.doubt(
                f"With {self.parameter}={used}, the device counted none of the pongs", *pong_list.frames
            )

    def conclude(self) -> None:
        value, other = self.deaf_on[self.axis], self.deaf_on[1 - self.axis]
        heard_there = any(aim[self.axis] == value for aim in self.facts.answered_on)
        heard_elsewhere = any(aim[1 - self.axis] == other for aim in self.facts.answered_on)
        if len(self.unanswered) == 2 and heard_elsewhere and not heard_there:
            text = f"With {self.parameter}={value}, the device ignored a command that was sent again twice"
            self.fail_if(True, text, *self.unanswered)


class DownlinkChannel(_Downlink):
    test, title = "PHY-03", "Downlink channel"
    needs = "on each downlink channel, a command answered and a pong read back"
    proven = "The device took a command and a pong on each of the six channels, as configured"
    parameter, axis, parts = "RF_DOWNLINK_CHANNEL", 0, _parts(_DOWNLINK_FLOWS, CHANNELS)
    by_channel = True


class DownlinkModulation(_Downlink):
    test, title = "PHY-04", "Downlink modulation"
    needs = "in each downlink modulation, a command answered and a pong read back"
    proven = "The device took a command and a pong in each of the three modulations, as configured"
    parameter, axis, parts = "RF_DOWNLINK_MOD", 1, _parts(_DOWNLINK_FLOWS, MODULATIONS)


def _aim(seen: Observation) -> tuple[Any, Any]:
    return channel_of(seen), modulation_of(seen)
