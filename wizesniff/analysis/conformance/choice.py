"""Chooses the suite by what the input holds."""

from collections.abc import Iterable, Iterator
from itertools import chain

from wizesniff.decoding.wize_frame import WizeFrame
from wizesniff.events import Gap
from wizesniff.frame import Frame
from wizesniff.text import counted

_SUITES = {"wize": "Wize", "g3": "G3"}


class OneSuite:
    """The gaps, and the frames of one suite: the one asked for, or else the first frame's."""

    def __init__(self, items: Iterable[Frame | Gap], suite: str | None) -> None:
        rest, head = iter(items), []
        for item in () if suite else rest:
            head.append(item)
            if suite := _suite_of(item):
                break
        self.suite, self._items, self._others = suite or "wize", chain(head, rest), 0

    def __iter__(self) -> Iterator[Frame | Gap]:
        for item in self._items:
            if _suite_of(item) in (self.suite, None):
                yield item
            else:
                self._others += 1

    def notes(self) -> list[str]:
        other = next(suite for suite in _SUITES if suite != self.suite)
        text = (
            f"Passed over {counted(self._others, _SUITES[other] + ' frame')}; --suite {other} judges those."
        )
        return [text] if self._others else []


def _suite_of(item: Frame | Gap) -> str | None:
    return "wize" if isinstance(item, WizeFrame) else None if isinstance(item, Gap) else "g3"
