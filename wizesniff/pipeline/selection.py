"""Chooses frames by device and by message."""

import re
from collections.abc import Callable, Iterable

from dissectors.wize.application import MESSAGES
from dissectors.wize.commands import COMMANDS
from wizesniff.core.errors import WizesniffError
from wizesniff.core.frame import Frame
from wizesniff.security.keyrows import parse_device

_KINDS = ("EXCHANGE", "FOREIGN", "MALFORMED", "G3", "ECHONET")
_WIZE_NAMES = {*(message._name for message in MESSAGES), *COMMANDS.values(), "CMDERROR", *_KINDS}
_OTHER_ADDRESS = re.compile(r"0X[0-9A-F]{4}|[0-9A-F]{16}|[0-9A-F]*[:.][0-9A-F:.]+")


def device_filter(devices: Iterable[str] | None) -> Callable[[str | None], bool]:
    """Takes devices, bare serial numbers, and G3 or IP addresses, also separated by commas. None passes all."""
    try:
        wanted = {name if _OTHER_ADDRESS.fullmatch(name) else parse_device(name) for name in _split(devices)}
    except WizesniffError as error:
        raise WizesniffError(f"--device: {error}") from None
    return lambda device: not wanted or (device is not None and bool({device.upper(), device[4:]} & wanted))


def frame_filter(
    devices: Iterable[str] | None, messages: Iterable[str] | None
) -> Callable[[Frame], bool] | None:
    """A message is chosen by its name, by either half of it (COMMAND, WRITEKEY), or by the frame's kind."""
    device_passes, wanted = device_filter(devices), _split(messages)
    if unknown := sorted(wanted - _WIZE_NAMES):
        from wizesniff.decoding.g3.names import MESSAGE_NAMES

        known = {part for name in MESSAGE_NAMES for part in _parts(name)}
        if unknown := [name for name in unknown if name not in known]:
            raise WizesniffError(
                f"--message: no message is called {unknown[0]}; try DATA, INSTPING, COMMAND or RESPONSE_WRITEKEY"
            )

    def passes(frame: Frame) -> bool:
        names = (frame.kind.upper(), *_parts(frame.message or ""))
        return device_passes(frame.device) and (not wanted or not wanted.isdisjoint(names))

    return passes if devices or messages else None


def _parts(message: str) -> tuple[str, ...]:
    return (message.upper(), *message.upper().split("_", 1))


def _split(values: Iterable[str] | None) -> set[str]:
    return {part.strip().upper() for value in values or () for part in value.split(",")}
