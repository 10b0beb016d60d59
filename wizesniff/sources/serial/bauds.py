"""Chooses the next baud rate to listen at, from what the wrong one makes of the bytes. No I/O."""

import math
import re

from wizesniff.sources.serial.envelopes import TEXT, is_headerless

COMMON_RATES = (115_200, 19_200, 9600, 57_600, 38_400, 230_400, 4800, 2400, 76_800, 28_800, 14_400)

_TEXT_LINE = re.compile(rb"[\x20-\x7e]{12}[\r\n]")
_GLITCH_SIZES = range(3)
_ENOUGH_TO_MEASURE = 24
_PATIENCE = 3
"""Garbled bursts that a reset may explain: a board prints its boot messages at a rate of its own."""
_SLOWER_THAN_BOOT_MESSAGES = 3


class BaudHunter:
    def __init__(self, first: int) -> None:
        self._first = self._rate = first
        self._untried: list[int] = []
        self._patience: float = _PATIENCE

    def next_rate(self, burst: bytes) -> int | None:
        """Takes a burst that held no frame. None means: stay."""
        is_away, slower = self._rate != self._first, _times_slower(burst)
        if len(burst) in _GLITCH_SIZES:
            # At a slow rate, this is also all that is left of a fast sender's frame.
            self._patience -= 0.5 if burst and is_away else 0
        elif TEXT.fullmatch(burst) or _TEXT_LINE.search(burst) or is_headerless(burst):
            self._patience = _PATIENCE
        else:
            self._patience -= 1
        if self._patience == _PATIENCE or (self._patience > 0 and slower < _SLOWER_THAN_BOOT_MESSAGES):
            return None
        # Going back to the first rate in between bounds what a burst of plain noise can cost.
        points_back = slower == 1 or self._rate // slower == self._first
        self._rate = self._first if is_away and points_back else self._untried_rate(slower)
        self._patience = 1
        return self._rate

    def _untried_rate(self, slower: int) -> int:
        rates = [rate for rate in self._untried if rate != self._rate]
        self._untried = rates or [rate for rate in COMMON_RATES if rate not in (self._first, self._rate)]
        if slower > 1:
            rate = min(self._untried, key=lambda rate: abs(math.log(rate * slower / self._rate)))
        else:
            rate = next((rate for rate in self._untried if rate > self._rate / 2), self._untried[0])
        self._untried.remove(rate)
        return rate


def _times_slower(burst: bytes) -> int:
    """A slower sender's start bit lasts several of our bits, and so do all its zeros: the shortest is the ratio."""
    if len(burst) < _ENOUGH_TO_MEASURE:
        return 1
    # A byte of zeros hides the true length; a twelfth, 9600 under 115200, is the likeliest.
    low_bits = sorted((byte & -byte).bit_length() or 12 for byte in burst)
    return low_bits[len(burst) // 10]
