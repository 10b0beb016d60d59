"""Judges what devices answer, and what they must leave unanswered."""

from collections.abc import Iterator

from dissectors.g3.mac import BROADCAST
from wizesniff.conformance.g3.findings import ECHO_REQUEST_SENT
from wizesniff.conformance.g3.items import Item, owns, pairing, sender_faults
from wizesniff.conformance.g3.requests import Trial, Trials
from wizesniff.conformance.g3.traffic import GOES_ON_S, Message, Traffic, after, soon_after
from wizesniff.conformance.verdicts import Outcome, Verdict
from wizesniff.decoding.g3.ip import ICMPV6

_FIRST_INFORMATIONAL_TYPE = 128
_QUOTED_PROTOCOL = slice(20, 22)
"""In the hex of an ICMPv6 error's data: the next header of the packet that it complains of."""


def finding(device: str, test: str, outcome: Outcome, detail: str, *messages: Message) -> Verdict:
    return Verdict(device, test, outcome, tuple(message.number for message in messages), detail)


def judge_answers(traffic: Traffic, trials: Trials) -> Iterator[Verdict]:
    ignored: dict[str, Message] = {}
    for trial in trials.trials:
        if trial.item and (trial.answer or trial.lookalike or trials.is_present(trial.device, trial.request)):
            outcome, detail, messages = _judge_trial(traffic, trials, trial, trial.item)
            yield finding(trial.device, trial.item.test, outcome, detail, trial.request, *messages)
            yield from _judge_requester(trials, trial, trial.item)
            if outcome == "fail" and not messages:
                ignored[trial.device] = trial.request
    for messages in list(trials.unasked.values()):
        for stray in messages:
            if stray.name == "ECHO_REPLY" and not any(sender_faults(stray)):
                yield from _judge_stray(trials, stray, ignored)


def _judge_trial(
    traffic: Traffic, trials: Trials, trial: Trial, item: Item
) -> tuple[Outcome, str, list[Message]]:
    request, answer = trial.request, trial.answer or trial.lookalike
    asked = f"the {request.name} of frame {request.number}"
    if faults := "; ".join(item.request_faults(request)):
        return "not_seen", f"{asked} is not that of table {item.request_table}: {faults}", []
    if answer is None:
        if doubt := traffic.doubt_after(request, trial.device):
            return "not_seen", f"no answer to {asked} was read, but {doubt}", []
        if not _goes_on(traffic, trials, trial, item):
            return "not_seen", f"the capture ends before {asked} could be answered", []
        return "fail", f"no answer to {asked}, although the capture goes on", []
    if faults := "; ".join(item.answer_faults(request, answer)):
        return (
            "fail",
            f"frame {answer.number} is not the answer of table {item.answer_table}: {faults}",
            [answer],
        )
    if trial.second_answer:
        return "fail", f"{asked} was answered twice", [answer, trial.second_answer]
    return (
        "pass",
        f"{answer.name} as in table {item.answer_table}, after {answer.time - request.time:.2f} s",
        [answer],
    )


def _goes_on(traffic: Traffic, trials: Trials, trial: Trial, item: Item) -> bool:
    """Time has passed, or either side has moved on to something else."""
    request = trial.request
    if traffic.lasts(request, GOES_ON_S):
        return True
    last_sent = [*trials.sent[trial.device][-1:], trials.sent[request.origin][-1]]
    return any(last.place > request.place and not item.is_asked_by(last) for last in last_sent)


def _judge_requester(trials: Trials, trial: Trial, item: Item) -> Iterator[Verdict]:
    """Steps 4 and 9 of the procedure: an Echo Reply or an INF_SNA is itself left unanswered."""
    request, answer = trial.request, trial.answer
    if item.test == "echo_reply" and not any(item.request_faults(request)):
        yield finding(request.origin, ECHO_REQUEST_SENT, "pass", "as in table 4-9-1", request)
    test = {"echo_reply": "stray_echo_reply", "multicast_inf_sna": item.test}.get(item.test)
    if test and answer and (reaction := _reaction(trials, request.origin, answer)):
        detail = f"it answered the {answer.name} of frame {answer.number} with {reaction.name}"
        yield finding(request.origin, test, "fail", detail, answer, reaction)


def _judge_stray(trials: Trials, stray: Message, ignored: dict[str, Message]) -> Iterator[Verdict]:
    """`ignored`: the last request that each device left unanswered."""
    test, words = "stray_echo_reply", f"the stray Echo Reply of frame {stray.number}"
    for device in trials.devices:
        if device == stray.origin or not trials.is_present(device, stray):
            continue
        if reaction := _reaction(trials, device, stray):
            yield finding(device, test, "fail", f"it answered {words} with {reaction.name}", stray, reaction)
        elif stray.target in (device, BROADCAST) or _is_for(device, stray):
            continue
        elif later := after(trials.sent[device], stray):
            yield finding(device, test, "pass", f"it ignored {words}, and went on working", stray, *later)
        elif device in ignored and ignored[device].place > stray.place:
            yield finding(device, test, "fail", f"it answers nothing after {words}", stray, ignored[device])
        else:
            yield finding(device, test, "not_seen", f"nothing shows that it still works after {words}", stray)


def _is_for(device: str, message: Message) -> bool:
    return device.startswith("0x") and owns(device, message["ip"]["destination"], message.pan_id)


def _reaction(trials: Trials, device: str, cause: Message) -> Message | None:
    """The same kind of message sent back, or an ICMPv6 error about an ICMPv6 message."""
    for message in soon_after(trials.unasked[device], cause):
        icmp = message["icmpv6"]
        is_error = icmp and icmp["type"] < _FIRST_INFORMATIONAL_TYPE
        complains = is_error and cause["icmpv6"] and icmp["data"][_QUOTED_PROTOCOL] in ("", f"{ICMPV6:02x}")
        if message.target in (cause.origin, BROADCAST) and (complains or pairing(message) == pairing(cause)):
            return message
    return None
