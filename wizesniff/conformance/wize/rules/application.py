"""APL: the messages of APP-INSTALL and APP-ADMIN."""

from typing import Any, NamedTuple

from dissectors.layer import Record
from dissectors.wize.commands import (
    COMMANDS,
    EXECINSTPING,
    KMAC,
    READPARAMETERS,
    WRITEKEY,
    WRITEPARAMETERS,
    CommandWriteKey,
)
from dissectors.wize.parameters import PARAMETERS
from dissectors.wize.responses import UNSUPPORTED
from wizesniff.analysis.device_state import lasts
from wizesniff.analysis.exchanges import Ping
from wizesniff.analysis.observation import NEW_STEPS, Observation
from wizesniff.conformance.wize.command_outcome import CommandOutcome, ids, read_only, values
from wizesniff.conformance.wize.evidence import (
    channel_of,
    grain_s,
    has_problem,
    kmac_of,
    numbers,
    starts_after,
    verifies,
)
from wizesniff.conformance.wize.facts import DeviceFacts
from wizesniff.conformance.wize.pong_lists import PongList, list_in_response, modem_of
from wizesniff.conformance.wize.rule import CommandRule
from wizesniff.core.phy import CHANNELS
from wizesniff.security.aes import KEY_SIZE

_UPLINK, _DOWNLINK = _CHANNELS = ("RF_UPLINK_CHANNEL", "RF_DOWNLINK_CHANNEL")
_NEVER_SUPPORTED = 0xEE
"""The test's own choice. A manufacturer may give other ids a meaning."""
_READ_ONLY_ERROR = 2


def _refusal(outcome: CommandOutcome) -> str | None:
    code = outcome.answer.get("error_code")
    return f"error {code:02X} ({outcome.answer.get('error_meaning', 'no meaning')})" if code else None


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
        asked, read, refusal = ids(outcome.asked), outcome.read, _refusal(outcome)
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
        if is_legal and (refusal := _refusal(outcome)):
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


class _NewKmac(NamedTuple):
    key: bytes
    stretch: int
    command: Observation
    frames: tuple[int, ...]


class WriteKey(CommandRule):
    test, title, chance = "APL-04", "WRITEKEY", "key"
    needs = "a WRITEKEY with a new Kmac, then a read under that key"
    proven = "The device accepted a new Kmac, signed with it, and answered a read under it"

    change: _NewKmac | None = None
    is_shown = False

    def concerns(self, asked: Record) -> bool:
        return asked.get("command_id") == WRITEKEY and asked.get("key_id") == KMAC

    def on_command(self, outcome: CommandOutcome) -> None:
        change, response = self.change, outcome.response
        if self.concerns(outcome.asked):
            self._write(outcome)
        elif (
            change
            and not self.is_shown
            and outcome.command_id == READPARAMETERS
            and outcome.accepted
            and response
        ):
            signed = kmac_of(outcome.command, [change.key]) and kmac_of(response, [change.key])
            if signed and outcome.comes_after(change.command):
                self.is_shown = True
                self.credit("", *change.frames, *outcome.frames)

    def on_uplink(self, seen: Observation) -> None:
        change = self.change
        if (
            change is None
            or seen.step not in NEW_STEPS
            or not verifies(seen, "kmac")
            or kmac_of(seen, [change.key])
        ):
            return
        text = "The device accepted a new Kmac, but still signs with the old one"
        if change.stretch == self.facts.stretch:
            self.suspect(text, *change.frames, seen)
        elif not self.is_shown:
            self.set_aside(
                f"{text}; a command that was missed or not read may explain it", *change.frames, seen
            )

    def _write(self, outcome: CommandOutcome) -> None:
        command, message = outcome.command, outcome.command.frame.plaintext or b""
        if refusal := _refusal(outcome):
            if CommandWriteKey.fits(message) and not outcome.asked["new_index"]:
                self.fail_on(outcome, f"The device answered a sound WRITEKEY with {refusal}")
        elif outcome.accepted and (span := CommandWriteKey.key_span(len(message))):
            key = bytes(message[span.start : span.start + KEY_SIZE])
            if kmac_of(command, [key]):
                self.set_aside("The WRITEKEY holds the Kmac that was in use already", *outcome.frames)
            elif not (self.change and self.change.key == key):
                self.change, self.is_shown = (
                    _NewKmac(key, self.facts.stretch, command, numbers(*outcome.frames)),
                    False,
                )


class ExecInstPing(CommandRule):
    test, title, times = "APL-05", "EXECINSTPING", True
    needs = "an EXECINSTPING, the ping and pongs that follow, and the response"
    proven = "The device pinged on command, and the first pong in its response is one that was sent"

    ping_delay = (0, 0)
    """The stretch of the last ping, and its PING_RX_DELAY."""
    unpinged: tuple[int, ...] = ()
    """An exchange in which no ping was heard."""

    def concerns(self, asked: Record) -> bool:
        return asked.get("command_id") == EXECINSTPING

    def on_uplink(self, seen: Observation) -> None:
        if self.unpinged and seen.flow == "INSTPING":
            if seen.step == "next":
                text = "The device answered without pinging, as the counter of its next ping shows"
                self.fail_if(seen.end is not None, text, *self.unpinged, seen)
            self.unpinged = ()

    def on_ping(self, ping: Ping) -> None:
        self.ping_delay = self.facts.stretch, ping.ping.app.get("rx_delay_s", 0)

    def on_command(self, outcome: CommandOutcome) -> None:
        if (
            outcome.command_id != EXECINSTPING
            or "error_code" not in outcome.answer
            or outcome.response is None
        ):
            return
        if refusal := _refusal(outcome):
            self.fail_on(outcome, f"The device answered EXECINSTPING with {refusal}")
        elif pong_list := list_in_response(outcome, None):
            self._compare(outcome, pong_list)
        elif (took := starts_after(*outcome.frames)) is not None and outcome.command.step != "resent":
            self.set_aside("No ping was heard between EXECINSTPING and its response", *outcome.frames)
            self.unpinged = numbers(*outcome.frames) if outcome.certain and not outcome.exchange.ping else ()
            stretch, wait = self.ping_delay
            wait = self.facts.known.get("PING_RX_DELAY", wait if stretch == self.facts.stretch else 0)
            if took + grain_s(outcome.command.end, outcome.response.end) < wait:
                text = f"The response came after {took:.1f} s; a ping alone takes over {wait} s"
                self.fail_if(outcome.certain and outcome.opener is not None, text, *outcome.frames)

    def _compare(self, outcome: CommandOutcome, pong_list: PongList) -> None:
        ping, window, sound = pong_list.ping.ping, pong_list.ping.window_s, pong_list.sound_pongs()
        first, waited = pong_list.entries[:1], starts_after(ping, outcome.response)
        if window and waited is not None and waited + grain_s(ping.end, outcome.command.end) < window[0]:
            # A command in its window shows that the times are those of the air.
            text = "The response came before the window for pongs opened"
            self.fail_if(outcome.certain and outcome.opener is not None, text, ping, *outcome.frames)
        elif misquote := pong_list.misquotes():
            self.fail_on(outcome, misquote, *pong_list.frames)
        elif first and any(modem_of(pong.app) == modem_of(first[0]) for pong in sound):
            self.credit("", outcome.command, *pong_list.frames)
        elif sound and not any(map(pong_list.lists, sound)) and pong_list.left_out(sound):
            self.doubt(
                "The response lists none of the pongs that were sent", outcome.command, *pong_list.frames
            )
        else:
            self.set_aside(
                "The first pong in the response was not heard in its window",
                outcome.command,
                *pong_list.frames,
            )

    def conclude(self) -> None:
        if self.unpinged:
            self.doubt(
                "No ping was heard for an EXECINSTPING, and no later one shows it lost", *self.unpinged
            )


class UnsupportedCommand(CommandRule):
    test, title = "APL-06", "Unsupported command"
    needs = "a command with id EE, and its response"
    proven = "The device answered an unknown command with its id and error FF"

    def concerns(self, asked: Record) -> bool:
        return asked.get("command_id") == _NEVER_SUPPORTED

    def on_command(self, outcome: CommandOutcome) -> None:
        asked, response = outcome.command_id, outcome.response
        if asked is None or asked in COMMANDS or response is None or response.frame.plaintext is None:
            return
        reply = response.frame.plaintext[:2]
        if reply == bytes([asked, UNSUPPORTED]):
            self.credit("", *outcome.frames)
        elif asked == _NEVER_SUPPORTED:
            text = f"The response to command EE starts {reply.hex(' ').upper()}, not EE FF"
            # With neither byte right, the cipher may be at fault.
            self.fail_if(outcome.certain and (asked in reply or UNSUPPORTED in reply), text, *outcome.frames)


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
        text = f"The device answered with {_refusal(outcome)} and {named}, not error 02 for {name}"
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
