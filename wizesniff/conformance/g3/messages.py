"""What is kept of each frame for the tests."""

from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import takewhile
from operator import attrgetter

from dissectors.g3.echonet import properties_of
from dissectors.layer import Record

ANSWER_WAIT_S = 20
"""How long a device is given to answer."""
GOES_ON_S = 2
"""After this long, what a requester sends next is a new step."""
PROMPT_S = 5
"""What follows a message this soon is taken to be caused by it, where the capture shows no more."""
MAX_LOOKAHEAD = 256
"""Frames. It bounds the work where a capture has no times."""

_READ_FIELDS = {
    "mac": ("source",),
    "lbp": ("eui64", "short_address"),
    "eap": ("code", "step", "rand_s", "result"),
    "ip": ("source", "destination"),
    "icmpv6": ("type", "identifier", "sequence", "data"),
    "udp": ("source_port", "destination_port"),
    "echonet": ("tid", "seoj", "deoj", "esv", "opc"),
}
_TESTED_PROPERTIES = (0x80, 0x8A, 0xD5, 0xFF)
_ICMP_DIGITS = 32
_LONGEST_TEXT = 200


@dataclass(slots=True, eq=False)
class Message:
    """An IP packet or a message of a join, as first heard."""

    place: int
    """Its rank in time. With several files, frame numbers are in another order."""
    number: int
    time: float | None
    origin: str
    target: str
    """`0xffff` for a MAC broadcast, else the final destination."""
    pan_id: str
    name: str
    summary: str
    sections: dict[str, Record]
    """An `excerpt`."""
    psk: str | None
    fault: str | None
    """What is wrong with it, whatever it is meant to be."""
    intact: bool
    """An FCS or a MIC shows that it was sent as it was heard."""
    suspect: str | None = None
    """Why it neither acquits nor convicts. Completes "frame 7 ..."."""
    retried: bool = False
    """Its sender sent it again, so that it may have arrived twice."""

    def __getitem__(self, section: str) -> Record:
        return self.sections.get(section, {})

    def __str__(self) -> str:
        return f"the {self.name} of frame {self.number}"


@dataclass(slots=True, eq=False)
class Transmission:
    """An undamaged MAC frame, whatever it carries."""

    place: int
    number: int
    time: float | None
    sender: str
    sequence: int
    digest: int
    continues: bool
    """It is a later segment, which has the number of the first."""
    unread: str | None = None
    """Why it may be any message. Completes "frame 7 ..."."""
    message: Message | None = None


def excerpt(sections: dict[str, Record]) -> dict[str, Record]:
    """What the tests read of a record. All of it could take a hundred times the frame's size."""
    kept = {
        name: {field: sections[name][field] for field in fields if field in sections[name]}
        for name, fields in _READ_FIELDS.items()
        if name in sections
    }
    if icmp := kept.get("icmpv6"):
        # The start tells what an error is about, and the digest whether two echoes are alike.
        icmp["data"] = icmp["data"][:_ICMP_DIGITS] + f"{hash(icmp['data']):x}" * (
            len(icmp["data"]) > _ICMP_DIGITS
        )
    if "lbp" in kept:
        kept["lbp"]["parameters"] = len(sections["lbp"]["parameters"])
    if properties := properties_of(sections.get("echonet", {})):
        first_of_each = {item["epc"]: item for item in reversed(properties)}
        wanted = dict.fromkeys((properties[0]["epc"], *_TESTED_PROPERTIES))
        kept["echonet"]["properties"] = [_brief(first_of_each[epc]) for epc in wanted if epc in first_of_each]
    return kept


def _brief(item: Record) -> Record:
    text = item["text"] and shortened(item["text"])
    return {"epc": item["epc"], "pdc": item["pdc"], "edt": shortened(item["edt"]), "text": text}


def shortened(text: str) -> str:
    return text if len(text) <= _LONGEST_TEXT else text[:_LONGEST_TEXT] + "..."


def seconds_between(one: Message | Transmission, other: Message | Transmission) -> float:
    """0 without times."""
    return 0 if one.time is None or other.time is None else abs(other.time - one.time)


def is_prompt(cause: Message, effect: Message) -> bool:
    return None not in (cause.time, effect.time) and seconds_between(cause, effect) <= PROMPT_S


def starts_join(message: Message) -> bool:
    return message.name == "LBP_JOINING" and not message["eap"] and not message["lbp"]["parameters"]


def after(messages: list[Message], message: Message, count: int = 1) -> list[Message]:
    start = bisect_right(messages, message.place, key=attrgetter("place"))
    return messages[start : start + count]


def soon_after(messages: list[Message], message: Message) -> Iterator[Message]:
    later = after(messages, message, MAX_LOOKAHEAD)
    return takewhile(lambda each: seconds_between(message, each) <= ANSWER_WAIT_S, later)
