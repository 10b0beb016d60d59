"""Settings that live in a module's flash: asking before they are changed, and keeping what they were."""

import json
import os
import sys
from abc import ABC, abstractmethod
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from wizesniff.core.errors import WizesniffError, file_error
from wizesniff.core.text import counted
from wizesniff.sources.serial.driver import Driver
from wizesniff.sources.serial.link import Link
from wizesniff.sources.settings import SourceSettings

BACKUP_FORMAT = "wizesniff-flash"
BACKUP_VERSION = 1

Cells = dict[int, int]
"""Values by address."""


class Setting(NamedTuple):
    name: str
    address: int
    value: int
    essential: bool = False
    """Without it, the module does not deliver the frames asked for."""


class Backup:
    """One module's cells as they were before we first wrote to them. It outlives a killed run."""

    def __init__(self, module: str) -> None:
        self.path = _state_folder() / f"{module}.json"

    def load(self) -> Cells:
        try:
            saved = json.loads(self.path.read_bytes())
            if saved["version"] > BACKUP_VERSION:
                raise WizesniffError(f"{self.path} is of a newer format; upgrade wizesniff")
            cells = {int(address, 16): int(value, 16) for address, value in saved["cells"].items()}
            if not all(0 <= address < 0x80 and 0 <= value <= 0xFF for address, value in cells.items()):
                raise ValueError
        except (FileNotFoundError, NotADirectoryError):
            return {}
        except OSError as error:
            raise file_error("read", self.path, error) from None
        except (ValueError, TypeError, KeyError, AttributeError):
            raise WizesniffError(f"{self.path} is damaged; mend it or remove it") from None
        return cells

    def save(self, cells: Cells) -> None:
        in_hex = {f"{address:02x}": f"{value:02x}" for address, value in sorted(cells.items())}
        text = json.dumps({"format": BACKUP_FORMAT, "version": BACKUP_VERSION, "cells": in_hex}, indent=2)
        try:
            if not cells:
                self.path.unlink(missing_ok=True)
                return
            self.path.parent.mkdir(parents=True, exist_ok=True)
            draft = self.path.with_suffix(".new")
            with draft.open("w") as file:
                print(text, file=file, flush=True)
                os.fsync(file.fileno())
            draft.replace(self.path)
        except OSError as error:
            raise file_error("write", self.path, error) from None


class FlashDriver(Driver, ABC):
    """Subclasses call `identified`, then `apply`; and `undo` as they leave."""

    def __init__(self, source_settings: SourceSettings) -> None:
        super().__init__(source_settings)
        self.memory = b""
        self.keeps_flash = source_settings.serial.keep_flash
        self._module = ""
        self._to_undo: dict[str, Cells] = {}

    @abstractmethod
    def read_memory(self, link: Link) -> None:
        """Fills `memory`."""

    @abstractmethod
    def write_cells(self, link: Link, cells: Cells) -> None: ...

    @abstractmethod
    def restore_flash(self, link: Link) -> None:
        """Identifies the module and calls `restore_backup`."""

    @property
    def owes_undo(self) -> bool:
        return bool(self._to_undo)

    def identified(self, module: str) -> None:
        """`module` tells this module from others, and names its backup."""
        self._module = module

    def apply(self, link: Link, settings: Iterable[Setting]) -> bool:
        """True if flash was written."""
        backup = Backup(self._module)
        saved = backup.load()
        changes = [setting for setting in settings if self.memory[setting.address] != setting.value]
        if saved and self._module not in self._to_undo:
            link.say("the module holds settings from an earlier run; --restore-flash puts the old ones back")
        if not changes:
            return False
        listing = ", ".join(
            f"{name} (0x{address:02X}) {self.memory[address]} to {value}"
            for name, address, value, _ in changes
        )
        if not self.source_settings.serial.write_flash:
            if any(setting.essential for setting in changes):
                raise WizesniffError(
                    f"the module on {link.name} needs changes in its flash: {listing}; add --write-flash to allow them"
                )
            link.say(f"--write-flash would improve on these settings: {listing}")
            return False
        before = {setting.address: self.memory[setting.address] for setting in changes}
        backup.save(before | saved)
        later = "for --restore-flash" if self.keeps_flash else "and go back when this run ends"
        link.say(f"writing to flash: {listing}; the old values are in {backup.path} {later}")
        if not self.keeps_flash:
            self._to_undo[self._module] = before | self._to_undo.get(self._module, {})
        self._write_and_check(link, {setting.address: setting.value for setting in changes})
        return True

    def undo(self, link: Link) -> None:
        if cells := self._to_undo.get(self._module):
            self.read_memory(link)  # a write may have failed half way
            self._put_back(link, cells)
            del self._to_undo[self._module]

    def restore_backup(self, link: Link) -> None:
        backup = Backup(self._module)
        cells = backup.load()
        if not cells:
            raise WizesniffError(
                f"nothing to restore: {backup.path} does not exist; run as the user who gave --write-flash"
            )
        self._put_back(link, cells)
        link.say(f"restored {counted(len(cells), 'setting')} in the module's flash")

    def _put_back(self, link: Link, cells: Cells) -> None:
        self._write_and_check(link, cells)
        backup = Backup(self._module)
        backup.save(self._differing(backup.load()))

    def _write_and_check(self, link: Link, cells: Cells) -> None:
        if differing := self._differing(cells):
            self.write_cells(link, differing)
            self.read_memory(link)
        if refused := self._differing(cells):
            places = ", ".join(f"0x{address:02X}" for address in refused)
            raise WizesniffError(f"the module on {link.name} did not store {places}; check its power supply")

    def _differing(self, cells: Cells) -> Cells:
        return {address: value for address, value in cells.items() if self.memory[address] != value}


def _state_folder() -> Path:
    variable = "LOCALAPPDATA" if sys.platform == "win32" else "XDG_STATE_HOME"
    return Path(os.environ.get(variable) or Path.home() / ".local" / "state") / "wizesniff"
