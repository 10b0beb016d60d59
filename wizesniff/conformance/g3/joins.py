"""Judges each attempt to join the PAN."""

from collections.abc import Iterator

from dissectors.g3 import lbp
from dissectors.g3.mac import COORDINATOR
from wizesniff.conformance.g3.findings import MAX_EVIDENCE_FRAMES, Finding, Reading, Weight, reading
from wizesniff.conformance.g3.losses import Losses
from wizesniff.conformance.g3.messages import (
    ANSWER_WAIT_S,
    Message,
    Transmission,
    seconds_between,
    starts_join,
)
from wizesniff.conformance.g3.requests import Exchanges
from wizesniff.conformance.g3.silence import judge_silence

_TEST = "pan_registration"
_ENDS = ("LBP_ACCEPTED", "LBP_DECLINE")
_EAP_SUCCESS, _EAP_FAILURE = 3, 4
_JOINERS_STEPS = (2, 4)


def judge_joins(exchanges: Exchanges) -> Iterator[Finding]:
    """A join takes two, so each side gets a finding. What one does wrong is set aside for the other."""
    addresses = {owner: address for address, owner in exchanges.network.owners.items()}
    judged = [(join, *_Join(join, exchanges.losses).judge()) for join in _joins(exchanges.network.messages)]
    last_success = {
        join[0]["lbp"]["eui64"]: join[-1] for join, _, found in judged if found.weight is Weight.RIGHT
    }
    unknown_joiner = None
    for join, culprits, found in judged:
        eui64 = join[0]["lbp"]["eui64"]
        success = last_success.get(eui64, join[-1])
        if found.weight is Weight.WRONG and found.of_silence and success.place > join[-1].place:
            detail = f"{found.detail}; but a later join succeeds, so the message may not have arrived"
            found = found._replace(weight=Weight.DOUBT, detail=detail)
        found = found._replace(evidence=tuple(join[:MAX_EVIDENCE_FRAMES]))
        excused = found._replace(weight=Weight.ASIDE) if found.weight > Weight.RIGHT else found
        yield Finding(COORDINATOR, _TEST, found if COORDINATOR in culprits else excused)
        its_own = found if eui64 in culprits else excused
        address = _address_given(join) or addresses.get(eui64)
        if address or its_own.weight > Weight.RIGHT:
            yield Finding(address or eui64, _TEST, its_own)
        else:
            unknown_joiner = its_own
    for device in exchanges.devices:
        if unknown_joiner and device != COORDINATOR and device not in exchanges.network.owners:
            yield Finding(device, _TEST, unknown_joiner)


def _joins(messages: list[Message]) -> list[list[Message]]:
    """The messages of each attempt. A change of keys, which the coordinator begins, is none."""
    joins: list[list[Message]] = []
    current: dict[str, list[Message]] = {}
    for message in messages:
        if not message["lbp"] or message.name in ("LBP", "LBP_KICK") or message.suspect:
            continue
        eui64 = message["lbp"]["eui64"]
        join = current.get(eui64)
        if join and _goes_on(join, message):
            join.append(message)
        else:
            current[eui64] = [message]
            joins.append(current[eui64])
    return [join for join in joins if starts_join(join[0]) or _address_given(join)]


def _goes_on(join: list[Message], message: Message) -> bool:
    last = join[-1]
    if last.name in _ENDS:
        return last.name == message.name
    if starts_join(message):
        return starts_join(last)
    # Each attempt has its own RAND_S, which shows a new one whose start was missed.
    return message["eap"].get("rand_s") in (None, last["eap"].get("rand_s")) or "rand_s" not in last["eap"]


def _address_given(join: list[Message]) -> str | None:
    return next((each["lbp"]["short_address"] for each in join if each["lbp"]["short_address"]), None)


class _Join:
    def __init__(self, messages: list[Message], losses: Losses) -> None:
        self._messages, self._losses = messages, losses
        self._last, self._who = messages[-1], messages[0]["lbp"]["eui64"]
        self._proofs: dict[int, Message] = {}
        """Of each step, the first message that verifies, or else any."""
        for message in messages:
            step = message["eap"].get("step")
            if step and message.psk and self._result(step) != "ok":
                self._proofs[step] = message

    def judge(self) -> tuple[tuple[str, ...], Reading]:
        """Who is to blame, if it went wrong, and how it went."""
        who, last, both = self._who, self._last, (COORDINATOR, self._who)
        results = {self._result(step) for step in self._proofs}
        for step, message in self._proofs.items():
            sender = (who if step in _JOINERS_STEPS else COORDINATOR,)
            if message.psk == "bad" and "ok" in results:
                detail = f"EAP-PSK message {step} of {who}'s join does not verify under the PSK that the others use"
                return sender, self._if_intact(detail, message)
            if message["eap"].get("result", lbp.SUCCESS) != lbp.SUCCESS:
                return sender, reading(Weight.WRONG, f"{who}'s join does not report success")
        if last.name == "LBP_DECLINE" and last["eap"].get("code", _EAP_FAILURE) == _EAP_FAILURE:
            # To decline a device that has not proved the PSK is the coordinator's job.
            cause = "; its proof fits no PSK in the key ring" if self._result(2) == "bad" else ""
            detail = f"the coordinator declined {who}{cause}"
            return both if self._result(2) == "ok" else (who,), reading(Weight.WRONG, detail)
        if last.name == "LBP_ACCEPTED":
            return both, self._judge_accepted(results)
        silent = COORDINATOR if last.name == "LBP_JOINING" else who
        detail = f"no answer of {silent} to {last}"
        if last.psk == "bad" or last.name in _ENDS or (silent == COORDINATOR and last.psk != "ok"):
            return (), reading(Weight.ASIDE, f"{detail} was read, but its sender has not proved the PSK")

        def has_given_up(frame: Transmission) -> bool:
            starts_again = frame.sender == silent and frame.message is not None and starts_join(frame.message)
            return starts_again or seconds_between(last, frame) >= ANSWER_WAIT_S

        return (silent,), judge_silence(self._losses, silent, last, detail, has_given_up)

    def _judge_accepted(self, results: set[str | None]) -> Reading:
        who, last, address = self._who, self._last, _address_given(self._messages)
        if self._result(3) == self._result(4) == "ok":
            if not address or last["eap"].get("code") != _EAP_SUCCESS:
                return self._if_intact(
                    f"{who} was accepted without a short address, or without EAP success", last
                )
            places = [self._proofs[step].place for step in sorted(self._proofs)]
            if places != sorted(places):
                return reading(Weight.DOUBT, f"the messages of {who}'s join were heard out of order")
            detail = f"{who} joined PAN {last.pan_id} as {address}; both sides proved the PSK"
            return reading(Weight.RIGHT, detail)
        if "bad" in results:
            reason = ", but its join fits no PSK in the key ring"
        elif len(self._proofs) == 3 and "ok" not in results:
            reason = "; to verify that, give a psk row in --keys, or --route-b-password"
        else:
            reason = ", but messages of its join are missing from the capture"
        return reading(Weight.ASIDE, f"{who} was accepted{reason}")

    def _result(self, step: int) -> str | None:
        return self._proofs[step].psk if step in self._proofs else None

    def _if_intact(self, detail: str, message: Message) -> Reading:
        """A proof covers the messages before it too, and without an FCS any of them may be damaged."""
        if all(each.intact for each in self._messages if each.place <= message.place):
            return reading(Weight.WRONG, detail)
        return reading(Weight.DOUBT, f"{detail}, but no FCS shows that it was sent so")
