"""Pairs each request with what each device that was asked sent back."""

from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass
from heapq import merge
from operator import attrgetter

from dissectors.g3.mac import BROADCAST, COORDINATOR
from dissectors.g3.objects import INSTANCE_LIST_NOTICE
from wizesniff.conformance.g3.items import ITEMS, Item, codes, is_request, pairing
from wizesniff.conformance.g3.losses import Blindness, Losses
from wizesniff.conformance.g3.messages import ANSWER_WAIT_S, GOES_ON_S, Message, seconds_between
from wizesniff.conformance.g3.traffic import Network, too_much

MAX_TRIALS = 500_000
"""Devices times broadcasts and Echo Replies, as each device is judged on each."""
SECOND_ANSWER_S = 10
LATEST_ANSWER_S = 60
"""Later than this, even an answer that fits is taken for that of a request which the sniffer missed."""

_FROM_THE_START = -1
_MOST_WAITING = 16


@dataclass(slots=True, eq=False)
class Exchange:
    """A request, and what one device made of it."""

    device: str
    request: Message
    item: Item | None
    """None for a request that is no part of the procedure. Its answer must not be taken for another's."""
    answer: Message | None = None
    second_answer: Message | None = None
    lookalike: Message | None = None
    """A wrong answer, or a suspect one."""
    early_answer: Message | None = None
    """One that came just before the request, as when the clocks of two sniffers differ."""
    asked_again: bool = False
    """The request was soon repeated, and then answered."""


class Exchanges:
    """The requests and answers of one network."""

    def __init__(self, network: Network, blindness: Blindness, spent: int = 0) -> None:
        """`spent`: the `trials` of the networks before it."""
        self.network = network
        self.losses = Losses(network.transmissions, network.owners, blindness)
        self.sent: defaultdict[str, list[Message]] = defaultdict(list)
        """Each device's IP packets, without the suspect ones."""
        self.unasked: defaultdict[str, list[Message]] = defaultdict(list)
        """What each device sent that is neither a request nor an answer."""
        self.exchanges: list[Exchange] = []
        self.request_of: dict[Message, Message] = {}
        """For each answer."""
        self._arrivals: dict[str, int] = {}
        self._acquainted: set[tuple[str, str]] = set()
        asked: defaultdict[str, list[Message]] = defaultdict(list)
        told: defaultdict[str, list[Message]] = defaultdict(list)
        last_join = _FROM_THE_START
        for message in network.messages:
            if message["ip"] and is_request(message):
                asked[message.target].append(message)
            elif message["ip"]:
                told[message.origin].append(message)
            if not message.suspect:
                last_join = message.place if message.name == "LBP_ACCEPTED" else last_join
                self._note_devices(message, last_join)
        self.devices = sorted(self._arrivals)
        replies = sum(message.name == "ECHO_REPLY" for message in network.messages)
        self.trials = spent + len(self.devices) * (len(asked[BROADCAST]) + replies)
        if self.trials > MAX_TRIALS:
            raise too_much("too many devices and broadcasts")
        for device in self.devices:
            broadcasts = [request for request in asked[BROADCAST] if request.origin != device]
            self._pair(device, sorted(asked[device] + broadcasts, key=attrgetter("place")), told[device])

    def is_present(self, device: str, message: Message) -> bool:
        """False for a device that may have started or joined only after `message`."""
        return self._arrivals[device] < message.place

    def must_answer(self, device: str, sender: str) -> bool:
        """False for a sender that may be no member of the PAN, to which the device has no route."""
        return sender == COORDINATOR or sender in self.network.owners or (device, sender) in self._acquainted

    def _note_devices(self, message: Message, last_join: int) -> None:
        if message.name == "LBP_ACCEPTED":
            self._arrivals.setdefault(COORDINATOR, _FROM_THE_START)
            if address := message["lbp"]["short_address"]:
                self._arrivals.setdefault(address, last_join)
        if message["ip"]:
            starts_up = INSTANCE_LIST_NOTICE in codes(message)
            self._arrivals.setdefault(message.origin, message.place if starts_up else last_join)
            self.sent[message.origin].append(message)
            self._acquainted.add((message.origin, message.target))
            if is_request(message) and message.target != BROADCAST:
                self._arrivals.setdefault(message.target, last_join)

    def _pair(self, device: str, requests: list[Message], answers: list[Message]) -> None:
        waiting: defaultdict[Hashable, list[Exchange]] = defaultdict(list)
        answered: dict[Hashable, Exchange] = {}
        latest: dict[Item, Exchange] = {}
        unasked: dict[Hashable, Message] = {}
        for message in merge(requests, answers, key=attrgetter("place")):
            key = pairing(message)
            if is_request(message):
                item = next((item for item in ITEMS if item.is_asked_by(message)), None)
                self.exchanges.append(exchange := Exchange(device, message, item))
                if key in unasked and _fits(message, early := unasked.pop(key)):
                    exchange.early_answer = early
                waiting[key] = [*waiting[key][-_MOST_WAITING:], exchange]
                if item and not message.suspect:
                    latest[item] = exchange
            elif key and (fitting := [each for each in waiting[key] if _fits(each.request, message)]):
                # The procedure uses one TID throughout, so an answer belongs to the latest request that it fits.
                exchange = max(fitting, key=lambda each: (not each.request.suspect, each.request.place))
                waiting[key] = [each for each in waiting[key] if _still_waits(each, exchange, message)]
                answered[key], exchange.answer, self.request_of[message] = exchange, message, exchange.request
                for each in fitting:
                    each.asked_again = True
            elif key in answered and _repeats(answered[key].answer, message):
                answered[key].second_answer = message
            elif mistaken := [each for each in latest.values() if _may_answer(each, message)]:
                max(mistaken, key=lambda each: each.request.place).lookalike = message
            else:
                self.unasked[device].append(message)
                if not message.suspect:
                    unasked[key] = message


def _fits(request: Message, answer: Message) -> bool:
    is_for_it = answer.target in (request.origin, BROADCAST)
    return is_for_it and not answer.suspect and seconds_between(request, answer) <= LATEST_ANSWER_S


def _still_waits(exchange: Exchange, answered: Exchange, answer: Message) -> bool:
    """An answer to all serves all who asked. Only requests that crossed may each get their own."""
    request = exchange.request
    if exchange is answered or request.suspect:
        return False
    is_served = answer.target == BROADCAST and request.origin != answered.request.origin
    return not is_served or seconds_between(request, answered.request) < GOES_ON_S


def _repeats(answer: Message | None, message: Message) -> bool:
    if answer is None or message.suspect:
        return False
    return answer.target == message.target and seconds_between(answer, message) <= SECOND_ANSWER_S


def _may_answer(exchange: Exchange, message: Message) -> bool:
    request, earlier = exchange.request, exchange.lookalike
    if exchange.item is None or exchange.answer or INSTANCE_LIST_NOTICE in codes(message):
        return False
    if (earlier and (message.suspect or not earlier.suspect)) or seconds_between(
        request, message
    ) > ANSWER_WAIT_S:
        return False
    if pairing(message) == pairing(request):
        return True
    # The right answer to another of the procedure's requests shows that the sniffer missed that request.
    is_anothers = any(item is not exchange.item and item.is_answered_by(message) for item in ITEMS)
    return not is_anothers and exchange.item.resembles(request, message)
