"""PHY-01 to PHY-04: channels and modulations."""

from typing import Any, ClassVar

from wizesniff.analysis.observation import UPLINK_FLOWS, Observation
from wizesniff.conformance.wize.command_outcome import Trial
from wizesniff.conformance.wize.evidence import channel_of, modulation_of
from wizesniff.conformance.wize.pong_lists import Listing
from wizesniff.conformance.wize.rule import Rule
from wizesniff.conformance.wize.rules.carried import Carried
from wizesniff.core.phy import CHANNELS, MODULATIONS

_DOWNLINK_FLOWS = ("INSTPONG", "COMMAND")


def _parts(flows: tuple[str, ...], values: tuple[object, ...]) -> tuple[str, ...]:
    return tuple(_part(flow, value) for value in values for flow in flows)


def _part(flow: str | None, value: object) -> str:
    return f"{flow} on {value}"


class _Uplink(Carried):
    def part(self, heard: Observation) -> str:
        return _part(heard.flow, self.shown(heard))


class UplinkChannel(_Uplink):
    test, title = "PHY-01", "Uplink channel"
    needs = "INSTPING, DATA and RESPONSE on each channel, with RF_UPLINK_CHANNEL read or written"
    proven = "INSTPING, DATA and RESPONSE came on each of the six channels, as configured"
    parameter, parts = "RF_UPLINK_CHANNEL", _parts(UPLINK_FLOWS, CHANNELS)
    shown = staticmethod(channel_of)


class UplinkModulation(_Uplink):
    test, title = "PHY-02", "Uplink modulation"
    needs = "INSTPING, DATA and RESPONSE in each modulation, with RF_UPLINK_MOD read or written"
    proven = "INSTPING, DATA and RESPONSE came in each of the three modulations, as configured"
    parameter, parts = "RF_UPLINK_MOD", _parts(UPLINK_FLOWS, MODULATIONS)
    shown = staticmethod(modulation_of)


class _Downlink(Rule):
    keys = times = True
    parameter: ClassVar[str]
    axis: ClassVar[int]
    """Which of (channel, modulation) is under test."""

    unanswered: tuple[int, ...] = ()
    deaf_on: tuple[int | None, str | None] = (None, None)

    def on_trial(self, trial: Trial) -> None:
        command, aim = trial.command, _aim(trial.command)
        if trial.certain and aim[self.axis] == self.case.configured(command, self.parameter):
            self.credit(_part("COMMAND", aim[self.axis]), *trial.frames)
        elif self.case.ignored(trial) and len(self.unanswered) < 2:
            self.unanswered = (*(self.unanswered if aim == self.deaf_on else ()), command.number)
            self.deaf_on = aim

    def on_listing(self, listing: Listing) -> None:
        for pong in filter(listing.lists, listing.sound_pongs()):
            self.credit(_part("INSTPONG", _aim(pong)[self.axis]), pong, *listing.responses)

    def conclude(self) -> None:
        value, other = self.deaf_on[self.axis], self.deaf_on[1 - self.axis]
        heard_there = any(aim[self.axis] == value for aim in self.case.answered_on)
        heard_elsewhere = any(aim[1 - self.axis] == other for aim in self.case.answered_on)
        if len(self.unanswered) == 2 and heard_elsewhere and not heard_there:
            text = f"With {self.parameter}={value}, the device ignored a command that was sent again twice"
            self.fail_if(True, text, *self.unanswered)


class DownlinkChannel(_Downlink):
    test, title = "PHY-03", "Downlink channel"
    needs = "on each downlink channel, a command answered and a pong read back"
    proven = "The device took a command and a pong on each of the six channels, as configured"
    parameter, axis, parts = "RF_DOWNLINK_CHANNEL", 0, _parts(_DOWNLINK_FLOWS, CHANNELS)


class DownlinkModulation(_Downlink):
    test, title = "PHY-04", "Downlink modulation"
    needs = "in each downlink modulation, a command answered and a pong read back"
    proven = "The device took a command and a pong in each of the three modulations, as configured"
    parameter, axis, parts = "RF_DOWNLINK_MOD", 1, _parts(_DOWNLINK_FLOWS, MODULATIONS)


def _aim(heard: Observation) -> tuple[Any, Any]:
    return channel_of(heard), modulation_of(heard)
