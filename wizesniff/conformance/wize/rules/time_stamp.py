"""TPL-08: the time stamp."""

from typing import NamedTuple

from dissectors.wize.commands import WRITEPARAMETERS
from wizesniff.analysis.clock import UNIX_STAMP_S, clock_error_s, counts_from_1970
from wizesniff.analysis.counters import MODULUS, signed
from wizesniff.analysis.observation import Observation, seconds_between
from wizesniff.conformance.wize.command_outcome import CommandOutcome, values
from wizesniff.conformance.wize.evidence import (
    CRYSTAL_ERROR,
    DAY_S,
    grain_s,
    midnights_between,
    numbers,
    on_time,
)
from wizesniff.conformance.wize.facts import DeviceFacts, stamp_beside_reading
from wizesniff.conformance.wize.rule import EveryUplink
from wizesniff.conformance.wize.rules.clock import DRIFT, EPOCH, NEARLY_RIGHT_S, OFFSET, steps_to_new_time_s
from wizesniff.security.trust import STALE

_TOLERANCE_S = 2.5
"""A stamp is in whole seconds, and is made before the frame starts."""
_SHORTEST_S = 2 * _TOLERANCE_S - 1
_DRIFT_STEP_S = 128
"""The most that CLOCK_DRIFT_CORRECTION moves a clock in a day."""
_HELD_S = 2 * DAY_S
"""How long a correction may wait for the device's midnight, and for its next frame."""
_STILL = 3
_MAX_RECEIVERS, _MAX_CORRECTIONS = 8, 8


class _Correction(NamedTuple):
    time: float
    step_s: float


class TimeStamp(EveryUplink):
    test, title, times = "TPL-08", "Time stamp", True
    proven = "L6TStamp kept pace with the time between frames"

    frozen: tuple[int, ...] = ()
    zeros: tuple[int, ...] = ()
    astray: tuple[int, ...] = ()
    stamped: Observation | None = None
    """The last frame whose stamp is not 0."""
    reading: tuple[float, Observation] | None = None
    """How far the stamp was from the clock that was read, and in which frame."""
    corrections: tuple[_Correction, ...] = ()
    drifts: bool | None = None
    """Whether CLOCK_DRIFT_CORRECTION has been other than 0, if that is known."""
    drifted_at = blind_at = float("-inf")
    missed = restarts = 0

    def __init__(self, facts: DeviceFacts) -> None:
        super().__init__(facts)
        self.last: dict[str | int | None, Observation] = {}
        """By receiver."""

    def on_uplink(self, seen: Observation) -> None:
        stamp, receiver = seen.pres.get("timestamp"), seen.timed_by
        if stamp is None:
            return self.set_aside("The frames have no L6TStamp", seen)
        if self._is_routine(seen, stamp):
            return None
        if isinstance(receiver, int):
            return self.set_aside("The time of the frames is uncertain, as receivers' clocks disagree", seen)
        last, slip = self.last.get(receiver), 0.0
        if (elapsed := seconds_between(last, seen)) is not None and last:
            slip = _slip_s(last, seen, elapsed)
        if not stamp and (slip or elapsed is None):
            return self._zero(seen)
        if last or len(self.last) < _MAX_RECEIVERS:
            self.last[receiver] = seen
        # A restart may lose the clock there and then; a missed correction may wait for midnight.
        restarts, missed = self.facts.restarts - self.restarts, self.facts.missed - self.missed
        self.stamped, self.restarts, self.missed = seen, self.facts.restarts, self.facts.missed
        if missed > restarts:
            self.blind_at = seen.end or 0
        if last is None or elapsed is None or (restarts and slip):
            self.chances += 1
        elif slip:
            self._jumped(last, seen, slip, elapsed)
        elif elapsed >= _SHORTEST_S:
            self._kept_pace(last, seen)
        else:
            self.chances += 1
        return None

    def _is_routine(self, seen: Observation, stamp: int) -> bool:
        """The short way for a frame that changes nothing: it keeps pace, or is one more jump among many."""
        last, now = self.stamped, seen.frame.timestamp
        if (
            last is None
            or not (stamp and now and (then := last.frame.timestamp))
            or last.timed_by != seen.timed_by
        ):
            return False
        if self.frozen or self.missed != self.facts.missed or not (ticks := stamp - last.pres["timestamp"]):
            return False
        if (ticks - (now - then) + _TOLERANCE_S) % MODULUS > 2 * _TOLERANCE_S:
            if not self.is_full_of_questions:
                return False
        elif seen.flow != last.flow or seen.flow not in self.credits:
            return False
        self.stamped = self.last[seen.timed_by] = seen
        self.chances += 1
        return True

    def _kept_pace(self, last: Observation, seen: Observation) -> None:
        self.frozen, self.chances = (), self.chances + 1
        if seen.flow in self.credits and last.flow in self.credits:
            return
        if grain_s(last.end, seen.end) > 1:
            self.set_aside("Times in whole minutes cannot show whether L6TStamp keeps pace", last, seen)
        else:
            self.show(last.flow, last, seen)
            self.show(seen.flow, last, seen)

    def _zero(self, seen: Observation) -> None:
        self.zeros, self.chances = (*self.zeros[-_STILL:], seen.number), self.chances + 1
        # After a restart, a clock may wait to be set.
        if (before := self.stamped) and self.restarts == self.facts.restarts:
            self.frozen = (*self.frozen[1 - _STILL :], seen.number)
            if len(self.frozen) == _STILL and seen.step == "next":
                self.fail_if(
                    seen.end is not None,
                    "The device has a clock, but L6TStamp goes to 0",
                    before,
                    *self.frozen,
                )

    def _jumped(self, last: Observation, seen: Observation, slip: float, elapsed: float) -> None:
        stamp = seen.pres["timestamp"]
        if stamp == last.pres["timestamp"] and seen.body != last.body:
            self.frozen = (*(self.frozen[1 - _STILL :] or numbers(last)), seen.number)
            text = f"L6TStamp stays at {stamp} while time passes"
            if len(self.frozen) == _STILL:
                self.fail_if(True, text, *self.frozen)
            self.doubt(text, last, seen)
        elif self._is_corrected(last, seen, slip):
            self.chances += 1
        else:
            text = f"L6TStamp slipped by {slip:+.0f} s in {elapsed:.0f} s, which no correction that was heard explains"
            self.question(text, last, seen)

    def _is_corrected(self, last: Observation, seen: Observation, slip: float) -> bool:
        """Each correction explains one jump."""
        before, now = last.end or 0, seen.end or 0
        days = (now - before) // DAY_S + 1
        allowed = (
            2 * _TOLERANCE_S + CRYSTAL_ERROR * _HELD_S + (self.drifts is not False) * _DRIFT_STEP_S * days
        )
        held = [each for each in self.corrections if before - each.time < _HELD_S]
        if made := next((each for each in held if abs(signed(slip - each.step_s)) <= allowed), None):
            # Each receiver sees the jump for itself.
            self.corrections = tuple(each for each in held if each.time != made.time or len(self.last) > 1)
            return True
        if before - self.blind_at < _HELD_S:
            self.blind_at = float("-inf") if len(self.last) == 1 else self.blind_at
            return True
        offset, ping = abs(self.facts.clock_offset_s(seen) or 0), self.facts.latest.get("INSTPING")
        pinged = ping is not None and before - (ping.end or 0) < _HELD_S
        if pinged and offset < min(NEARLY_RIGHT_S, abs(self.facts.clock_offset_s(last) or 0) / 2):
            # Pongs let a device set its own clock.
            return True
        overnight = offset > NEARLY_RIGHT_S or midnights_between(
            before - NEARLY_RIGHT_S, now + NEARLY_RIGHT_S
        )
        is_due = len(self.last) > 1 or now - self.drifted_at > DAY_S / 2
        if self.drifts is not False and overnight and is_due and abs(slip) <= _DRIFT_STEP_S * days:
            self.drifted_at = before
            return True
        return False

    def on_set_aside(self, seen: Observation, why: str) -> None:
        if seen.trust is STALE:
            self.doubt(f"L6TStamp jumps in a frame that {why}", seen)

    def on_other(self, seen: Observation) -> None:
        """A correction may show in its own response, so it is noted before that comes."""
        if seen.flow != "COMMAND" or seen.app.get("command_id") != WRITEPARAMETERS:
            return
        asked, now = values(seen.app), seen.frame.timestamp or seen.end or 0
        steps = [asked[OFFSET]] if asked.get(OFFSET) else []
        if asked.get(EPOCH):
            offset = self.facts.clock_offset_s(self.stamped) if self.stamped else None
            if offset is None:
                self.blind_at = now
            else:
                steps += steps_to_new_time_s(asked[EPOCH], now, offset)
        self.corrections = (
            *self.corrections[-_MAX_CORRECTIONS:],
            *(_Correction(now, step) for step in steps),
        )
        if asked.get(DRIFT) and asked[DRIFT]["seconds"]:
            self.drifts = True

    def on_command(self, outcome: CommandOutcome) -> None:
        if drift := outcome.read.get(DRIFT):
            self.drifts = self.drifts or drift["seconds"] != 0
        if outcome.response and (lead := stamp_beside_reading(outcome)):
            self._disagrees_with_reading(outcome.response, lead)
        self._within_exchange(outcome)

    def _disagrees_with_reading(self, response: Observation, lead: float) -> None:
        earlier, self.reading = self.reading, self.reading or (lead, response)
        lead = UNIX_STAMP_S if abs(lead - UNIX_STAMP_S) <= _TOLERANCE_S else lead
        text = f"L6TStamp is {abs(lead):,.0f} s {'ahead of' if lead > 0 else 'behind'} the {EPOCH} in the same frame"
        if counts_from_1970(lead):
            self.fail(
                f"{text}: it counts from 1970, not 2013",
                response,
            )
        # One reading may be a stored value, and no clock. Two that run along with the stamp are the clock.
        elif (
            earlier
            and abs(lead - earlier[0]) <= 2 * _TOLERANCE_S < (seconds_between(earlier[1], response) or 0) / 4
        ):
            self.fail(text, earlier[1], response)
        else:
            self.doubt(text, response)

    def _within_exchange(self, outcome: CommandOutcome) -> None:
        """There nothing sets the clock, and a command on time vouches for the receiver's."""
        data, response = outcome.data, outcome.response
        if not (data and response and outcome.certain and on_time(data, outcome.command)):
            return
        if data.timed_by != response.timed_by or data.step not in ("first", "next", "gap"):
            return
        stamped = data.pres.get("timestamp") and response.pres.get("timestamp")
        slip = _slip_s(data, response, seconds_between(data, response) or 0) if stamped else 0
        if slip and outcome.command_id not in (None, WRITEPARAMETERS) and len(self.astray) < 4:
            self.astray += numbers(data, response)
            text = f"From DATA to RESPONSE, L6TStamp slipped by {slip:+.0f} s"
            # Once could be a correction that fell due at that moment.
            if len(self.astray) == 4:
                self.fail_if(True, f"{text}, and not for the first time", *self.astray)
            self.doubt(text, data, response)

    def conclude(self) -> None:
        if (stamped := self.stamped) is None:
            self.proven = "L6TStamp is 0 in every frame, as it must be in a device without a clock"
            for flow, seen in self.facts.latest.items() if self.zeros else ():
                self.show(flow, seen)
        elif self.facts.unix_stamp is None and counts_from_1970(clock_error_s(stamped) or 0):
            text = f"L6TStamp seems to count from 1970, not 2013: it is {UNIX_STAMP_S:,} s ahead of the receiver's time"
            # The likelier cause comes first.
            self.misgiving = None
            self.doubt(f"{text}. A read of {EPOCH} that gives the running clock would prove it", stamped)
        elif self.zeros:
            self.doubt("L6TStamp is 0 in some frames, though the device has a clock", *self.zeros, stamped)


def _slip_s(earlier: Observation, later: Observation, elapsed: float) -> float:
    """How far the stamps ran ahead of the time that passed; 0 if that is within tolerance."""
    slip = signed(later.pres["timestamp"] - earlier.pres["timestamp"] - elapsed)
    excess = abs(slip) - _TOLERANCE_S - CRYSTAL_ERROR * abs(elapsed)
    return slip if excess > 0 and excess > grain_s(earlier.end, later.end) else 0
