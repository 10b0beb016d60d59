"""Judges how a device starts: its join, and its instance list notice."""

from collections.abc import Iterator

from dissectors.g3 import lbp
from dissectors.g3.echonet import properties_of
from dissectors.g3.mac import COORDINATOR
from dissectors.g3.objects import INSTANCE_LIST_NOTICE
from wizesniff.conformance.g3.answers import finding
from wizesniff.conformance.g3.items import codes, multicast_faults, profile_faults, sender_faults
from wizesniff.conformance.g3.requests import Trials
from wizesniff.conformance.g3.traffic import ANSWER_WAIT_S, GOES_ON_S, Message, Traffic, after, starts_join
from wizesniff.conformance.verdicts import Outcome, Verdict

_ENDS = ("LBP_ACCEPTED", "LBP_DECLINE")


def judge_joins(traffic: Traffic, trials: Trials) -> Iterator[Verdict]:
    """A join takes two, so its verdict goes to the coordinator as well, unless the other fell silent."""
    unknown_joiner = None
    addresses = {owner: address for address, owner in trials.network.owners.items()}
    for join in _joins(trials.network.messages):
        outcome, detail = _judge_join(traffic, join)
        eui64 = join[0]["lbp"]["eui64"]
        given = [message["lbp"]["short_address"] for message in join if message["lbp"]["short_address"]]
        joiner = given[0] if given else addresses.get(eui64, eui64 if outcome == "fail" else None)
        let_down = join[-1].name == "LBP_CHALLENGE" and join[-1].psk != "bad"
        yield finding(COORDINATOR, "pan_registration", "not_seen" if let_down else outcome, detail, *join)
        if joiner:
            yield finding(joiner, "pan_registration", outcome, detail, *join)
        else:
            unknown_joiner = detail, join
    if unknown_joiner:
        for device in trials.devices:
            yield finding(device, "pan_registration", "not_seen", unknown_joiner[0], *unknown_joiner[1])


def judge_notices(traffic: Traffic, trials: Trials) -> Iterator[Verdict]:
    test, heard = "instance_list", set()
    device: str | None
    for device, messages in trials.unasked.items():
        for notice in messages:
            if INSTANCE_LIST_NOTICE in codes(notice) and notice["echonet"]["seoj"].startswith("0ef0"):
                heard.add(device)
                item = properties_of(notice["echonet"])[codes(notice).index(INSTANCE_LIST_NOTICE)]
                faults = [*sender_faults(notice), *multicast_faults(notice), *profile_faults(notice, "INF")]
                if item["value"] is None:
                    faults.append("its count does not match its objects")
                if faults:
                    yield finding(device, test, "fail", f"the notice is wrong: {'; '.join(faults)}", notice)
                else:
                    yield finding(device, test, "pass", f"announced to all nodes: {item['text']}", notice)
    for accepted in trials.network.messages:
        device = accepted["lbp"].get("short_address")
        if accepted.name != "LBP_ACCEPTED" or not device or device in heard:
            continue
        if doubt := traffic.doubt_after(accepted, device):
            yield finding(
                device, test, "not_seen", f"no notice was read after its join, but {doubt}", accepted
            )
        elif after(trials.sent[device], accepted) or traffic.lasts(accepted, ANSWER_WAIT_S):
            yield finding(device, test, "fail", "no notice follows its join", accepted)


def _joins(messages: list[Message]) -> list[list[Message]]:
    """The messages of each attempt. A change of keys, which the coordinator begins, is none."""
    joins: list[list[Message]] = []
    current: dict[str, list[Message]] = {}
    for message in messages:
        if not message["lbp"] or message.name in ("LBP", "LBP_KICK"):
            continue
        eui64 = message["lbp"]["eui64"]
        join = current.get(eui64)
        goes_on = join and (join[-1].name not in _ENDS or join[-1].name == message.name)
        if join and goes_on and (not starts_join(message) or starts_join(join[-1])):
            join.append(message)
        else:
            current[eui64] = [message]
            joins.append(current[eui64])
    return [
        join for join in joins if starts_join(join[0]) or any(each["lbp"]["short_address"] for each in join)
    ]


def _judge_join(traffic: Traffic, join: list[Message]) -> tuple[Outcome, str]:
    last, who = join[-1], join[0]["lbp"]["eui64"]
    proofs = {message["eap"]["step"]: message.psk for message in join if message.psk}
    if last.name == "LBP_ACCEPTED" and (address := last["lbp"]["short_address"]):
        return "pass", f"{who} joined PAN {last.pan_id} as {address}; both sides proved the PSK"
    if last.name == "LBP_DECLINE":
        cause = "; its proof fits no PSK in the key ring" if proofs.get(2) == "bad" else ""
        return "fail", f"the coordinator declined {who}{cause}"
    if "ok" in proofs.values() and "bad" in proofs.values():
        step = next(step for step, result in proofs.items() if result == "bad")
        return (
            "fail",
            f"EAP-PSK message {step} of {who}'s join does not verify under the PSK that the others use",
        )
    if any(message["eap"].get("result", lbp.SUCCESS) != lbp.SUCCESS for message in join):
        return "fail", f"the protected channel of {who}'s join does not report success"
    if last.name == "LBP_ACCEPTED":
        return _judge_unproven(who, proofs)
    silent = COORDINATOR if last.name == "LBP_JOINING" else who
    if doubt := traffic.doubt_after(last, silent):
        return "not_seen", f"the end of {who}'s join was not read, but {doubt}"
    if not traffic.lasts(last, GOES_ON_S):
        return "not_seen", f"the capture ends during the join of {who}"
    return "fail", f"{silent} left the {last.name} of frame {last.number} unanswered"


def _judge_unproven(who: str, proofs: dict[int, str]) -> tuple[Outcome, str]:
    """For a join that the coordinator accepted."""
    if proofs.get(3) == proofs.get(4) == "ok":
        return "fail", f"{who} was accepted without a short address, or without EAP success"
    if "bad" in proofs.values():
        return "not_seen", f"{who} was accepted, but its join fits no PSK in the key ring"
    if len(proofs) == 3 and "ok" not in proofs.values():
        return (
            "not_seen",
            f"{who} was accepted; to verify that, give a psk row in --keys, or --route-b-password",
        )
    return "not_seen", f"{who} was accepted, but messages of its join are missing from the capture"
