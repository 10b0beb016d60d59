"""The plainest input: `[ISO time] [ch=100] [mod=WM2400] [rssi=-88.5] HEX`."""

import math
import re
from functools import lru_cache

from wizesniff.events import NO_RADIO, Problem, Radio, RawFrame
from wizesniff.phy import modulation_named
from wizesniff.times import format_time, parse_time

MIN_BYTES = 4

_HEX = re.compile(f"[0-9a-fA-F]{{{2 * MIN_BYTES},}}")
_ODD = (Problem("odd_digits", "the hex has an odd number of digits; the last one was dropped"),)


def parse_line(line: str) -> RawFrame | None:
    """The frame on a line, or None if the line has another form."""
    head, _, digits = line.strip().rpartition(" ")
    problems: tuple[Problem, ...] = ()
    try:
        data = bytes.fromhex(digits)
    except ValueError:
        if not _HEX.fullmatch(digits):
            return None
        data, problems = bytes.fromhex(digits[:-1]), _ODD
    if len(data) < MIN_BYTES:
        return None
    time = None
    if head[:1].isdigit():
        stamp, _, head = head.partition(" ")
        if (time := parse_time(stamp)) is None:
            return None
    radio = _radio(head) if head else NO_RADIO
    return None if radio is None else RawFrame(data, time, radio, problems=problems)


def format_line(frame: RawFrame) -> str:
    radio = frame.radio
    labels = (("ch", radio.channel), ("mod", radio.modulation), ("rssi", radio.rssi_dbm))
    words = [] if frame.time is None else [format_time(frame.time)]
    return " ".join(
        [*words, *(f"{name}={value}" for name, value in labels if value is not None), frame.data.hex()]
    )


@lru_cache(maxsize=4096)
def _radio(text: str) -> Radio | None:
    try:
        labels = dict(word.lower().split("=") for word in text.split())
        rssi = float(labels["rssi"]) if "rssi" in labels else None
        channel = int(labels["ch"]) if "ch" in labels else None
    except ValueError:
        return None
    return Radio(
        channel if channel is not None and 0 <= channel <= 255 else None,
        modulation_named(labels.get("mod", "")),
        rssi if rssi is not None and math.isfinite(rssi) else None,
    )
