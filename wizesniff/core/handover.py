"""Passing items from a thread that reads to the one that decodes."""

from contextlib import suppress
from queue import Full, Queue
from threading import Event
from typing import TypeVar

from wizesniff.core.events import IDLE_PERIOD_S

Item = TypeVar("Item")


def hand_over(queue: Queue[Item], item: Item, unwanted: Event) -> None:
    """Waits for room, unless the other side no longer takes anything."""
    while not unwanted.is_set():
        with suppress(Full):
            queue.put(item, timeout=IDLE_PERIOD_S)
            return
