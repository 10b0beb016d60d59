"""Runs a driver on its own thread.

There Ctrl-C cannot cut a command to the module in half, and a slow output neither stops the polling nor
shifts the frames' times.
"""

import queue
import threading
import time
from contextlib import suppress
from dataclasses import replace

import serial

from wizesniff.core.errors import WizesniffError
from wizesniff.core.events import Gap, Notice
from wizesniff.sources.serial import usb
from wizesniff.sources.serial.driver import Driver, NoAnswerError
from wizesniff.sources.serial.entries import Entry, Quiet, Setup
from wizesniff.sources.serial.flash import FlashDriver
from wizesniff.sources.serial.link import Link, LinkLostError
from wizesniff.sources.serial.opening import PortMissingError, open_port

MAX_QUEUED = 10_000
_REOPEN_S = 0.25
_SET_UP_AGAIN_S = 3.0
"""Longer than a module keeps the start of a message, so that our tries never add up to one."""


class Worker:
    def __init__(self, port: serial.Serial, driver: Driver) -> None:
        self.entries: queue.Queue[Entry] = queue.Queue(MAX_QUEUED)
        self.is_set_up = False
        self.wanted_baud: int | None = None
        self.driver = driver
        self._link = Link(port, self._log)
        self._device = usb.port_named(self._link.name)
        self._setup = Setup()
        self._error: Exception | None = None
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="serial-radio", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def is_running(self) -> bool:
        return self._thread.is_alive()

    def stop(self) -> None:
        """Waits until the radio is as it was found, and raises what went wrong on the thread."""
        self._stopping.set()
        if self.is_running():
            self._thread.join()
        self._link.close()
        if isinstance(self.driver, FlashDriver) and self.driver.owes_undo:
            remedy = "its flash still holds our settings, so run again with --restore-flash"
            raise WizesniffError(f"{self._error or f'the radio on {self._link.name} is gone'}; {remedy}")
        if self._error:
            raise self._error

    def _log(self, entry: Entry) -> None:
        while True:
            with suppress(queue.Full):
                return self.entries.put(entry, timeout=0 if self._stopping.is_set() else _REOPEN_S)
            if self._stopping.is_set():
                return None

    def _run(self) -> None:
        try:
            try:
                self._work()
            finally:
                # What matters if this fails is the flash, and `stop` sees to that.
                with suppress(LinkLostError, WizesniffError):
                    self.driver.leave(self._link)
        except LinkLostError as lost:
            self._error = WizesniffError(f"{self._link.name} {lost} while it was set up; check its cable")
        except Exception as error:
            self._error = error

    def _work(self) -> None:
        if isinstance(self.driver, FlashDriver) and self.driver.source_settings.serial.restore_flash:
            self.driver.restore_flash(self._link)
            return
        self._first_set_up()
        while not self._stopping.is_set():
            try:
                self._change_baud()
                self.driver.poll(self._link)
            except LinkLostError as lost:
                self._log(Quiet())
                self._link.close()
                if self._link.name.startswith("/dev/pts/"):
                    # The name goes to the next terminal that anyone opens.
                    self._log(Notice(f"{self._link.name} was closed at its other end"))
                    return
                self._wait_for_radio(f"{self._link.name} {lost}")

    def _first_set_up(self) -> None:
        try:
            self._set_up()
        except NoAnswerError as error:
            source_settings = self.driver.source_settings
            asked_for_more = (
                source_settings.channel or source_settings.modulation or source_settings.serial.write_flash
            )
            if asked_for_more or not isinstance(self.driver, FlashDriver):
                raise
            self._log(Notice(str(error), warning=True))
            self.driver = Driver(source_settings)
            self._set_up()
        if self._device.usb_id == usb.SMARTBRICK and self._setup.radio != "smartbrick":
            self._log(
                Notice("this is a SmartBrick, which is silent unless asked; add --radio smartbrick", True)
            )
        self.is_set_up = True

    def _set_up(self) -> None:
        self._setup = self.driver.set_up(self._link)
        self._log(self._setup)

    def _change_baud(self) -> None:
        if rate := self.wanted_baud:
            self.wanted_baud = None
            self._link.try_baud(rate)
            self._setup = replace(self._setup, baud=self._link.baud)
            self._log(self._setup)

    def _wait_for_radio(self, reason: str) -> None:
        since, complaint, delay_s = time.time(), None, _REOPEN_S
        self._log(Notice(f"{reason}; waiting for it", warning=True))
        while not self._stopping.wait(delay_s):
            delay_s = _REOPEN_S
            if (name := usb.current_name(self._device)) is None:
                continue
            try:
                self._link = Link(open_port(name, self._link.baud), self._log)
                delay_s = _SET_UP_AGAIN_S
                self._setup = self.driver.set_up(self._link)
            except (PortMissingError, LinkLostError):
                pass
            except WizesniffError as error:
                if str(error) != complaint:
                    complaint = str(error)
                    self._log(Notice(f"{complaint}; still trying", warning=True))
            else:
                self._log(Gap(since, time.time(), reason))
                self._log(self._setup)
                return
            self._link.close()
