"""Chooses the next baud rate to listen at, from what the wrong one makes of the bytes. No I/O."""

import math
import re

from wizesniff.sources.serial.envelopes import TEXT, is_headerless

COMMON_RATES = (115_200, 19_200, 9600, 57_600, 38_400, 230_400, 4800, 2400, 76_800, 28_800, 14_400)

_TEXT_LINE = re.compile(rb"[\x20-\x7e]{12}[\r\n]")
_SHORTEST_GARBLE = 3
_ENOUGH_TO_MEASURE = 24
_PATIENCE = 3
"""Garbled bursts that a reset may explain: a board prints its boot messages at a rate of its own."""


class BaudHunter:
    def __init__(self, first: int) -> None:
        self._first = self._rate = first
        self._untried: list[int] = []
        self._patience = _PATIENCE

    def next_rate(self, burst: bytes) -> int | None:
        """Takes a burst that held no frame. None means: stay."""
        if len(burst) < _SHORTEST_GARBLE:
            return None
        if TEXT.fullmatch(burst) or _TEXT_LINE.search(burst) or is_headerless(burst):
            self._patience = _PATIENCE
            return None
        slower = _times_slower(burst)
        self._patience -= 1
        if slower == 1 and self._patience > 0:
            return None
        # Going back to the first rate in between bounds what a burst of plain noise can cost.
        self._rate = self._first if slower == 1 and self._rate != self._first else self._untried_rate(slower)
        self._patience = 1
        return self._rate

    def _untried_rate(self, slower: int) -> int:
        rates = [rate for rate in self._untried if rate != self._rate]
        self._untried = rates or [rate for rate in COMMON_RATES if rate not in (self._first, self._rate)]
        guess = self._rate / slower
        rate = min(self._untried, key=lambda rate: abs(math.log(rate / guess)) if slower > 1 else 0)
        self._untried.remove(rate)
        return rate


def _times_slower(burst: bytes) -> int:
    """A slower sender's start bit lasts several of our bits, and so do all its zeros: the shortest is the ratio."""
    if len(burst) < _ENOUGH_TO_MEASURE:
        return 1
    # A byte of zeros hides the true length; a twelfth, 9600 under 115200, is the likeliest.
    low_bits = sorted((byte & -byte).bit_length() or 12 for byte in burst)
    return low_bits[len(burst) // 10]
