"""An open port as a driver uses it: all that passes goes to the log."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import serial

from wizesniff.core.events import Notice
from wizesniff.sources.serial.entries import Entry, Quiet, Received, Sent

if sys.platform == "win32":
    TerminalError = OSError
else:
    from termios import error as TerminalError

PAUSE_S = 0.1
_LONGEST_READ = 4096


class LinkLostError(Exception):
    """The radio was unplugged, or no longer works. The text follows the port's name."""


class Link:
    def __init__(self, port: serial.Serial, log: Callable[[Entry], None]) -> None:
        self.name = str(port.port)
        self.log = log
        self._port = port
        self._last_byte = time.monotonic()
        self._in_burst = False

    @property
    def baud(self) -> int:
        return int(self._port.baudrate)

    @property
    def quiet_s(self) -> float:
        return time.monotonic() - self._last_byte

    def try_baud(self, rate: int) -> None:
        """An adapter that lacks the rate stays as it was."""
        before = self.baud
        with _watched():
            try:
                self._port.baudrate = rate
            except (ValueError, TerminalError):
                self._port.baudrate = before

    def say(self, text: str, warning: bool = False) -> None:
        self.log(Notice(text, warning))

    def write(self, data: bytes, logged: bool = True) -> None:
        if logged:
            self.log(Sent(data))
        with _watched():
            self._port.write(data)

    def listen(self) -> bool:
        """Waits a moment for bytes and passes them on. True if any came."""
        data = self._read()
        self.pass_on(data)
        if not data and self._in_burst and self.quiet_s >= PAUSE_S:
            self._in_burst = False
            self.log(Quiet())
        return bool(data)

    def listen_for(self, seconds: float, until: Callable[[], bool] = lambda: False) -> None:
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline:
            if not self.listen() and until():
                return

    def pass_on(self, data: bytes) -> None:
        if data:
            self._in_burst = True
            self.log(Received(time.time(), data))

    def collect(self, is_complete: Callable[[bytes], object], timeout_s: float) -> bytes:
        """Reads an answer, which the caller must log. On a timeout, returns what came."""
        deadline, data = time.monotonic() + timeout_s, b""
        while True:
            is_last_try = time.monotonic() >= deadline
            data += self._read()
            if is_last_try or (data and is_complete(data)):
                return data

    def close(self) -> None:
        with suppress(OSError):
            self._port.close()

    def _read(self) -> bytes:
        with _watched():
            data = self._port.read(1)
        if data:
            # If the port fails now, the next read says so, and this byte is not lost.
            with suppress(OSError):
                data += self._port.read(min(self._port.in_waiting, _LONGEST_READ))
            self._last_byte = time.monotonic()
        return data


@contextmanager
def _watched() -> Iterator[None]:
    try:
        yield
    except (OSError, TerminalError) as error:
        raise LinkLostError("was disconnected") from error
