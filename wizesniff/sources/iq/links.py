"""Where live samples come from: rtl_sdr, an rtl_tcp server, or standard input."""

import os
import re
import shutil
import socket
import struct
import subprocess
import sys
import tempfile
from contextlib import suppress
from typing import NamedTuple, Protocol
from urllib.parse import urlsplit

from wizesniff.core.errors import WizesniffError

READ_SIZE = 1 << 16
_CONNECT_TIMEOUT_S = 4
_RTL_TCP_PORT = 1234
_GREETING_SIZE = 12
_SET_FREQUENCY, _SET_RATE, _SET_MANUAL_GAIN, _SET_GAIN = 1, 2, 3, 4
_COMPLAINT = re.compile(r"no (supported|matching) devices|error|fail|invalid|lost", re.IGNORECASE)


class Tuning(NamedTuple):
    sample_rate: float
    center_hz: float
    gain_db: float | None
    """None is automatic."""


class LinkError(Exception):
    """Why a link gives no samples, and then what to do about it."""


class Link(Protocol):
    """`read` blocks, on a thread of its own; `close` is called from another and makes it return."""

    def read(self) -> bytes:
        """Some bytes, or none at an orderly end. Raises LinkError."""

    def close(self) -> None: ...


class StandardInput:
    def read(self) -> bytes:
        # Not through sys.stdin: a thread that waits in its buffer would abort the interpreter's exit.
        try:
            return os.read(sys.stdin.fileno(), READ_SIZE)
        except OSError as error:
            raise LinkError(f"{error.strerror}; pipe samples into it") from error

    def close(self) -> None:
        """Standard input is not ours to close."""


class RtlTcp:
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
            raise LinkError(f"{cause}; check that rtl_tcp runs there and has no other client") from error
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
        return server


class RtlSdr:
    """The rtl_sdr program, in whose process a failing USB driver cannot take the capture down with it."""

    def __init__(self, device: str, tuning: Tuning) -> None:
        program = shutil.which("rtl_sdr")
        if program is None:
            raise WizesniffError(
                "the rtl_sdr program is not on PATH; install rtl-sdr (apt, dnf, or Osmocom's Windows build) "
                "or librtlsdr (brew)"
            )
        rate, center_hz, gain_db = tuning
        # To rtl_sdr a gain of 0 means automatic. Its own block size would add half a second of delay.
        gain = 0 if gain_db is None else max(gain_db, 0.1)
        settings = {"-d": device, "-f": round(center_hz), "-s": round(rate), "-g": gain, "-b": READ_SIZE}
        self._log = tempfile.TemporaryFile()  # noqa: SIM115
        try:
            self._process = subprocess.Popen(
                [program, *(str(word) for setting in settings.items() for word in setting), "-"],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=self._log,
                bufsize=0,
                # Ctrl-C is for us; if rtl_sdr got it too, that would look like a lost dongle.
                start_new_session=True,
            )
        except OSError as error:
            self._log.close()
            raise WizesniffError(f"cannot run {program}: {error.strerror}; install rtl-sdr again") from error

    def read(self) -> bytes:
        assert self._process.stdout
        try:
            if data := self._process.stdout.read(READ_SIZE):
                return data
            self._log.seek(0)
            log = self._log.read(READ_SIZE).decode("ascii", "replace")
        except (OSError, ValueError):
            log = ""
        raise LinkError(_explained(log))

    def close(self) -> None:
        assert self._process.stdout
        self._process.terminate()
        try:
            self._process.wait(1)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
        self._process.stdout.close()
        self._log.close()


def rtl_tcp_address(spec: str) -> tuple[str, int]:
    with suppress(ValueError):
        # The scheme's underscore is more than urlsplit allows.
        parts = urlsplit("//" + spec.removeprefix("rtl_tcp").lstrip(":/"))
        if parts.hostname:
            return parts.hostname, parts.port or _RTL_TCP_PORT
    raise WizesniffError(f"{spec!r} is not an address; write it as rtl_tcp://HOST:PORT")


def _explained(log: str) -> str:
    complaints = [line.strip(" .") for line in log.splitlines() if _COMPLAINT.search(line)]
    if "No supported devices" in log:
        return "no RTL-SDR dongle was found; plug one in"
    if "No matching devices" in log:
        return "no dongle has this number or serial; rtl_test lists them"
    if "usb_claim_interface" in log:
        return "the dongle is in use; stop the other program, or unload the dvb_usb_rtl28xxu driver"
    if "usb_open error" in log:
        return "the dongle may not be opened; install rtl-sdr's udev rules, or on Windows the WinUSB driver"
    return f"rtl_sdr stopped{f' with {complaints[0][:80]!r}' if complaints else ''}; check the dongle"
