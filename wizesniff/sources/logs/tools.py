"""Tools that log each frame on one line of their own design."""

import re
from collections.abc import Callable, Iterator

from wizesniff.events import Framing, Problem, Radio, RawFrame
from wizesniff.sources.hexlines import MIN_BYTES
from wizesniff.sources.hexspelling import parse_hex
from wizesniff.sources.readings import channel_number, clock_or_offset, measure, tool_time

SOURCE_CRC_BAD = Problem("source_crc_bad", "the source says that the CRC, which it dropped, did not match")
LINE_CUT = Problem("line_cut", "the source cut its log line before the end of the frame")

_STRIPPED = Framing("absent", "rewritten")
_DATE_AND_TIME = re.compile(
    r"(\d\d)?(\d\d-\d\d-\d\d)[ T_](\d\d:\d\d:\d\d(?:\.\d+)?(?:Z|[+-]\d\d:?\d\d)?)", re.ASCII
)

Match = re.Match[str]


def _frame(digits: str, framing: Framing, time: float | None, radio: Radio) -> Iterator[RawFrame]:
    if (spelled := parse_hex(digits)) and len(spelled[0]) >= MIN_BYTES:
        yield RawFrame(spelled[0], time, radio, framing, spelled[1])


def _time_before(match: Match) -> float | None:
    """The time that a logger put in front of the line."""
    found = _DATE_AND_TIME.search(match.string, 0, match.start())
    return tool_time(f"{found[1] or 20}{found[2]}T{found[3]}")[0] if found else None


def _wmbusmeters(match: Match) -> Iterator[RawFrame]:
    digits = re.sub(r"[|_# ]", "", match["hex"])
    return _frame(digits, _STRIPPED, _time_before(match), Radio(offset_s=measure(match["seconds"])))


def _rtl_wmbus(match: Match) -> Iterator[RawFrame]:
    """Its RSSI has no unit, so it is left out."""
    time, offset_s = tool_time(match["time"])
    for digits in match["hex"].split(";0x"):
        for frame in _frame(digits, _STRIPPED, time, Radio(offset_s=offset_s)):
            if match["crc_ok"] == "0":
                frame.problems += (SOURCE_CRC_BAD,)
            yield frame


def _allwize(match: Match) -> Iterator[RawFrame]:
    for frame in _frame(match["hex"], _STRIPPED, _time_before(match), Radio()):
        if frame.data[0] == len(frame.data) - 1:
            frame.radio, frame.framing = Radio(rssi_dbm=-frame.data[-1] / 2), _STRIPPED._replace(trailing=1)
        yield frame


def _openwize(match: Match) -> Iterator[RawFrame]:
    time, offset_s = clock_or_offset(measure(match["seconds"]))
    framing = Framing("present", "kept", deciphered=match["arrow"] == "<--")
    for frame in _frame(match["hex"], framing, time or _time_before(match), Radio(offset_s=offset_s)):
        if len(frame.data) <= frame.data[0]:
            frame.problems = (LINE_CUT,)
        yield frame


def _trx_services(match: Match) -> Iterator[RawFrame]:
    # The fraction is a count of microseconds, whatever its number of digits.
    fraction = int(match["microseconds"]) / 1e6
    time, offset_s = clock_or_offset(measure(match["epoch"] or match["stamp"]))
    time = time or _time_before(match)
    if time is not None:
        time, offset_s = time + fraction, None
    elif match["clock"]:
        hours, minutes, seconds = map(int, match["clock"].split(":"))
        offset_s = 3600 * hours + 60 * minutes + seconds + fraction
    radio = Radio(channel_number(match["channel"]), rssi_dbm=measure(match["rssi"]), offset_s=offset_s)
    return _frame(match["hex"], Framing("present"), time, radio)


_FORMATS: tuple[tuple[str, str, Callable[[Match], Iterator[RawFrame]]], ...] = (
    ("telegram=", r"telegram=(?P<hex>\|[0-9a-f|_# ]*+)(?:\+(?P<seconds>\d+))?", _wmbusmeters),
    (
        ";0x",
        r"[a-z]\d;(?P<crc_ok>[01]);[01];(?P<time>[^;]*+)(?:;[^;]*+){3};0x(?P<hex>[0-9a-fx;]*+)",
        _rtl_wmbus,
    ),
    ("[WIZE]", r"\[WIZE\] Received: *+(?P<hex>[0-9a-f ]*+)", _allwize),
    ("--", r"(?:\[ *+(?P<seconds>[\d.]++)\] ?)?(?P<arrow><--|-->): \[(?P<hex>[0-9a-f ]*+)", _openwize),
    (
        "dBm",
        r"\[(?:(?P<clock>\d\d:\d\d:\d\d):|(?P<stamp>\d++),)(?P<microseconds>\d{1,6})\] *+"
        r"(?:\[(?P<epoch>\d++)\] *+)?"
        r"\[(?:0x[0-9a-f]++ *+\()? *+(?P<rssi>[-+\d.]++) *+dBm *+\)?\] *+"
        r"\[(?P<channel>[^\[\]]*+)\] *+\[[a-z ]++\] *+(?P<hex>[0-9a-f]++)",
        _trx_services,
    ),
)


def tool_frames(line: str) -> list[RawFrame]:
    """Whatever stands before a tool's own mark, a logger's prefix or noise, does no harm."""
    for mark, pattern, read in _FORMATS:
        if mark in line and (match := re.search(pattern, line, re.ASCII | re.IGNORECASE)):
            return list(read(match))
    return []
