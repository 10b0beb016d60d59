"""GEN: the manufacturer's declarations, of which a capture can check one."""

from wizesniff.analysis.observation import Observation
from wizesniff.conformance.wize.command_outcome import CommandOutcome
from wizesniff.conformance.wize.evidence import DAY_S, is_evidence
from wizesniff.conformance.wize.rule import Manual, Rule

_ALLOWED_S = 0.0002 * 20 * 3600
"""0.02% of a day of 20 hours."""
_BUSY_HOURS = 12
"""DATA in fewer hours than this may be a burst that a bench triggered."""


class DeviceInformation(Manual):
    test, title = "GEN-01", "Device information"
    needs = "the manufacturer's statement of address, keys, network and clock"


class RedConformity(Manual):
    test, title = "GEN-02", "RED conformity"
    needs = "the manufacturer's declaration of conformity"


class DutyCycle(Rule):
    """Fails on the least that the device can have sent, and passes on the most."""

    test, title, times = "GEN-03", "Duty cycle", True
    chance, dialogue = "frame", False
    needs = "DATA frames over a day or more, which take under 14.4 s a day"

    first: tuple[float, int] | None = None
    heard_s = longest_s = 0.0
    messages = sends = most_sends = hours = 0
    uncounted: int | None = None
    """The first frame whose counter leaves open how many were lost."""
    hour = 0.0
    day_start = (0.0, 0.0, 0, 0)
    """The time, `heard_s`, `hours` and the frame at the start of the current day."""

    def on_uplink(self, seen: Observation) -> None:
        if seen.flow != "DATA" or (time := seen.frame.timestamp) is None:
            return
        shortest, longest = seen.airtimes_s()
        self.chances += 1
        if seen.step == "repeat":
            self.sends += 1
        else:
            self.sends, self.messages = 1, self.messages + 1 + seen.lost
            if seen.step == "reset" or seen.step == "reused":
                self.uncounted = self.uncounted or seen.number
        if self.sends > self.most_sends or longest > self.longest_s:
            self.most_sends, self.longest_s = max(self.most_sends, self.sends), max(self.longest_s, longest)
        if self.first is None:
            self.first, self.day_start = (time, seen.number), (time, 0.0, 0, seen.number)
        else:
            self.heard_s += shortest
            self.hours += time // 3600 != self.hour
        self.hour = time // 3600
        if time - self.day_start[0] >= DAY_S:
            self._end_day(time, seen)

    def _end_day(self, time: float, last: Observation) -> None:
        """An average over weeks would hide a device that has only lately begun to send too much."""
        start, heard_s, hours, first = self.day_start
        taken_s = (self.heard_s - heard_s) / max((time - start) / DAY_S, 1)
        if taken_s > _ALLOWED_S and self.hours - hours >= _BUSY_HOURS / 4:
            self.doubt(
                f"On one day DATA took {taken_s:.1f} s; 0.02% allows {_ALLOWED_S:.1f} s on average",
                first,
                last,
            )
        self.day_start = time, self.heard_s, self.hours, last.number

    def on_command(self, outcome: CommandOutcome) -> None:
        # A bench triggers DATA in order to send its commands.
        if (data := outcome.exchange.data) and is_evidence(data) and outcome.command.trust.convicts:
            self.heard_s -= data.airtimes_s()[0]

    def conclude(self) -> None:
        if self.first is None:
            return
        (start, first), last = self.first, self.facts.latest["DATA"]
        days = ((last.frame.timestamp or start) - start) / DAY_S
        if days < 1:
            return
        self._end_day(last.frame.timestamp or start, last)
        least, most = self.heard_s / days, self.messages * self.most_sends * self.longest_s / days
        limit = f"over {days:.1f} days; 0.02% allows {_ALLOWED_S:.1f} s"
        if least > _ALLOWED_S and self.hours >= _BUSY_HOURS:
            self.fail_if(True, f"DATA took at least {least:.1f} s a day {limit}", first, last)
        elif most <= _ALLOWED_S and self.uncounted:
            self.set_aside(
                "The counter begins anew or stands still, so lost DATA cannot be counted", self.uncounted
            )
        elif most <= _ALLOWED_S:
            self.proven = f"DATA took at most {most:.1f} s a day {limit}"
            self.show("", first, last)
        else:
            self.doubt(
                f"With triggered and lost frames, DATA took up to {most:.1f} s a day {limit}", first, last
            )


class RadiatedPower(Manual):
    test, title = "GEN-04", "Radiated power"
    needs = "the manufacturer's measurement of EIRP"


class Sensitivity(Manual):
    test, title = "GEN-05", "Minimum sensitivity"
    needs = "the manufacturer's measurement of sensitivity"


class DeclaredSchedule(Manual):
    test, title = "GEN-06", "Declared transmission times"
    needs = "the manufacturer's account of its schedule and source of randomness"
