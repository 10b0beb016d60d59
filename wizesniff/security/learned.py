"""The keys learned from traffic: a bounded store in which a key makes room only for one as well proven."""

from collections import defaultdict
from enum import IntEnum
from typing import NamedTuple

from wizesniff.security.keyrows import KeyId

MAX_LEARNED_PER_ID = 16
"""Of each standing. HashKmac has 16 bits: every further candidate makes a false `ok` likelier."""
MAX_LEARNED_IDS = 4096
"""Of each kind and standing."""


class Standing(IntEnum):
    SENT = 0
    ACCEPTED = 1
    """A device's verified response took it."""
    PROVEN = 2
    """It has verified a frame."""


class Lesson(NamedTuple):
    standing: Standing
    taught_by: int | None
    """The number of the first frame that carried the key."""


class LearnedKeys:
    def __init__(self) -> None:
        self.lessons: dict[tuple[str, KeyId], dict[bytes, Lesson]] = {}
        """By kind and id, the oldest key first."""
        self._shelves: dict[tuple[str, Standing], dict[KeyId, list[bytes]]] = defaultdict(dict)

    def newest_first(self, kind: str, id: KeyId) -> tuple[bytes, ...]:
        return tuple(reversed(self.lessons.get((kind, id), ())))

    def add(self, kind: str, id: KeyId, key: bytes, lesson: Lesson) -> None:
        """A key that is known already becomes the newest, and never loses standing."""
        lessons = self.lessons.setdefault((kind, id), {})
        if known := lessons.pop(key, None):
            self._unshelve(kind, id, key, known.standing)
            lesson = known._replace(standing=max(known.standing, lesson.standing))
        lessons[key] = lesson
        self._shelve(kind, id, key, lesson.standing)

    def prove(self, kind: str, id: KeyId, key: bytes) -> None:
        """Notes that a key verified a frame. One that was not learned is passed over."""
        lessons = self.lessons.get((kind, id))
        if lessons and (known := lessons.get(key)):
            self._unshelve(kind, id, key, known.standing)
            lessons[key] = Lesson(Standing.PROVEN, known.taught_by)
            self._shelve(kind, id, key, Standing.PROVEN)

    def _shelve(self, kind: str, id: KeyId, key: bytes, standing: Standing) -> None:
        shelf = self._shelves[kind, standing]
        shelf[id] = keys = [*shelf.pop(id, ()), key]
        if len(keys) > MAX_LEARNED_PER_ID:
            self._forget(kind, id, keys.pop(0))
        if len(shelf) > MAX_LEARNED_IDS:
            oldest = next(iter(shelf))
            for each in shelf.pop(oldest):
                self._forget(kind, oldest, each)

    def _unshelve(self, kind: str, id: KeyId, key: bytes, standing: Standing) -> None:
        shelf = self._shelves[kind, standing]
        shelf[id].remove(key)
        if not shelf[id]:
            del shelf[id]

    def _forget(self, kind: str, id: KeyId, key: bytes) -> None:
        del self.lessons[kind, id][key]
        if not self.lessons[kind, id]:
            del self.lessons[kind, id]
