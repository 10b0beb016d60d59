"""What `read` and `live` give, and what becomes of their notices."""

import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from typing import Self

from wizesniff.core.events import Event, Gap, Notice, Skipped, Summary
from wizesniff.core.frame import Frame
from wizesniff.core.text import counted
from wizesniff.core.times import format_time
from wizesniff.pipeline.merging import LateCopy

Items = Generator[Frame | Gap | LateCopy, None, None]

_MOST_NOTES = 1000


class Notes:
    """Keeps what the command would say on standard error. Its warnings also become Python's."""

    def __init__(self) -> None:
        self._lines: deque[str] = deque(maxlen=_MOST_NOTES)
        self._summaries: dict[str, str] = {}
        self._skipped = 0

    def report(self, event: Event) -> None:
        if isinstance(event, Notice):
            self._lines.append(event.text)
            if event.warning:
                warnings.warn(event.text, stacklevel=2)
        elif isinstance(event, Gap):
            self._lines.append(
                f"gap from {format_time(event.start)} to {format_time(event.end)}: {event.reason}"
            )
        elif isinstance(event, Summary):
            self._summaries[event.topic] = event.text
        elif isinstance(event, Skipped):
            self._skipped += event.lines

    def lines(self) -> list[str]:
        skipped = f"{counted(self._skipped, 'other line')} skipped" if self._skipped else ""
        return [line for line in (*self._lines, *self._summaries.values(), skipped) if line]


class Frames(Iterator[Frame]):
    """Frames as they are read or heard. Leaving a `with` block, or `close()`, releases the files and radios."""

    def __init__(
        self, sources: Sequence[str], items: Items, notes: Notes, release: Callable[[], None] = lambda: None
    ) -> None:
        """`release` is for sources that run before `items` is started."""
        self.sources, self._items, self._notes, self._release = tuple(sources), items, notes, release

    @property
    def notes(self) -> list[str]:
        """What the command would have said on standard error so far."""
        return self._notes.lines()

    def __next__(self) -> Frame:
        while not isinstance(item := next(self._items), Frame):
            pass
        return item

    def close(self) -> None:
        self._items.close()
        self._release()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Frames of {', '.join(self.sources)}>"


def all_heard(frames: Iterable[Frame]) -> Iterator[Frame | Gap]:
    """Only a stream that is passed on whole still has its gaps, and the copies that came too late to be merged."""
    for item in frames._items if isinstance(frames, Frames) else frames:
        yield item.frame if isinstance(item, LateCopy) else item
