"""`matches`, within limits of memory and time that all the patterns of one filter share."""

import math
import re
import time
from collections.abc import Callable
from functools import lru_cache

from lark import Token

from wizesniff.core.errors import WizesniffError
from wizesniff.core.text import printable
from wizesniff.pipeline.display_filter.literals import is_quoted, unquoted
from wizesniff.pipeline.display_filter.syntax import Mistake, placed

MAX_UNROLLED_SIZE = 200_000
"""The `regex` library writes a counted repeat out in full."""
RESERVE_S, EARNED_S = 1.0, 0.001
"""Processor time: each match earns the second figure, and what it does not use is saved, up to the first."""

_COUNT = re.compile(rb"(\)?)\{0*([0-9]{1,9})")
_VERBOSE_FLAG = re.compile(rb"\(\?[a-zA-Z01]*x")


class Patterns:
    def __init__(self, expression: str) -> None:
        self._expression = expression
        self._room, self._reserve_s = MAX_UNROLLED_SIZE, RESERVE_S

    def matcher(self, token: Token) -> Callable[[str | bytes], bool]:
        """Works on bytes and ignores case, as Wireshark does."""
        import regex

        pattern = self._within_limits(token)
        try:
            search = regex.compile(pattern, regex.IGNORECASE).search
        except Exception as error:  # Odd patterns bring out ValueError, KeyError, RecursionError and more.
            reason = printable(getattr(error, "msg", "it cannot be compiled"))
            raise Mistake(token.start_pos, f"this is not a regular expression: {reason}") from None

        @lru_cache(maxsize=1024)
        def matches(value: str | bytes) -> bool:
            data = value.encode(errors="replace") if isinstance(value, str) else value
            start = time.thread_time()
            try:
                found = search(data, timeout=max(self._reserve_s, EARNED_S))
            except (TimeoutError, MemoryError):
                reason = "this pattern takes too long; avoid a repeat inside a repeat, as in (a+)+"
                raise WizesniffError(placed(self._expression, token.start_pos or 0, reason)) from None
            self._reserve_s = min(self._reserve_s + EARNED_S - (time.thread_time() - start), RESERVE_S)
            return found is not None

        return matches

    def _within_limits(self, token: Token) -> bytes:
        if not is_quoted(token):
            raise Mistake(token.start_pos, "a pattern goes in double quotes")
        pattern = unquoted(token)
        if _VERBOSE_FLAG.search(pattern):
            # Its spaces and comments could hide a count.
            raise Mistake(token.start_pos, "the flag x is not supported; leave it and the spaces out")
        counts = [(is_of_group, int(count) or 1) for is_of_group, count in _COUNT.findall(pattern)]
        # Only groups can nest, and so multiply.
        of_groups = math.prod(count for is_of_group, count in counts if is_of_group)
        self._room -= of_groups * (
            len(pattern) + sum(count for is_of_group, count in counts if not is_of_group)
        )
        if self._room < 0:
            raise Mistake(token.start_pos, "this pattern repeats too much; use + or * for a large count")
        return pattern
