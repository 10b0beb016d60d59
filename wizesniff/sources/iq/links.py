"""What a link to live samples does, and two of them: an rtl_tcp server, and standard input."""

import math
import os
import socket
import struct
import sys
from abc import ABC, abstractmethod
from contextlib import suppress
from typing import NamedTuple
from urllib.parse import urlsplit

from wizesniff.core.errors import WizesniffError

READ_SIZE = 1 << 16
_CONNECT_TIMEOUT_S = 4
_RTL_TCP_PORT = 1234
_GREETING_SIZE = 12
_SET_FREQUENCY, _SET_RATE, _SET_MANUAL_GAIN, _SET_GAIN = 1, 2, 3, 4


class Tuning(NamedTuple):
    sample_rate: float
    center_hz: float
    gain_db: float | None
    """None is automatic."""


class LinkError(Exception):
    """Why a link gives no samples, and then what to do about it."""


class Link(ABC):
    """`read` blocks, on a thread of its own; `close` is called from another and makes it return."""

    may_be_text = True
    """It passes through a program's standard output."""
    longest_silence_s = 5.0
    radio = ""
    """What was opened, in words, once it has given samples."""

    @abstractmethod
    def read(self) -> bytes:
        """Some bytes, or none at an orderly end. Raises LinkError."""

    @abstractmethod
    def close(self) -> None: ...


class StandardInput(Link):
    longest_silence_s = math.inf

    def read(self) -> bytes:
        # Not through sys.stdin: a thread that waits in its buffer would abort the interpreter's exit.
        try:
            return os.read(sys.stdin.fileno(), READ_SIZE)
        except OSError as error:
            raise LinkError(f"{error.strerror}; pipe samples into it") from error

    def close(self) -> None:
        """Standard input is not ours to close."""


class RtlTcp(Link):
    may_be_text = False
    # The server keeps the samples while the network stalls, but not for a new connection.
    longest_silence_s = 10.0

    def __init__(self, address: tuple[str, int], tuning: Tuning) -> None:
        self._address, self._tuning = address, tuning
        self._socket: socket.socket | None = None
        self._closed = False

    def read(self) -> bytes:
        try:
            data = (self._socket or self._connect()).recv(READ_SIZE)
        except (OSError, UnicodeError) as error:
            self.close()
            cause = (getattr(error, "strerror", None) or str(error)).lower()
            raise LinkError(
                f"{cause}; check that rtl_tcp runs there and has no other client, "
                "and start it with -a 0.0.0.0 if that is another computer"
            ) from error
        if not data:
            raise LinkError("the server closed the connection; check its dongle")
        return data

    def close(self) -> None:
        self._closed = True
        if self._socket:
            with suppress(OSError):
                self._socket.shutdown(socket.SHUT_RDWR)
            self._socket.close()

    def _connect(self) -> socket.socket:
        self._socket = server = socket.create_connection(self._address, _CONNECT_TIMEOUT_S)
        if self._closed:
            self.close()
        greeting = b""
        while len(greeting) < _GREETING_SIZE and (more := server.recv(_GREETING_SIZE - len(greeting))):
            greeting += more
        if not greeting.startswith(b"RTL0"):
            raise LinkError("what answers is not rtl_tcp; check the port")
        rate, center_hz, gain_db = self._tuning
        commands = [(_SET_RATE, rate), (_SET_FREQUENCY, center_hz), (_SET_MANUAL_GAIN, gain_db is not None)]
        if gain_db is not None:
            commands.append((_SET_GAIN, gain_db * 10))
        server.sendall(b"".join(struct.pack(">BI", code, round(value)) for code, value in commands))
        server.settimeout(None)
        return server


def rtl_tcp_address(spec: str) -> tuple[str, int]:
    with suppress(ValueError):
        # The scheme's underscore is more than urlsplit allows.
        parts = urlsplit("//" + spec.removeprefix("rtl_tcp").lstrip(":/"))
        if parts.hostname:
            return parts.hostname, parts.port or _RTL_TCP_PORT
    raise WizesniffError(f"{spec!r} is not an address; write it as rtl_tcp://HOST:PORT")
