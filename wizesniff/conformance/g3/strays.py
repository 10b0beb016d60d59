"""Judges what devices must leave unanswered: an Echo Reply, and an INF_SNA."""

from collections.abc import Iterator

from dissectors.g3.mac import BROADCAST
from wizesniff.conformance.g3.findings import Finding, Reading, Weight, reading
from wizesniff.conformance.g3.items import owns, pairing, sender_faults
from wizesniff.conformance.g3.messages import Message, after, soon_after
from wizesniff.conformance.g3.requests import Exchanges
from wizesniff.conformance.g3.silence import judge_uncalled_for
from wizesniff.decoding.g3.ip import ICMPV6

_TEST = "stray_echo_reply"
_REQUESTERS_TESTS = {"echo_reply": _TEST, "multicast_inf_sna": "multicast_inf_sna"}
_FIRST_INFORMATIONAL_TYPE = 128
_QUOTED_PROTOCOL = slice(20, 22)
"""In the hex of an ICMPv6 error's data: the next header of the packet that it complains of."""


def judge_strays(exchanges: Exchanges, answers: list[Finding]) -> Iterator[Finding]:
    """`answers`: how each device did on the requests that it was sent."""
    for exchange in exchanges.exchanges:
        # Steps 4 and 9 of the procedure: the requester leaves the answer unanswered.
        test, requester = exchange.item and _REQUESTERS_TESTS.get(exchange.item.test), exchange.request.origin
        if test and exchange.answer and (found := _judge_reaction(exchanges, requester, exchange.answer)):
            yield Finding(requester, test, found)
    ignored = {
        device: found for device, _, found in answers if found.weight > Weight.RIGHT and found.of_silence
    }
    for stray in [message for messages in exchanges.unasked.values() for message in messages]:
        if stray.name != "ECHO_REPLY" or stray.suspect or any(sender_faults(stray)):
            continue
        for device in exchanges.devices:
            if device == stray.origin or not exchanges.is_present(device, stray):
                continue
            found = _judge_reaction(exchanges, device, stray)
            if found is None and not _is_for(device, stray):
                found = _judge_afterwards(exchanges, device, stray, ignored.get(device))
            if found:
                yield Finding(device, _TEST, found)


def _judge_afterwards(exchanges: Exchanges, device: str, stray: Message, ignored: Reading | None) -> Reading:
    """`ignored`: the last request that the device left unanswered."""
    words = f"the stray Echo Reply of frame {stray.number}"
    for later in after(exchanges.sent[device], stray):
        coverage = exchanges.losses.up_to(device, stray, later)
        if coverage.holed:
            return reading(Weight.ASIDE, f"no answer to {words} was read, but {coverage.reason}", stray)
        return reading(Weight.RIGHT, f"it ignored {words}, and went on working", stray, later)
    if ignored and ignored.evidence[0].place > stray.place:
        detail = f"it answers nothing after {words}: {ignored.detail}"
        return reading(ignored.weight, detail, stray, *ignored.evidence)
    return reading(Weight.ASIDE, f"nothing shows that it still works after {words}", stray)


def _is_for(device: str, message: Message) -> bool:
    if message.target in (device, BROADCAST):
        return True
    return device.startswith("0x") and owns(device, message["ip"]["destination"], message.pan_id)


def _judge_reaction(exchanges: Exchanges, device: str, cause: Message) -> Reading | None:
    """Looks for the same kind of message sent back, or an ICMPv6 error about an ICMPv6 message."""
    found = []
    for message in soon_after(exchanges.unasked.get(device, []), cause):
        icmp = message["icmpv6"]
        is_error = icmp and icmp["type"] < _FIRST_INFORMATIONAL_TYPE
        complains = is_error and cause["icmpv6"] and icmp["data"][_QUOTED_PROTOCOL] in ("", f"{ICMPV6:02x}")
        if message.target in (cause.origin, BROADCAST) and (complains or pairing(message) == pairing(cause)):
            wrong = reading(Weight.WRONG, f"it answered {cause} with {message.name}", cause, message)
            found.append(judge_uncalled_for(exchanges.losses, wrong, cause, message))
            if not message.suspect:
                break
    return max(found, key=lambda each: each.weight, default=None)
