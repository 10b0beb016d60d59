"""Finds and runs tshark."""

import os
import re
import shutil
import subprocess
from pathlib import Path
from typing import NamedTuple

from wizesniff.core.errors import WizesniffError, file_error

_TIMEOUT_S = 60
_OLDEST = (4, 0)
_IGNORES_SCRIPTS_AS_ROOT = (4, 4)


class Tshark(NamedTuple):
    path: str
    version: tuple[int, ...]
    has_lua: bool

    @property
    def name(self) -> str:
        return f"tshark {'.'.join(map(str, self.version))}"

    def obstacle(self) -> str | None:
        """Why it will run no Lua plugin, as far as that shows without trying."""
        if self.version < _OLDEST:
            return f"{self.name} is too old; install Wireshark 4.0 or later"
        if not self.has_lua:
            return f"{self.name} was built without Lua; install a build from wireshark.org or from Debian"
        if self.version >= _IGNORES_SCRIPTS_AS_ROOT and is_root():
            return f"{self.name} ignores Lua plugins when it runs as root; run as an ordinary user"
        return None


def is_root() -> bool:
    return hasattr(os, "geteuid") and os.geteuid() == 0


def run(path: str | Path, *arguments: str | Path) -> subprocess.CompletedProcess[str]:
    try:
        return subprocess.run(
            [path, *arguments],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            timeout=_TIMEOUT_S,
            check=False,
        )
    except OSError as error:
        raise file_error("run", path, error) from None
    except subprocess.TimeoutExpired:
        raise WizesniffError(f"{path} did not end within {_TIMEOUT_S} s; run it by hand to see why") from None


def find(path: str | None = None) -> Tshark:
    """The installers for Windows and macOS do not put tshark on the PATH."""
    usual = [
        "/Applications/Wireshark.app/Contents/MacOS",
        str(Path(os.environ.get("PROGRAMFILES", "/")) / "Wireshark"),
    ]
    path = path or shutil.which("tshark") or shutil.which("tshark", path=os.pathsep.join(usual))
    if path is None:
        raise WizesniffError(
            "tshark is not installed; run apt install tshark, or get Wireshark from wireshark.org"
        )
    about = " ".join(run(path, "--version").stdout.split())
    version = re.search(r"TShark \(Wireshark\) (\d+)\.(\d+)\.(\d+)", about)
    if version is None:
        raise WizesniffError(f"{path} does not answer as tshark does; install it again")
    return Tshark(path, tuple(map(int, version.groups())), bool(re.search(r"(?:with |\+)Lua", about)))
