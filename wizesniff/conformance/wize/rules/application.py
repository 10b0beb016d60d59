"""APL-04 to APL-06: a new key, a ping on command, and an unknown command."""

from typing import NamedTuple

from dissectors.layer import Record
from dissectors.wize.commands import (
    COMMANDS,
    EXECINSTPING,
    KMAC,
    READPARAMETERS,
    WRITEKEY,
    CommandWriteKey,
)
from dissectors.wize.responses import UNSUPPORTED
from wizesniff.analysis.exchanges import Ping
from wizesniff.analysis.observation import NEW_STEPS, Observation
from wizesniff.conformance.wize.command_outcome import CommandOutcome
from wizesniff.conformance.wize.evidence import (
    grain_s,
    kmac_of,
    numbers,
    starts_after,
    verifies,
)
from wizesniff.conformance.wize.pong_lists import PongList, list_in_response, modem_of
from wizesniff.conformance.wize.rule import CommandRule
from wizesniff.security.aes import KEY_SIZE

_NEVER_SUPPORTED = 0xEE
"""The test's own choice. A manufacturer may give other ids a meaning."""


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
        if refusal := outcome.refusal:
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
        if refusal := outcome.refusal:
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
