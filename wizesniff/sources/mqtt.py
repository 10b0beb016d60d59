"""Frames from a broker, so that several receivers feed one analyser."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Iterator
from queue import Empty, Queue
from typing import TYPE_CHECKING, Any

from dissectors.wize.capture import ReceiverField
from dissectors.wize.crc import frame_crc_ok
from dissectors.wize.llc import HEADER_SIZE, is_download
from wizesniff.core.errors import WizesniffError
from wizesniff.core.events import IDLE_PERIOD_S, Event, Gap, Idle, Notice, RawFrame, Skipped, Status
from wizesniff.core.handover import hand_over
from wizesniff.mqtt.broker import Broker
from wizesniff.mqtt.link import Link, Refusal
from wizesniff.security.keyring import KeyRing
from wizesniff.sources.textlines import LineParser, json_frames

if TYPE_CHECKING:
    from paho.mqtt.client import Client, MQTTMessage

MAX_MESSAGE = 64 * 1024
MOST_WAITING = 2000
"""Beyond this the broker is kept waiting."""

# The longest topic, with its length and a message number, and then more than any message that is read.
_KEPT_OF_A_PACKET = 65_535 + 4 + MAX_MESSAGE + 1
_REMEMBERED = 1000
_OUR_RECORD = b'{"number":'


def subscribe(broker: Broker, keys: KeyRing | None = None) -> Iterator[Event]:
    levels = broker.subscription.split("/")
    if "#" in levels[:-1] or any(len(level) > 1 and ("+" in level or "#" in level) for level in levels):
        raise WizesniffError("in a topic, + must be a whole level, and # the whole last level")
    link = _Subscriber(broker)
    link.start()
    try:
        while True:
            try:
                arrival = link.arrivals.get(timeout=IDLE_PERIOD_S)
            except Empty:
                arrival = None
            yield from link.news()
            if arrival:
                yield from message_events(*arrival, keys)
            else:
                yield Idle() if link.connections else Status(f"connecting to {broker}")
    finally:
        link.stop()


def message_events(topic: str, payload: bytes, arrival: float, keys: KeyRing | None = None) -> list[Event]:
    """A message is a record, lines in any format that `read` knows, or the bare bytes of a frame."""
    if len(payload) > MAX_MESSAGE:
        return [Skipped(reason=f"in a message over {MAX_MESSAGE // 1024} KB")]
    events: list[Event] = [*json_frames(payload)]
    if not events and len(payload) > HEADER_SIZE and payload[0] == len(payload) - 1:
        events = [RawFrame(payload)] if frame_crc_ok(payload) or is_download(payload) else []
    if not events:
        parser = LineParser(keys=keys)
        events = parser.feed(payload) + parser.finish()
    for event in events:
        if isinstance(event, RawFrame):
            event.time = arrival if event.time is None else event.time
            event.radio = event.radio._replace(
                receiver=event.radio.receiver or topic[: ReceiverField.MAX_SIZE]
            )
    return events or [Skipped()]


class _Subscriber(Link):
    keeps_session = True

    def __init__(self, broker: Broker) -> None:
        super().__init__(broker, waits_for_first=False)
        self.arrivals: Queue[tuple[str, bytes, float]] = Queue(MOST_WAITING)
        self._recent: deque[int] = deque(maxlen=_REMEMBERED)
        self._before_loss: set[int] = set()

    def _client(self, *, clean: bool) -> Client:
        client = super()._client(clean=clean)
        client.on_message = lambda _client, _data, message: self._take(message)
        _keep_only_starts(client)
        return client

    def _connect(self, client: Client) -> None:
        self._before_loss = set(self._recent)
        super()._connect(client)
        if self._stopping.is_set():
            return
        answers: list[Any] = []
        client.on_subscribe = lambda _client, _data, _number, reasons, _properties: answers.extend(reasons)
        client.subscribe(self.broker.subscription, qos=1)
        if self._answer(client, answers).is_failure:
            raise Refusal(
                f"the broker {self.broker} refused {self.broker.subscription}; check this user's rights"
            )

    def _serve(self, client: Client, lost_at: float | None) -> None:
        if lost_at is None:
            self._news.append(Notice(f"listening to {self.broker.subscription} on {self.broker}"))
        else:
            self._news.append(Gap(lost_at, time.time(), f"the broker {self.broker} was out of reach"))
        while self._poll(client, IDLE_PERIOD_S):
            pass

    def _take(self, message: MQTTMessage) -> None:
        # After a loss the broker repeats what it retains, and senders repeat what was not confirmed.
        if message.retain and self._before_loss:
            return
        payload = bytes(message.payload[: MAX_MESSAGE + 1])
        self._recent.append(fingerprint := hash(payload))
        if payload.startswith(_OUR_RECORD) and fingerprint in self._before_loss:
            return
        try:
            arrival = (message.topic, payload, time.time())
        except UnicodeDecodeError:
            arrival = ("", payload, time.time())
        hand_over(self.arrivals, arrival, self._stopping)


def _keep_only_starts(client: Any) -> None:
    """MQTT 3.1.1 cannot refuse a message of up to 256 MB, and paho has no option but to hold it twice over."""
    receive = client._sock_recv

    def receive_and_forget(size: int) -> Any:
        del client._in_packet["packet"][_KEPT_OF_A_PACKET:]
        return receive(min(size, _KEPT_OF_A_PACKET))

    client._sock_recv = receive_and_forget
