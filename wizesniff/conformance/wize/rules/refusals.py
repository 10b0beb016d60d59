"""TPL-10 to TPL-12b: commands that a device must ignore."""

from typing import ClassVar, NamedTuple

from dissectors.wize.commands import ANNDOWNLOAD, KEY_COMMANDS, WRITEKEY
from wizesniff.analysis.exchanges import SLACK_S
from wizesniff.analysis.observation import NEW_STEPS, Observation, seconds_between
from wizesniff.conformance.wize.command_outcome import Fault, Trial
from wizesniff.conformance.wize.evidence import (
    TIMING_TOLERANCE_S,
    channel_of,
    crc_ok,
    kmac_of,
    modulation_of,
    starts_after,
    verifies,
)
from wizesniff.conformance.wize.facts import Case
from wizesniff.conformance.wize.rule import Finding, Rule, numbers

_ORDINARY, _FOR_KEYS = _BOTH_KINDS = ("a command such as READPARAMETERS", "WRITEKEY")
_KCHG_NOT_USED = {WRITEKEY: 3, ANNDOWNLOAD: 5}
_WINDOW_PARAMETERS = (
    "EXCH_RX_DELAY",
    "EXCH_RX_LENGTH",
    "EXCH_RESPONSE_DELAY",
    "RF_DOWNLINK_CHANNEL",
    "RF_DOWNLINK_MOD",
)


class _Aim(NamedTuple):
    """How a command was sent."""

    delay_s: float
    rest: tuple[object, ...]

    @classmethod
    def of(cls, trial: Trial) -> "_Aim":
        command = trial.command
        rest = (channel_of(command), modulation_of(command), command.pres.get("app_id"))
        return cls(starts_after(trial.data, command) or 0, rest)

    def matches(self, other: "_Aim") -> bool:
        return self.rest == other.rest and abs(self.delay_s - other.delay_s) <= TIMING_TOLERANCE_S / 2


class _Control(NamedTuple):
    """A sound command that was answered."""

    aim: _Aim
    response_s: float
    frames: tuple[int, ...]


class _Silence(NamedTuple):
    aim: _Aim
    time: float
    receiver: str | None
    frames: tuple[int, ...]
    control: _Control | None


class _Refusal(Rule):
    """Silence counts if the command had no other fault, and a sound one sent the same way was answered."""

    keys = times = by_crc = True
    fault: ClassVar[Fault]
    flaw: ClassVar[str]
    """The fault, in words that follow "a command with"."""

    control: _Control | None = None
    unproven: Finding | None = None

    def __init__(self, case: Case) -> None:
        super().__init__(case)
        self.silences: dict[str, _Silence] = {}

    @property
    def proven(self) -> str:  # type: ignore[override]
        return f"The device ignored {'commands' if self.parts[0] else 'a command'} with {self.flaw}"

    def part(self, trial: Trial) -> str:
        if not self.parts[0]:
            return ""
        return _FOR_KEYS if trial.command.app.get("command_id") in KEY_COMMANDS else _ORDINARY

    def answered(self, trial: Trial, response: Observation) -> None:
        self.fail_on(trial, f"The device answered a command with {self.flaw}")

    def on_trial(self, trial: Trial) -> None:
        if not trial.faults:
            self._note_control(trial)
        elif self.fault in trial.faults and trial.response:
            self.answered(trial, trial.response)
        elif trial.faults == {self.fault}:
            self._note_silence(trial)

    def conclude(self) -> None:
        heard_until = self.case.capture.heard_until
        for part, silence in self.silences.items():
            control = silence.control
            if control and heard_until.get(silence.receiver, 0) > silence.time + control.response_s + SLACK_S:
                self.credit(part, *silence.frames, *control.frames)
            elif control:
                self._unproven("the receiver that hears the device stopped too soon", *silence.frames)
            else:
                self._unproven("no sound command that was sent the same way was answered", *silence.frames)
        if self.unproven and len(self.credits) < len(self.parts):
            self.doubt(self.unproven.text, *self.unproven.frames)

    def _note_control(self, trial: Trial) -> None:
        if not (trial.certain and trial.data):
            return
        control = _Control(_Aim.of(trial), seconds_between(*trial.frames) or 0, numbers(*trial.frames))
        for part, silence in self.silences.items():
            if silence.control is None and silence.aim.matches(control.aim):
                self.silences[part] = silence._replace(control=control)
        moves_window = trial.opaque or any(name in trial.written for name in _WINDOW_PARAMETERS)
        self.control = None if moves_window else control

    def _note_silence(self, trial: Trial) -> None:
        command, data, part = trial.command, trial.data, self.part(trial)
        if data is None or not self.case.capture.was_silent(trial):
            why = trial.exchange.doubt or "a frame in the window could not be read"
            self._unproven(why if data else "no DATA frame was heard just before it", command)
        elif not self._is_otherwise_sound(command, data):
            self._unproven("a missing key or CRC leaves open what else was wrong with it", command)
        elif part not in self.silences or self.silences[part].control is None:
            aim, frames = _Aim.of(trial), numbers(data, command)
            control = self.control if self.control and self.control.aim.matches(aim) else None
            self.silences[part] = _Silence(aim, command.end or 0, data.frame.radio.receiver, frames, control)

    def _is_otherwise_sound(self, command: Observation, data: Observation) -> bool:
        """The DATA frame shows that our keys are the device's, and which Kmac it has now."""
        kmac = kmac_of(data, self.case.capture.keys.kmac(data.pres.get("network_id")))
        if kmac is None or not verifies(data, "kenc"):
            return False
        if self.fault == "kenc":
            return (
                command.pres["key_index"] == data.pres["key_index"] and kmac_of(command, [kmac]) is not None
            )
        signed = kmac_of(command, [kmac]) or (self.fault == "network" and verifies(command, "kmac"))
        vouched = crc_ok(command) or self.fault != "ci"
        return bool(signed or self.fault == "kmac") and verifies(command, "kenc") and vouched

    def _unproven(self, why: str, *frames: Observation | int) -> None:
        text = f"No response to a command with {self.flaw} was heard, but {why}"
        self.unproven = self.unproven or Finding(text, numbers(*frames))


class WrongHashKmac(_Refusal):
    test, title, fault, flaw = "TPL-10", "Downlink L6HashKmac error", "kmac", "a wrong L6HashKmac"
    needs = "a command with only L6HashKmac wrong, silence, and a sound command answered"

    def answered(self, trial: Trial, response: Observation) -> None:
        # If the response fails too, it is our key that is wrong.
        if verifies(response, "kmac") and trial.data and verifies(trial.data, "kmac"):
            super().answered(trial, response)


class WrongHashKenc(_Refusal):
    test, title, fault, flaw = "TPL-11", "Downlink L6HashKenc error", "kenc", "a wrong L6HashKenc"
    needs = "a command with only L6HashKenc wrong, silence, and a sound command answered"

    def answered(self, trial: Trial, response: Observation) -> None:
        if verifies(response, "kenc") and response.pres["key_index"] == trial.command.pres["key_index"]:
            super().answered(trial, response)


class _Mismatch(_Refusal):
    """A repeated DATA frame may show a value that has since changed, so the next new one must show it too."""

    field: ClassVar[str]
    by_crc = False

    accused: tuple[int | None, bool, tuple[int, ...]] | None = None
    vouched: int | None = None
    """The value in the last sound exchange, which shows that DATA is not simply wrong about it."""

    def on_trial(self, trial: Trial) -> None:
        if trial.response and trial.data and not trial.faults:
            own = trial.data.pres.get(self.field)
            self.vouched = own if trial.response.pres.get(self.field) == own else self.vouched
        super().on_trial(trial)

    def answered(self, trial: Trial, response: Observation) -> None:
        own = trial.data.pres.get(self.field) if trial.data else None
        certain = trial.certain and own in (response.pres.get(self.field), self.vouched)
        self.accused = self.accused or (own, certain, numbers(trial.data, *trial.frames))

    def on_uplink(self, heard: Observation) -> None:
        if self.accused and heard.flow == "DATA" and heard.step in NEW_STEPS:
            self._decide(heard.pres.get(self.field) == self.accused[0])

    def conclude(self) -> None:
        self._decide(self.case.stretch == 0)
        super().conclude()

    def _decide(self, unchanged: bool) -> None:
        if self.accused:
            (_, certain, frames), self.accused = self.accused, None
            self.fail_if(certain and unchanged, f"The device answered a command with {self.flaw}", *frames)


class WrongNetwork(_Mismatch):
    test, title, fault, flaw = "TPL-12", "Downlink L6NetwID error", "network", "another network's id"
    needs = "a command with only the network id wrong, silence, and a sound command answered"
    field = "network_id"


class WrongKeyIndex(_Mismatch):
    """The test wants silence; the Common Application Layers (4.4.1.3) want an error if Kchg was not used."""

    test, title, fault, flaw = "TPL-11b", "Downlink L6KeySel error", "key", "a wrong key index"
    needs = "a READPARAMETERS and a WRITEKEY under a wrong key, silence, and a sound command answered"
    field, parts = "key_index", _BOTH_KINDS

    def answered(self, trial: Trial, response: Observation) -> None:
        reply, asked = response.app, trial.command.app.get("command_id")
        if reply and reply.get("error_code", 0) == _KCHG_NOT_USED.get(reply["command_id"]):
            self.credit(_FOR_KEYS, *trial.frames)
            self.remark(
                "It refused the one that hands over a key with an error, as the application layer says"
            )
        elif not reply and asked in (None, *KEY_COMMANDS):
            self.doubt(f"The device answered a command with {self.flaw}, perhaps to refuse it", *trial.frames)
        elif asked in KEY_COMMANDS:
            self.fail_on(trial, "The device did not refuse a command that hands over a key without Kchg")
        else:
            super().answered(trial, response)


class WrongCiField(_Refusal):
    test, title, fault, flaw = "TPL-12b", "Downlink CI-field error", "ci", "a wrong CI-field"
    needs = "a READPARAMETERS and a WRITEKEY with a wrong CI-field, silence, and a sound command answered"
    parts = _BOTH_KINDS

    def answered(self, trial: Trial, response: Observation) -> None:
        # No hash covers the CI-field, and a device that itself uses another one fails TPL-01.
        if crc_ok(trial.command) and trial.data:
            super().answered(trial, response)
