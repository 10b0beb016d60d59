"""Tools whose lines say more than a search would find: what was done to the frame, or its time by other lines."""

import re
from collections.abc import Iterator

from wizesniff.core.events import NO_RADIO, Framing, Radio, RawFrame
from wizesniff.sources.hexlines import MIN_BYTES
from wizesniff.sources.hexspelling import parse_hex
from wizesniff.sources.logs.context import LINE_CUT, SOURCE_CRC_BAD
from wizesniff.sources.logs.numbers import channel_number, clock_or_offset, measure, tool_time

Match = re.Match[str]

_STRIPPED = Framing("absent", "rewritten")
_DATE_AND_TIME = re.compile(
    r"(\d\d)?(\d\d-\d\d-\d\d)[ T_](\d\d:\d\d:\d\d(?:\.\d+)?(?:Z|[+-]\d\d:?\d\d)?)", re.ASCII
)


def _pattern(text: str) -> re.Pattern[str]:
    return re.compile(text, re.ASCII | re.IGNORECASE)


_WMBUSMETERS = _pattern(r"telegram=(?P<hex>\|[0-9a-f|_# ]*+)(?:\+(?P<seconds>\d+))?")
_WMBUSMETERS_CONTEXT = _pattern(
    r"logging started (?P<start>\S++ \S++)|device: (?P<device>\w++)|rssi: (?P<rssi>-\d++) dBm"
)
WMBUSMETERS_DEBUG = _pattern(
    r"(?:^|[\]:] )\((?:serial\w*|meter|wmbus|telegram|shell|rtlwmbus|rtl433|cul|rawtty|hextty"
    r"|simulat\w+|im8\w+|iu8\w+|amb\w+|rc1\w+|ELL|TPL|AFL)\) "
)
"""Such a line repeats the frame of a `telegram=` line."""
_RTL_WMBUS = _pattern(r"[a-z]\d;(?P<crc_ok>[01]);[01];(?P<time>[^;]*+)(?:;[^;]*+){3};0x(?P<hex>[0-9a-fx;]*+)")
_ALLWIZE = _pattern(r"\[WIZE\] Received: *+(?P<hex>[0-9a-f ]*+)")
_OPENWIZE = _pattern(r"(?:\[ *+(?P<seconds>[\d.]++)\] ?)?(?P<arrow><--|-->): \[(?P<hex>[0-9a-f ]*+)")
_TRX_SERVICES = _pattern(
    r"\[(?:(?P<clock>\d\d:\d\d:\d\d)|(?P<stamp>\d++))[:,](?P<microseconds>\d{1,6})\] *+"
    r"(?:\[(?P<epoch>[\d.]++)\] *+)?"
    r"\[(?:0x[0-9a-f]++ *+\()? *+(?P<rssi>[-+\d.x]++) *+dBm *+\)?\] *+"
    r"\[(?P<channel>[^\[\]]*+)\] *+\[[a-z ]++\] *+(?:\[trig\. (?P<delay>\d{1,9})\] *+)?(?P<hex>[0-9a-f]*+)"
)
_TRX_QUEUED = _pattern(r": \[(?P<delay>\d{1,9})\] (?P<hex>[0-9a-f]++)$")


class ToolLog:
    """Whatever stands before a tool's own mark, a logger's prefix or noise, does no harm."""

    def __init__(self) -> None:
        self._started: float | None = None
        self._device = ""
        self._rssi_dbm: float | None = None
        self._trx_time: float | None = None
        self._trx_radio = NO_RADIO
        self._formats = (
            ("telegram=", _WMBUSMETERS, self._wmbusmeters),
            (";0x", _RTL_WMBUS, _rtl_wmbus),
            ("[WIZE]", _ALLWIZE, _allwize),
            ("--", _OPENWIZE, _openwize),
            ("dBm", _TRX_SERVICES, self._trx_services),
            (": [", _TRX_QUEUED, self._trx_queued),
            (":", _WMBUSMETERS_CONTEXT, self._wmbusmeters_context),
        )

    def frames(self, line: str) -> list[RawFrame]:
        for mark, pattern, read in self._formats:
            if mark in line and (match := pattern.search(line)):
                return list(read(match))
        return []

    def _wmbusmeters_context(self, match: Match) -> Iterator[RawFrame]:
        if match["start"]:
            self._started = tool_time(match["start"])[0]
        elif match["device"]:
            self._device, self._rssi_dbm = match["device"], None
        elif not self._device.startswith(("amb", "rtl")):
            # From an Amber stick this is the last byte, RSSI or not. From an RTL-SDR it has no unit.
            self._rssi_dbm = measure(match["rssi"])
        return iter(())

    def _wmbusmeters(self, match: Match) -> Iterator[RawFrame]:
        radio, self._rssi_dbm = Radio(rssi_dbm=self._rssi_dbm, offset_s=measure(match["seconds"])), None
        time = _time_before(match) or _later(self._started, radio.offset_s)
        return _frame(re.sub(r"[|_# ]", "", match["hex"]), _STRIPPED, time, radio)

    def _trx_services(self, match: Match) -> Iterator[RawFrame]:
        # The fraction is a count of microseconds, whatever its number of digits.
        fraction = int(match["microseconds"]) / 1e6
        time = clock_or_offset(measure(match["epoch"] or match["stamp"]))[0] or _time_before(match)
        if time is not None and time.is_integer():
            time = _later(time, fraction)
        radio = Radio(channel_number(match["channel"]), rssi_dbm=measure(match["rssi"]))
        if time is None and match["clock"]:
            hours, minutes, seconds = map(int, match["clock"].split(":"))
            radio = radio._replace(offset_s=3600 * hours + 60 * minutes + seconds + fraction)
        self._trx_time, self._trx_radio = time, radio
        return self._trx_queued(match)

    def _trx_queued(self, match: Match) -> Iterator[RawFrame]:
        """Frames that the gateway simulator sends, each some milliseconds after the one before."""
        if self._trx_radio is NO_RADIO:
            return iter(())
        self._trx_time = _later(self._trx_time, int(match["delay"] or 0) / 1000)
        return _frame(match["hex"], Framing("present"), self._trx_time, self._trx_radio)


def _rtl_wmbus(match: Match) -> Iterator[RawFrame]:
    """Its RSSI has no unit, so it is left out."""
    if "(rtlwmbus) " in match.string:
        return  # One of wmbusmeters' debug lines.
    time, offset_s = tool_time(match["time"])
    for digits in match["hex"].split(";0x"):
        for frame in _frame(digits, _STRIPPED, time, Radio(offset_s=offset_s)):
            if match["crc_ok"] == "0":
                frame.problems += (SOURCE_CRC_BAD,)
            yield frame


def _allwize(match: Match) -> Iterator[RawFrame]:
    for frame in _frame(match["hex"], _STRIPPED, _time_before(match), NO_RADIO):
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


def _frame(digits: str, framing: Framing, time: float | None, radio: Radio) -> Iterator[RawFrame]:
    if (spelled := parse_hex(digits)) and len(spelled[0]) >= MIN_BYTES:
        yield RawFrame(spelled[0], time, radio, framing, spelled[1])


def _time_before(match: Match) -> float | None:
    """The time that a logger put in front of the line."""
    found = _DATE_AND_TIME.search(match.string, 0, match.start())
    return tool_time(f"{found[1] or 20}{found[2]}T{found[3]}")[0] if found else None


def _later(time: float | None, seconds: float | None) -> float | None:
    return None if time is None or seconds is None else clock_or_offset(time + seconds)[0]
