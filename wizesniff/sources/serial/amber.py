"""Sets up a Würth/Amber AMB3626 or AMB3665. Its frames are read by envelopes.py."""

import re
from contextlib import suppress
from enum import IntEnum

from wizesniff.core.errors import WizesniffError
from wizesniff.core.phy import CHANNELS
from wizesniff.sources.serial.driver import NoAnswerError
from wizesniff.sources.serial.entries import Reply, Setup
from wizesniff.sources.serial.envelopes import checksum
from wizesniff.sources.serial.flash import Cells, FlashDriver, Setting
from wizesniff.sources.serial.link import Link
from wizesniff.sources.settings import SourceSettings

PRESETS = dict(zip(CHANNELS, ("WM4800", "WM4800", "WM2400", "WM2400", "WM4800", "WM4800"), strict=True))
"""Modes N2a to N2f, which tie the rate to the channel."""

_COMMAND_STYLE, _APPEND_RSSI, _POWER_UP_MODE = 0x05, 0x45, 0x46
_MEMORY_SIZE = 0x80
_DEFAULT_CHANNEL = 120
_ANSWER_S = 1.5
_RESTART_S = 0.5


class _Command(IntEnum):
    """All that we ever send. The module transmits on command 00, and on anything that does not start with FF."""

    SET_MODE = 0x04
    RESET = 0x05
    WRITE_FLASH = 0x09
    READ_FLASH = 0x0A
    SERIAL_NUMBER = 0x0B


class Amber(FlashDriver):
    def __init__(self, source_settings: SourceSettings) -> None:
        super().__init__(source_settings)
        self._is_tuned = False
        self._channels = [
            channel
            for channel, modulation in PRESETS.items()
            if source_settings.channel in (None, channel) and source_settings.modulation in (None, modulation)
        ]
        if not self._channels:
            where = f" on channel {source_settings.channel}" if source_settings.channel else ""
            raise WizesniffError(
                f"an Amber module cannot receive {source_settings.modulation}{where}: "
                "its presets give WM2400 on 120 and 130, and WM4800 on the other channels; "
                "choose one of those, or use an RTL-SDR"
            )

    def set_up(self, link: Link) -> Setup:
        self._identify(link)
        channel = self._channel()
        mode = 2 * (CHANNELS.index(channel) + 1)
        settings = [
            Setting("command-style output", _COMMAND_STYLE, 1),
            Setting("append RSSI", _APPEND_RSSI, 1),
        ]
        if self.keeps_flash:
            settings.append(Setting("mode at power-up", _POWER_UP_MODE, mode))
        self.apply(link, settings)
        self._order(link, _Command.SET_MODE, bytes([mode]))
        self._is_tuned = mode != self.memory[_POWER_UP_MODE]
        link.say(f"listening on {link.name}: Amber module, channel {channel}, {PRESETS[channel]}")
        has_rssi = self.memory[_APPEND_RSSI] != 0
        return Setup("amber", link.baud, None, channel, PRESETS[channel], int(has_rssi))

    def leave(self, link: Link) -> None:
        if self.owes_undo:
            self.undo(link)
        elif self._is_tuned:
            self._order(link, _Command.SET_MODE, self.memory[_POWER_UP_MODE : _POWER_UP_MODE + 1])

    def restore_flash(self, link: Link) -> None:
        self._identify(link)
        self.restore_backup(link)

    def write_cells(self, link: Link, cells: Cells) -> None:
        for address, value in cells.items():
            self._order(link, _Command.WRITE_FLASH, bytes([address, 1, value]))
        self._ask(link, _Command.RESET)
        link.listen_for(_RESTART_S)

    def _channel(self) -> int:
        """The module's own, if the user's choice allows it."""
        own = dict(enumerate(CHANNELS)).get((self.memory[_POWER_UP_MODE] - 1) // 2)
        preferred = [channel for channel in (own, _DEFAULT_CHANNEL) if channel in self._channels]
        return (preferred or self._channels)[0]

    def _identify(self, link: Link) -> None:
        self._is_tuned = False
        self.read_memory(link)
        serial_number = b""
        with suppress(NoAnswerError):
            serial_number = self._ask(link, _Command.SERIAL_NUMBER)
        self.identified(f"amber-{serial_number[:8].hex() or 'unnumbered'}")

    def read_memory(self, link: Link) -> None:
        memory = self._ask(link, _Command.READ_FLASH, bytes([0, _MEMORY_SIZE]))[2:]
        # The same mode numbers mean other things at 868 MHz, whose modules have fewer settings.
        if len(memory) != _MEMORY_SIZE:
            raise WizesniffError(
                f"the Amber module on {link.name} is an 868 MHz model; Wize needs an AMB3626 or AMB3665"
            )
        self.memory = memory

    def _order(self, link: Link, command: _Command, payload: bytes) -> None:
        if (status := self._ask(link, command, payload)) != b"\0":
            raise WizesniffError(
                f"the Amber module on {link.name} refused {command.name} {payload.hex()} with status {status.hex()}; "
                "--listen-only leaves it as it is"
            )

    def _ask(self, link: Link, command: _Command, payload: bytes = b"") -> bytes:
        """Never asks twice: another maker's module would add the tries up to a message, and transmit it."""
        message = bytes([0xFF, command, len(payload)]) + payload
        link.write(message + bytes([checksum(message)]))
        data = link.collect(lambda data: _reply_in(data, command), _ANSWER_S)
        reply = _reply_in(data, command)
        link.pass_on(data.replace(reply, b"", 1))
        if not reply:
            raise NoAnswerError(link, "Amber module", "check --baud and the wiring")
        link.log(Reply(reply))
        return reply[3:-1]


def _reply_in(data: bytes, command: _Command) -> bytes:
    """Received frames and stray bytes may come before it."""
    for match in re.finditer(b"(?=\xff%s(.))" % bytes([command | 0x80]), data, re.DOTALL):
        size = match[1][0] + 4
        reply = data[match.start() : match.start() + size]
        if len(reply) == size and checksum(reply) == 0:
            return reply
    return b""
