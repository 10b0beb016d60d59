"""Pairs each request with what each device that was asked sent back."""

from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass
from heapq import merge
from operator import attrgetter

from dissectors.g3.mac import BROADCAST, COORDINATOR
from dissectors.g3.objects import INSTANCE_LIST_NOTICE
from wizesniff.conformance.g3.items import ITEMS, Item, codes, is_request, pairing
from wizesniff.conformance.g3.traffic import ANSWER_WAIT_S, Message, Network, too_much

MAX_TRIALS = 500_000
"""Devices times broadcasts and Echo Replies, as each device is judged on each."""
SECOND_ANSWER_S = 10

_FROM_THE_START = -1


@dataclass(slots=True)
class Trial:
    device: str
    request: Message
    item: Item | None
    """None for a request that is no part of the procedure. Its answer must not be taken for another's."""
    answer: Message | None = None
    second_answer: Message | None = None
    lookalike: Message | None = None


class Trials:
    """The requests and answers of one network."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.sent: defaultdict[str, list[Message]] = defaultdict(list)
        self.unasked: defaultdict[str, list[Message]] = defaultdict(list)
        """What each device sent that is neither a request nor an answer."""
        self.trials: list[Trial] = []
        self._arrivals: dict[str, int] = {}
        asked: defaultdict[str, list[Message]] = defaultdict(list)
        last_join = _FROM_THE_START
        for message in network.messages:
            if message.name == "LBP_ACCEPTED":
                last_join = message.place
                self._arrivals.setdefault(COORDINATOR, _FROM_THE_START)
                if address := message["lbp"]["short_address"]:
                    self._arrivals.setdefault(address, last_join)
            if not message["ip"]:
                continue
            starts_up = INSTANCE_LIST_NOTICE in codes(message)
            self._arrivals.setdefault(message.origin, message.place if starts_up else last_join)
            self.sent[message.origin].append(message)
            if is_request(message):
                asked[message.target].append(message)
                if message.target != BROADCAST:
                    self._arrivals.setdefault(message.target, last_join)
        self.devices = sorted(self._arrivals)
        replies = sum(message.name == "ECHO_REPLY" for message in network.messages)
        if len(self.devices) * (len(asked[BROADCAST]) + replies) > MAX_TRIALS:
            raise too_much("too many devices and broadcasts")
        for device in self.devices:
            broadcasts = [request for request in asked[BROADCAST] if request.origin != device]
            self._pair(device, sorted(asked[device] + broadcasts, key=attrgetter("place")))

    def is_present(self, device: str, message: Message) -> bool:
        """False for a device that may have started or joined only after `message`."""
        return self._arrivals[device] < message.place

    def _pair(self, device: str, requests: list[Message]) -> None:
        waiting: defaultdict[Hashable, list[Trial]] = defaultdict(list)
        answered: dict[Hashable, Trial] = {}
        latest: dict[Item, Trial] = {}
        answers = [message for message in self.sent[device] if not is_request(message)]
        for message in merge(requests, answers, key=attrgetter("place")):
            key = pairing(message)
            if is_request(message):
                trial = Trial(
                    device, message, next((item for item in ITEMS if item.is_asked_by(message)), None)
                )
                self.trials.append(trial)
                waiting[key].append(trial)
                if trial.item:
                    latest[trial.item] = trial
            elif key and waiting[key]:
                # The procedure uses one TID throughout, so an answer belongs to the latest request that it fits.
                answered[key] = trial = waiting[key].pop()
                trial.answer = message
            elif key in answered and _repeats(answered[key].answer, message):
                answered[key].second_answer = message
            elif mistaken := [each for each in latest.values() if _may_answer(each, message)]:
                max(mistaken, key=lambda each: each.request.place).lookalike = message
            else:
                self.unasked[device].append(message)


def _repeats(answer: Message | None, message: Message) -> bool:
    return (
        answer is not None
        and answer.target == message.target
        and message.time - answer.time <= SECOND_ANSWER_S
    )


def _may_answer(trial: Trial, message: Message) -> bool:
    if trial.item is None or trial.answer or trial.lookalike or INSTANCE_LIST_NOTICE in codes(message):
        return False
    return message.time - trial.request.time <= ANSWER_WAIT_S and trial.item.resembles(trial.request, message)
