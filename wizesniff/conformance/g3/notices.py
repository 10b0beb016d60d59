"""Judges the instance list notice, with which a device says that it has started."""

from collections.abc import Iterator

from dissectors.g3.echonet import ESV, properties_of
from dissectors.g3.mac import BROADCAST, COORDINATOR
from dissectors.g3.objects import INSTANCE_LIST_NOTICE
from wizesniff.conformance.g3.findings import Finding, Reading, Weight, reading, unless_suspect
from wizesniff.conformance.g3.items import codes, multicast_faults, profile_faults, sender_faults
from wizesniff.conformance.g3.messages import ANSWER_WAIT_S, Message, Transmission, after, seconds_between
from wizesniff.conformance.g3.requests import Exchanges
from wizesniff.conformance.g3.silence import judge_silence

_TEST = "instance_list"
_ONLY_ANSWERS = (ESV["Get_Res"], ESV["Get_SNA"], ESV["INF_SNA"])
"""With these, the list answers a request that was missed."""


def judge_notices(exchanges: Exchanges) -> Iterator[Finding]:
    joins: dict[str, list[Message]] = {}
    for message in exchanges.network.messages:
        if message.name == "LBP_ACCEPTED" and message["lbp"]["short_address"] and not message.suspect:
            joins.setdefault(message["lbp"]["short_address"], []).append(message)
    for device in {*exchanges.unasked, *joins}:
        notices = [message for message in exchanges.unasked.get(device, ()) if _is_notice(message)]
        believed = [
            notice for notice in notices if not notice.suspect or exchanges.losses.is_in_series(notice)
        ]
        has_a_sound_one = any(not notice.suspect and not _faults(notice) for notice in notices)
        for notice in notices:
            yield Finding(device, _TEST, unless_suspect(_judge(exchanges, notice, has_a_sound_one), notice))
        for accepted in joins.get(device, ()):
            following, rejoin = after(believed, accepted), after(joins[device], accepted)
            # The coordinator may repeat ACCEPTED.
            if rejoin and seconds_between(accepted, rejoin[0]) < ANSWER_WAIT_S and accepted.time is not None:
                continue
            if not following or (rejoin and rejoin[0].place < following[0].place):
                announced = bool(believed) and believed[0].place < accepted.place
                yield Finding(device, _TEST, _judge_missing(exchanges, device, accepted, announced))


def _is_notice(message: Message) -> bool:
    record = message["echonet"]
    is_profiles = INSTANCE_LIST_NOTICE in codes(message) and record["seoj"].startswith("0ef0")
    return is_profiles and record["esv"] not in _ONLY_ANSWERS


def _list_in(notice: Message) -> dict[str, object]:
    return properties_of(notice["echonet"])[codes(notice).index(INSTANCE_LIST_NOTICE)]


def _content_faults(notice: Message) -> list[str]:
    miscounted = _list_in(notice)["text"] is None
    return [*sender_faults(notice), *["its count does not match its objects"] * miscounted]


def _faults(notice: Message) -> list[str]:
    return [*_content_faults(notice), *multicast_faults(notice), *profile_faults(notice, "INF")]


def _judge(exchanges: Exchanges, notice: Message, has_a_sound_one: bool) -> Reading:
    faults = _faults(notice)
    if not faults:
        return reading(Weight.RIGHT, f"announced to all nodes: {_list_in(notice)['text']}", notice)
    detail = f"the notice of frame {notice.number} is wrong: {'; '.join(faults)}"
    # The answer to an INF_REQ differs from a notice only in whom it is for.
    asker = COORDINATOR if notice.target == BROADCAST else notice.target
    missed_request = exchanges.losses.coverage(asker, notice, lambda _: True).holed
    if not _content_faults(notice) and (has_a_sound_one or missed_request):
        return reading(Weight.DOUBT, f"{detail}; but it may answer a request that was missed", notice)
    return reading(Weight.WRONG, detail, notice)


def _judge_missing(exchanges: Exchanges, device: str, accepted: Message, announced_before: bool) -> Reading:
    def has_started(frame: Transmission) -> bool:
        speaks = (
            frame.message is not None and frame.message.origin == device and bool(frame.message["echonet"])
        )
        return speaks or seconds_between(accepted, frame) >= ANSWER_WAIT_S

    detail = f"no notice after the join of frame {accepted.number}"
    found = judge_silence(exchanges.losses, device, accepted, detail, has_started)
    if found.weight is Weight.WRONG and announced_before:
        detail = f"{found.detail}; but it sent one earlier, and may have joined without starting anew"
        return reading(Weight.DOUBT, detail, accepted)
    return found
