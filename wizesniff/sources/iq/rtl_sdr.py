"""A local dongle, through the rtl_sdr program: in its process a failing USB driver cannot end the capture."""

import re
import shutil
import subprocess
import tempfile
import threading
from contextlib import suppress
from typing import NamedTuple

from wizesniff.core.errors import WizesniffError
from wizesniff.sources.iq.links import READ_SIZE, Link, LinkError, Tuning

_COMPLAINT = re.compile(r"no (supported|matching) devices|error|fail|invalid|lost", re.IGNORECASE)
_LISTED = re.compile(r"^ +(\d+): +(.*), SN: (.*?)\s*$", re.MULTILINE)
_USED = re.compile(r"Using device (\d+)")
# rtl_sdr tries any number as a place in its list first, so to it 00000001 is the second dongle.
_SERIAL_LIKE_A_PLACE = re.compile(r"0(\d{2,}|x[\da-f]+)", re.IGNORECASE)
_NO_DONGLES_SERIAL = "list-the-dongles"
_LISTING_S = 3


class _Dongle(NamedTuple):
    place: str
    model: str
    serial: str

    def __str__(self) -> str:
        return f"dongle {self.place} ({self.model}, serial {self.serial})"


class DongleChoice:
    """The user's choice, for every connection of a run."""

    def __init__(self, wanted: str, tuning: Tuning) -> None:
        if (program := shutil.which("rtl_sdr")) is None:
            raise WizesniffError(
                "the rtl_sdr program is not on PATH; install rtl-sdr (apt, dnf, or Osmocom's Windows build) "
                "or librtlsdr (brew)"
            )
        self._program, self._wanted, self._tuning = program, wanted, tuning
        self._is_serial = bool(_SERIAL_LIKE_A_PLACE.fullmatch(wanted))

    def command(self) -> list[str]:
        rate, center_hz, gain_db = self._tuning
        # To rtl_sdr a gain of 0 means automatic. Its own block size would add half a second of delay.
        gain = 0 if gain_db is None else max(gain_db, 0.1)
        settings = {
            "-d": self._device(),
            "-f": round(center_hz),
            "-s": round(rate),
            "-g": gain,
            "-b": READ_SIZE,
        }
        return [self._program, *(str(word) for setting in settings.items() for word in setting), "-"]

    def opened(self, log: str) -> str:
        """Says which dongle rtl_sdr took, and keeps to it: places change when a dongle is unplugged."""
        dongles, used = _listed(log), _USED.search(log)
        dongle = next((each for each in dongles if used and each.place == used[1]), None)
        if dongle is None:
            return ""
        twins = sum(each.serial == dongle.serial for each in dongles)
        if len(dongles) > 1 and twins == 1 and dongle.serial:
            self._wanted, self._is_serial = dongle.serial, True
        elif twins > 1 and self._wanted == dongle.serial:
            return f"{dongle}, the first of {twins} with that serial"
        return str(dongle)

    def _device(self) -> str:
        if not self._is_serial:
            return self._wanted
        # Asked for a dongle that is not there, rtl_sdr lists those that are, and opens none.
        try:
            said = subprocess.run(
                [self._program, "-d", _NO_DONGLES_SERIAL, "-"],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.PIPE,
                timeout=_LISTING_S,
                check=False,
            ).stderr
        except subprocess.TimeoutExpired as late:
            said = late.stderr or b""
        log = said.decode("ascii", "replace")
        for dongle in _listed(log):
            if dongle.serial == self._wanted:
                return dongle.place
        raise LinkError(_explained(log))


class RtlSdr(Link):
    def __init__(self, choice: DongleChoice) -> None:
        self._choice = choice
        # Appended to, because rtl_sdr shares our place in the file.
        self._log = tempfile.TemporaryFile("a+b")  # noqa: SIM115
        self._process: subprocess.Popen[bytes] | None = None
        self._starting = threading.Lock()

    def read(self) -> bytes:
        is_first, log = self._process is None, ""
        samples = (self._process or self._start()).stdout
        assert samples
        # Closing it from the other thread makes these fail.
        with suppress(OSError, ValueError):
            data = samples.read(READ_SIZE)
            if is_first or not data:
                self._log.seek(0)
                log = self._log.read(READ_SIZE).decode("ascii", "replace")
            if data:
                self.radio = self._choice.opened(log) if is_first else self.radio
                return data
        raise LinkError(_explained(log))

    def close(self) -> None:
        with self._starting:
            self._log.close()
        if process := self._process:
            with process:
                process.terminate()
                with suppress(subprocess.TimeoutExpired):
                    process.wait(1)
                process.kill()

    def _start(self) -> subprocess.Popen[bytes]:
        try:
            command = self._choice.command()
            with self._starting:
                if self._log.closed:
                    raise LinkError("it was closed")
                self._process = subprocess.Popen(
                    command,
                    stdin=subprocess.DEVNULL,
                    stdout=subprocess.PIPE,
                    stderr=self._log,
                    bufsize=0,
                    # Ctrl-C is for us; if rtl_sdr got it too, that would look like a lost dongle.
                    start_new_session=True,
                )
                return self._process
        except OSError as error:
            raise LinkError(f"rtl_sdr cannot be run: {error.strerror}; install rtl-sdr again") from error


def _listed(log: str) -> list[_Dongle]:
    return [_Dongle(*found) for found in _LISTED.findall(log)]


def _explained(log: str) -> str:
    complaints = [line.strip(" .") for line in log.splitlines() if _COMPLAINT.search(line)]
    if "No supported devices" in log:
        return "no RTL-SDR dongle was found; plug one in"
    if "usb_claim_interface" in log:
        return "the dongle is in use; stop the other program, or unload the dvb_usb_rtl28xxu driver"
    if "usb_open error" in log:
        return "the dongle may not be opened; install rtl-sdr's udev rules, or on Windows the WinUSB driver"
    if "No matching devices" in log:
        return f"no dongle has this number or serial; choose from {', '.join(map(str, _listed(log)))}"
    return f"rtl_sdr stopped{f' with {complaints[0][:80]!r}' if complaints else ''}; check the dongle"
