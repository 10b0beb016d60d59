"""A connection to a broker that a thread of its own keeps up, so that no network wait reaches the capture."""

from __future__ import annotations

import secrets
import ssl
import threading
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from wizesniff.core.errors import WizesniffError, import_extra
from wizesniff.core.events import Event, Notice
from wizesniff.mqtt.broker import PASSWORD_VARIABLE, Broker

if TYPE_CHECKING:
    from paho.mqtt.client import Client

RETRY_S = 0.5
ANSWER_S = 10
KEEPALIVE_S = 30

_POLL_S = 0.02
_SERVER_UNAVAILABLE = 0x88
# OpenSSL's codes: host name or address mismatch; not yet valid or expired.
_OTHER_NAME, _OTHER_TIME = (62, 64), (9, 10)


class Refusal(WizesniffError):
    """Trying again will not help until somebody changes something."""


class Link(ABC):
    """Only the thread touches paho. Trouble after a first good connection is reported and waited out."""

    keeps_session = False

    def __init__(self, broker: Broker, *, waits_for_first: bool) -> None:
        self._paho = import_extra("paho.mqtt.client", "mqtt", "MQTT")
        self.broker = broker
        self.connections = 0
        self._waits_for_first = waits_for_first
        self._client_id = f"wizesniff{secrets.token_hex(7)}"
        self._news: deque[Event] = deque(maxlen=1000)
        self._failure: Exception | None = None
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="wizesniff MQTT", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        self._thread.join(1)

    def news(self) -> Iterator[Event]:
        """What the user should hear of. Raises what ended the link."""
        while self._news:
            yield self._news.popleft()
        if self._failure:
            raise self._failure

    @abstractmethod
    def _serve(self, client: Client, lost_at: float | None) -> None:
        """Uses one connection until `_poll` says to stop, or raises because it is lost."""

    def _poll(self, client: Client, timeout_s: float = _POLL_S) -> bool:
        if client.loop(timeout_s) or client.socket() is None:
            raise ConnectionError("the connection was closed")
        return not self._stopping.is_set()

    def _run(self) -> None:
        try:
            self._keep_up()
        except Exception as error:  # The main thread raises it, where it can be shown.
            self._failure = error

    def _keep_up(self) -> None:
        lost_at: float | None = None
        said: set[type] = set()
        while not self._stopping.is_set():
            client = self._client(clean=not self.keeps_session)
            try:
                self._connect(client)
                self.connections += 1
                since, lost_at, said = lost_at, None, set()
                self._serve(client, since)
                client.disconnect()
            except (OSError, Refusal) as error:
                fault = self._in_words(error)
                if not self.connections and (isinstance(fault, Refusal) or not self._waits_for_first):
                    raise fault from None
                if type(fault) not in said:
                    said.add(type(fault))
                    text = (
                        f"lost the broker {self.broker}" if self.connections and not lost_at else str(fault)
                    )
                    self._news.append(Notice(f"{text}; trying again until it answers", warning=True))
                lost_at = lost_at or time.time()
                self._stopping.wait(RETRY_S * (20 if isinstance(fault, Refusal) else 1))
            finally:
                if connection := client.socket():
                    connection.close()
        if self.keeps_session and self.connections and lost_at is None:
            with suppress(OSError, Refusal):
                # In MQTT 3.1.1 only a clean connection makes the broker forget a session.
                self._connect(client := self._client(clean=True))
                client.disconnect()

    def _client(self, *, clean: bool) -> Client:
        client: Client = self._paho.Client(
            self._paho.CallbackAPIVersion.VERSION2, self._client_id, clean, reconnect_on_failure=False
        )
        if self.broker.username:
            client.username_pw_set(self.broker.username, self.broker.password)  # type: ignore[arg-type]
        if self.broker.tls:
            client.tls_set_context(self.broker.tls)
        return client

    def _connect(self, client: Client) -> None:
        answers: list[Any] = []
        client.on_connect = lambda _client, _data, _flags, reason, _properties: answers.append(reason)
        client.connect(self.broker.host, self.broker.port, KEEPALIVE_S)
        answer = self._answer(client, answers)
        if answer == _SERVER_UNAVAILABLE:
            raise ConnectionError("it says that it is unavailable")
        if answer.is_failure:
            raise Refusal(
                f"the broker {self.broker} refused the login ({str(answer).lower()}); "
                f"check the user in its URL, and {PASSWORD_VARIABLE}"
            )

    def _answer(self, client: Client, answers: list[Any]) -> Any:
        deadline = time.monotonic() + ANSWER_S
        while not answers:
            if client.loop(_POLL_S) and not answers:
                raise ConnectionError("it closed the connection")
            if time.monotonic() > deadline:
                raise ConnectionError("it does not answer")
        return answers[0]

    def _in_words(self, error: OSError | Refusal) -> WizesniffError:
        if isinstance(error, Refusal):
            return error
        if isinstance(error, ssl.SSLCertVerificationError):
            return Refusal(
                f"the certificate of the broker {self.broker} cannot be trusted ({error.verify_message}); "
                f"{self._remedy(error.verify_code)}"
            )
        wants = "mqtt://" if self.broker.tls else "mqtts://"
        if self.broker.tls:
            wants += (
                " or another client certificate" if self.broker.tls_files.mqtt_cert else " or --mqtt-cert"
            )
        return WizesniffError(
            f"cannot reach the broker {self.broker} ({(error.strerror or str(error)).lower()}); "
            f"check the host, the port, and whether it wants {wants}"
        )

    def _remedy(self, verify_code: int) -> str:
        if verify_code in _OTHER_NAME:
            return "use the host name or address that it was made for"
        if verify_code in _OTHER_TIME:
            return "check this computer's clock, and the dates of the certificate and of its authority"
        if authority := self.broker.tls_files.mqtt_ca:
            return f"check that {authority} holds the authority that signed it, under another name than the broker's"
        return "give its authority with --mqtt-ca"
