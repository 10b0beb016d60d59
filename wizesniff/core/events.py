"""What a source yields: frames as heard, and what else happened while it listened."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

Protocol = Literal["wize", "g3", "echonet"]


class Problem(NamedTuple):
    """A departure from the specification, or a doubt about the input. Programs may rely on `code`."""

    code: str
    text: str


@dataclass(frozen=True, slots=True)
class HeardBy:
    """One receiver's copy of a transmission."""

    receiver: str | None
    rssi_dbm: float | None
    as_heard: "RawFrame" = field(repr=False, compare=False)


class Radio(NamedTuple):
    """What the receiver knew about a frame."""

    channel: int | None = None
    modulation: str | None = None
    rssi_dbm: float | None = None
    freq_offset_hz: int | None = None
    level_dbfs: float | None = None
    snr_db: float | None = None
    offset_s: float | None = None
    """The end of the frame, counted from the start of a recording."""
    receiver: str | None = None
    heard_by: tuple[HeardBy, ...] | None = None
    """Only where copies were merged."""

    def to_dict(self) -> dict[str, Any]:
        """The first four are in every record; the others only where a receiver gave them."""
        record: dict[str, Any] = {
            "channel": self[0],
            "modulation": self[1],
            "rssi_dbm": self[2],
            "freq_offset_hz": self[3],
        }
        if self[4:] != (None, None, None, None, None):
            extras = zip(self._fields[4:], self[4:], strict=True)
            record |= {name: value for name, value in extras if value is not None}
            if copies := self.heard_by:
                record["heard_by"] = [
                    {"receiver": each.receiver, "rssi_dbm": each.rssi_dbm} for each in copies
                ]
        return record


class Framing(NamedTuple):
    """What a source is known to do to frames. A CRC or hash that verifies overrules it."""

    crc: Literal["unknown", "present", "absent"] = "unknown"
    length: Literal["unknown", "kept", "rewritten", "missing"] = "unknown"
    """`rewritten`: the first byte counts the bytes that follow it here, not those on air."""
    trailing: int = 0
    """Bytes that the source appends, such as an RSSI."""
    deciphered: bool = False
    """The source may have deciphered the application bytes in place, so that no check can verify."""


NO_RADIO = Radio()
UNKNOWN_FRAMING = Framing()


@dataclass(slots=True)
class RawFrame:
    data: bytes
    time: float | None = None
    """The end of the frame, in Unix seconds."""
    radio: Radio = NO_RADIO
    framing: Framing = UNKNOWN_FRAMING
    problems: tuple[Problem, ...] = ()
    protocol: Protocol = "wize"
    link_type: int | None = None
    """The pcap link type of a frame that is not Wize."""
    number: int = 0
    """Its place in the input, once frames are put in another order."""
    clock_lead_s: float = 0.0
    """What was taken off `time`, because its receiver's clock is ahead of another's."""

    def copies(self) -> "list[RawFrame]":
        """What each receiver heard, if this was merged before."""
        return [copy.as_heard for copy in self.radio.heard_by or ()] or [self]


@dataclass(frozen=True, slots=True)
class Notice:
    """One line for standard error."""

    text: str
    warning: bool = False


@dataclass(frozen=True, slots=True)
class Summary:
    """A line for the end of the run, however that comes. It replaces the last on its topic; no text withdraws that."""

    topic: str
    text: str
    alarm: bool = False
    """The silence alarm repeats it."""


@dataclass(frozen=True, slots=True)
class Status:
    """Progress or levels: shown only on a terminal, and replaced by the next one."""

    text: str


@dataclass(frozen=True, slots=True)
class Gap:
    """A time in which the receiver could not hear, in Unix seconds. An infinite end is the run's."""

    start: float
    end: float
    reason: str


@dataclass(frozen=True, slots=True)
class Skipped:
    """Lines that held no frame."""

    lines: int = 1
    reason: str = field(default="", compare=False)
    """Where more can be said. Completes "3 ...", as in "with hex that nothing vouches for"."""


@dataclass(frozen=True, slots=True)
class LeftOut:
    """Frames that a filter hid."""

    frames: int


@dataclass(frozen=True, slots=True)
class Idle:
    """Nothing arrived. Live sources yield some event every IDLE_PERIOD_S, so that timers can run."""


IDLE_PERIOD_S = 0.2

Event = RawFrame | Notice | Summary | Status | Gap | Skipped | LeftOut | Idle
Report = Callable[[Event], None]
"""Takes every event but the frames."""
