"""TPL-10 to TPL-12b: commands that a device must ignore."""

from typing import ClassVar, NamedTuple

from dissectors.wize.commands import (
    ANNDOWNLOAD,
    KEY_COMMANDS,
    WRITEKEY,
)
from wizesniff.analysis.exchanges import SLACK_S
from wizesniff.analysis.observation import NEW_STEPS, Observation, seconds_between
from wizesniff.conformance.wize.command_outcome import CommandOutcome, Fault
from wizesniff.conformance.wize.evidence import (
    TIMING_TOLERANCE_S,
    channel_of,
    crc_ok,
    grain_s,
    kmac_of,
    modulation_of,
    numbers,
    starts_after,
    verifies,
)
from wizesniff.conformance.wize.facts import DeviceFacts
from wizesniff.conformance.wize.obedience import Obedience, Sign
from wizesniff.conformance.wize.rule import Rule

_BEYOND_CHANCE = 0.001
_MOST_WAITING = 64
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
    def of(cls, outcome: CommandOutcome) -> "_Aim":
        command = outcome.command
        rest = (channel_of(command), modulation_of(command), command.pres.get("app_id"))
        return cls(starts_after(outcome.data, command) or 0, rest)

    def matches(self, other: "_Aim") -> bool:
        return self.rest == other.rest and abs(self.delay_s - other.delay_s) <= TIMING_TOLERANCE_S / 2


class _Control(NamedTuple):
    """A sound command that was answered."""

    aim: _Aim
    response_s: float
    frames: tuple[int, ...]


class _Silence(NamedTuple):
    part: str
    aim: _Aim
    time: float
    receiver: str | None
    frames: tuple[int, ...]


class _Refusal(Rule):
    """Silence counts if the command had no other fault, a sound one sent the same way was answered, the receiver
    was not missing responses, and nothing later shows that the device obeyed.
    """

    keys = times = by_crc = True
    fault: ClassVar[Fault]
    flaw: ClassVar[str]
    """The fault, in words that follow "a command with"."""

    control: _Control | None = None
    silent = 0
    """Silences that have a control."""
    last: tuple[_Silence, _Control] | None = None
    """The last silence that has a control; the receiver may have stopped in it."""

    def __init__(self, facts: DeviceFacts) -> None:
        super().__init__(facts)
        self.waiting: list[_Silence] = []
        """For a control."""
        self.obedience = Obedience(facts)

    @property
    def proven(self) -> str:  # type: ignore[override]
        return f"The device ignored each command with {self.flaw}"

    def part(self, outcome: CommandOutcome) -> str:
        if not self.parts[0]:
            return ""
        return _FOR_KEYS if outcome.command.app.get("command_id") in KEY_COMMANDS else _ORDINARY

    def answered(self, outcome: CommandOutcome, response: Observation) -> None:
        self.fail_on(outcome, f"The device answered a command with {self.flaw}")

    def on_uplink(self, seen: Observation) -> None:
        if self.obedience.watching:
            self._obeyed(self.obedience.in_frame(seen))

    def on_command(self, outcome: CommandOutcome) -> None:
        exchange, response = outcome.exchange, outcome.response
        if not outcome.faults:
            self._obeyed(self.obedience.in_exchange(outcome))
            self._note_control(outcome)
        elif self.fault not in outcome.faults:
            return
        elif response and {"kmac", "kenc"} <= outcome.faults:
            text = "The device seems to answer a command with both hashes wrong, but that may be a stranger's"
            self.doubt(text, *outcome.frames)
        elif response:
            self.answered(outcome, response)
        elif outcome.faults != {self.fault}:
            if outcome.opener:
                self._unproven("it has another fault too", outcome.command)
        elif (reply := exchange.response or exchange.unread) and reply.counter == outcome.command.counter:
            text = f"Frame {reply.number} may be a response to a command with {self.flaw}"
            self.doubt(text, outcome.command, reply)
        else:
            self._obeyed(self.obedience.watch(outcome))
            self._note_silence(outcome)

    def _obeyed(self, signs: list[Sign]) -> None:
        for certain, what, frames in signs:
            text = f"The device did not answer a command with {self.flaw}, but {what}"
            if certain:
                self.fail_if(True, f"{text}, so it obeyed", *frames)
            else:
                self.doubt(text, *frames)

    def conclude(self) -> None:
        if self.last:
            silence, control = self.last
            due = silence.time + control.response_s + SLACK_S
            if self.facts.capture.heard_until.get(silence.receiver, 0) > due:
                self.credit(silence.part, *silence.frames, *control.frames)
            else:
                self._unproven("the receiver that hears the device stopped too soon", *silence.frames)
        for silence in self.waiting:
            self._unproven("no sound command that was sent the same way was answered", *silence.frames)
        sound = self.facts.unanswered
        # Enough silences outweigh a few lost responses.
        if self.silent and sound.missed and (sound.missed / sound.commands) ** self.silent > _BEYOND_CHANCE:
            frames = [number for part in self.credits.values() for number in part[:2]]
            why = f"nor to {sound.missed} of {sound.commands} sound commands: the receiver may have missed it"
            self.credits.clear()
            self.aside = None
            self._unproven(f"{why}. Send it more often", *frames, sound.first_missed)

    def _note_control(self, outcome: CommandOutcome) -> None:
        if not (outcome.certain and outcome.data):
            return
        took, frames = seconds_between(*outcome.frames) or 0, numbers(*outcome.frames)
        control, waiting, self.waiting = _Control(_Aim.of(outcome), took, frames), self.waiting, []
        for silence in waiting:
            self._pair(silence, control)
        moves_window = outcome.opaque or any(name in outcome.written for name in _WINDOW_PARAMETERS)
        self.control = None if moves_window else control

    def _note_silence(self, outcome: CommandOutcome) -> None:
        command, data = outcome.command, outcome.data
        if data is None or not self.facts.capture.was_silent(outcome):
            why = outcome.exchange.doubt or "a frame in the window could not be read"
            self._unproven(why if data else "no DATA frame of the device's was timed just before it", command)
        elif grain := grain_s(data.end, command.end):
            self._unproven(
                f"times in steps of {grain:g} s cannot show that it came in the window", data, command
            )
        elif not self._is_otherwise_sound(command, data):
            self._unproven("a missing key or CRC leaves open what else was wrong with it", command)
        else:
            receiver, frames = data.frame.radio.receiver, numbers(data, command)
            self._pair(
                _Silence(self.part(outcome), _Aim.of(outcome), command.end or 0, receiver, frames),
                self.control,
            )

    def _pair(self, silence: _Silence, control: _Control | None) -> None:
        if control is None or not control.aim.matches(silence.aim):
            self.waiting = [*self.waiting[-_MOST_WAITING:], silence]
            return
        self.silent += 1
        earlier, self.last = sorted(
            (self.last or (silence, control), (silence, control)), key=lambda each: each[0].time
        )
        if self.silent > 1:
            self.credit(earlier[0].part, *earlier[0].frames, *earlier[1].frames)

    def _is_otherwise_sound(self, command: Observation, data: Observation) -> bool:
        """The DATA frame shows that our keys are the device's, and which Kmac it has now."""
        kmac = kmac_of(data, self.facts.capture.keys.kmac(data.pres.get("network_id")))
        if kmac is None or not verifies(data, "kenc"):
            return False
        if self.fault == "kenc":
            return (
                command.pres["key_index"] == data.pres["key_index"] and kmac_of(command, [kmac]) is not None
            )
        signed = kmac_of(command, [kmac]) or (self.fault == "network" and verifies(command, "kmac"))
        vouched = crc_ok(command) or self.fault != "ci"
        return bool(signed or self.fault == "kmac") and verifies(command, "kenc") and vouched

    def _unproven(self, why: str, *frames: Observation | int | None) -> None:
        self.set_aside(f"No response to a command with {self.flaw} was heard, but {why}", *frames)


class WrongHashKmac(_Refusal):
    test, title, fault, flaw = "TPL-10", "Downlink L6HashKmac error", "kmac", "a wrong L6HashKmac"
    needs = "a command with only L6HashKmac wrong, silence, and a sound command answered"

    def answered(self, outcome: CommandOutcome, response: Observation) -> None:
        # If the response fails too, it is our key that is wrong.
        if verifies(response, "kmac") and outcome.data and verifies(outcome.data, "kmac"):
            super().answered(outcome, response)
        elif verifies(response, "kmac"):
            self.doubt(
                f"The device answered a command with {self.flaw}, or our Kmac is out of date", *outcome.frames
            )


class WrongHashKenc(_Refusal):
    test, title, fault, flaw = "TPL-11", "Downlink L6HashKenc error", "kenc", "a wrong L6HashKenc"
    needs = "a command with only L6HashKenc wrong, silence, and a sound command answered"

    def answered(self, outcome: CommandOutcome, response: Observation) -> None:
        if verifies(response, "kenc") and response.pres["key_index"] == outcome.command.pres["key_index"]:
            super().answered(outcome, response)
        else:
            self.doubt(
                f"The device answered a command with {self.flaw}, or the ring's key is wrong", *outcome.frames
            )


class _Mismatch(_Refusal):
    """A repeated DATA frame may show a value that has since changed, so the next new one must show it too."""

    field: ClassVar[str]
    by_crc = False

    accused: tuple[int | None, bool, tuple[int, ...]] | None = None
    is_new = False
    """The DATA frame before that command is known to be no repeat."""
    vouched: int | None = None
    """The value in the last sound exchange, which shows that DATA is not simply wrong about it."""

    def on_command(self, outcome: CommandOutcome) -> None:
        if outcome.response and outcome.data and not outcome.faults:
            own = outcome.data.pres.get(self.field)
            self.vouched = own if outcome.response.pres.get(self.field) == own else self.vouched
        super().on_command(outcome)

    def answered(self, outcome: CommandOutcome, response: Observation) -> None:
        own = outcome.data.pres.get(self.field) if outcome.data else None
        certain = outcome.certain and own in (response.pres.get(self.field), self.vouched)
        if not self.accused:
            self.accused = own, certain, numbers(outcome.data, *outcome.frames)
            self.is_new = outcome.data is not None and outcome.data.step in ("next", "gap")
            self.is_new |= self.facts.stretch == 0

    def on_uplink(self, seen: Observation) -> None:
        super().on_uplink(seen)
        if self.accused and seen.flow == "DATA" and seen.step in NEW_STEPS:
            self._decide(seen.pres.get(self.field) == self.accused[0])

    def conclude(self) -> None:
        self._decide(self.is_new)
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

    def answered(self, outcome: CommandOutcome, response: Observation) -> None:
        reply, asked = response.app, outcome.command.app.get("command_id")
        if reply and reply.get("error_code", 0) == _KCHG_NOT_USED.get(reply.get("command_id", 0)):
            self.credit(_FOR_KEYS, *outcome.frames)
            self.remark(
                "It refused the one that hands over a key with an error, as the application layer says"
            )
        elif not reply and asked in (None, *KEY_COMMANDS):
            self.doubt(
                f"The device answered a command with {self.flaw}, perhaps to refuse it", *outcome.frames
            )
        elif asked in KEY_COMMANDS:
            self.fail_on(outcome, "The device did not refuse a command that hands over a key without Kchg")
        else:
            super().answered(outcome, response)


class WrongCiField(_Refusal):
    test, title, fault, flaw = "TPL-12b", "Downlink CI-field error", "ci", "a wrong CI-field"
    needs = "a READPARAMETERS and a WRITEKEY with a wrong CI-field, silence, and a sound command answered"
    parts = _BOTH_KINDS

    def answered(self, outcome: CommandOutcome, response: Observation) -> None:
        # No hash covers the CI-field, and a device that itself uses another one fails TPL-01.
        if crc_ok(outcome.command) and outcome.data:
            super().answered(outcome, response)
        else:
            self.doubt(f"The device answered a command that we heard with {self.flaw}", *outcome.frames)
