"""What the rules share about one device."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from dissectors.wize.fields import WIZE_EPOCH
from wizesniff.analysis.clock import UNIX_STAMP_S, counts_from_1970
from wizesniff.analysis.counters import signed
from wizesniff.analysis.device_state import lasts
from wizesniff.analysis.exchanges import LONGEST_DELAY_S, SLACK_S
from wizesniff.analysis.observation import Observation
from wizesniff.conformance.wize.capture_facts import CaptureFacts
from wizesniff.conformance.wize.command_outcome import CommandOutcome
from wizesniff.conformance.wize.evidence import (
    DAY_S,
    Finding,
    channel_of,
    crc_ok,
    kmac_of,
    midnights_between,
    modulation_of,
    on_time,
    starts_after,
)
from wizesniff.conformance.wize.unanswered import Unanswered
from wizesniff.core.times import parse_time

_FEW_UNCHECKED = 16
_ALWAYS_RECEIVED = 50
"""The lowest L7RECEIVE_LENGTH_MAX."""


class Setting(NamedTuple):
    """Parameters that the test interface has just set, by name."""

    device: str
    time: float | None
    values: Mapping[str, Any]


@dataclass(slots=True, eq=False)
class DeviceFacts:
    """Rules see them as they stood before the frame or command in their hands."""

    device: str
    capture: CaptureFacts
    latest: dict[str | None, Observation] = field(default_factory=dict)
    """The last frame of each uplink flow that is evidence."""
    set_aside: dict[str | None, Finding] = field(default_factory=dict)
    """By flow: the first frame that is not, and why."""
    alike: int = 1
    """How many frames the one in the rules' hands stands for."""
    admitted: int = 0
    """Its frames that are evidence."""
    messages: int = 0
    lost: int = 0
    """DATA messages heard, and skipped by the counter."""
    restarts: int = 0
    stretch: int = 0
    """Goes up whenever the capture cannot show that nothing happened unseen."""
    missed: int = 0
    """Goes up whenever it shows that something did: a command missed or not read, a restart, a Setting."""
    known: dict[str, Any] = field(default_factory=dict)
    """Lasting parameters read or written within this stretch."""
    settings: dict[str, Any] = field(default_factory=dict)
    just_set: bool = False
    """No command has come since the last Setting."""
    answered_on: set[tuple[int | None, str | None]] = field(default_factory=set)
    """The channel and modulation of each command that it answered."""
    answered_at: float | None = None
    unanswered: Unanswered = field(default_factory=Unanswered)
    unix_stamp: bool | None = None
    """Whether its time stamp counts from 1970, once a reading of its clock has shown it."""
    has_keys: bool = False
    has_times: bool = False
    unchecked: int = 0
    """Frames that a hash shows to be its own, and whose CRC is wrong or absent."""
    out_of_order: bool = False
    """They did not come in the order of their times."""
    disputed_channel: tuple[int, ...] = ()
    """One frame and its copy on another channel."""

    @property
    def is_noisy(self) -> bool:
        """One spoilt frame in 65,536 has a right CRC."""
        return self.unchecked > _FEW_UNCHECKED

    def configured(self, seen: Observation, name: str) -> Any:
        """A parameter's last known value, which the local interface or a missed command may have changed."""
        return self.settings.get(name, seen.state.parameters.get(name))

    def clock_offset_s(self, seen: Observation) -> float | None:
        """The device's clock minus the receiver's, as far as the 16 bits of the time stamp can tell."""
        stamp, time = seen.pres.get("timestamp"), seen.frame.timestamp
        if not stamp or time is None:
            return None
        offset = signed(stamp - (time - WIZE_EPOCH))
        from_1970 = counts_from_1970(offset) if self.unix_stamp is None else self.unix_stamp
        return signed(offset - UNIX_STAMP_S * from_1970)

    def may_be_at_full_power(self, now: float | None) -> bool:
        """A device that hears no command for TX_DELAY_FULLPOWER days goes back to it by itself."""
        days: int = self.known.get("TX_DELAY_FULLPOWER", 1)
        since = self.answered_at
        if not days or now is None or since is None:
            return bool(days)
        # It may count midnights, and its own need not be ours.
        return midnights_between(since, now) >= days or now - since > (days - 3 / 4) * DAY_S

    def expire_power(self, now: float | None) -> None:
        if self.known.get("TX_POWER") and self.may_be_at_full_power(now):
            del self.known["TX_POWER"]

    def learn(self, outcome: CommandOutcome) -> None:
        self.known |= {name: value for name, value in (outcome.read | outcome.written).items() if lasts(name)}
        for name in outcome.written:
            self.settings.pop(name, None)
        if outcome.response:
            self.answered_on.add((channel_of(outcome.command), modulation_of(outcome.command)))
            self.answered_at = outcome.command.end
        if (lead := stamp_beside_reading(outcome)) is not None and (not lead or counts_from_1970(lead)):
            self.unix_stamp = bool(lead)
        self.just_set = False

    def ignored(self, outcome: CommandOutcome) -> bool:
        """A command that the device had to answer went unanswered, and the gateway had to send it before."""
        command, data = outcome.command, outcome.data
        if data is None or command.step != "resent" or not outcome.asked:
            return False
        aim = {"RF_DOWNLINK_CHANNEL": channel_of(command), "RF_DOWNLINK_MOD": modulation_of(command)}
        kmacs = self.capture.keys.kmac(data.pres.get("network_id"))
        return (
            self.capture.was_silent(outcome)
            and crc_ok(command)
            and on_time(data, command)
            and all(value and value == self.configured(command, name) for name, value in aim.items())
            and self.configured(command, "EXCH_RX_LENGTH") != 0
            and command.pres.get("app_id") == data.pres.get("app_id")
            and len(command.frame.plaintext or b"") <= _ALWAYS_RECEIVED
            and kmac_of(command, kmacs) == (kmac_of(data, kmacs) or False)
        )


def stamp_beside_reading(outcome: CommandOutcome) -> float | None:
    """How far a response's time stamp is ahead of the CLOCK_CURRENT_EPOC in it; 0 if they agree."""
    read, response = parse_time(outcome.read.get("CLOCK_CURRENT_EPOC") or ""), outcome.response
    if read is None or response is None or not (stamp := response.pres.get("timestamp")):
        return None
    # The clock may be read as the command comes, and the stamp made as the response goes.
    lead, took = signed(stamp - (read - WIZE_EPOCH)), starts_after(outcome.command, response)
    return lead if abs(lead) > (LONGEST_DELAY_S if took is None else abs(took)) + SLACK_S else 0
