"""Chooses the suite by what the input holds."""

from collections.abc import Iterable, Iterator
from itertools import chain

from wizesniff.core.errors import WizesniffError
from wizesniff.core.events import Gap
from wizesniff.core.frame import Frame
from wizesniff.core.text import counted
from wizesniff.decoding.wize.frame import WizeFrame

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
        self._other = next(name for name in _SUITES if name != self.suite)

    def __iter__(self) -> Iterator[Frame | Gap]:
        found = False
        for item in self._items:
            if (suite := _suite_of(item)) in (self.suite, None):
                found |= suite is not None
                yield item
            else:
                self._others += 1
        if self._others and not found:
            raise WizesniffError(f"the input holds no {_SUITES[self.suite]} frame; try --suite {self._other}")

    def notes(self) -> list[str]:
        other = self._other
        text = (
            f"Passed over {counted(self._others, _SUITES[other] + ' frame')}; --suite {other} judges those."
        )
        return [text] if self._others else []


def _suite_of(item: Frame | Gap) -> str | None:
    return "wize" if isinstance(item, WizeFrame) else None if isinstance(item, Gap) else "g3"
