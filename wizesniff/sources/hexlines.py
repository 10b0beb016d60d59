"""The plainest input: `[ISO time] [ch=100] [mod=WM2400] [rssi=-88.5] HEX`."""

import re
from functools import lru_cache

from wizesniff.core.events import NO_RADIO, Radio, RawFrame
from wizesniff.core.phy import modulation_named
from wizesniff.core.times import format_time, parse_time
from wizesniff.sources.hexspelling import parse_hex
from wizesniff.sources.logs.numbers import channel_number, measure

MIN_BYTES = 4

# Commas, semicolons and quotes are what a spreadsheet puts between the words.
_GAP = r"""[\s,;"]*+"""
_TIME = re.compile(
    _GAP
    + r"\[?(\d{4}-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d(?:[.,]\d{1,9}(?!\w\w))?)?(?:Z|[+-]\d\d:?\d\d)?)\]?(?![\w:])",
    re.ASCII | re.IGNORECASE,
)
_LABEL = re.compile(_GAP + r"""([a-z_]++)=(-?\d++,\d\d?(?=[\s;"])|[^\s,;"]*+)(?: ?dBm)?(?=[\s,;"])""", re.I)
_CLOCK = re.compile(r"\[?\d\d:\d\d:\d\d\]?[ \t]")
"""Its digits are no bytes."""
_KNOWN_LABELS = {"ch", "mod", "rssi"}


def parse_line(line: str) -> RawFrame | None:
    """The frame on a line, or None if the line has another form."""
    head, _, digits = line.rpartition(" ")
    try:
        data = bytes.fromhex(digits)
    except ValueError:
        return _parse_freely(line)
    time = None
    if head[10:11] == "T":
        stamp, _, head = head.partition(" ")
        if (time := parse_time(stamp)) is None:
            return _parse_freely(line)
    radio = _radio(head)
    return RawFrame(data, time, radio) if radio and len(data) >= MIN_BYTES else _parse_freely(line)


def add_leading_labels(frames: list[RawFrame], line: str) -> None:
    """For frames found on a line of another form: the time that it starts with, and labels like ours."""
    stamp = _TIME.match(line)
    first_label = re.search(r"\b(?:ch|mod|rssi)=", line, re.IGNORECASE)
    radio = _labels(line[first_label.start() :] + " ")[0] if first_label else NO_RADIO
    for frame in frames:
        frame.time, frame.radio = parse_time(stamp[1].upper()) if stamp else None, radio


def format_line(frame: RawFrame) -> str:
    radio = frame.radio
    labels = (("ch", radio.channel), ("mod", radio.modulation), ("rssi", radio.rssi_dbm))
    words = [] if frame.time is None else [format_time(frame.time)]
    return " ".join(
        [*words, *(f"{name}={value}" for name, value in labels if value is not None), frame.data.hex()]
    )


def _parse_freely(line: str) -> RawFrame | None:
    """Slower, for any spacing of the words and any spelling of the hex."""
    if len(line) < 2 * MIN_BYTES or _CLOCK.match(line):
        return None
    line = line.replace("\N{MINUS SIGN}", "-").replace("\N{NO-BREAK SPACE}", " ")
    stamp = _TIME.match(line)
    radio, rest = _labels(line[stamp.end() :] if stamp else line)
    spelled = parse_hex(rest.lstrip(' \t,;"'))
    if spelled is None or len(spelled[0]) < MIN_BYTES:
        return None
    time = parse_time(stamp[1].upper()) if stamp else None
    return RawFrame(spelled[0], time, radio, problems=spelled[1])


def _labels(text: str) -> tuple[Radio, str]:
    """What the labels at the start say, and the text behind them."""
    labels, position = {}, 0
    while match := _LABEL.match(text, position):
        labels[match[1].lower()], position = match[2], match.end()
    if _KNOWN_LABELS.isdisjoint(labels):
        return NO_RADIO, text
    channel, modulation = channel_number(labels.get("ch")), modulation_named(labels.get("mod", ""))
    return Radio(channel, modulation, measure(labels.get("rssi"))), text[position:]


def _radio(head: str) -> Radio | None:
    """None unless the text is all labels. Only short ones are worth remembering."""
    return _remembered_radio(head) if len(head) < 64 else None


@lru_cache(maxsize=16384)
def _remembered_radio(head: str) -> Radio | None:
    radio, rest = _labels(head + " ")
    return None if rest.strip() else radio
