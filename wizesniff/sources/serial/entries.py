"""What happened on a port. A live run and the replay of its recording go through the same entries."""

from dataclasses import dataclass

from wizesniff.core.events import Gap, Notice


@dataclass(frozen=True, slots=True)
class Received:
    """Bytes that may hold frames."""

    time: float | None
    data: bytes


@dataclass(frozen=True, slots=True)
class Quiet:
    """The line has paused, which is all that ends a message in some framings."""


@dataclass(frozen=True, slots=True)
class Sent:
    data: bytes


@dataclass(frozen=True, slots=True)
class Reply:
    """The module's answer to what was sent."""

    data: bytes


@dataclass(frozen=True, slots=True)
class Setup:
    """What is known of the radio from here on."""

    radio: str = "auto"
    baud: int | None = None
    firmware: str | None = None
    channel: int | None = None
    modulation: str | None = None
    appended: int | None = None
    """Bytes that the module puts after each frame: one of RSSI, two of serial CRC, both or neither."""


Entry = Received | Quiet | Sent | Reply | Setup | Gap | Notice
