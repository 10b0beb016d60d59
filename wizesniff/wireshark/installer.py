"""Puts the dissector, the extcap and the profile in a user's Wireshark folders, and takes them out again.

A receipt lists what was made, so that nothing else is ever replaced or removed.
"""

import hashlib
import json
import shlex
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import NamedTuple

from wizesniff.core.errors import WizesniffError, file_error
from wizesniff.wireshark import profile
from wizesniff.wireshark.folders import Folders
from wizesniff.wireshark.plugin import DEMO_KEYS, FIRST_LINE, PLUGIN

_RECEIPT = "wizesniff-installed.json"
_SHIM_MARK = "Written by wizesniff wireshark install."
# -P: Wireshark's working folder is no place to import from.
_EXTCAP = ("-P", "-m", "wizesniff.cli.extcap")


class Part(NamedTuple):
    what: str
    path: Path
    content: bytes
    mark: str | None = None
    """Text in every version of a file that is not the user's to edit."""


@dataclass
class _Receipt:
    files: dict[str, str] = field(default_factory=dict)
    """Each file's SHA-256 as it was written."""
    folders: list[str] = field(default_factory=list)


def programs(folders: Folders, platform: str = sys.platform) -> list[Part]:
    """The dissector, then the extcap for each folder."""
    if platform == "win32":
        # cmd reads a batch file in the console's code page, and expands % even in quotes.
        command = f'"{sys.executable.replace("%", "%%")}" {" ".join(_EXTCAP)} %*'
        name, shim = "wizesniff.bat", f"@echo off\r\nrem {_SHIM_MARK}\r\nchcp 65001 >nul\r\n{command}\r\n"
    else:
        name, shim = (
            "wizesniff",
            f'#!/bin/sh\n# {_SHIM_MARK}\nexec {shlex.join([sys.executable, *_EXTCAP])} "$@"\n',
        )
    content = shim.encode(errors="surrogateescape")
    extcaps = (Part("extcap", folder / name, content, _SHIM_MARK) for folder in folders.extcaps)
    return [Part("dissector", folders.plugin, PLUGIN.read_bytes(), FIRST_LINE), *extcaps]


def demo_keys_path(folders: Folders) -> Path:
    return _profile_folder(folders) / "demo-keys.csv"


def install(folders: Folders) -> Iterator[str]:
    """Yields a line for each file."""
    parts = programs(folders)
    parts += [
        Part("profile", _profile_folder(folders) / name, text.encode())
        for name, text in profile.files().items()
    ]
    parts.append(Part("demo's keys", demo_keys_path(folders), DEMO_KEYS.read_bytes()))
    with _file_errors():
        receipt = _read_receipt(folders)
        for part in parts:
            if part.mark and part.path.exists() and not _has_mark(part):
                raise WizesniffError(f"{part.path} is not wizesniff's file; move it away, and install again")
        _make_folder(folders.settings, receipt)
        try:
            for part in parts:
                yield _put(part, receipt)
        finally:
            (folders.settings / _RECEIPT).write_text(json.dumps(asdict(receipt), indent=1), "utf-8")


def uninstall(folders: Folders) -> Iterator[str]:
    """Yields a line for each file."""
    with _file_errors():
        receipt = _read_receipt(folders)
        marked = [part.path for part in programs(folders) if part.path.is_file() and _has_mark(part)]
        kept = False
        for path in dict.fromkeys([*marked, *map(Path, receipt.files)]):
            if path in marked or _is_as_written(path, receipt):
                path.unlink()
                yield f"removed {path}"
            elif path.exists():
                kept = True
                yield f"kept {path}, which has been changed"
        (folders.settings / _RECEIPT).unlink(missing_ok=True)
        if not kept and str(_profile_folder(folders)) in receipt.folders:
            # Wireshark notes its window's sizes there whenever the profile is used.
            (_profile_folder(folders) / "recent").unlink(missing_ok=True)
        for folder in reversed(receipt.folders):
            with suppress(OSError):
                Path(folder).rmdir()


def _profile_folder(folders: Folders) -> Path:
    return folders.settings / "profiles" / profile.NAME


def _put(part: Part, receipt: _Receipt) -> str:
    if not part.mark and part.path.exists() and not _is_as_written(part.path, receipt):
        return f"{part.what}: kept your own {part.path}"
    _make_folder(part.path.parent, receipt)
    # A link here leads to a file that is not ours to overwrite.
    part.path.unlink(missing_ok=True)
    part.path.write_bytes(part.content)
    receipt.files[str(part.path)] = hashlib.sha256(part.content).hexdigest()
    if part.what == "extcap":
        part.path.chmod(0o755)
    return f"{part.what}: {part.path}"


def _has_mark(part: Part) -> bool:
    return part.mark is not None and part.mark.encode() in part.path.read_bytes()[:200]


def _is_as_written(path: Path, receipt: _Receipt) -> bool:
    return path.is_file() and hashlib.sha256(path.read_bytes()).hexdigest() == receipt.files.get(str(path))


def _make_folder(folder: Path, receipt: _Receipt) -> None:
    if not folder.is_dir():
        _make_folder(folder.parent, receipt)
        folder.mkdir()
        receipt.folders.append(str(folder))


def _read_receipt(folders: Folders) -> _Receipt:
    path = folders.settings / _RECEIPT
    try:
        stored = json.loads(path.read_bytes())
        return _Receipt(dict(stored["files"]), list(stored["folders"]))
    except FileNotFoundError:
        return _Receipt()
    except (ValueError, TypeError, KeyError):
        raise WizesniffError(f"{path} is damaged; delete it, and try again") from None


@contextmanager
def _file_errors() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise file_error("change", error.filename or "Wireshark's folders", error) from None
