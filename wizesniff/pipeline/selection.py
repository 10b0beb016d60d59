"""Chooses frames by device, by message and by display filter."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from dissectors.wize.application import MESSAGES
from dissectors.wize.commands import COMMANDS
from wizesniff.core.errors import WizesniffError
from wizesniff.core.frame import Frame
from wizesniff.decoding.vendors.dictionary import load_dictionary
from wizesniff.security.keyrows import parse_device

Passes = Callable[[Frame], bool]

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


def message_filter(messages: Iterable[str]) -> Passes:
    """A message is chosen by its name, by either half of it (COMMAND, WRITEKEY), or by the frame's kind."""
    wanted = _split(messages)
    if unknown := sorted(wanted - _WIZE_NAMES):
        from wizesniff.decoding.g3.names import MESSAGE_NAMES

        known = {part for name in MESSAGE_NAMES for part in _parts(name)}
        if unknown := [name for name in unknown if name not in known]:
            raise WizesniffError(
                f"--message: no message is called {unknown[0]}; try DATA, INSTPING, COMMAND or RESPONSE_WRITEKEY"
            )
    return lambda frame: not wanted.isdisjoint((frame.kind.upper(), *_parts(frame.message or "")))


@dataclass(frozen=True)
class Selection:
    devices: Sequence[str] = ()
    messages: Sequence[str] = ()
    expression: str | None = None
    """A display filter."""

    def compiled(
        self, warn: Callable[[str], None] | None = None, dictionaries: Sequence[Path] = ()
    ) -> Passes | None:
        """None passes all."""
        tests = [message_filter(self.messages)] if self.messages else []
        if self.devices:
            wanted = device_filter(self.devices)
            tests.append(
                lambda frame: wanted(frame.device) or wanted(frame.meter["id"] if frame.meter else None)
            )
        if self.expression and not self.expression.isspace():
            from wizesniff.pipeline.display_filter import compile_filter

            layouts = load_dictionary(dictionaries).layouts.values()
            tests.append(
                compile_filter(self.expression, warn, [field.name for each in layouts for field in each])
            )
        if len(tests) > 1:
            return lambda frame: all(test(frame) for test in tests)
        return tests[0] if tests else None


def _parts(message: str) -> tuple[str, ...]:
    return (message.upper(), *message.upper().split("_", 1))


def _split(values: Iterable[str] | None) -> set[str]:
    return {part.strip().upper() for value in values or () for part in value.split(",")}
