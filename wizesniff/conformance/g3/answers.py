"""Judges what devices answer."""

from collections.abc import Iterator
from functools import cache

from dissectors.g3.mac import BROADCAST
from wizesniff.conformance.g3.findings import (
    ECHO_REQUEST_SENT,
    Finding,
    Reading,
    Weight,
    reading,
    unless_suspect,
)
from wizesniff.conformance.g3.items import Item
from wizesniff.conformance.g3.messages import ANSWER_WAIT_S, GOES_ON_S, Message, Transmission, seconds_between
from wizesniff.conformance.g3.requests import Exchange, Exchanges
from wizesniff.conformance.g3.silence import judge_silence, judge_uncalled_for


def judge_answers(exchanges: Exchanges) -> Iterator[Finding]:
    last_answered = {(each.device, each.item): each for each in exchanges.exchanges if each.answer}
    # Every device meets the same broadcast.
    faults_of = cache(lambda item, request: "; ".join(item.request_faults(request)))
    for exchange in exchanges.exchanges:
        device, request, item = exchange.device, exchange.request, exchange.item
        heard = exchange.answer or exchange.lookalike
        if item is None or not (heard or exchanges.is_present(device, request)):
            continue
        if faults := faults_of(item, request):
            detail = f"{request} is not that of table {item.request_table}: {faults}"
            yield Finding(device, item.test, reading(Weight.ASIDE, detail, request))
            continue
        if exchange.answer or not exchange.asked_again:
            found = _judge(exchanges, exchange, item)
            later = last_answered.get((device, item), exchange)
            if found.weight is Weight.WRONG and found.of_silence and later.request.place > request.place:
                detail = f"{found.detail}; but it answered {later.request}, so it may not have heard this one"
                found = Reading(Weight.DOUBT, detail, (request, later.request), of_silence=True)
            yield Finding(device, item.test, found)
        if item.test == "echo_reply":
            sent = reading(Weight.RIGHT, "as in table 4-9-1", request)
            yield Finding(request.origin, ECHO_REQUEST_SENT, unless_suspect(sent, request))


def _judge(exchanges: Exchanges, exchange: Exchange, item: Item) -> Reading:
    answer = exchange.answer or exchange.lookalike
    if answer is None:
        return _judge_unanswered(exchanges, exchange, item)
    found = _judge_answer(exchanges, exchange, item, answer)
    if answer.suspect and not exchanges.losses.is_in_series(answer):
        # A frame that anyone could have added does not excuse a silence.
        return max(found, _judge_unanswered(exchanges, exchange, item), key=lambda each: each.weight)
    return found


def _judge_answer(exchanges: Exchanges, exchange: Exchange, item: Item, answer: Message) -> Reading:
    request, second = exchange.request, exchange.second_answer
    if faults := "; ".join(item.answer_faults(request, answer)):
        detail = f"frame {answer.number} is not the answer of table {item.answer_table}: {faults}"
        if not answer.suspect and (excuse := _why_anothers(exchanges, exchange, answer)):
            return reading(
                Weight.DOUBT,
                f"{detail}; but it may answer a request that was missed: {excuse}",
                request,
                answer,
            )
        return unless_suspect(reading(Weight.WRONG, detail, request, answer), answer)
    if second and not (request.retried and request.target != BROADCAST):
        twice = reading(Weight.WRONG, f"{request} was answered twice", request, answer, second)
        twice = judge_uncalled_for(exchanges.losses, twice, request, second)
        if twice.weight is not Weight.ASIDE:
            return twice
    right = reading(Weight.RIGHT, f"{answer.name} as in table {item.answer_table}", request, answer)
    return unless_suspect(right, answer)


def _why_anothers(exchanges: Exchanges, exchange: Exchange, answer: Message) -> str | None:
    """Why the true answer may be missing, so that this one is another request's."""
    request, losses = exchange.request, exchanges.losses
    own = losses.up_to(exchange.device, request, answer)
    if own.whole or own.holed:
        return own.reason or None
    askers = losses.up_to(request.origin, request, answer)
    return askers.reason if askers.holed else None


def _judge_unanswered(exchanges: Exchanges, exchange: Exchange, item: Item) -> Reading:
    device, request = exchange.device, exchange.request
    detail = f"no answer to {request}"
    if request.suspect:
        return reading(Weight.ASIDE, f"{detail}, which {request.suspect}", request)
    if early := exchange.early_answer:
        return reading(
            Weight.DOUBT, f"{detail}, but one came before it, in frame {early.number}", request, early
        )
    if not exchanges.must_answer(device, request.origin):
        return reading(
            Weight.ASIDE, f"{detail}, but nothing shows that {request.origin} is on the PAN", request
        )

    def has_moved_on(frame: Transmission) -> bool:
        waited, message = seconds_between(request, frame), frame.message
        if waited >= ANSWER_WAIT_S or message is None or not message["ip"]:
            return waited >= ANSWER_WAIT_S
        if message.origin == device:
            return exchanges.request_of.get(message, request).place > request.place
        return message.origin == request.origin and waited >= GOES_ON_S and not item.is_asked_by(message)

    return judge_silence(exchanges.losses, device, request, detail, has_moved_on)
