"""Judges what is absent from a capture, which the sniffer may simply have missed."""

from collections.abc import Callable

from wizesniff.conformance.g3.findings import Reading, Weight, unless_suspect
from wizesniff.conformance.g3.losses import Losses
from wizesniff.conformance.g3.messages import GOES_ON_S, Message, Transmission, is_prompt


def judge_silence(
    losses: Losses, device: str, cause: Message, detail: str, until: Callable[[Transmission], bool]
) -> Reading:
    """`device` should have sent something between `cause` and the frame for which `until` holds."""
    coverage = losses.coverage(device, cause, until)
    if coverage.holed:
        weight, more = Weight.ASIDE, f" was read, but {coverage.reason}"
    elif not losses.was_heard_before(device, cause):
        weight, more = Weight.ASIDE, f" was read, but nothing shows that {device} was on by then"
    elif coverage.whole:
        weight, more = Weight.WRONG, ", and the MAC sequence numbers show that the sniffer missed none"
    elif losses.ends_within(cause, GOES_ON_S):
        weight, more = Weight.ASIDE, " was read before the capture ends"
    else:
        weight, more = Weight.DOUBT, f" was read, but {coverage.reason}"
    return Reading(weight, detail + more, (cause,), of_silence=True)


def judge_uncalled_for(losses: Losses, wrong: Reading, cause: Message, effect: Message) -> Reading:
    """`effect` is `wrong` unless the sender of `cause` asked for it in a frame that was missed."""
    coverage = losses.up_to(cause.origin, cause, effect)
    if coverage.holed:
        return wrong._replace(weight=Weight.ASIDE, detail=f"a request may be missing: {coverage.reason}")
    # Damage to a header that no checksum covers makes a relay's copy look like a new message.
    if not (effect.intact or effect["mac"]["source"] == effect.origin):
        return wrong._replace(weight=Weight.DOUBT, detail=f"{wrong.detail}, unless a relay's copy is damaged")
    if coverage.whole or is_prompt(cause, effect):
        return unless_suspect(wrong, effect)
    return wrong._replace(weight=Weight.DOUBT, detail=f"{wrong.detail}, but {coverage.reason}")
