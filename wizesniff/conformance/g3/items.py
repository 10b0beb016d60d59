"""The requests of tables 4-9-1 to 4-9-9, and what each table demands of the answer."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from ipaddress import IPv6Address
from typing import Any

from dissectors.g3.echonet import ANSWERS, ESV, SERVICES, properties_of
from dissectors.g3.mac import BROADCAST
from wizesniff.conformance.g3.messages import Message
from wizesniff.decoding.g3.decompression import short_identifiers
from wizesniff.decoding.g3.ip import ALL_NODES_ADDRESS, ECHONET_PORT

TID = 0x1234
NODE_PROFILE = "0ef001"


@dataclass(frozen=True, slots=True)
class Item:
    test: str
    request_table: str
    answer_table: str

    def is_asked_by(self, request: Message) -> bool:
        return request.name == "ECHO_REQUEST"

    def is_answered_by(self, message: Message) -> bool:
        return message.name == "ECHO_REPLY"

    def request_faults(self, request: Message) -> Iterator[str]:
        """Why `request` is not the one that the table prescribes."""
        yield from sender_faults(request)
        yield from _unicast_faults(request)

    def resembles(self, request: Message, message: Message) -> bool:
        """Whether `message` looks like a wrong answer to `request`."""
        return message.name == "ECHO_REPLY" and message.target == request.origin

    def answer_faults(self, request: Message, answer: Message) -> Iterator[str]:
        yield from sender_faults(answer)
        yield from _return_faults(request, answer)
        yield from differs("IPv6 source", answer["ip"]["source"], request["ip"]["destination"])
        for name in ("identifier", "sequence"):
            yield from differs(name, answer["icmpv6"].get(name), request["icmpv6"].get(name))
        if answer["icmpv6"]["data"] != request["icmpv6"]["data"]:
            yield "the data is not the request's"


@dataclass(frozen=True, slots=True)
class EchonetItem(Item):
    request: str
    answer: str
    epc: int
    pdc: int
    edt: tuple[str, ...] = ()
    """What the data may be, where the table says."""

    def is_asked_by(self, request: Message) -> bool:
        return request.name == self.request and self.epc in codes(request)

    def is_answered_by(self, message: Message) -> bool:
        return message.name == self.answer and self.epc in codes(message)

    def request_faults(self, request: Message) -> Iterator[str]:
        yield from sender_faults(request)
        yield from _unicast_faults(request) if self.request == "Get" else multicast_faults(request)
        yield from self._echonet_faults(request, self.request, 0)

    def resembles(self, request: Message, message: Message) -> bool:
        record = message["echonet"]
        if "esv" not in record:
            return ECHONET_PORT in message["udp"].values() and message.target == request.origin
        return record["esv"] in ANSWERS[ESV[self.request]] and (
            record["tid"] == TID or self.epc in codes(message)
        )

    def answer_faults(self, request: Message, answer: Message) -> Iterator[str]:
        yield from sender_faults(answer)
        yield from multicast_faults(answer) if self.answer == "INF" else _return_faults(request, answer)
        if "esv" not in answer["echonet"]:
            yield "it is not ECHONET Lite in format 1"
            return
        yield from self._echonet_faults(answer, self.answer, self.pdc)
        for item in properties_of(answer["echonet"])[:1]:
            if self.edt and item["edt"] and item["edt"] not in self.edt:
                yield f"EDT is {item['edt']}, not {' or '.join(self.edt)}"

    def _echonet_faults(self, message: Message, service: str, pdc: int) -> Iterator[str]:
        record = message["echonet"]
        yield from profile_faults(message, service)
        yield from differs("TID", f"0x{record['tid']:04X}", f"0x{TID:04X}")
        yield from differs("OPC", record["opc"], 1)
        for item in properties_of(record)[:1]:
            yield from differs("EPC", f"0x{item['epc']:02X}", f"0x{self.epc:02X}")
            yield from differs("PDC", item["pdc"], pdc)


ITEMS = (
    Item("echo_reply", "4-9-1", "4-9-2"),
    EchonetItem("unicast_get", "4-9-4", "4-9-5", "Get", "Get_Res", 0x80, 1, ("30", "31")),
    EchonetItem("multicast_inf", "4-9-6", "4-9-7", "INF_REQ", "INF", 0x8A, 3),
    EchonetItem("multicast_inf_sna", "4-9-8", "4-9-9", "INF_REQ", "INF_SNA", 0xFF, 0),
)


def is_request(message: Message) -> bool:
    return message.name == "ECHO_REQUEST" or message["echonet"].get("esv") in ANSWERS


def pairing(message: Message) -> Hashable | None:
    """What a request and its answer have in common."""
    if "identifier" in message["icmpv6"]:
        return "echo", message["icmpv6"]["identifier"], message["icmpv6"]["sequence"]
    return (
        ("echonet", message["echonet"]["tid"], *codes(message)[:1]) if "esv" in message["echonet"] else None
    )


def codes(message: Message) -> list[int]:
    return [item["epc"] for item in properties_of(message["echonet"])]


def differs(field: str, actual: Any, expected: Any) -> Iterator[str]:
    if actual != expected:
        yield f"{field} is {actual}, not {expected}"


def owns(device: str, address: str, pan_id: str) -> bool:
    """A short address fixes the IPv6 address. A device known by its EUI-64 may have any."""
    parsed = IPv6Address(address)
    if parsed.is_multicast or device == BROADCAST:
        return False
    return not device.startswith("0x") or parsed.packed[8:] in short_identifiers(pan_id, device)


def sender_faults(message: Message) -> Iterator[str]:
    if message.fault:
        yield message.fault
    if not owns(message.origin, message["ip"]["source"], message.pan_id):
        yield f"IPv6 source {message['ip']['source']} is not that of {message.origin}"


def multicast_faults(message: Message) -> Iterator[str]:
    yield from differs("MAC destination", message.target, BROADCAST)
    yield from differs("IPv6 destination", message["ip"]["destination"], ALL_NODES_ADDRESS)


def profile_faults(message: Message, service: str) -> Iterator[str]:
    record = message["echonet"]
    yield from differs("UDP destination", message["udp"]["destination_port"], ECHONET_PORT)
    yield from differs("SEOJ", record["seoj"], NODE_PROFILE)
    yield from differs("DEOJ", record["deoj"], NODE_PROFILE)
    yield from differs("ESV", SERVICES.get(record["esv"], f"0x{record['esv']:02X}"), service)


def _unicast_faults(request: Message) -> Iterator[str]:
    if request.target == BROADCAST:
        yield "it is a broadcast"
    elif not owns(request.target, request["ip"]["destination"], request.pan_id):
        yield f"IPv6 destination {request['ip']['destination']} is not that of {request.target}"


def _return_faults(request: Message, answer: Message) -> Iterator[str]:
    yield from differs("MAC destination", answer.target, request.origin)
    yield from differs("IPv6 destination", answer["ip"]["destination"], request["ip"]["source"])
