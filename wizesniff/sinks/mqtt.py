"""Publishes each record to a topic for its device."""

from __future__ import annotations

import re
import socket
import time
from collections import deque
from collections.abc import Callable
from typing import TYPE_CHECKING
from urllib.parse import quote

import orjson

from wizesniff.core.errors import WizesniffError
from wizesniff.core.events import Event, Notice
from wizesniff.core.frame import Frame
from wizesniff.core.text import counted
from wizesniff.mqtt.broker import Broker
from wizesniff.mqtt.link import Link
from wizesniff.sinks.sink import Sink

if TYPE_CHECKING:
    from paho.mqtt.client import Client

MOST_PER_SECOND = 2000
"""A broker drops what a subscriber cannot take in time, so a backlog is paced."""
SUBSCRIBERS_FIRST_S = 2
"""A broker that restarted may have forgotten its subscribers. They get this long to come back."""
LIVE_PATIENCE_S, FILE_PATIENCE_S = 5, 30
"""How long to wait for a broker that takes nothing: at the end of a live run, and at any point of a file."""

_WINDOW = 20
_WAIT_S = 0.01
_NOT_IN_A_LEVEL = re.compile(r"[^A-Za-z0-9_.:-]")

Message = tuple[str, bytes]


def topic_level(text: str) -> str:
    """One level, whatever the text: slashes, wildcards and all else become %XX."""
    return _NOT_IN_A_LEVEL.sub(lambda match: quote(match[0], "", errors="replace"), text[:100]) or "_"


class _Publisher(Link):
    def __init__(self, broker: Broker, *, waits_for_first: bool) -> None:
        super().__init__(broker, waits_for_first=waits_for_first)
        self.waiting: deque[Message] = deque()
        self.delivered = 0
        self._unconfirmed: dict[int, Message] = {}

    def _serve(self, client: Client, lost_at: float | None) -> None:
        client.on_publish = lambda _client, _data, number, _reason, _properties: self._confirm(number)
        next_turn = time.monotonic()
        if lost_at is not None:
            self._news.append(Notice(f"the broker {self.broker} answers; sending what has waited"))
            next_turn += SUBSCRIBERS_FIRST_S
        again, self._unconfirmed = deque(self._unconfirmed.values()), {}
        try:
            while self._poll(client, _WAIT_S / 2 if self.waiting else 5 * _WAIT_S):
                now = time.monotonic()
                while next_turn <= now and len(self._unconfirmed) < _WINDOW:
                    try:
                        message = (again or self.waiting).popleft()
                    except IndexError:
                        break
                    self._unconfirmed[client.publish(*message, qos=1).mid] = message
                    next_turn = max(next_turn, now - _WAIT_S) + 1 / MOST_PER_SECOND
        finally:
            self._unconfirmed |= {-place: message for place, message in enumerate(again, 1)}

    def _confirm(self, number: int) -> None:
        self.delivered += self._unconfirmed.pop(number, None) is not None


class MqttSink(Sink):
    """Live, a full queue drops its oldest record. A file can wait, so there nothing is dropped."""

    def __init__(
        self, broker: Broker, queue_size: int, report: Callable[[Event], None], *, live: bool
    ) -> None:
        if broker.has_wildcard:
            raise WizesniffError("--mqtt cannot publish to a topic with + or #; give the levels before them")
        self._queue_size, self._report, self._live = queue_size, report, live
        self._host = socket.gethostname()
        self._taken = self._dropped = self._dropped_when_empty = 0
        self._link = _Publisher(broker, waits_for_first=live)
        self._link.start()

    def write(self, frame: Frame) -> None:
        record, waiting = frame.to_dict(), self._link.waiting
        record["radio"] = {**record["radio"], "receiver": frame.radio.receiver or self._host}
        if not waiting:
            self._dropped_when_empty = self._dropped
        elif len(waiting) >= self._queue_size:
            self._make_room()
        topic = f"{self._link.broker.topic}/{topic_level(frame.device or frame.kind)}"
        # orjson's result holds on to a buffer several times its size.
        waiting.append((topic, bytes(memoryview(orjson.dumps(record)))))
        self._taken += 1

    def flush(self) -> None:
        for event in self._link.news():
            self._report(event)

    def close(self) -> None:
        try:
            self._wait_until(lambda: self._link.delivered + self._dropped == self._taken)
        finally:
            self._link.stop()
        if lost := self._taken - self._link.delivered:
            self._report(
                Notice(f"{counted(lost, 'record')} did not reach the broker {self._link.broker}", True)
            )

    def _make_room(self) -> None:
        waiting = self._link.waiting
        if not self._live:
            self._wait_until(lambda: len(waiting) < self._queue_size)
            return
        try:
            waiting.popleft()
        except IndexError:
            return
        if self._dropped == self._dropped_when_empty:
            text = (
                f"{counted(self._queue_size, 'record')} wait for the broker, so the oldest are being dropped"
            )
            self._report(Notice(f"{text}; --mqtt-queue raises the limit", warning=True))
        self._dropped += 1

    def _wait_until(self, done: Callable[[], bool]) -> None:
        """For as long as the broker keeps taking records."""
        patience_s = LIVE_PATIENCE_S if self._live else FILE_PATIENCE_S
        delivered, since = self._link.delivered, time.monotonic()
        while not done():
            self.flush()
            if self._link.delivered != delivered:
                delivered, since = self._link.delivered, time.monotonic()
            elif time.monotonic() - since > patience_s:
                if self._live:
                    return
                raise WizesniffError(
                    f"the broker {self._link.broker} has taken nothing for {patience_s} s, after "
                    f"{counted(delivered, 'record')}; check it and run this again"
                )
            time.sleep(_WAIT_S)
