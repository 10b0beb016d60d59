"""The tests, and how every chance that a device had to get one wrong becomes one verdict."""

from collections.abc import Iterable
from enum import IntEnum
from typing import NamedTuple

from wizesniff.conformance.g3.messages import Message
from wizesniff.conformance.verdicts import Outcome, Verdict
from wizesniff.core.text import counted

TESTS = {
    "pan_registration": "PAN registration",
    "instance_list": "Instance list notice",
    "echo_reply": "ICMPv6 Echo Request response",
    "stray_echo_reply": "ICMPv6 Echo Reply reception",
    "unicast_get": "Unicast Get and Get_Res",
    "multicast_inf": "Multicast INF_REQ and INF",
    "multicast_inf_sna": "Multicast INF_REQ and unicast INF_SNA",
}
ECHO_REQUEST_SENT = "echo_request"
"""An optional row of Exhibit 1. Nothing can fail it, so it is no test."""

MAX_EVIDENCE_FRAMES = 24

_NEVER_TRIED = {
    "pan_registration": "no join of this device is in the capture",
    "instance_list": "no instance list notice, and no join that calls for one",
    "echo_reply": "no Echo Request of table 4-9-1 was sent to it",
    "stray_echo_reply": "no other device sent the Echo Reply of table 4-9-3",
    "unicast_get": "no Get of table 4-9-4 was sent to it",
    "multicast_inf": "no other device sent the INF_REQ of table 4-9-6",
    "multicast_inf_sna": "no other device sent the INF_REQ of table 4-9-8",
    ECHO_REQUEST_SENT: "it sent no Echo Request",
}


class Weight(IntEnum):
    """The heaviest finding gives the verdict."""

    ASIDE = 0
    """The capture does not show how it went, and nothing speaks against the device."""
    RIGHT = 1
    DOUBT = 2
    """It looks wrong, short of proof."""
    WRONG = 3


_OUTCOMES: dict[Weight, Outcome] = {Weight.RIGHT: "pass", Weight.WRONG: "fail"}


class Reading(NamedTuple):
    """How one chance went."""

    weight: Weight
    detail: str
    evidence: tuple[Message, ...]
    of_silence: bool = False


class Finding(NamedTuple):
    device: str
    test: str
    reading: Reading


def reading(weight: Weight, detail: str, *evidence: Message) -> Reading:
    return Reading(weight, detail, evidence)


def unless_suspect(found: Reading, message: Message) -> Reading:
    """What a suspect message does right counts for nothing, and what it does wrong is no proof."""
    if not message.suspect:
        return found
    weight = Weight.DOUBT if found.weight > Weight.RIGHT else Weight.ASIDE
    return found._replace(
        weight=weight, detail=f"{found.detail}, but frame {message.number} {message.suspect}"
    )


def conclude(device: str, test: str, readings: Iterable[Reading]) -> Verdict:
    readings = list(readings)
    if not readings:
        return Verdict(device, test, "not_seen", (), _NEVER_TRIED[test])
    weight = max(each.weight for each in readings)
    alike = [each for each in readings if each.weight is weight]
    aside = [each for each in readings if each.weight is Weight.ASIDE]
    detail, chances = alike[0].detail, counted(len(readings) - len(aside), "chance")
    if weight is Weight.ASIDE:
        detail += f" (and {len(alike) - 1:,} more set aside)" * (len(alike) > 1)
    else:
        detail += f"; {weight.name.lower().replace('doubt', 'in doubt')} in {len(alike):,} of {chances}"
    if weight is Weight.RIGHT and aside:
        detail += f"; {len(aside):,} more set aside: {aside[0].detail}"
    frames = list(dict.fromkeys(message.number for each in alike for message in each.evidence))
    return Verdict(
        device, test, _OUTCOMES.get(weight, "not_seen"), tuple(sorted(frames[:MAX_EVIDENCE_FRAMES])), detail
    )
