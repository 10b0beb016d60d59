"""PHY-05 to PHY-07: carrier frequency and output power."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from dissectors.layer import Record
from dissectors.wize.commands import WRITEPARAMETERS
from wizesniff.analysis.exchanges import SLACK_S, Ping
from wizesniff.analysis.observation import Observation
from wizesniff.conformance.wize.command_outcome import CommandOutcome, values
from wizesniff.conformance.wize.evidence import DAY_S, is_evidence, midnights_between, numbers, verifies
from wizesniff.conformance.wize.facts import DeviceFacts
from wizesniff.conformance.wize.rule import CommandRule, Rule

_OFFSET = "TX_FREQ_OFFSET"
_TOLERANCE_HZ = 1500
_WM2400_TOLERANCE_HZ = 2000
_DB_PER_STEP = 6
_SATURATED_DBM = -30
_MAX_METERS = 8


def _measuring_pongs(ping: Ping) -> list[Observation]:
    return [
        pong
        for pong in ping.pongs
        if is_evidence(pong) and verifies(pong, "kmac") and "gateway_id" in pong.app
    ]


class _Calibration(NamedTuple):
    receiver: str | None
    bias_hz: float
    frame: int


class FrequencyAccuracy(Rule):
    """A sniffer's own crystal is too poor for this, but a gateway's must be good, and each pong has its figure."""

    test, title, keys, chance = "PHY-05", "Frequency accuracy", True, "pong"
    needs = "a pong that reports a carrier error other than 0, before any write of TX_FREQ_OFFSET"

    factory_hz: int | None = None
    """TX_FREQ_OFFSET, if it was read before any write."""
    detuned_hz: int | None = None
    """What the last write added to that."""
    calibration: _Calibration | None = None
    least_hz = most_hz = 0
    least_frame = most_frame = 0

    def on_command(self, outcome: CommandOutcome) -> None:
        if self.detuned_hz is None and _OFFSET in outcome.read:
            self.factory_hz = outcome.read[_OFFSET]
        asked = outcome.to_write if outcome.accepted or (outcome.opener and not outcome.answer) else {}
        if _OFFSET in asked:
            self.detuned_hz = asked[_OFFSET] - (self.factory_hz or 0)

    def on_uplink(self, seen: Observation) -> None:
        """Once a gateway has shown a receiver's own error, that receiver can show a large move."""
        radio, calibration = seen.frame.radio, self.calibration
        if calibration and radio.freq_offset_hz is not None and radio.receiver == calibration.receiver:
            error = radio.freq_offset_hz - calibration.bias_hz
            if min(abs(error), abs(error - (self.detuned_hz or 0))) > _WM2400_TOLERANCE_HZ:
                text = (
                    f"By the receiver, the carrier has moved to {error:+.0f} Hz since a gateway measured it"
                )
                self.question(text, calibration.frame, seen)

    def on_ping(self, ping: Ping) -> None:
        radio = ping.ping.frame.radio
        for pong in _measuring_pongs(ping):
            error = pong.pres.get("freq_error_hz")
            if error and radio.freq_offset_hz is not None:
                self.calibration = _Calibration(radio.receiver, radio.freq_offset_hz - error, pong.number)
            if not error:
                self.set_aside(
                    "The pongs report a carrier error of 0, as an emulator does that measures nothing", pong
                )
            elif self.detuned_hz is None:
                self.chances += 1
                if abs(error) > self.most_hz:
                    self.most_hz, self.most_frame = abs(error), pong.number
                if not 0 < self.least_hz <= abs(error):
                    self.least_hz, self.least_frame = abs(error), pong.number
            elif min(abs(error), abs(error - self.detuned_hz)) > _TOLERANCE_HZ:
                text = f"A gateway measured the carrier {abs(error)} Hz off, after a write of {_OFFSET}"
                self.doubt(f"{text} worth {self.detuned_hz:+} Hz; {_TOLERANCE_HZ} Hz is allowed", pong)
            else:
                self.chances += 1
                self.set_aside(f"The pongs came after a write of {_OFFSET}, which moves the carrier", pong)

    def conclude(self) -> None:
        allowed = f"{_TOLERANCE_HZ} Hz is allowed"
        if self.least_hz > _WM2400_TOLERANCE_HZ:
            text = f"Every gateway measured the carrier at least {self.least_hz} Hz off; {allowed}"
            self.fail_if(True, text, self.least_frame)
        elif self.most_hz > _TOLERANCE_HZ:
            text = f"Gateways measured the carrier {self.least_hz} to {self.most_hz} Hz off; {allowed}"
            self.doubt(
                f"{text}, or {_WM2400_TOLERANCE_HZ} at WM2400. Use a spectrum analyser", self.most_frame
            )
        elif self.most_hz:
            self.proven = (
                f"By the gateways' measurement, the carrier is at most {self.most_hz} Hz off; {allowed}"
            )
            self.show("", self.most_frame)


class _Level(NamedTuple):
    value: float
    frame: int


@dataclass(slots=True)
class _Shift:
    expected: float
    from_known: bool
    """The old value was seen, not assumed."""
    before: dict[str | None, _Level]
    frames: tuple[int, ...]
    is_made: bool = False
    wrong: tuple[int, ...] = ()
    """The latest frames in a row that do not show it."""
    by: float = 0
    """What the last of those shows."""


class _Adjustable(CommandRule):
    """Compares what one receiver or gateway measured before and after a write."""

    times, chance = True, "change"
    parameter: ClassVar[str]
    unit: ClassVar[str]
    per_count: ClassVar[int]
    smallest: ClassVar[float]
    """A smaller shift is lost in the noise."""

    shift: _Shift | None = None
    stretch = 0

    def __init__(self, facts: DeviceFacts) -> None:
        super().__init__(facts)
        self.levels: dict[str | None, _Level] = {}

    def of_uplink(self, seen: Observation) -> float | None:
        raise NotImplementedError

    def of_pong(self, pong: Observation) -> float | None:
        raise NotImplementedError

    def shows(self, shift: _Shift, by: float) -> bool:
        raise NotImplementedError

    def part(self, shift: _Shift) -> str | None:
        return ""

    def concerns(self, asked: Record) -> bool:
        return asked.get("command_id") == WRITEPARAMETERS and self.parameter in values(asked)

    def on_uplink(self, seen: Observation) -> None:
        # The response to the write itself could fall on either side of the change.
        if seen.flow != "RESPONSE":
            self._measure(seen.frame.radio.receiver, self.of_uplink(seen), seen)

    def on_ping(self, ping: Ping) -> None:
        for pong in _measuring_pongs(ping):
            self._measure(f"{pong.app['gateway_id']}/{pong.app['modem_id']}", self.of_pong(pong), pong)

    def on_command(self, outcome: CommandOutcome) -> None:
        if (self._lost_track() or not self.levels) and outcome.data and not self.shift:
            self.on_uplink(outcome.data)
        if (new := outcome.written.get(self.parameter)) is None:
            return
        self.conclude()
        old, frames = self.facts.known.get(self.parameter), numbers(*outcome.frames)
        shift = _Shift((new - (old or 0)) * self.per_count, old is not None, self.levels, frames)
        self.shift, self.levels = None, {}
        if abs(shift.expected) >= self.smallest and not shift.before:
            self.set_aside(
                f"A write of {self.parameter} was set aside: nothing was measured before it", *frames
            )
        elif abs(shift.expected) >= self.smallest:
            self.shift = shift

    def _measure(self, meter: str | None, value: float | None, seen: Observation) -> None:
        self._lost_track()
        if value is None or (meter not in self.levels and len(self.levels) >= _MAX_METERS):
            return
        self.levels[meter] = _Level(value, seen.number)
        if self.shift and (before := self.shift.before.get(meter)):
            self.compare(self.shift, value - before.value, before.frame, seen)

    def compare(self, shift: _Shift, by: float, before: int, seen: Observation) -> None:
        if self.shows(shift, by):
            if not shift.is_made:
                self.credit(self.part(shift), before, *shift.frames, seen)
            shift.is_made, shift.wrong = True, ()
            return
        shift.wrong, shift.by = (before, *shift.wrong[1:3], seen.number), by
        # Twice, since one measurement may be off.
        if len(shift.wrong) == 3:
            self._not_made(shift)

    def _not_made(self, shift: _Shift) -> None:
        text = f"The device accepted a change of {shift.expected:+g} {self.unit} in {self.parameter}"
        text, frames = f"{text}, but moved by {shift.by:+g} {self.unit}", (*shift.frames, *shift.wrong)
        if shift.is_made:
            self.question(f"{text} in the end", *frames)
        elif not shift.from_known:
            self.set_aside(f"{text}; the value before was not read, and is taken to be 0", *frames)
        elif len(shift.wrong) > 2 and abs(shift.by) < abs(shift.expected) / 4:
            self.suspect(text, *frames)
        else:
            self.question(text, *frames)

    def conclude(self) -> None:
        if self.shift and len(self.shift.wrong) == 2 and not self.shift.is_made:
            self._not_made(self.shift)

    def _lost_track(self) -> bool:
        if self.stretch == self.facts.stretch:
            return False
        if self.shift:
            text = f"A write of {self.parameter} was set aside: a command after it was missed, or not read"
            self.set_aside(text, *self.shift.frames)
        self.stretch, self.shift, self.levels = self.facts.stretch, None, {}
        return True


class FrequencyAdjustment(_Adjustable):
    test, title = "PHY-06", "Frequency adjustment"
    needs = "TX_FREQ_OFFSET changed by 500 Hz or more, and the carrier measured before and after"
    proven = "The carrier followed each change of TX_FREQ_OFFSET, to within a quarter"
    parameter, unit, per_count, smallest = _OFFSET, "Hz", 1, 500

    def of_uplink(self, seen: Observation) -> float | None:
        return seen.frame.radio.freq_offset_hz

    def of_pong(self, pong: Observation) -> float | None:
        return pong.pres.get("freq_error_hz") or None

    def shows(self, shift: _Shift, by: float) -> bool:
        # Once made, the carrier may wander with the temperature.
        return abs(by - shift.expected) <= abs(shift.expected) * (3 / 4 if shift.is_made else 1 / 4)


class PowerManagement(_Adjustable):
    test, title = "PHY-07", "Output power management"
    needs = "TX_POWER lowered, then no command for TX_DELAY_FULLPOWER days, with signal levels"
    proven = "The level fell with TX_POWER, and came back after TX_DELAY_FULLPOWER without a command"
    parts = ("the fall in level", "the return to full power")
    parameter, unit, per_count, smallest = "TX_POWER", "dB", -_DB_PER_STEP, _DB_PER_STEP

    last_command = 0.0
    """When the last came that the device may have taken."""
    unconfirmed = False
    """The return has been credited, but a missed command may have caused it."""

    def of_uplink(self, seen: Observation) -> float | None:
        return _unsaturated(seen.frame.radio.rssi_dbm)

    def of_pong(self, pong: Observation) -> float | None:
        return _unsaturated(pong.app["rssi_dbm"])

    def shows(self, shift: _Shift, by: float) -> bool:
        return by / shift.expected >= (1 / 4 if shift.is_made else 1 / 2)

    def part(self, shift: _Shift) -> str | None:
        return self.parts[0] if shift.expected < 0 else None

    def on_command(self, outcome: CommandOutcome) -> None:
        if outcome.follows or outcome.response or (outcome.opener and not outcome.faults):
            if self.unconfirmed and not outcome.follows:
                text = "The level came back, but a command that was missed may have asked for that"
                self.set_aside(text, *self.credits.pop(self.parts[1]), outcome.command)
            self.unconfirmed, self.last_command = False, outcome.command.end or 0
        super().on_command(outcome)

    def compare(self, shift: _Shift, by: float, before: int, seen: Observation) -> None:
        facts, now, is_low = self.facts, seen.end or 0, self.shows(shift, by)
        days, answered_at = facts.known.get("TX_DELAY_FULLPOWER"), facts.answered_at or 0
        if (
            is_low
            or not facts.may_be_at_full_power(now)
            or (shift.expected > 0 and not facts.known.get("TX_POWER"))
        ):
            # Fading alone may move the level for a while, so a rise is watched only until it is made.
            if shift.expected < 0 or not shift.is_made:
                super().compare(shift, by, before, seen)
            quiet = now - max(self.last_command, answered_at)
            if is_low and shift.expected < 0 and days and quiet > (days + 1) * DAY_S + SLACK_S:
                text = f"The level is still {-by:g} dB down after {quiet / DAY_S:.1f} days without a command"
                self.suspect(f"{text}; TX_DELAY_FULLPOWER is {days}", *shift.frames, seen)
            return
        self.shift = None
        facts.known.pop("TX_POWER", None)
        # A device may count days from the command, or count midnights.
        if shift.is_made and shift.expected < 0 and days and midnights_between(answered_at, now) >= days:
            self.unconfirmed |= self.parts[1] not in self.credits
            self.credit(self.parts[1], seen)
        else:
            text = "The level is at full power, but the capture does not show that TX_DELAY_FULLPOWER had run out"
            self.set_aside(text, *shift.frames, seen)


def _unsaturated(level_dbm: float | None) -> float | None:
    return level_dbm if level_dbm is not None and level_dbm < _SATURATED_DBM else None
