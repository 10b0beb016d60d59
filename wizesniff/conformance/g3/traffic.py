"""What the tests need of a capture: each network's messages, heard once, and what the capture may have missed."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import takewhile
from operator import attrgetter
from typing import NamedTuple

from dissectors.g3.mac import BROADCAST
from dissectors.layer import Record
from wizesniff.core.errors import WizesniffError
from wizesniff.core.events import Gap
from wizesniff.core.frame import Frame
from wizesniff.decoding.g3.frame import G3Frame

MAX_FRAMES = 100_000
"""Of IP, LBP and unreadable frames together. One run of the procedure has about a hundred."""
ANSWER_WAIT_S = 20
"""How long after a request something may still be its answer, when only its time says so."""
GOES_ON_S = 2
MAX_LOOKAHEAD = 256
"""Frames. It bounds the work where a capture has no times."""
SECURED = "could not be deciphered"

_FAULTS = ("checksum_bad", "cut_short", "trailing_bytes", "length_mismatch")
_PIECES = ("SEGMENT", "FRAGMENT")


@dataclass(frozen=True, slots=True, eq=False)
class Message:
    place: int
    """Its rank in time. With several files, frame numbers are in another order."""
    number: int
    time: float
    origin: str
    target: str
    """`0xffff` for a MAC broadcast, else the final destination."""
    pan_id: str
    name: str
    summary: str
    sections: dict[str, Record]
    psk: str | None
    fault: str | None
    """What is wrong with it, whatever it is meant to be."""

    def __getitem__(self, section: str) -> Record:
        return self.sections.get(section, {})


class Doubt(NamedTuple):
    """A frame that could not be read, and so may be any message."""

    place: int
    number: int
    time: float
    ends: tuple[str | None, str | None]
    reason: str


@dataclass(slots=True)
class Network:
    """One PAN, for as long as its short addresses keep their owners."""

    pan_id: str
    messages: list[Message] = field(default_factory=list)
    owners: dict[str, str] = field(default_factory=dict)
    """The EUI-64 behind each short address that a verified join gave out."""


class Traffic:
    def __init__(self, items: Iterable[Frame | Gap]) -> None:
        self.networks: list[Network] = []
        self._current: dict[str, Network] = {}
        self._gaps: list[Gap] = []
        self.doubts: list[Doubt] = []
        self._pieces: defaultdict[str | None, list[Doubt]] = defaultdict(list)
        self._join_starts: dict[str, int] = {}
        self._kept = 0
        self._end = 0.0
        for item in items:
            if isinstance(item, Gap):
                self._gaps.append(item)
            elif isinstance(item, G3Frame) and item.kind == "g3":
                self._add(item)
        self.doubts += [doubt for doubts in self._pieces.values() for doubt in doubts]
        self.doubts.sort(key=attrgetter("place"))

    def lasts(self, message: Message, seconds: float) -> bool:
        """Whether something new was heard that long after `message`."""
        return abs(self._end - message.time) >= seconds

    def doubt_after(self, message: Message, device: str) -> str | None:
        """Why the capture may lack what `device` sent in answer to `message`."""
        for gap in self._gaps:
            if gap.start <= message.time + ANSWER_WAIT_S and gap.end >= message.time:
                return f"the receiver was deaf ({gap.reason})"
        start = bisect_right(self.doubts, message.place, key=attrgetter("place"))
        for _, number, time, (source, destination), reason in self.doubts[start : start + MAX_LOOKAHEAD]:
            if abs(time - message.time) > ANSWER_WAIT_S:
                break
            if source in (None, device) or destination == message.origin != device:
                return f"frame {number} {reason}"
        return None

    def _add(self, frame: G3Frame) -> None:
        time, mac = frame.timestamp or 0.0, frame.sections.get("mac", {})
        if frame.message not in _PIECES and frame.reassembled:
            self._pieces.pop(frame.device, None)
        if frame.copy_of is not None:
            return
        self._end = time
        if reason := _why_unreadable(frame):
            doubts = self._pieces[frame.device] if frame.message in _PIECES else self.doubts
            doubts.append(
                Doubt(self._kept, frame.number, time, (frame.device, mac.get("destination")), reason)
            )
        elif frame.device and frame.target and frame.pan_id and frame.sections.keys() & {"ip", "lbp"}:
            target = BROADCAST if mac["destination"] == BROADCAST else frame.target
            fault = next((problem.text for problem in frame.problems if problem.code in _FAULTS), None)
            message = Message(
                *(self._kept, frame.number, time, frame.device, target, frame.pan_id),
                *(frame.message or "", frame.summary(), frame.sections, frame.checks.get("psk"), fault),
            )
            self._file(message)
        else:
            return
        self._kept += 1
        if self._kept > MAX_FRAMES:
            raise too_much(f"over {MAX_FRAMES:,} G3 frames")

    def _file(self, message: Message) -> None:
        network = self._current.get(message.pan_id) or self._open(message.pan_id)
        join = message["lbp"]
        if starts_join(message):
            self._join_starts[join["eui64"]] = message.place
        if message.name == "LBP_ACCEPTED" and (address := join["short_address"]):
            if network.owners.get(address, join["eui64"]) != join["eui64"]:
                # The devices have changed places, from the start of this join on.
                earlier, network = network, self._open(message.pan_id)
                start = self._join_starts.get(join["eui64"], message.place)
                cut = bisect_right(earlier.messages, start - 1, key=attrgetter("place"))
                earlier.messages, network.messages = earlier.messages[:cut], earlier.messages[cut:]
            network.owners[address] = join["eui64"]
        network.messages.append(message)

    def _open(self, pan_id: str) -> Network:
        self._current[pan_id] = network = Network(pan_id)
        self.networks.append(network)
        return network


def starts_join(message: Message) -> bool:
    return message.name == "LBP_JOINING" and not message["eap"] and not message["lbp"]["parameters"]


def after(messages: list[Message], message: Message, count: int = 1) -> list[Message]:
    start = bisect_right(messages, message.place, key=attrgetter("place"))
    return messages[start : start + count]


def soon_after(messages: list[Message], message: Message) -> Iterator[Message]:
    later = after(messages, message, MAX_LOOKAHEAD)
    return takewhile(lambda each: abs(each.time - message.time) <= ANSWER_WAIT_S, later)


def too_much(what: str) -> WizesniffError:
    return WizesniffError(
        f"the capture has {what} to judge; cut it down to the test run, with editcap for one"
    )


def _why_unreadable(frame: G3Frame) -> str | None:
    checks, codes = frame.checks, {problem.code for problem in frame.problems}
    checksum = checks.get("udp") or checks.get("icmp")
    if frame.damaged:
        return "is damaged"
    if frame.message == "SECURED":
        return SECURED
    if frame.message in _PIECES:
        return "is part of a message that was not heard whole"
    if checksum != "ok" and ("cut_short" in codes or frame.as_heard().problems):
        return "is cut short"
    return None
