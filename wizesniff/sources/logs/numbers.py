"""Numbers as logs write them. One that makes no sense is unknown, and costs no frame."""

import math
from datetime import datetime

from wizesniff.core.phy import CHANNELS, channel_hz
from wizesniff.core.times import LATEST_TIMESTAMP

_HALF_CHANNEL_HZ = 6250
_EARLIEST_CLOCK = 100_000_000
"""Fewer seconds than this, three years' worth, are taken to count from a start and not from 1970."""


def measure(value: object, per: float = 1) -> float | None:
    """A finite number, from a number or from text such as "-88,5 dBm", divided by `per`."""
    if isinstance(value, str):
        value = value.replace(",", ".").replace("\N{MINUS SIGN}", "-").lower().strip("' ").rstrip("dbmhz ")
    elif isinstance(value, bool) or not isinstance(value, int | float):
        return None
    try:
        number = float(value) / per
    except (ValueError, OverflowError):
        return None
    return number if math.isfinite(number) and abs(number) < 1e15 else None


def channel_number(value: object) -> int | None:
    number = measure(value)
    return int(number) if number is not None and number.is_integer() and 0 <= number <= 255 else None


def channel_at(hertz: float) -> int | None:
    return next((ch for ch in CHANNELS if abs(channel_hz(ch) - hertz) < _HALF_CHANNEL_HZ), None)


def clock_or_offset(seconds: float | None) -> tuple[float | None, float | None]:
    """Seconds as Unix time, or else as time since the start."""
    if seconds is None or not 0 <= seconds <= LATEST_TIMESTAMP:
        return None, None
    return (seconds, None) if seconds >= _EARLIEST_CLOCK else (None, seconds)


def tool_time(text: str) -> tuple[float | None, float | None]:
    """Like `clock_or_offset`, also for ISO 8601. Without a zone it is local time, as these tools write it."""
    if "-" not in text:
        return clock_or_offset(measure(text.strip("@s")))
    try:
        return clock_or_offset(datetime.fromisoformat(text).timestamp())[0], None
    except (ValueError, OverflowError, OSError):
        return None, None
