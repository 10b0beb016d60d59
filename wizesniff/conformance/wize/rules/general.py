"""GEN: the manufacturer's declarations, of which a capture can check one."""

from wizesniff.analysis.observation import Observation
from wizesniff.conformance.wize.command_outcome import Trial
from wizesniff.conformance.wize.evidence import DAY_S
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
    needs = "DATA frames over a day or more, which take under 14.4 s a day"

    first: tuple[float, int] | None = None
    heard_s = longest_s = 0.0
    messages = sends = most_sends = hours = 0
    counted = True

    def on_uplink(self, heard: Observation) -> None:
        if heard.flow != "DATA" or (time := heard.frame.timestamp) is None:
            return
        shortest, longest = heard.airtimes_s()
        self.sends = self.sends + 1 if heard.step == "repeat" else 1
        self.most_sends, self.longest_s = max(self.most_sends, self.sends), max(self.longest_s, longest)
        self.messages += (heard.step != "repeat") + heard.lost
        self.counted &= heard.step in ("first", "next", "gap", "repeat")
        if self.first is None:
            self.first = time, heard.number
        else:
            self.heard_s += shortest
            self.hours += time // 3600 != (self.case.latest["DATA"].frame.timestamp or 0) // 3600

    def on_trial(self, trial: Trial) -> None:
        # A bench triggers DATA in order to send its commands.
        if data := trial.exchange.data:
            self.heard_s -= data.airtimes_s()[0]

    def conclude(self) -> None:
        if self.first is None:
            return
        (start, first), last = self.first, self.case.latest["DATA"]
        days = ((last.frame.timestamp or start) - start) / DAY_S
        if days < 1:
            return
        least, most = self.heard_s / days, self.messages * self.most_sends * self.longest_s / days
        limit = f"over {days:.1f} days; 0.02% allows {_ALLOWED_S:.1f} s"
        if least > _ALLOWED_S and self.hours >= _BUSY_HOURS:
            self.fail_if(True, f"DATA took at least {least:.1f} s a day {limit}", first, last)
        elif most <= _ALLOWED_S and self.counted:
            self.proven = f"DATA took at most {most:.1f} s a day {limit}"
            self.credit("", first, last)
        elif most > _ALLOWED_S:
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
