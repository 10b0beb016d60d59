"""Recognises one transmission that was heard more than once."""

import math
from collections import OrderedDict

from wizesniff.analysis.observation import Observation, seconds_between

SAME_RECEIVER_S = 2.0
OTHER_RECEIVER_S = 60.0
"""How far two receivers' clocks may differ."""
MAX_REMEMBERED = 4096
MAX_COPIES = 64
_BATCH = 64


class Copies:
    def __init__(self) -> None:
        self._recent: OrderedDict[bytes, Observation] = OrderedDict()
        self._most = _BATCH

    def is_copy(self, seen: Observation) -> bool:
        """Notes a copy on its original."""
        recent, body = self._recent, seen.frame.repaired[1:-2] if seen.frame.repaired else seen.body
        original = recent.get(body)
        if original and _same_transmission(original, seen):
            original.copies = (*original.copies, (seen.timed_by, seen.end))[:MAX_COPIES]
            return True
        recent[body] = seen
        if original:
            recent.move_to_end(body)
        elif len(recent) > self._most:
            self._forget_old(seen.frame.timestamp)
        return False

    def _forget_old(self, now: float | None) -> None:
        """Frames that are kept for long fall out of the processor's cache, which slows every analysis."""
        recent, oldest = self._recent, -math.inf if now is None else now - OTHER_RECEIVER_S
        while (
            len(recent) > MAX_REMEMBERED or (next(iter(recent.values())).frame.timestamp or math.inf) < oldest
        ):
            recent.popitem(last=False)
        self._most = len(recent) + _BATCH


def _same_transmission(original: Observation, seen: Observation) -> bool:
    apart = seconds_between(original, seen)
    if apart is None or abs(apart) <= SAME_RECEIVER_S:
        return True
    receivers = (original.frame.radio.receiver, *(receiver for receiver, _ in original.copies))
    return abs(apart) <= OTHER_RECEIVER_S and seen.frame.radio.receiver not in receivers
