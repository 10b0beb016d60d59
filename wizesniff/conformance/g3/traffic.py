"""Sorts a capture into networks, and decides how far each frame is believed."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from operator import attrgetter

from dissectors.g3 import mac
from wizesniff.conformance.g3.losses import Blindness
from wizesniff.conformance.g3.messages import Message, Transmission, excerpt, shortened, starts_join
from wizesniff.core.errors import WizesniffError
from wizesniff.core.events import Gap
from wizesniff.core.frame import Frame
from wizesniff.decoding.g3.frame import G3Frame

MAX_FRAMES = 100_000
"""Of IP, LBP and unreadable frames together. One run of the procedure has about a hundred."""
MAX_TRANSMISSIONS = 1_000_000
"""Frames of any kind."""
SECURED = "could not be deciphered"

_FAULTS = ("checksum_bad", "cut_short", "trailing_bytes", "length_mismatch")
_PIECES = ("SEGMENT", "FRAGMENT")
_NUMBERED = (mac.DATA, mac.COMMAND)
"""Beacons have a series of their own, and an ACK repeats the number that it answers."""


@dataclass(slots=True)
class Network:
    """One PAN, for as long as its short addresses keep their owners."""

    pan_id: str
    messages: list[Message] = field(default_factory=list)
    transmissions: list[Transmission] = field(default_factory=list)
    owners: dict[str, str] = field(default_factory=dict)
    """The EUI-64 behind each short address that a verified join gave out."""
    secure_senders: set[str] = field(default_factory=set)
    """Those that were verified under the group key since the last join."""


class Traffic:
    def __init__(self, items: Iterable[Frame | Gap]) -> None:
        self.undeciphered: dict[str, int] = {}
        """The first such frame of each device."""
        self._networks: list[Network] = []
        self._current: dict[str, Network] = {}
        self._damaged: list[Transmission] = []
        self._pieces: defaultdict[Hashable, list[Transmission]] = defaultdict(list)
        self._join_starts: dict[str, int] = {}
        self._join_ends: set[int] = set()
        self._kept = self._place = 0
        gaps = []
        for item in items:
            if isinstance(item, Gap):
                gaps.append(item)
            elif isinstance(item, G3Frame) and item.kind == "g3":
                self._add(item)
        self.networks = [network for network in self._networks if network.messages]
        self.blindness = Blindness(gaps, self._damaged)

    def _add(self, frame: G3Frame) -> None:
        header, unread = frame.sections.get("mac", {}), _why_unreadable(frame)
        sender, continues = header.get("source") or "", bool(frame.sections.get("segment", {}).get("count"))
        self._place += 1
        sent = Transmission(
            *(self._place, frame.number, frame.timestamp, sender, header.get("sequence", 0)),
            *(hash(bytes(frame.raw)), continues, unread),
        )
        if frame.damaged or (unread and not header):
            self._damaged.append(sent)
        elif sender and frame.pan_id and header["frame_type"] in _NUMBERED:
            self._note_piece(frame, sent)
            self._file(frame, frame.pan_id, sent)
        self._kept += bool(unread or sent.message)
        if self._kept > MAX_FRAMES:
            raise too_much(f"over {MAX_FRAMES:,} G3 frames")
        if self._place > MAX_TRANSMISSIONS:
            raise too_much(f"over {MAX_TRANSMISSIONS:,} MAC frames")

    def _note_piece(self, frame: G3Frame, sent: Transmission) -> None:
        """A piece is unread until its message is whole."""
        tag = frame.sections.get("fragment", {}).get("tag")
        keys: dict[str, Hashable] = {
            "SEGMENT": (frame.pan_id, sent.sender, sent.sequence),
            "FRAGMENT": (frame.pan_id, sent.sender, frame.device, tag),
        }
        for name, key in keys.items():
            if frame.message == name:
                self._pieces[key].append(sent)
            elif frame.reassembled:
                for piece in self._pieces.pop(key, ()):
                    piece.unread = None

    def _file(self, frame: G3Frame, pan_id: str, sent: Transmission) -> None:
        network = self._current.get(pan_id) or self._open(pan_id)
        if sent.unread == SECURED:
            self.undeciphered.setdefault(sent.sender, frame.number)
        is_new = frame.copy_of is None and not sent.unread
        if is_new and frame.device and frame.target and frame.sections.keys() & {"ip", "lbp"}:
            sent.message = message = _message(frame, sent.place, frame.device, frame.target, pan_id)
            if message["lbp"]:
                network = self._follow_join(network, message, sent.digest)
            elif "gmk" not in frame.checks and sent.sender in network.secure_senders:
                message.suspect = f"is in clear, although {sent.sender} secures its frames"
            network.messages.append(message)
        if frame.checks.get("gmk") == "ok":
            network.secure_senders.add(sent.sender)
        network.transmissions.append(sent)

    def _follow_join(self, network: Network, message: Message, digest: int) -> Network:
        eui64, address = message["lbp"]["eui64"], message["lbp"]["short_address"]
        if starts_join(message):
            self._join_starts[eui64] = message.place
        # An old join that is sent again still verifies, but gives out nothing.
        if not address or digest in self._join_ends:
            return network
        self._join_ends.add(digest)
        if network.owners.get(address, eui64) != eui64:
            # The devices have changed places, from the start of this join on.
            earlier, network = network, self._open(message.pan_id)
            start, place = self._join_starts.get(eui64, message.place), attrgetter("place")
            cut = bisect_left(earlier.messages, start, key=place)
            network.messages, earlier.messages[cut:] = earlier.messages[cut:], []
            cut = bisect_left(earlier.transmissions, start, key=place)
            network.transmissions, earlier.transmissions[cut:] = earlier.transmissions[cut:], []
        network.owners[address] = eui64
        network.secure_senders.clear()
        return network

    def _open(self, pan_id: str) -> Network:
        self._current[pan_id] = network = Network(pan_id)
        self._networks.append(network)
        return network


def too_much(what: str) -> WizesniffError:
    return WizesniffError(
        f"the capture has {what} to judge; cut it down to the test run, with editcap for one"
    )


def _message(frame: G3Frame, place: int, origin: str, target: str, pan_id: str) -> Message:
    checks = frame.checks
    fault = next((problem.text for problem in frame.problems if problem.code in _FAULTS), None)
    is_broadcast = frame.sections["mac"]["destination"] == mac.BROADCAST
    message = Message(
        *(place, frame.number, frame.timestamp, origin, mac.BROADCAST if is_broadcast else target, pan_id),
        *(frame.message or "", shortened(frame.summary()), excerpt(frame.sections), checks.get("psk"), fault),
        intact="ok" in (checks["crc"], checks.get("gmk")),
    )
    if fault and not message.intact and "ok" not in (checks.get("udp"), checks.get("icmp")):
        message.suspect = "has no FCS to show that it was sent so"
    return message


def _why_unreadable(frame: G3Frame) -> str | None:
    if frame.damaged:
        return "is damaged"
    if frame.message == "SECURED":
        return SECURED
    if frame.message in _PIECES:
        return "is part of a message that was not heard whole"
    if "ok" in (frame.checks.get("udp"), frame.checks.get("icmp")):
        return None
    codes = {problem.code for problem in frame.problems}
    if frame.as_heard().problems or ("cut_short" in codes and "ip" not in frame.sections):
        return "is cut short"
    return "could not be decoded" if "not_decoded" in codes or "too_long" in codes else None
