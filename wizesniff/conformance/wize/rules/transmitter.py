"""PHY-05 to PHY-07: carrier frequency and output power."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from wizesniff.analysis.exchanges import SLACK_S, Ping
from wizesniff.analysis.observation import Observation
from wizesniff.conformance.wize.command_outcome import Trial
from wizesniff.conformance.wize.evidence import DAY_S, intact, midnights_between, verifies
from wizesniff.conformance.wize.facts import Case
from wizesniff.conformance.wize.rule import Rule, numbers

_TOLERANCE_HZ = 1500
_WM2400_TOLERANCE_HZ = 2000
_DB_PER_STEP = 6
_SATURATED_DBM = -30
_MAX_METERS = 8


def _measuring_pongs(ping: Ping) -> list[Observation]:
    return [
        pong for pong in ping.pongs if intact(pong) and verifies(pong, "kmac") and "gateway_id" in pong.app
    ]


class FrequencyAccuracy(Rule):
    """A sniffer's own crystal is too poor for this, but a gateway's must be good, and each pong has its figure."""

    test, title, keys = "PHY-05", "Frequency accuracy", True
    needs = "a pong that reports a carrier error other than 0, before any write of TX_FREQ_OFFSET"

    detuned = False
    least_hz = most_hz = 0
    least_frame = most_frame = 0

    def on_trial(self, trial: Trial) -> None:
        self.detuned |= "TX_FREQ_OFFSET" in trial.written

    def on_ping(self, ping: Ping) -> None:
        for pong in () if self.detuned else _measuring_pongs(ping):
            # An emulator that measures nothing reports 0.
            if error := abs(pong.pres.get("freq_error_hz", 0)):
                if error > self.most_hz:
                    self.most_hz, self.most_frame = error, pong.number
                if not 0 < self.least_hz <= error:
                    self.least_hz, self.least_frame = error, pong.number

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
            self.credit("", self.most_frame)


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
    unmoved: int = 0


class _Adjustable(Rule):
    """Compares what one receiver or gateway measured before and after a write."""

    keys = times = True
    parameter: ClassVar[str]
    unit: ClassVar[str]
    per_count: ClassVar[int]
    smallest: ClassVar[float]
    """A smaller shift is lost in the noise."""

    shift: _Shift | None = None
    stretch = 0

    def __init__(self, case: Case) -> None:
        super().__init__(case)
        self.levels: dict[str | None, _Level] = {}

    def of_uplink(self, heard: Observation) -> float | None:
        raise NotImplementedError

    def of_pong(self, pong: Observation) -> float | None:
        raise NotImplementedError

    def moved(self, shift: _Shift, by: float, frames: tuple[int, ...]) -> None:
        raise NotImplementedError

    def on_uplink(self, heard: Observation) -> None:
        # The response to the write itself could fall on either side of the change.
        if heard.flow != "RESPONSE":
            self.measure(heard.frame.radio.receiver, self.of_uplink(heard), heard)

    def on_ping(self, ping: Ping) -> None:
        for pong in _measuring_pongs(ping):
            self.measure(f"{pong.app['gateway_id']}/{pong.app['modem_id']}", self.of_pong(pong), pong)

    def on_trial(self, trial: Trial) -> None:
        if self._lost_track() and trial.data:
            self.on_uplink(trial.data)
        if (new := trial.written.get(self.parameter)) is not None:
            old = self.case.known.get(self.parameter)
            shift = _Shift(
                (new - (old or 0)) * self.per_count, old is not None, self.levels, numbers(*trial.frames)
            )
            self.shift, self.levels = shift if abs(shift.expected) >= self.smallest else None, {}

    def measure(self, meter: str | None, value: float | None, heard: Observation) -> None:
        self._lost_track()
        if value is None or (meter not in self.levels and len(self.levels) >= _MAX_METERS):
            return
        self.levels[meter] = _Level(value, heard.number)
        if (shift := self.shift) is None or (before := shift.before.get(meter)) is None:
            return
        by, frames = value - before.value, (before.frame, *shift.frames, heard.number)
        if abs(by) >= abs(shift.expected) / 4:
            shift.unmoved = 0
            self.moved(shift, by, frames)
        else:
            shift.unmoved += 1
            if shift.unmoved == 2 and shift.from_known and not self.credits:
                text = f"The device accepted a change of {shift.expected:+g} {self.unit} in {self.parameter}"
                self.suspect(f"{text}, but moved by {by:+g} {self.unit}", *frames)

    def _lost_track(self) -> bool:
        if self.stretch == self.case.stretch:
            return False
        self.stretch, self.shift, self.levels = self.case.stretch, None, {}
        return True


class FrequencyAdjustment(_Adjustable):
    test, title = "PHY-06", "Frequency adjustment"
    needs = "TX_FREQ_OFFSET changed by 500 Hz or more, and the carrier measured before and after"
    parameter, unit, per_count, smallest = "TX_FREQ_OFFSET", "Hz", 1, 500

    def of_uplink(self, heard: Observation) -> float | None:
        return heard.frame.radio.freq_offset_hz

    def of_pong(self, pong: Observation) -> float | None:
        return pong.pres.get("freq_error_hz") or None

    def moved(self, shift: _Shift, by: float, frames: tuple[int, ...]) -> None:
        if abs(by - shift.expected) <= abs(shift.expected) / 4 and not self.credits:
            self.proven = f"A change of {shift.expected:+g} Hz moved the carrier by {by:+g} Hz"
            self.credit("", *frames)


class PowerManagement(_Adjustable):
    test, title = "PHY-07", "Output power management"
    needs = "TX_POWER lowered, then no command for TX_DELAY_FULLPOWER days, with signal levels"
    proven = "The level fell with TX_POWER, and came back after TX_DELAY_FULLPOWER without a command"
    parts = ("the fall in level", "the return to full power")
    parameter, unit, per_count, smallest = "TX_POWER", "dB", -_DB_PER_STEP, _DB_PER_STEP

    last_command = 0.0
    fallen: _Shift | None = None
    unconfirmed = False
    """The return has been credited, but a missed command may have caused it."""

    def of_uplink(self, heard: Observation) -> float | None:
        return _unsaturated(heard.frame.radio.rssi_dbm)

    def of_pong(self, pong: Observation) -> float | None:
        return _unsaturated(pong.app["rssi_dbm"])

    def on_trial(self, trial: Trial) -> None:
        if self.unconfirmed and not trial.follows:
            del self.credits[self.parts[1]]
        self.unconfirmed, self.last_command = False, trial.command.end or 0
        super().on_trial(trial)

    def moved(self, shift: _Shift, by: float, frames: tuple[int, ...]) -> None:
        if by <= shift.expected / 2 < 0:
            self.credit(self.parts[0], *frames)
            self.fallen = shift

    def measure(self, meter: str | None, value: float | None, heard: Observation) -> None:
        super().measure(meter, value, heard)
        shift, days = self.shift, self.case.known.get("TX_DELAY_FULLPOWER")
        if not shift or shift is not self.fallen or not days or value is None or meter not in shift.before:
            return
        now, by = heard.end or 0, value - shift.before[meter].value
        quiet = now - self.last_command
        if by <= shift.expected / 2:
            if quiet > (days + 1) * DAY_S + SLACK_S:
                text = f"The level is still {-by:g} dB down after {quiet / DAY_S:.1f} days without a command"
                self.suspect(f"{text}; TX_DELAY_FULLPOWER is {days}", *shift.frames, heard)
        elif by > shift.expected / 4:
            self.shift = None
            # A device may count days from the command, or count midnights.
            if midnights_between(self.last_command, now) >= days and self.parts[1] not in self.credits:
                self.credit(self.parts[1], heard)
                self.unconfirmed = True


def _unsaturated(level_dbm: float | None) -> float | None:
    return level_dbm if level_dbm is not None and level_dbm < _SATURATED_DBM else None
