"""Where Wireshark looks for one user's files."""

import os
import sys
from pathlib import Path
from typing import NamedTuple


class Folders(NamedTuple):
    settings: Path
    plugins: Path
    extcaps: tuple[Path, ...]
    """4.0 reads only the first and later versions only the last, so an upgrade loses nothing."""

    @property
    def plugin(self) -> Path:
        return self.plugins / "wize.lua"


def user_folders(platform: str = sys.platform) -> Folders:
    chosen = os.environ.get("WIRESHARK_CONFIG_DIR")
    if platform == "win32":
        roaming = Path(os.environ.get("APPDATA") or Path.home() / "AppData" / "Roaming")
        settings = Path(chosen or os.environ.get("WIRESHARK_APPDATA") or roaming / "Wireshark").absolute()
        return Folders(settings, settings / "plugins", (settings / "extcap",))
    settings = Path(chosen).absolute() if chosen else _posix_settings()
    library = Path.home() / ".local" / "lib" / "wireshark"
    return Folders(settings, library / "plugins", (settings / "extcap", library / "extcap"))


def _posix_settings() -> Path:
    usual = Path(os.environ.get("XDG_CONFIG_HOME") or Path.home() / ".config") / "wireshark"
    # Making the usual folder would hide the old one, and with it all the user's settings.
    old = Path.home() / ".wireshark"
    return old if old.is_dir() and not usual.is_dir() else usual
