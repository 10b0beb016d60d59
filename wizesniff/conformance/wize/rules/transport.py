"""TPL-01 to TPL-09: the header, cipher and hashes of what a device sends."""

from typing import ClassVar

from dissectors.wize.commands import COMMANDS
from dissectors.wize.pres import CI_WIZE, IN_CLEAR, KCHG_INDEX
from wizesniff.analysis.observation import NEW_STEPS, Observation
from wizesniff.conformance.wize.command_outcome import Trial
from wizesniff.conformance.wize.evidence import (
    crc_ok,
    has_problem,
    intact,
    link_field,
    message_as_sent,
    on_time,
    verifies,
)
from wizesniff.conformance.wize.facts import Case
from wizesniff.conformance.wize.rule import EveryUplink, Manual, numbers
from wizesniff.conformance.wize.rules.carried import Carried

_UNDER_KCHG = "RESPONSE under Kchg"
_COMMON_APPLICATIONS = {"INSTPING": 0xFC, "RESPONSE": 0xFD}
_MANY_MESSAGES = 10
_STUCK, _STUCK_AT_START = 3, 5
"""Frames in a row with one counter. At 0 or 1, a few restarts of the device would look the same."""


class CiField(EveryUplink):
    test, title, by_crc = "TPL-01", "CI-field", True
    proven = "The CI-field is 20 in INSTPING, DATA and RESPONSE"

    def on_uplink(self, heard: Observation) -> None:
        ci_field = link_field(heard, "ci_field")
        if ci_field == CI_WIZE:
            self.credit(heard.flow, heard)
        elif crc_ok(heard) and heard.trust.verified:
            self.fail(f"The CI-field of {heard.flow} is {ci_field:02X}, not 20", heard)
        else:
            self.doubt(f"The CI-field is {ci_field:02X} in a frame that may be damaged, or not Wize", heard)


class Control(EveryUplink):
    test, title, by_crc = "TPL-02", "L6Ctrl", True
    needs = "an INSTPING, ciphered DATA, and responses to a command under Kenc and to one under Kchg"
    proven = "L6Ctrl has version 1, the reserved bit clear, and the right key index for each message"
    parts = (*EveryUplink.parts, _UNDER_KCHG)

    def on_frame(self, heard: Observation) -> None:
        if heard.uplink and crc_ok(heard) and has_problem(heard, "unknown_version"):
            self.fail(f"The version bits of {heard.flow} are not 001", heard)

    def on_uplink(self, heard: Observation) -> None:
        pres, flow, key = heard.pres, heard.flow, heard.pres["key_index"]
        if has_problem(heard, "maybe_not_wize"):
            return
        if pres["version"] != 1:
            self.fail(f"The version bits of {flow} are {pres['version']:03b}, not 001", heard)
        elif pres["reserved"]:
            self.fail(f"The reserved bit is set in {flow}", heard)
        elif flow == "INSTPING" and key != IN_CLEAR:
            self.fail(f"INSTPING names key {key}, not 0", heard)
        elif flow == "DATA" and key == KCHG_INDEX:
            self.fail_if(heard.step == "next" and crc_ok(heard), "DATA names key 15, which is Kchg", heard)
        elif flow == "INSTPING" or (flow == "DATA" and key != IN_CLEAR):
            self.credit(flow, heard)

    def on_trial(self, trial: Trial) -> None:
        if trial.response is None or trial.faults or has_problem(trial.response, "maybe_not_wize"):
            return
        asked, used = trial.command.pres["key_index"], trial.response.pres["key_index"]
        if asked == used != IN_CLEAR:
            self.credit(_UNDER_KCHG if used == KCHG_INDEX else "RESPONSE", *trial.frames)
        elif asked != used and trial.asked and trial.data:
            self.fail_on(trial, f"The response to a command under key {asked} names key {used}")


class NetworkId(Carried):
    test, title, parameter = "TPL-03", "Network identifier", "L6NETWID"
    needs = EveryUplink.needs + ", and a read of L6NETWID"
    proven = "INSTPING, DATA and RESPONSE carry the value of L6NETWID"

    def shown(self, heard: Observation) -> int | None:
        return heard.pres.get("network_id")

    def on_trial(self, trial: Trial) -> None:
        super().on_trial(trial)
        data, read = trial.data, trial.read.get(self.parameter)
        if data and read is not None and self.shown(data) not in (read, None) and data.step in NEW_STEPS:
            text = f"The device reports L6NETWID={read} just after DATA that came with {self.shown(data)}"
            self.fail_if(trial.certain and trial.follows, text, data, *trial.frames)


class MessageCounter(EveryUplink):
    test, title = "TPL-04", "Counter"
    needs = "two INSTPING frames in a row, two DATA frames in a row, and two commands answered"
    proven = "L6Cpt goes up by one in INSTPING and in DATA, and each RESPONSE has its command's"

    answered: tuple[int | None, tuple[int, ...]] | None = None
    data_moved = False
    """Since the last ping, which shows that the device did not start anew."""

    def __init__(self, case: Case) -> None:
        super().__init__(case)
        self.stuck: dict[str, tuple[int, ...]] = {}

    def on_uplink(self, heard: Observation) -> None:
        flow, last = heard.flow or "", self.case.latest.get(heard.flow)
        if flow == "RESPONSE" or last is None:
            return
        if heard.step == "next":
            self.credit(flow, last, heard)
        elif heard.end is None and heard.step in ("late", "reset"):
            self.doubt(f"The counter of {flow} goes back, or the frames are out of order", last, heard)
        if heard.counter != last.counter:
            self.stuck.pop(flow, None)
        elif heard.step == "reused" or (flow == "INSTPING" and self.data_moved):
            self._stuck(flow, last, heard)
        self.data_moved = flow == "DATA" and (self.data_moved or heard.step == "next")

    def _stuck(self, flow: str, last: Observation, heard: Observation) -> None:
        frames = self.stuck[flow] = (*self.stuck.get(flow, (last.number,)), heard.number)[:_STUCK_AT_START]
        if len(frames) >= (_STUCK_AT_START if flow == "DATA" and heard.counter in (0, 1) else _STUCK):
            self.fail_if(
                True, f"{len(frames)} different {flow} messages have counter {heard.counter}", *frames
            )

    def on_trial(self, trial: Trial) -> None:
        command, response = trial.command, trial.exchange.response
        if response is None or not intact(response):
            return
        if command.counter != response.counter:
            text = f"The response to command {command.counter} has counter {response.counter}"
            self.fail_if(trial.prompt and on_time(trial.data, command), text, *trial.frames)
        elif self.answered is None:
            self.answered = command.counter, numbers(*trial.frames)
        elif self.answered[0] != command.counter:
            self.credit("RESPONSE", *self.answered[1], *trial.frames)


class ApplicationId(EveryUplink):
    """DATA of a second application is allowed, and so are the ids of APP-INSTALL and APP-ADMIN."""

    test, title, keys = "TPL-05", "Application identifier", True
    needs = EveryUplink.needs + ", and a read of L6APP"
    proven = "INSTPING, DATA and RESPONSE carry the value of L6APP, or their common layer's id"

    primary: tuple[int, int] | None = None
    """L6APP, and the frame that reported it."""
    data_ids = messages = 0
    """A bit for each id that DATA carried, and how many messages there were."""

    def conclude(self) -> None:
        if self.primary and self.messages >= _MANY_MESSAGES and not self.data_ids >> self.primary[0] & 1:
            text = f"None of {self.messages} DATA messages carries L6APP ({self.primary[0]:02X})"
            self.fail(text, self.primary[1], self.case.latest["DATA"])

    def on_uplink(self, heard: Observation) -> None:
        if heard.flow == "DATA" and "app_id" in heard.pres:
            self.data_ids |= 1 << heard.pres["app_id"]
            self.messages += heard.step in NEW_STEPS
        if (primary := self.case.known.get("L6APP")) is not None:
            self._compare(heard, primary, None)

    def on_trial(self, trial: Trial) -> None:
        if (primary := trial.read.get("L6APP")) is None or (response := trial.response) is None:
            return
        self.primary = primary, response.number
        for heard in self.case.latest.values():
            self._compare(heard, primary, response)
        used = response.pres.get("app_id")
        echoed = used == trial.command.pres.get("app_id") and not (
            trial.data and used == trial.data.pres.get("app_id")
        )
        if used not in (None, primary, _COMMON_APPLICATIONS["RESPONSE"]) and not echoed:
            self.fail_on(trial, f"The device reports L6APP={primary:02X} in a frame with L6App {used:02X}")

    def _compare(self, heard: Observation, primary: int, reading: Observation | None) -> None:
        used = heard.pres.get("app_id")
        if used in (primary, _COMMON_APPLICATIONS.get(heard.flow or "", primary)):
            self.credit(heard.flow, heard, reading)
        elif heard.flow == "INSTPING" and used is not None:
            text = f"INSTPING has L6App {used:02X}, which is neither FC nor L6APP ({primary:02X})"
            self.fail_if(True, text, heard, reading)


class Encryption(EveryUplink):
    """DATA has no common layout, so only a response can show that its bytes decipher to sense."""

    test, title, keys = "TPL-06", "Encryption", True
    needs = "an INSTPING, ciphered DATA, and a ciphered command with its response"
    proven = "INSTPING is in clear, DATA is under Kenc, and RESPONSE deciphers to the answer to its command"

    garbled: tuple[int, ...] = ()

    def on_uplink(self, heard: Observation) -> None:
        in_clear = heard.pres["key_index"] == IN_CLEAR
        if heard.flow == "INSTPING" and not in_clear:
            self.fail("INSTPING is ciphered", heard)
        elif heard.flow == "INSTPING" or (heard.flow == "DATA" and not in_clear and verifies(heard, "kenc")):
            self.credit(heard.flow, heard)

    def on_trial(self, trial: Trial) -> None:
        response = trial.response
        if (
            response is None
            or trial.command_id not in COMMANDS
            or trial.command.pres["key_index"] == IN_CLEAR
        ):
            return
        if response.pres["key_index"] == IN_CLEAR:
            self.fail_on(trial, "The response to a ciphered command is in clear")
        elif trial.answer:
            self.credit("RESPONSE", *trial.frames)
        elif verifies(response, "kenc") and (response.frame.plaintext or b"\0")[0] != trial.command_id:
            if message_as_sent(response).startswith(bytes([trial.command_id or 0, 0])):
                self.fail_on(trial, "The response names a key, but its bytes are in clear")
            elif trial.certain:
                self.garbled = (*self.garbled, *numbers(*trial.frames))[:4]

    def conclude(self) -> None:
        if self.garbled and "RESPONSE" not in self.credits:
            text = "No response deciphers to the id of its command, though HashKenc verifies"
            self.fail_if(len(self.garbled) == 4, text, *self.garbled)


class _Hash(EveryUplink):
    """A hash that fails is the device's fault only where the capture shows that our key is the device's."""

    keys = by_crc = True
    check: ClassVar[str]
    key_field: ClassVar[str]
    """The field that chooses the key."""

    def __init__(self, case: Case) -> None:
        super().__init__(case)
        self.good: dict[int | None, tuple[int, int]] = {}
        """By `key_field`: the stretch and the number of the last frame that verified."""
        self.bad: tuple[int | None, int] | None = None

    def on_uplink(self, heard: Observation) -> None:
        result, key = heard.frame.checks[self.check], heard.pres.get(self.key_field)
        if result == "bad" and heard.step in (None, *NEW_STEPS):
            self.doubt(f"{self.title} fails in {heard.flow}: the device is wrong, or the key ring is", heard)
            self.bad = (key, heard.number) if key in self.good else None
        elif result == "ok":
            self.credit(heard.flow, heard)
            if self.bad and self.bad[0] == key:
                stretch, before = self.good[key]
                if stretch == self.case.stretch:
                    text = f"{self.title} fails between two frames in which it verifies"
                    self.suspect(text, before, self.bad[1], heard)
                self.bad = None
            self.good[key] = self.case.stretch, heard.number

    def on_trial(self, trial: Trial) -> None:
        command = trial.command
        # The response to a WRITEKEY that we cannot read may be under the new key.
        unread = command.pres["key_index"] == KCHG_INDEX and not command.app
        if trial.response is None or trial.faults or unread or not verifies(command, self.check):
            return
        for heard in filter(None, (trial.response, trial.data)):
            same_key = heard.pres.get(self.key_field) == command.pres.get(self.key_field)
            if same_key and heard.frame.checks[self.check] == "bad" and heard.step != "repeat":
                text = f"{self.title} fails in {heard.flow}, under the key of a command that the device took"
                self.fail_on(trial, text, heard)


class HashKenc(_Hash):
    test, title, check, key_field = "TPL-07", "L6HashKenc", "kenc", "key_index"
    proven = "L6HashKenc verifies in INSTPING under Kmac, and in DATA and RESPONSE under their keys"

    def on_uplink(self, heard: Observation) -> None:
        super().on_uplink(heard)
        if heard.flow == "INSTPING" and heard.frame.checks["kenc"] == "bad" and verifies(heard, "kmac"):
            # One HashKmac in 65,536 verifies under any key, so it takes a second.
            other = next((each for each in self.case.latest.values() if verifies(each, "kmac")), None)
            if other and heard.pres["key_index"] == IN_CLEAR:
                self.fail(
                    "L6HashKenc fails in INSTPING, though L6HashKmac verifies under the same key", heard
                )


class HashKmac(_Hash):
    test, title, check, key_field = "TPL-09", "L6HashKmac", "kmac", "network_id"
    proven = "L6HashKmac verifies in INSTPING, DATA and RESPONSE"


class Roaming(Manual):
    test, title = "TPL-13", "Roaming (optional)"
    needs = "nothing yet: version 1 of the protocol asks nothing of a device for roaming"
