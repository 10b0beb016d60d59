"""One frame in its context: how far it can be believed, and how it follows from the frames before it."""

from functools import lru_cache
from typing import Literal, NamedTuple

from dissectors.layer import Record
from dissectors.wize.crc import CRC_SIZE
from dissectors.wize.message import FLOWS
from wizesniff.analysis.device_state import UNKNOWN_STATE
from wizesniff.core.phy import BIT_RATES, MODULATIONS, airtime_s
from wizesniff.decoding.wize.frame import WizeFrame
from wizesniff.security.trust import DAMAGED, Trust, trust_of

UPLINK_FLOWS = ("INSTPING", "DATA", "RESPONSE")

Step = Literal["first", "next", "gap", "late", "repeat", "resent", "copy", "replay", "reused", "reset"]
"""first, next, gap: a new message. late: the first that we hear of an older one. repeat: the same message with
a new time stamp. resent: the same for a COMMAND or RESPONSE. copy: the same transmission, heard again. replay:
old bytes on the air again. reused: another message under the last counter. reset: the counter began anew."""

NEW_STEPS = ("first", "next", "gap", "reset", "reused")

_NO_FIELDS: Record = {}


class Observation:
    """A frame of any Wize or wireless M-Bus kind. Only `believed` frames change what is known of a device."""

    __slots__ = (
        "believed",
        "body",
        "copies",
        "device",
        "end",
        "flow",
        "frame",
        "lost",
        "pres",
        "state",
        "step",
        "timed_by",
        "trust",
    )

    def __init__(self, frame: WizeFrame) -> None:
        self.frame = frame
        self.pres = frame.pres or _NO_FIELDS
        self.flow = (
            "DOWNLOAD" if frame.kind == "download" else FLOWS.get(frame.llc["c_field"]) if frame.llc else None
        )
        """By the C-field, so a damaged or foreign frame has one too; by its place if the gateway falsified that."""
        self.end = frame.radio.offset_s if frame.timestamp is None else frame.timestamp
        """Unix seconds, or else seconds into the recording. Compare two with `seconds_between`."""
        problems = dict(frame.problems) if frame.problems else ()
        self.timed_by: str | int | None = (
            frame.number if "clock_uncertain" in problems else frame.radio.receiver
        )
        """The receiver whose clock gave `end`. If that is not known, the frame's number, which no other shares."""
        self.body = frame.raw[1:] if frame.checks["crc"] == "absent" else frame.raw[1:-CRC_SIZE]
        """The bytes that every receiver keeps."""
        self.trust = trust = DAMAGED if "source_crc_bad" in problems else trust_of(frame)
        self.believed = trust.counts and frame.kind == "exchange"
        self.device: str | None = None
        """Its key in `Conversations.devices`. None if the address may be an accident of damage, or is not Wize."""
        self.state = UNKNOWN_STATE
        """The device's, just before this frame."""
        self.step: Step | None = None
        """None for a frame that is not believed, an INSTPONG and a DOWNLOAD, unless it is a copy or a replay."""
        self.lost = 0
        """Messages that the counter skipped; -1 if this is one of those, come late."""
        self.copies: tuple[tuple[str | int | None, float | None], ...] = ()
        """The receiver and the end of each copy heard so far."""

    def set_aside(self, trust: Trust) -> None:
        """For what the frames around it show."""
        self.trust, self.believed = trust, False

    @property
    def number(self) -> int:
        return self.frame.number

    @property
    def counter(self) -> int | None:
        return self.pres.get("counter")

    @property
    def app(self) -> Record:
        """Empty if the message was not deciphered."""
        return self.frame.app or _NO_FIELDS

    @property
    def uplink(self) -> bool:
        return self.flow in UPLINK_FLOWS

    @property
    def flawless(self) -> bool:
        """Believed, and no check failed."""
        return self.believed and "bad" not in self.frame.checks.values()

    @property
    def whole(self) -> bool:
        """Its message is not refuted, and every value in it is whole."""
        cut = any(problem.code == "parameter_cut" for problem in self.frame.problems)
        return self.frame.checks.get("kenc") != "bad" and not cut

    def airtimes_s(self) -> tuple[float, float]:
        """The shortest and the longest that the frame can have taken; the same if its modulation is known."""
        return _airtimes_s(len(self.body), self.frame.radio.modulation)

    def __repr__(self) -> str:
        return f"<Observation {self.number} {self.device} {self.flow} {self.trust} {self.step}>"


@lru_cache(maxsize=2048)
def _airtimes_s(body_size: int, modulation: str | None) -> tuple[float, float]:
    size = 1 + body_size + CRC_SIZE
    if modulation in BIT_RATES:
        return (airtime_s(size, modulation),) * 2
    return airtime_s(size, MODULATIONS[-1]), airtime_s(size, MODULATIONS[0])


class Delay(NamedTuple):
    """From the end of one frame to the start of the next. `low` and `high` differ if the modulation is unknown."""

    low: float
    high: float
    one_clock: bool
    """False if no receiver heard both frames, so that their clocks' difference is part of the figure."""

    @property
    def seconds(self) -> float:
        return (self.low + self.high) / 2


def seconds_between(earlier: Observation | None, later: Observation | None) -> float | None:
    """From end to end; None if the two have no time in common."""
    if earlier is None or later is None or earlier.end is None or later.end is None:
        return None
    first, second = earlier.frame, later.frame
    if first.timestamp is None or second.timestamp is None:
        same_recording = first.timestamp == second.timestamp and first.radio.receiver == second.radio.receiver
        if not same_recording:
            return None
    return later.end - earlier.end


def delay(earlier: Observation | None, later: Observation | None) -> Delay | None:
    if earlier is None or later is None or (between := seconds_between(earlier, later)) is None:
        return None
    ends = dict(((earlier.timed_by, earlier.end), *earlier.copies)[::-1])
    by_one_clock = [
        end - start
        for receiver, end in ((later.timed_by, later.end), *later.copies)
        if end is not None and (start := ends.get(receiver)) is not None
    ]
    between, (shortest, longest) = by_one_clock[0] if by_one_clock else between, later.airtimes_s()
    return Delay(between - longest, between - shortest, bool(by_one_clock))
