"""APL: the messages of APP-INSTALL and APP-ADMIN."""

from typing import Any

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
from wizesniff.analysis.exchanges import Ping
from wizesniff.analysis.observation import NEW_STEPS, Observation
from wizesniff.conformance.wize.command_outcome import Trial, values
from wizesniff.conformance.wize.evidence import channel_of, has_problem, kmac_of, starts_after, verifies
from wizesniff.conformance.wize.facts import Case
from wizesniff.conformance.wize.pong_lists import Listing, listing_in_response, modem_of
from wizesniff.conformance.wize.rule import Rule, numbers
from wizesniff.core.phy import CHANNELS
from wizesniff.security.aes import KEY_SIZE

_UPLINK, _DOWNLINK = _CHANNELS = ("RF_UPLINK_CHANNEL", "RF_DOWNLINK_CHANNEL")
_NEVER_SUPPORTED = 0xEE
"""The test's own choice. A manufacturer may give other ids a meaning."""
_READ_ONLY_ERROR = 2


def _refusal(trial: Trial) -> str | None:
    code = trial.answer.get("error_code")
    return f"error {code:02X} ({trial.answer.get('error_meaning', 'no meaning')})" if code else None


def _ids(message: dict[str, Any]) -> list[int]:
    return [each["id"] for each in message.get("parameters", ())]


def _channels_in_use(trial: Trial) -> dict[str, int | None]:
    return {
        _UPLINK: channel_of(trial.response) if trial.response else None,
        _DOWNLINK: channel_of(trial.command),
    }


class PongReception(Rule):
    test, title, keys, times = "APL-01", "Reception of INSTPONG messages", True, True
    needs = "two or more pongs to one ping, then a read of PING_NBFOUND and the PING_REPLY parameters"

    proven = "The device listed every pong that was sent, strongest first"

    def on_listing(self, listing: Listing) -> None:
        if listing.responses[0].app["command_id"] != READPARAMETERS:
            return
        pongs, entries = listing.sound_pongs(), listing.entries
        if misquote := listing.misquotes():
            self.fail_if(listing.certain, misquote, *listing.frames)
        elif listing.complete and len(pongs) == len(entries) > 1 and all(map(listing.lists, pongs)):
            self.credit("", listing.ping.ping, *pongs, *listing.responses)


class ReadParameters(Rule):
    test, title, keys = "APL-02", "READPARAMETERS", True
    needs = "a read of RF_UPLINK_CHANNEL and RF_DOWNLINK_CHANNEL, in a capture that records channels"
    proven = "The device reported the uplink and downlink channels that were in use"
    parts = _CHANNELS

    def on_trial(self, trial: Trial) -> None:
        if trial.command_id != READPARAMETERS or not trial.answer:
            return
        names, read = {each["name"] for each in trial.asked["parameters"]}, trial.read
        if names and names <= set(_CHANNELS) and len(trial.asked["parameters"]) <= len(_CHANNELS):
            if refusal := _refusal(trial):
                self.fail_on(trial, f"The device answered a read of its channels with {refusal}")
            elif set(_ids(trial.answer)) != set(_ids(trial.asked)):
                self.fail_on(trial, "The response does not hold the parameters that were asked for")
        for name, used in _channels_in_use(trial).items():
            if name in read and read[name] == used:
                self.credit(name, *trial.frames)
            elif name in read and used is not None:
                self.fail_on(trial, f"The device reports {name}={read[name]}, but channel {used} was in use")


class WriteParameters(Rule):
    test, title, keys = "APL-03", "WRITEPARAMETERS", True
    needs = "a write of new uplink and downlink channels, then a read of both"
    proven = "The device took new uplink and downlink channels, used them, and reported them"
    parts = _CHANNELS

    def __init__(self, case: Case) -> None:
        super().__init__(case)
        self.changes: dict[str, tuple[int, int, int, tuple[int, ...]]] = {}
        """By name: the old and the new channel, the stretch, and the frames of the write."""

    def on_trial(self, trial: Trial) -> None:
        if trial.command_id == WRITEPARAMETERS:
            self._write(trial)
        elif self.changes:
            self._read_back(trial)

    def _write(self, trial: Trial) -> None:
        asked, in_use = values(trial.asked), _channels_in_use(trial)
        is_legal = len(asked) == len(trial.asked["parameters"]) > 0 and all(
            name in _CHANNELS and value in CHANNELS for name, value in asked.items()
        )
        if is_legal and (refusal := _refusal(trial)):
            self.fail_on(trial, f"The device answered a write of its channels with {refusal}")
        old = trial.data and channel_of(trial.data)
        if old and old != in_use[_UPLINK] == trial.written.get(_UPLINK, 0):
            self.fail_on(trial, "The response came on the new channel; it must use the old one", trial.data)
        for name in _CHANNELS:
            if name in asked:
                self.changes.pop(name, None)
            if (used := in_use[name]) and trial.written.get(name, used) != used:
                self.changes[name] = used, asked[name], self.case.stretch, numbers(*trial.frames)

    def _read_back(self, trial: Trial) -> None:
        read, in_use = trial.read, _channels_in_use(trial)
        for name in self.changes.keys() & read.keys():
            old, new, stretch, frames = self.changes.pop(name)
            if read[name] == new == in_use[name]:
                self.credit(name, *frames, *trial.frames)
            elif read[name] == old and stretch == self.case.stretch:
                self.fail_on(trial, f"The device accepted {name}={new}, but still reports {old}", *frames)


class WriteKey(Rule):
    test, title, keys = "APL-04", "WRITEKEY", True
    needs = "a WRITEKEY with a new Kmac, then a read under that key"
    proven = "The device accepted a new Kmac, and answered a read under it"

    change: tuple[bytes, int, tuple[int, ...]] | None = None
    """The new key, the stretch, and the frames of the write."""

    def on_trial(self, trial: Trial) -> None:
        if trial.command_id == WRITEKEY:
            self._write(trial)
        elif self.change and trial.command_id == READPARAMETERS and trial.accepted and trial.response:
            key, _, frames = self.change
            if kmac_of(trial.command, [key]) and kmac_of(trial.response, [key]):
                self.credit("", *frames, *trial.frames)
                self.change = None

    def on_uplink(self, heard: Observation) -> None:
        if self.change and heard.flow != "RESPONSE" and heard.step in NEW_STEPS and verifies(heard, "kmac"):
            key, stretch, frames = self.change
            if stretch == self.case.stretch and not kmac_of(heard, [key]):
                self.suspect(
                    "The device accepted a new Kmac, but still signs with the old one", *frames, heard
                )

    def _write(self, trial: Trial) -> None:
        command, message = trial.command, trial.command.frame.plaintext or b""
        if trial.asked.get("key_id") != KMAC:
            return
        self.change = None
        if refusal := _refusal(trial):
            if CommandWriteKey.fits(message) and not trial.asked["new_index"]:
                self.fail_on(trial, f"The device answered a sound WRITEKEY with {refusal}")
        elif trial.accepted and (span := CommandWriteKey.key_span(len(message))):
            key = bytes(message[span.start : span.start + KEY_SIZE])
            if not kmac_of(command, [key]):
                self.change = key, self.case.stretch, numbers(*trial.frames)


class ExecInstPing(Rule):
    test, title, keys, times = "APL-05", "EXECINSTPING", True, True
    needs = "an EXECINSTPING, the ping and pongs that follow, and the response"
    proven = "The device pinged on command, and the first pong in its response is one that was sent"

    ping_delay = (0, 0)
    """The stretch of the last ping, and its PING_RX_DELAY."""

    unpinged: tuple[int, ...] = ()
    """An exchange in which no ping was heard."""

    def on_uplink(self, heard: Observation) -> None:
        if self.unpinged and heard.flow == "INSTPING":
            if heard.step == "next":
                text = "The device answered without pinging, as the counter of its next ping shows"
                self.fail_if(True, text, *self.unpinged, heard)
            self.unpinged = ()

    def on_ping(self, ping: Ping) -> None:
        self.ping_delay = self.case.stretch, ping.ping.app.get("rx_delay_s", 0)

    def on_trial(self, trial: Trial) -> None:
        if trial.command_id != EXECINSTPING or not trial.answer or "error_code" not in trial.answer:
            return
        if refusal := _refusal(trial):
            self.fail_on(trial, f"The device answered EXECINSTPING with {refusal}")
        elif listing := listing_in_response(trial):
            self._compare(trial, listing)
        elif (took := starts_after(*trial.frames)) is not None and trial.command.step != "resent":
            self.unpinged = numbers(*trial.frames) if trial.certain and not trial.exchange.ping else ()
            stretch, wait = self.ping_delay
            wait = self.case.known.get("PING_RX_DELAY", wait if stretch == self.case.stretch else 0)
            if took < wait:
                self.fail_on(trial, f"The response came after {took:.1f} s; a ping alone takes over {wait} s")

    def _compare(self, trial: Trial, listing: Listing) -> None:
        first, window = listing.entries[:1], listing.ping.window_s
        waited = starts_after(listing.ping.ping, trial.response)
        if window and waited is not None and waited < window[0]:
            self.fail_on(trial, "The response came before the window for pongs opened", listing.ping.ping)
        elif misquote := listing.misquotes():
            self.fail_on(trial, misquote, *listing.frames)
        elif first and any(modem_of(pong.app) == modem_of(first[0]) for pong in listing.sound_pongs()):
            self.credit("", trial.command, *listing.frames)


class UnsupportedCommand(Rule):
    test, title, keys = "APL-06", "Unsupported command", True
    needs = "a command with id EE, and its response"
    proven = "The device answered an unknown command with its id and error FF"

    def on_trial(self, trial: Trial) -> None:
        asked, response = trial.command_id, trial.response
        if asked is None or asked in COMMANDS or response is None or not response.app:
            return
        reply = (response.frame.plaintext or b"")[:2]
        if reply == bytes([asked, UNSUPPORTED]):
            self.credit("", *trial.frames)
        elif asked == _NEVER_SUPPORTED:
            text = f"The response to command EE starts {reply.hex(' ').upper()}, not EE FF"
            # With neither byte right, the cipher may be at fault.
            self.fail_if(trial.certain and (asked in reply or UNSUPPORTED in reply), text, *trial.frames)


class ReadOnlyParameter(Rule):
    test, title, keys = "APL-07", "Error in a supported command", True
    needs = "a write of a read-only parameter, and its response"
    proven = "The device refused to write a read-only parameter with error 02, and named it"

    def on_trial(self, trial: Trial) -> None:
        if trial.command_id != WRITEPARAMETERS or "error_code" not in trial.answer or trial.response is None:
            return
        ids = _ids(trial.asked)
        read_only = [id for id in ids if id in PARAMETERS and PARAMETERS[id].access == "R"]
        if not read_only:
            return
        if (trial.answer["error_code"], trial.answer.get("error_param")) == (_READ_ONLY_ERROR, read_only[0]):
            self.credit("", *trial.frames)
            if has_problem(trial.response, "long_error"):
                self.remark("Its error has 6 bytes, as OpenWize sends it; the specification's has 3")
        elif trial.accepted:
            self.fail_on(
                trial, f"The device accepted a write of {PARAMETERS[read_only[0]].name}, which is read-only"
            )
        elif read_only == ids:
            named = trial.answer.get("error_param_meaning", "no parameter")
            expected = f"error 02 for {PARAMETERS[ids[0]].name}"
            self.fail_on(trial, f"The device answered with {_refusal(trial)} and {named}, not {expected}")
