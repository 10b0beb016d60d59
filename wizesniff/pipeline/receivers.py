"""Listens to several live sources at once, each on a thread of its own."""

import math
import threading
import time
from collections.abc import Generator, Mapping
from contextlib import closing
from dataclasses import replace
from queue import Empty, Queue

from wizesniff.core.errors import WizesniffError
from wizesniff.core.events import IDLE_PERIOD_S, Event, Gap, Idle, Notice, RawFrame, Status, Summary
from wizesniff.core.handover import hand_over

Events = Generator[Event, None, None]

_MOST_WAITING = 20_000
_READY_WITHIN_S = 30
# A module's flash is put back before its source ends.
_CLOSED_WITHIN_S = 30


class _Receiver(threading.Thread):
    """A daemon, so that a source that hangs cannot keep the program from ending."""

    def __init__(
        self, name: str, events: Events, arrived: "Queue[_Arrival]", unwanted: threading.Event
    ) -> None:
        super().__init__(name=name, daemon=True)
        self._events, self._arrived, self._unwanted = events, arrived, unwanted
        self.is_settled = threading.Event()
        """It listens, or it has ended."""
        self.has_listened = False
        self.failure: BaseException | None = None

    def run(self) -> None:
        try:
            with closing(self._events):
                for event in self._events:
                    if isinstance(event, Idle | RawFrame):
                        self.has_listened = True
                        self.is_settled.set()
                    # These go stale, and must not fill the queue while nobody takes from it.
                    if not isinstance(event, Idle | Status) or self._arrived.empty():
                        hand_over(self._arrived, (self, event), self._unwanted)
                    if self._unwanted.is_set():
                        break
        except BaseException as error:
            self.failure = error
        self.is_settled.set()
        hand_over(self._arrived, (self, None), self._unwanted)


_Arrival = tuple[_Receiver, Event | None]
"""None ends a receiver's events."""


def listen_to_all(sources: Mapping[str, Events], *, wait_until_ready: bool = False) -> Events:
    """One that fails becomes a warning and a gap. It is an error only once all have failed."""
    arrived: Queue[_Arrival] = Queue(_MOST_WAITING)
    unwanted = threading.Event()
    receivers = [_Receiver(name, events, arrived, unwanted) for name, events in sources.items()]
    try:
        for receiver in receivers:
            receiver.start()
        if wait_until_ready:
            deadline = time.monotonic() + _READY_WITHIN_S
            for receiver in receivers:
                receiver.is_settled.wait(max(deadline - time.monotonic(), 0))
            failures = [each.failure for each in receivers if each.failure and not each.has_listened]
            if len(failures) == len(receivers):
                raise failures[0]
            yield Idle()
        yield from _arrivals(receivers, arrived)
    finally:
        unwanted.set()
        for receiver in filter(threading.Thread.is_alive, receivers):
            receiver.join(_CLOSED_WITHIN_S)


def _arrivals(receivers: list[_Receiver], arrived: Queue[_Arrival]) -> Events:
    running = set(receivers)
    while running:
        try:
            receiver, event = arrived.get(timeout=IDLE_PERIOD_S)
        except Empty:
            yield Idle() if any(each.has_listened for each in receivers) else Status("setting up")
            continue
        if event is not None:
            yield _named(event, receiver.name) if len(receivers) > 1 else event
            continue
        running.remove(receiver)
        if (failure := receiver.failure) is None:
            continue
        is_last_of_all = not running and all(each.failure for each in receivers)
        if is_last_of_all or not isinstance(failure, WizesniffError):
            raise failure
        yield Notice(f"{receiver.name} has stopped: {failure}", warning=True)
        if receiver.has_listened:
            yield Gap(time.time(), math.inf, f"{receiver.name}: it stopped")


def _named(event: Event, name: str) -> Event:
    if isinstance(event, Notice | Status):
        return replace(event, text=f"{name}: {event.text}")
    if isinstance(event, Summary):
        return replace(event, topic=f"{name}: {event.topic}", text=f"{name}: {event.text}")
    return replace(event, reason=f"{name}: {event.reason}") if isinstance(event, Gap) else event
