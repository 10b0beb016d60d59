"""A pseudo-terminal with something at its far end, and two ways to listen to its near end."""

import os
import pty
import select
import signal
import subprocess
import termios
import threading
import time
import tty

from tests.support import FRAMES_KEYS, WIZESNIFF
from wizesniff.core.events import Gap, Notice, RawFrame
from wizesniff.decoding.decoder import Decoder
from wizesniff.security.keyring import KeyRing
from wizesniff.sources.serial import port
from wizesniff.sources.settings import SourceSettings

PATIENCE_S = 60
_RATES = {
    getattr(termios, name): int(name[1:]) for name in dir(termios) if name[0] == "B" and name[1:].isdigit()
}


def wait_until(condition, describe=str):
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline, describe()
        time.sleep(0.01)


class Device:
    """Keeps what the host writes. Its name is a link, as in /dev/serial/by-id, so it can be plugged in again."""

    def __init__(self, path):
        self.path = path
        self.written = b""
        self.faults = []
        self.lock = threading.RLock()
        self._thread = None
        self.plug()

    def plug(self):
        self._far, self._near = pty.openpty()
        tty.setraw(self._near)
        self.terminal = os.ttyname(self._near)
        self.power_up()
        self._unplugged = threading.Event()
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()
        self.path.symlink_to(self.terminal)

    def unplug(self):
        if self._thread:
            self.path.unlink()
            self._unplugged.set()
            self._thread.join()
            self._thread = None
            os.close(self._far)
            os.close(self._near)

    @property
    def host_baud(self):
        return _RATES.get(termios.tcgetattr(self._near)[4])

    def send(self, data):
        with self.lock:
            while data:
                data = data[os.write(self._far, data) :]

    def power_up(self):
        pass

    def take(self, byte):
        pass

    def _serve(self):
        while select.select([self._far], [], [], 0.02)[0] or not self._unplugged.is_set():
            if select.select([self._far], [], [], 0)[0]:
                with self.lock:
                    for byte in os.read(self._far, 4096):
                        self.take(byte)
                        self.written += bytes([byte])


class Command:
    """The installed `wizesniff live`."""

    def __init__(self, folder, *arguments):
        self._paths = [folder / f"{name}-{time.monotonic_ns()}" for name in ("out", "err")]
        with self._paths[0].open("w") as out, self._paths[1].open("w") as err:
            self.process = subprocess.Popen([WIZESNIFF, "live", *map(str, arguments)], stdout=out, stderr=err)

    @property
    def lines(self):
        return self._paths[0].read_text().split("\n")[:-1]

    @property
    def errors(self):
        return self._paths[1].read_text()

    def wait_for(self, text="listening on", lines=0):
        def is_there():
            has_ended = self.process.poll() is not None
            found = text in self.errors and len(self.lines) >= lines
            assert found or not has_ended, self.errors
            return found

        wait_until(is_there, lambda: self.errors)
        return self

    def stop(self, number=signal.SIGINT):
        self.process.send_signal(number)
        return self.process.wait(PATIENCE_S)


class Listener:
    """The source and a decoder in this process, which spares a test the start of Python."""

    def __init__(self, device, keys=FRAMES_KEYS, channel=None, modulation=None, **flags):
        ring = KeyRing.load(keys) if keys else KeyRing()
        self._decoder = Decoder(ring)
        self._events = port.listen(
            str(device.path), SourceSettings(channel, modulation, keys=ring).having(**flags)
        )
        self.records, self.gaps, self.said = [], [], ""

    def until(self, condition):
        deadline = time.monotonic() + PATIENCE_S
        while not condition():
            assert time.monotonic() < deadline, (self.said, self.records)
            self._take(next(self._events))
        return self

    def says(self, text="listening on"):
        return self.until(lambda: text in self.said)

    def frames(self, count):
        return self.until(lambda: len(self.records) >= count).records

    def to_end(self):
        for event in self._events:
            self._take(event)
        return self

    def close(self):
        self._events.close()

    def _take(self, event):
        if isinstance(event, RawFrame):
            self.records.append(self._decoder.decode(event).to_dict())
        elif isinstance(event, Notice):
            self.said += event.text + "\n"
        elif isinstance(event, Gap):
            self.gaps.append(event)
