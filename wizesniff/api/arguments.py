"""Turns the arguments of the public functions into the pipeline's settings."""

from collections.abc import Iterable, Mapping
from os import PathLike, fspath
from pathlib import Path
from typing import Any

from wizesniff.core.errors import WizesniffError
from wizesniff.decoding.wize.framing import CrcOption
from wizesniff.pipeline.settings import DecodingSettings
from wizesniff.security.keyring import KeyRing
from wizesniff.sources.setting_values import PRESENCE, checked
from wizesniff.sources.settings import SourceSettings

FilePath = str | PathLike[str]
Paths = FilePath | Iterable[FilePath]
Keys = KeyRing | FilePath | None

_KEYWORDS = (
    "keys",
    "crc",
    "show_keys",
    "dictionary",
    "filter",
    "merge",
    "count",
    "duration",
    "device",
    "suite",
)


def names(paths: Paths | None) -> list[str]:
    if paths is None:
        return []
    return [fspath(each) for each in ([paths] if isinstance(paths, str | PathLike) else paths)]


def decoding_settings(
    keys: Keys, crc: CrcOption, show_keys: bool, dictionary: Paths | None
) -> DecodingSettings:
    check_choice("crc", crc, PRESENCE)
    ring = keys if isinstance(keys, KeyRing) else KeyRing() if keys is None else KeyRing.load(keys)
    return DecodingSettings(ring, crc, show_keys, tuple(map(Path, names(dictionary))))


def source_settings(source_options: Mapping[str, Any]) -> SourceSettings:
    return SourceSettings().having(**checked(source_options, _KEYWORDS))


def check_choice(name: str, value: str, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise WizesniffError(f"{name} cannot be {value!r}; choose from {', '.join(choices)}")


def check_positive(name: str, value: float | None) -> None:
    if value is not None and not value > 0:
        raise WizesniffError(f"{name} cannot be {value!r}; give a number above 0, or None for no limit")
