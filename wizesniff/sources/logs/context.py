"""What a line says about its frame, where that is plain to see: when, how strongly and by whom it was heard."""

import re
from collections.abc import Mapping
from typing import Any

from dissectors.wize.capture import ReceiverField
from wizesniff.core.events import Problem, Radio, RawFrame
from wizesniff.core.phy import modulation_named
from wizesniff.core.times import LATEST_TIMESTAMP, parse_time
from wizesniff.sources.logs.numbers import channel_at, channel_number, clock_or_offset, measure

SOURCE_CRC_BAD = Problem("source_crc_bad", "the source says that the CRC, which it dropped, did not match")
LINE_CUT = Problem("line_cut", "the source cut its log line before the end of the frame")

_SPELLINGS = {
    "time": "time timestamp @timestamp ts datetime date_time epoch received received_at rx_time",
    "channel": "channel ch chan",
    "modulation": "modulation mod mode",
    "frequency": "frequency freq freq_hz freq_mhz frequency_hz frequency_mhz",
    "rssi_dbm": "rssi_dbm rssi dbm",
    "snr_db": "snr_db snr",
    "receiver": "receiver host hostname gateway gateway_id gw station",
    "crc_ok": "crc_ok crc_valid",
}
NAMES = {spelling: name for name, spellings in _SPELLINGS.items() for spelling in spellings.split()}
"""Our name for each one that a label, a key or a column may have."""

_LABEL = re.compile(
    rf"""(?<![\w.-])({"|".join(NAMES)})\\?["']?\s?(?:[=:]\s{{0,8}}|(?<=rssi )|(?<=snr ))"""
    r"""(?:\\?["']([^"'\\]{0,64})|(\d{4}-\d\d-\d\d \d[\w:.+-]{4,24}|[\w.:+\N{MINUS SIGN}-]{1,64}))""",
    re.IGNORECASE,
)
_DATE = re.compile(
    r"(?<!\d)(\d{4})[-/](\d\d)[-/](\d\d)[T _](\d\d:\d\d:\d\d)(?:[.,](\d{1,9})(?![\da-f]))?"
    r"(?: ?(Z|[+-]\d\d:?\d\d)(?![\w.]))?",
    re.ASCII | re.IGNORECASE,
)
_EPOCH_FIRST = re.compile(r"\W{0,2}([12]\d{9}(?:\d{3}|\.\d{1,9})?)(?!\w)", re.ASCII)
_DBM = re.compile(r"(?<![\w.])([-\N{MINUS SIGN}]\d{1,3}(?:[.,]\d{1,2})?) ?dBm", re.IGNORECASE)
_LONGEST_VALUE = 64
_HIGHEST_MHZ = 1000


def labels_in(line: str) -> dict[str, Any]:
    """By our names. A label counts before a date or a level that merely stands in the line."""
    fields: dict[str, Any] = {}
    for label, quoted, bare in _LABEL.findall(line):
        # Unicode's case folding lets the pattern match more than these names.
        fields.setdefault(NAMES.get(label.lower(), ""), quoted or bare)
    if time_from(fields.get("time")) is None and (found := _DATE.search(line) or _EPOCH_FIRST.match(line)):
        fields["time"] = found[0] if found.re is _DATE else found[1]
    if measure(fields.get("rssi_dbm")) is None and (found := _DBM.search(line)):
        fields["rssi_dbm"] = found[1]
    return fields


def renamed(fields: Mapping[str, Any]) -> dict[str, Any]:
    """Keys or columns by our names. Of two for the same thing, the first that has a value counts."""
    known = [(NAMES.get(key.lower()), value) for key, value in fields.items() if value not in (None, "")]
    return {name: value for name, value in reversed(known) if name}


def complete(frame: RawFrame, fields: Mapping[str, Any]) -> RawFrame:
    """Fills in what the frame lacks."""
    if not fields:
        return frame
    rssi, frequency = measure(fields.get("rssi_dbm")), measure(fields.get("frequency"))
    hertz = frequency and frequency * (1e6 if frequency < _HIGHEST_MHZ else 1)
    said = Radio(
        channel_number(fields.get("channel")) or (channel_at(hertz) if hertz else None),
        modulation_named(str(fields.get("modulation")).strip()),
        # One that is not negative is in a chip's own units.
        rssi if rssi and rssi < 0 else None,
        snr_db=measure(fields.get("snr_db")),
        receiver=receiver_from(fields.get("receiver")),
    )
    frame.radio = Radio._make(new if old is None else old for old, new in zip(frame.radio, said, strict=True))
    frame.time = time_from(fields.get("time")) if frame.time is None else frame.time
    crc_failed = str(fields.get("crc_ok")).lower() in ("false", "0", "no")
    if crc_failed and frame.framing.crc == "absent":
        frame.problems += (SOURCE_CRC_BAD,)
    return frame


def time_from(value: object) -> float | None:
    """A date and time, UTC unless it has a zone; or a count since 1970 of anything from seconds to nanoseconds."""
    if isinstance(value, str) and ("-" in value or "/" in value):
        if (time := parse_time(value.strip())) is not None or not (
            found := _DATE.search(value[:_LONGEST_VALUE])
        ):
            return time
        year, month, day, clock, fraction, zone = found.groups("")
        return parse_time(f"{year}-{month}-{day}T{clock}.{fraction or 0}{zone.upper()}")
    counts = (measure(value, per) for per in (1, 1e3, 1e6, 1e9))
    return clock_or_offset(next((each for each in counts if each and each <= LATEST_TIMESTAMP), None))[0]


def receiver_from(value: object) -> str | None:
    return (value[: ReceiverField.MAX_SIZE] or None) if isinstance(value, str) else None
