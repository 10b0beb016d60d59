"""Sets up a Radiocrafts RC1701HP with MBUS4, OSP or WIZE firmware. Its frames are read by envelopes.py.

Outside configuration mode the module takes any byte but 00 for a length, and transmits as many bytes after it.
So nothing else is sent until it has prompted, and a failure is followed by a silence that empties its buffer.
"""

import re
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from wizesniff.core.errors import WizesniffError
from wizesniff.core.phy import CHANNELS
from wizesniff.sources.serial.appended import RSSI_SIZE, SERIAL_CRC_SIZE
from wizesniff.sources.serial.driver import NoAnswerError
from wizesniff.sources.serial.entries import Reply, Setup
from wizesniff.sources.serial.envelopes import without_messages
from wizesniff.sources.serial.flash import Cells, FlashDriver, Setting
from wizesniff.sources.serial.link import PAUSE_S, Link, LinkLostError
from wizesniff.sources.serial.opening import READ_TIMEOUT_S
from wizesniff.sources.settings import SourceSettings


class _Firmware(NamedTuple):
    """Addresses in its memory."""

    channel: int
    rate: int
    mode: int
    sleep: int
    rssi: int
    serial_number: int
    rate_6400: int
    advised: Setting


_FORMAT_B = Setting("frame format B", 0x0A, 2)
_FIRMWARES = {
    "MBUS4": _Firmware(0x00, 0x02, 0x03, 0x04, 0x05, 0x78, rate_6400=5, advised=_FORMAT_B),
    "OSP": _Firmware(0x00, 0x02, 0x03, 0x04, 0x05, 0xA9, rate_6400=5, advised=_FORMAT_B),
    "WIZE": _Firmware(
        0x01, 0x03, 0x05, 0x06, 0x07, 0x9A, rate_6400=3, advised=Setting("MAC 2 check only", 0x41, 1)
    ),
}
_TX_CHANNEL, _ROLE, _INTERFACE, _INSTALL_MODE, _DECRYPT = 0x00, 0x12, 0x36, 0x3D, 0x3F
_OWN_ADDRESS, _DEFAULT_KEY = slice(0x19, 0x21), slice(0x40, 0x50)
_NO_HEADER, _START_STOP, _SERIAL_CRC = 0x01, 0x04, 0x08
_MODE_N2, _MODE_N1, _MASTER, _NO_FILTER = 0x10, 0x11, 1, 2

_ENTER, _PROMPT, _EXIT, _DUMP, _WRITE, _END_OF_WRITE = b"\0", b">", b"X", b"0", b"M", b"\xff"
_SET_CHANNEL, _SET_MODE, _SET_INSTALL_MODE = b"C", b"G", b"I"
_PART = re.compile(rb"RC1701\w*-(\w+)")
_SHORTEST_DUMP = 255

_ANSWER_S = 2.0
_BUFFER_EMPTY_S = 2.5
_WAKE_AFTER_S = 0.3
"""Long enough for a burst to end, and well before the answer to a frame, which is due a second later at least."""


class Radiocrafts(FlashDriver):
    def __init__(self, source_settings: SourceSettings) -> None:
        super().__init__(source_settings)
        self._ram_to_undo: dict[bytes, int] = {}
        self._silent_until = 0.0
        self._needs_waking = False

    def set_up(self, link: Link) -> Setup:
        self._ram_to_undo = {}
        link.listen_for(_ANSWER_S, until=lambda: link.quiet_s >= PAUSE_S)
        with self._configuring(link):
            name = self._identify(link)
            firmware = _FIRMWARES[name]
            rates = {"WM2400": 1, "WM4800": 2, "WM6400": firmware.rate_6400}
            channel = self.source_settings.channel or dict(enumerate(CHANNELS, 1)).get(
                self.memory[firmware.channel], 100
            )
            own_rate = {rate: name for name, rate in rates.items()}.get(self.memory[firmware.rate], "WM2400")
            modulation = self.source_settings.modulation or own_rate
            number = CHANNELS.index(channel) + 1
            if self.apply(link, self._flash_settings(firmware, number, rates[modulation])):
                link.say("if nothing is heard, power-cycle the module: some settings wait for a restart")
            self._set_ram(link, firmware, number)
        link.say(f"listening on {link.name}: RC1701HP-{name}, channel {channel}, {modulation}")
        appended = RSSI_SIZE * bool(self.memory[firmware.rssi])
        appended += SERIAL_CRC_SIZE * bool(self.memory[_INTERFACE] & _SERIAL_CRC)
        return Setup("radiocrafts", link.baud, name, channel, modulation, appended)

    def poll(self, link: Link) -> None:
        """Reception is reported to stall after a frame until configuration mode is entered and left."""
        if link.listen():
            self._needs_waking = True
        elif self._needs_waking and link.quiet_s >= _WAKE_AFTER_S:
            self._needs_waking = False
            try:
                with self._configuring(link):
                    pass
            except NoAnswerError:
                raise LinkLostError("stopped answering") from None

    def leave(self, link: Link) -> None:
        if self.owes_undo or self._ram_to_undo:
            with self._configuring(link):
                for command, value in self._ram_to_undo.items():
                    self._command(link, command, bytes([value]))
                self.undo(link)

    def restore_flash(self, link: Link) -> None:
        with self._configuring(link):
            self._identify(link)
            self.restore_backup(link)

    def write_cells(self, link: Link, cells: Cells) -> None:
        self._command(link, _WRITE, b"".join(map(bytes, cells.items())) + _END_OF_WRITE)

    def _flash_settings(self, firmware: _Firmware, channel: int, rate: int) -> Iterator[Setting]:
        # WIZE firmware has a channel of its own for receiving, which the command for RAM may not reach.
        if firmware.channel != _TX_CHANNEL or self.keeps_flash:
            yield Setting("receive channel", firmware.channel, channel, essential=True)
        yield Setting("data rate", firmware.rate, rate, essential=True)
        yield Setting("sleep", firmware.sleep, 0, essential=True)
        yield Setting("role", _ROLE, _MASTER, essential=True)
        yield Setting("decrypt", _DECRYPT, 0, essential=True)
        yield Setting("append RSSI", firmware.rssi, 1)
        # Any other value means that the cell is something else here: older AllWize tables have a key at 0x41.
        if self.memory[firmware.advised.address] == 0:
            yield firmware.advised
        interface = self.memory[_INTERFACE]
        if interface & _NO_HEADER or not interface & _START_STOP:
            yield Setting("data interface", _INTERFACE, _START_STOP, essential=bool(interface & _NO_HEADER))
        if self.keeps_flash:
            yield Setting("mode", firmware.mode, self._mode(firmware))
            yield Setting("address filter off", _INSTALL_MODE, _NO_FILTER)

    def _mode(self, firmware: _Firmware) -> int:
        return _MODE_N1 if self.memory[firmware.mode] == _MODE_N1 else _MODE_N2

    def _set_ram(self, link: Link, firmware: _Firmware, channel: int) -> None:
        """Sets all three, because RAM cannot be read and may differ from flash."""
        for command, value, address in (
            (_SET_MODE, self._mode(firmware), firmware.mode),
            (_SET_CHANNEL, channel, _TX_CHANNEL),
            (_SET_INSTALL_MODE, _NO_FILTER, _INSTALL_MODE),
        ):
            self._command(link, command, bytes([value]))
            if value != self.memory[address] and not self.keeps_flash:
                self._ram_to_undo[command] = self.memory[address]

    def _identify(self, link: Link) -> str:
        self.read_memory(link)
        part = _PART.search(self.memory)
        name = part[1].decode() if part else ""
        if name not in _FIRMWARES:
            raise WizesniffError(
                f"the module on {link.name} is not an RC1701HP with MBUS4, OSP or WIZE firmware; "
                "--listen-only reads it as it is set"
            )
        serial_number = self.memory[_FIRMWARES[name].serial_number :][:8]
        self.identified(f"radiocrafts-{name.lower()}-{(self.memory[_OWN_ADDRESS] + serial_number).hex()}")
        return name

    def read_memory(self, link: Link) -> None:
        """A dump has 255 or 256 bytes, and may hold the prompt's byte, so only a pause ends it."""
        link.write(_DUMP)
        dump = link.collect(lambda data: len(data) > _SHORTEST_DUMP and link.quiet_s >= PAUSE_S, _ANSWER_S)
        without_key = bytearray(dump)
        without_key[_DEFAULT_KEY] = bytes(len(dump[_DEFAULT_KEY]))
        link.log(Reply(bytes(without_key)))
        if len(dump) - _SHORTEST_DUMP not in (1, 2) or not dump.endswith(_PROMPT):
            raise _no_answer(link)
        self.memory = dump[:-1]

    def _command(self, link: Link, letter: bytes, argument: bytes) -> None:
        for part in (letter, argument):
            link.write(part)
            answer = link.collect(lambda data: _PROMPT in data, _ANSWER_S)
            link.log(Reply(answer))
            if _PROMPT not in answer:
                raise _no_answer(link)

    @contextmanager
    def _configuring(self, link: Link) -> Iterator[None]:
        link.listen_for(self._silent_until - time.monotonic())
        try:
            self._enter(link)
            try:
                yield
            finally:
                link.write(_EXIT)
        except NoAnswerError:
            self._silent_until = time.monotonic() + _BUFFER_EMPTY_S
            raise

    def _enter(self, link: Link) -> None:
        # The prompt's byte is also a length, and may be in any frame.
        def has_prompt(data: bytes) -> bool:
            return link.quiet_s >= READ_TIMEOUT_S and _PROMPT in without_messages(data)

        link.write(_ENTER)
        answer = link.collect(has_prompt, _ANSWER_S)
        if answer == _PROMPT:
            link.log(Reply(answer))
        else:
            link.pass_on(answer)
        if _PROMPT not in without_messages(answer):
            raise _no_answer(link)


def _no_answer(link: Link) -> NoAnswerError:
    return NoAnswerError(link, "Radiocrafts module", "check --baud and the wiring, or power-cycle it")
