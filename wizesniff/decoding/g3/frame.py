"""A decoded G3-PLC or ECHONET Lite frame, which the decoder fills in layer by layer."""

from typing import Any, TypeVar

from scapy.packet import Packet

from dissectors.g3.carried import Carried
from dissectors.g3.fields import split
from dissectors.g3.lowpan import ALL_NODES
from dissectors.g3.mac import BROADCAST
from dissectors.layer import Layer, Record, Undecoded
from wizesniff.core.events import RawFrame
from wizesniff.core.frame import Frame, Node
from wizesniff.core.times import format_time
from wizesniff.decoding.g3.problems import problem
from wizesniff.decoding.g3.summary import summarize
from wizesniff.decoding.g3.views import ForScapy, View, stack, tree
from wizesniff.security.masking import BytesWithKey, masked_hex

L = TypeVar("L", bound=Layer)

EVERYONE = (BROADCAST, ALL_NODES)
"""The final destinations that name no one device."""

_UNRECORDED = ("dispatch", "reserved")


class Unreadable(Exception):
    """Ends the decoding of a frame. What was read so far, and the reason, are in the frame."""


class G3Frame(Frame):
    """`sections` holds the record's objects: `mac`, `mesh`, `ip`, `echonet` and so on."""

    __slots__ = (
        "_heard",
        "copy_of",
        "end",
        "reassembled",
        "sections",
        "target",
        "unmasked",
        "views",
    )

    llc = pres = app = None

    def __init__(self, number: int, heard: RawFrame, show_keys: bool) -> None:
        self.number, self.timestamp, self.radio = number, heard.time, heard.radio
        self.kind, self.raw, self.show_keys = heard.protocol, heard.data, show_keys
        self.message = self.device = self.plaintext = None
        self.checks, self.problems = {}, list(heard.problems)
        self.target: str | None = None
        """The final destination, as `device` is the originator."""
        self.copy_of: int | None = None
        """The frame that this one relays or repeats."""
        self.sections: dict[str, Record] = {}
        self.unmasked: dict[str, Record] = {}
        """The sections that hold keys, with those keys."""
        self.views = [View("", [])]
        self.reassembled: bytes | None = None
        """The message that this frame's segment or fragment completes."""
        self.end: Layer | None = None
        self._heard = heard
        self._packet = None

    @property
    def damaged(self) -> bool:
        return self.checks.get("crc") == "bad"

    @property
    def pan_id(self) -> str | None:
        mac = self.sections.get("mac", {})
        return mac.get("source_pan_id") or mac.get("pan_id")

    def report(self, code: str, **values: object) -> None:
        self.problems.append(problem(code, **values))

    def take(self, layer: type[L], data: bytes) -> tuple[L, bytes]:
        """Reads one layer from the start of `data`, adds it to the frame, and gives the bytes behind it."""
        try:
            packet, rest = split(layer, data)
        except ValueError:
            raise self.give_up(data, "cut_short", where=layer().name) from None
        self.views[-1].layers.append(packet)
        if section := getattr(layer, "section", None):
            self.sections.setdefault(section, {}).update(recorded(packet))
        return packet, rest

    def keep(self, data: bytes, layer: type[Layer] = Undecoded) -> None:
        """Adds bytes that are not decoded."""
        if data:
            self.views[-1].layers.append(layer(data))

    def keep_for_scapy(self, data: bytes, link_type: int | None = None) -> None:
        self.views[-1].layers.append(ForScapy(data, link_type))

    def give_up(self, data: bytes, code: str, **values: object) -> Unreadable:
        self.keep(data)
        self.report(code, **values)
        return Unreadable()

    def rebuild(self, sent: bytes, how: str) -> None:
        """From here on, layers are not the bytes `sent`, but were made from them."""
        self.views[-1].layers.append(Carried(data=sent))
        self.views.append(View(how, []))

    def to_dict(self, show_keys: bool | None = None) -> dict[str, Any]:
        show, raw = self.show_keys if show_keys is None else show_keys, self.raw
        return {
            "number": self.number,
            "time": None if self.timestamp is None else format_time(self.timestamp),
            "kind": self.kind,
            "message": self.message,
            "device": self.device,
            "raw": masked_hex(raw, raw.span if isinstance(raw, BytesWithKey) and not show else None),
            "radio": self.radio.to_dict(),
            "checks": self.checks,
            "llc": None,
            "pres": None,
            "plaintext": None if self.plaintext is None else self.plaintext.hex(),
            "app": None,
            "copy_of": self.copy_of,
            **self.sections,
            **(self.unmasked if show else {}),
            "problems": [each._asdict() for each in self.problems],
        }

    def summary(self) -> str:
        words = [
            self.target and f"to {'all' if self.target in EVERYONE else self.target}",
            summarize(self.sections, self.message),
        ]
        if self.copy_of:
            relay = self.sections["mac"]["source"]
            how = "repeats" if relay == self.device else f"{relay} relays"
            words.append(f"({how} frame {self.copy_of})")
        return " ".join(filter(None, words))

    def _layers(self) -> Packet:
        return stack(self.views, self.end, isinstance(self.raw, BytesWithKey))

    def tree(self) -> list[Node]:
        return tree(self.views, self.end, isinstance(self.raw, BytesWithKey), self.show_keys)

    def as_heard(self) -> RawFrame:
        return self._heard


def recorded(layer: Layer) -> Record:
    return {name: value for name, value in layer.record().items() if name not in _UNRECORDED}
