"""Checks the value of each source setting, whether it is an option, a keyword in Python, or follows a source's name."""

import math
import os
import re
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from wizesniff.core.errors import UnknownKeywordError, WizesniffError
from wizesniff.core.phy import CHANNELS, MODULATIONS, modulation_named
from wizesniff.core.text import nearest_name
from wizesniff.sources.iq import naming
from wizesniff.sources.serial.radios import RADIOS

Parser = Callable[[str], Any]
"""Raises ValueError, with the cause and the remedy."""

PROTOCOLS = ("wize", "g3", "echonet")
PRESENCE = ("auto", "present", "absent")

_BAUD_RATES = range(50, 12_000_001)
_MOST_PPM = 1000
_MOST_GAIN_DB = 60
_TIME_UNITS = {"": 1, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}
_QUANTITY = re.compile(r"([0-9]{1,12}(?:\.[0-9]+)?) ?([a-z]*)")
_SWITCHES = {
    "true": True,
    "yes": True,
    "on": True,
    "1": True,
    "false": False,
    "no": False,
    "off": False,
    "0": False,
}


def checked(values: Mapping[str, object], other_keywords: Collection[str] = ()) -> dict[str, Any]:
    """The settings that are given, each as its type. `other_keywords` are what else a typing slip may have meant."""
    result = {}
    for name, value in values.items():
        if name not in PARSERS:
            raise UnknownKeywordError(
                f"there is no setting {name!r}{nearest_name(name, (*PARSERS, *other_keywords))}"
            )
        if value is not None:
            try:
                result[name] = PARSERS[name](
                    os.fspath(value) if isinstance(value, os.PathLike) else str(value)
                )
            except ValueError as error:
                raise WizesniffError(f"{name}: {error}") from None
    return result


def one_of(choices: Collection[object]) -> Parser:
    by_text = {str(choice).lower(): choice for choice in choices}

    def parse(text: str) -> object:
        if text.lower() not in by_text:
            raise ValueError(f"{text!r} is not one of {', '.join(map(str, choices))}")
        return by_text[text.lower()]

    return parse


def within(lowest: float, highest: float) -> Callable[[str], float]:
    def parse(text: str) -> float:
        with suppress(ValueError):
            if lowest <= float(text) <= highest:
                return float(text)
        raise ValueError(f"{text!r} is not a number from {lowest} to {highest}")

    return parse


def quantity(text: str, units: Mapping[str, int]) -> float:
    """0 for what is not a number with one of these units."""
    match = _QUANTITY.fullmatch(text.strip().lower())
    return float(match[1]) * units.get(match[2], 0) if match else 0


def period(text: str) -> float:
    if (seconds := quantity(text, _TIME_UNITS)) < 1:
        raise ValueError(f"{text!r} is not a time of 1s or more, such as 90s, 15m, 6h or 1d")
    return seconds


def _alarm(text: str) -> float:
    return 0 if _SWITCHES.get(text.lower()) is False else period(text)


def _modulation(text: str) -> object:
    return one_of(MODULATIONS)(modulation_named(text) or text)


def _receiver(text: str) -> str:
    if not (text.isprintable() and 0 < len(text.encode()) <= 128):
        raise ValueError("a name is 1 to 128 bytes of printable text")
    return text


def _baud(text: str) -> int:
    if not text.isdecimal() or int(text) not in _BAUD_RATES:
        raise ValueError(f"{text!r} is not a baud rate, such as 19200")
    return int(text)


def _sample_rate(text: str) -> float:
    if not (value := naming.hertz(text)) or value == math.inf:
        raise ValueError(f"{text!r} is not a rate; write it as 250k, 1.024M or 2400000")
    return value


def _center(text: str) -> float:
    if not (value := naming.hertz(text)):
        raise ValueError(f"{text!r} is not a frequency; write it as 169.4375M or 169437500")
    return value * 1e6 if value < 1000 else value


def _gain(text: str) -> float | None:
    return None if text.lower() == "auto" else within(0, _MOST_GAIN_DB)(text)


def _switch(text: str) -> bool:
    if text.lower() not in _SWITCHES:
        raise ValueError(f"{text!r} is neither yes nor no")
    return _SWITCHES[text.lower()]


SWITCHES = ("listen_only", "write_flash", "keep_flash", "restore_flash", "show_bad_crc")
PARSERS: dict[str, Parser] = {
    "channel": one_of(CHANNELS),
    "modulation": _modulation,
    "protocol": one_of(PROTOCOLS),
    "receiver": _receiver,
    "silence_alarm": _alarm,
    "radio": one_of(RADIOS),
    "baud": _baud,
    "rssi_byte": one_of(PRESENCE),
    "sample_rate": _sample_rate,
    "center": _center,
    "sample_format": one_of(naming.RAW_FORMATS),
    "gain": _gain,
    "ppm": within(-_MOST_PPM, _MOST_PPM),
    **dict.fromkeys(SWITCHES, _switch),
    **dict.fromkeys(("record_raw", "save_iq", "save_undecoded"), Path),
    **dict.fromkeys(("mqtt_ca", "mqtt_cert", "mqtt_key"), str),
}
