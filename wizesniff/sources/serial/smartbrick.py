"""Sets up an Alciom SmartBrick and polls it: it sends nothing unasked."""

import time
from enum import Enum

from wizesniff.core.errors import WizesniffError
from wizesniff.core.phy import channel_hz
from wizesniff.sources.serial.driver import Driver, NoAnswerError
from wizesniff.sources.serial.entries import Reply, Setup
from wizesniff.sources.serial.link import Link, LinkLostError
from wizesniff.sources.serial.smartbrick_wire import READ_FRAME, Answer, Deframer, request
from wizesniff.sources.settings import SourceSettings

_GFSK, _4GFSK = 1, 4
_MODULATIONS = {"WM2400": (_GFSK, 2400, 2400), "WM4800": (_GFSK, 4800, 2400), "WM6400": (_4GFSK, 3200, 3200)}
"""Kind, symbols a second, deviation in Hz."""

_FINE, _FRAME_LOST, _BUSY, _BAD_CRC = 0x00, 0x41, 0x70, 0x0B
_FRAMES_WAITING, _IS_ACTIVE = 4, 8
_TRANSMIT_QUEUE, _RECEIVE_QUEUE = b"\x02", b"\x03"
_ANSWER_S = 1.0
_POLL_S = 0.02
_TRIES = 3


class _Command(bytes, Enum):
    """All that we ever send. The radio transmits only what 30 14 has put in its queue."""

    IDENTIFY = b"\x00\x01"
    STATUS = b"\x00\x03"
    WRITE_SETTINGS = b"\x30\x08"
    READ = READ_FRAME
    TRIGGER = b"\x30\x20"
    ACTIVATE = b"\x30\x21"
    CLEAR = b"\x30\x30"


class SmartBrick(Driver):
    def __init__(self, source_settings: SourceSettings) -> None:
        super().__init__(source_settings)
        self._is_active = False

    def set_up(self, link: Link) -> Setup:
        channel, modulation = self.source_settings.channel or 100, self.source_settings.modulation or "WM2400"
        self._ask(link, _Command.IDENTIFY)
        self._order(link, _Command.ACTIVATE, b"\0")
        self._order(link, _Command.WRITE_SETTINGS, _settings(channel, modulation))
        self._order(link, _Command.TRIGGER, b"\0\0")
        # Activating sends whatever an earlier program left in the transmit queue.
        self._order(link, _Command.CLEAR, _TRANSMIT_QUEUE)
        self._order(link, _Command.CLEAR, _RECEIVE_QUEUE)
        self._order(link, _Command.ACTIVATE, b"\x01")
        self._is_active = True
        link.say(f"listening on {link.name}: SmartBrick, channel {channel}, {modulation}")
        return Setup("smartbrick", link.baud, channel=channel, modulation=modulation)

    def poll(self, link: Link) -> None:
        try:
            status = self._ask(link, _Command.STATUS).data
            if status[_IS_ACTIVE : _IS_ACTIVE + 1] == b"\0":
                raise LinkLostError("stopped receiving, as after a reset")
            if not any(status[_FRAMES_WAITING : _FRAMES_WAITING + 1]):
                time.sleep(_POLL_S)
            elif self._ask(link, _Command.READ).status == _FRAME_LOST:
                link.say("the SmartBrick's queue overflowed, and it lost a frame", warning=True)
        except NoAnswerError:
            raise LinkLostError("stopped answering") from None

    def leave(self, link: Link) -> None:
        if self._is_active:
            self._ask(link, _Command.ACTIVATE, b"\0")

    def _order(self, link: Link, command: _Command, arguments: bytes) -> None:
        if (status := self._ask(link, command, arguments).status) != _FINE:
            raise WizesniffError(
                f"the SmartBrick on {link.name} refused {command.name} with status {status:02X}; "
                "check that it is the 169 MHz model"
            )

    def _ask(self, link: Link, command: _Command, arguments: bytes = b"") -> Answer:
        # Tries at identifying are too few to fill the transmit buffer of another maker's module.
        for _ in range(_TRIES):
            answer = self._ask_once(link, command, arguments)
            if answer and answer.status not in (_BUSY, _BAD_CRC):
                break
            time.sleep(_POLL_S)
        if answer is None:
            raise NoAnswerError(link, "SmartBrick", "check the port with `wizesniff ports`")
        return answer

    def _ask_once(self, link: Link, command: _Command, arguments: bytes) -> Answer | None:
        def answer_in(data: bytes) -> Answer | None:
            return next((answer for answer in Deframer().feed(data) if answer.command == command), None)

        is_poll = command is _Command.STATUS  # fifty a second, which would swamp a recording
        link.write(request(command, arguments), logged=not is_poll)
        data = link.collect(answer_in, _ANSWER_S)
        # A frame's reply that comes late, or damaged, must reach the parser too.
        if (
            command is _Command.READ
            or len(answers := Deframer().feed(data)) != 1
            or answers[0].command != command
        ):
            link.pass_on(data)
        elif not is_poll:
            link.log(Reply(data))
        return answer_in(data)


def _settings(channel: int, modulation: str) -> bytes:
    kind, symbol_rate, deviation_hz = _MODULATIONS[modulation]
    hertz = channel_hz(channel)
    by_id = {
        0x01: hertz % 1000,
        0x02: hertz // 1000 % 1000,
        0x03: hertz // 1_000_000,
        0x04: deviation_hz,
        0x05: symbol_rate % 1000,
        0x06: symbol_rate // 1000,
        0x07: kind,
        0x11: 0,  # no legacy modulation
        0x12: 1,  # raw mode, which keeps the CRC
    }
    return b"".join(bytes([setting]) + value.to_bytes(2) for setting, value in by_id.items())
