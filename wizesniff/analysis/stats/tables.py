"""The rows of `stats` as tables for 80 columns."""

import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from wizesniff.analysis.clock import UNIX_STAMP_S
from wizesniff.analysis.stats.rows import CaptureRow, DeviceRow, MeterRow
from wizesniff.analysis.stats.tally import Tally
from wizesniff.core.text import counted, printable
from wizesniff.decoding.mbus.readings import reading_text

WIDTH = 80
_READING_WIDTH = 32
_NOTHING = "-"
_GOOD, _DOUBTFUL, _BAD = "green", "yellow", "bold red"
FREQUENCY_LIMIT_HZ = 1500
"""The strictest tolerance, WM4800's."""

Cell = str | tuple[str, str]
"""Text, or text with a style."""
Line = list[tuple[str, str]]
"""Pieces of text with their styles. Only a terminal needs rich, which is slow to load."""


class Column(NamedTuple):
    heading: str
    cell: Callable[[Any], Cell]
    left: bool = False


def _shown(value: Any, form: str = "") -> str:
    return _NOTHING if value is None else format(value, form)


def _field(heading: str, name: str, form: str = "") -> Column:
    return Column(heading, lambda row: _shown(getattr(row, name), form))


def _trouble(heading: str, name: str, style: str = _DOUBTFUL) -> Column:
    return Column(heading, lambda row: (f"{getattr(row, name):,}", style if getattr(row, name) else "dim"))


def _percent(heading: str, name: str) -> Column:
    return Column(
        heading, lambda row: _shown(getattr(row, name), ".4f" if (getattr(row, name) or 0) < 10 else ".1f")
    )


def key_status(device: DeviceRow) -> Cell:
    status = {"Kmac": device.kmac, "Kenc": device.kenc}
    for result, words, style in (("bad", "bad", _BAD), ("no_key", "no", _DOUBTFUL)):
        names = [name for name in status if status[name] == result]
        if names and (result == "bad" or not device.bad_hashes):
            return f"{words} {names[0] if len(names) == 1 else 'keys'}", style
    if device.bad_hashes:
        return f"{device.bad_hashes:,} bad", _BAD
    if "mixed" in status.values() or device.unauthenticated:
        return "partly", _DOUBTFUL
    if device.key_index == 0:
        return "in clear", _DOUBTFUL
    return ("ok", _GOOD) if device.kmac else _NOTHING


def _frequency(device: DeviceRow) -> Cell:
    if (error := device.freq_error_hz) is not None:
        return f"{error:+}", _BAD if abs(error) > FREQUENCY_LIMIT_HZ else ""
    return _NOTHING if device.freq_offset_hz is None else f"~{device.freq_offset_hz:+}"


def _drift(device: DeviceRow) -> str:
    drift, uncertainty = device.clock_drift_ppm, device.clock_drift_uncertainty_ppm
    return _NOTHING if drift is None else f"{round(drift):+}±{max(uncertainty or 0, 1):.0f}"


def _answered(device: DeviceRow) -> Cell:
    sent = device.commands + device.resent_commands
    if not sent and not device.responses:
        return _NOTHING
    return f"{device.responses:,}/{sent:,}", _DOUBTFUL if device.unanswered else ""


def _readings(meter: MeterRow) -> Cell:
    if not meter.readings:
        return ("enciphered", _DOUBTFUL) if meter.enciphered else _NOTHING
    # Many meters begin with their date or serial number, which is not what a reader looks for.
    first = min(
        meter.readings, key=lambda each: not (each["unit"] and isinstance(each["value"], int | float))
    )
    more = f" +{len(meter.readings) - 1}" * (len(meter.readings) > 1)
    return reading_text(dict(first))[:_READING_WIDTH] + more + ", enciphered too" * meter.enciphered


_DEVICE = Column("Device", lambda row: (row.device, "bold"), left=True)
DEVICE_COLUMNS = (
    _DEVICE,
    _field("Frames", "frames", ","),
    _trouble("Lost", "lost"),
    Column("Keys", key_status, left=True),
    _field("dBm", "rssi_dbm", ".1f"),
    Column("Hz", _frequency),
    _field("Clock s", "clock_error_s", "+.1f"),
    Column("ppm", _drift),
    _percent("Duty %", "duty_cycle_percent"),
    Column("GWs", lambda device: str(len(device.gateways) or _NOTHING)),
)
CONVERSATION_COLUMNS = (
    _DEVICE,
    _field("Net", "network_id"),
    _field("Key", "key_index"),
    _field("FW", "sw_version"),
    _field("DATA", "messages", ","),
    _field("Repeats", "repeats", ","),
    _trouble("Resets", "resets"),
    _trouble("Replays", "replays", _BAD),
    Column("Answered", _answered),
    _field("After s", "response_delay_s", ".3f"),
)
GATEWAY_COLUMNS = (
    Column("Device", lambda pair: (pair[0].device, "bold"), left=True),
    Column("Gateway/modem", lambda pair: f"{pair[1].gateway_id}/{pair[1].modem_id}", left=True),
    Column("Pongs", lambda pair: f"{pair[1].pongs:,}"),
    Column("dBm at gateway", lambda pair: _shown(pair[1].rssi_dbm, ".1f")),
)
METER_COLUMNS = (
    Column("Other meter", lambda row: (row.meter.id, "bold"), left=True),
    Column("Medium", lambda row: row.meter.medium, left=True),
    Column("Adapter", lambda row: _NOTHING if row.device == row.meter.id else row.device, left=True),
    _field("Frames", "frames", ","),
    _field("dBm", "rssi_dbm", ".1f"),
    Column("Readings", _readings, left=True),
)
CHANNEL_COLUMNS = (
    Column("Channel", lambda row: (str(row.channel or "unknown"), "bold"), left=True),
    Column("MHz", lambda row: _shown(row.frequency_hz and row.frequency_hz / 1e6, ".5f")),
    _field("Frames", "frames", ","),
    _trouble("Damaged", "damaged"),
    _field("Not Wize", "foreign", ","),
    _field("Devices", "devices", ","),
    _percent("Busy %", "occupancy_percent"),
    _percent("Peak hour %", "busiest_hour_percent"),
)


def table(columns: Sequence[Column], rows: Iterable[object]) -> Iterator[Line]:
    """Not rich's Table, which takes many seconds over a fleet."""
    lines = [[_styled(column.cell(row)) for column in columns] for row in rows]
    if not lines:
        return
    lines.insert(0, [(column.heading, "underline") for column in columns])
    widths = [max(len(text) for text, _ in cells) for cells in zip(*lines, strict=True)]
    space = "  " if sum(widths) + 2 * (len(widths) - 1) <= WIDTH else " "
    for cells in lines:
        line: Line = []
        for column, width, (text, style) in zip(columns, widths, cells, strict=True):
            line += (space, ""), (text.ljust(width) if column.left else text.rjust(width), style)
        yield [*line[1:-1], (line[-1][0].rstrip(), line[-1][1])]


def _styled(cell: Cell) -> tuple[str, str]:
    text, style = (cell, "dim" * (cell == _NOTHING)) if isinstance(cell, str) else cell
    return printable(text), style


def duration(seconds: float) -> str:
    for unit, size in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:,.1f} {unit}"
    return f"{seconds:.1f} s"


def headline(capture: CaptureRow) -> Line:
    words = capture.heard()
    if capture.listened_s:
        words += f", {duration(capture.listened_s)}"
    if capture.first and capture.last:
        first, last = (time[:16].replace("T", " ") for time in (capture.first, capture.last))
        words += f": {first} to {last.removeprefix(first[:11])} UTC"
    return [(words, "bold")]


def _notes(capture: CaptureRow, devices: Sequence[DeviceRow]) -> Iterator[str]:
    if any(each.freq_error_hz is None and each.freq_offset_hz is not None for each in devices):
        yield "~ measured by the receiver, whose own error is part of it; no gateway's figure was heard."
    yield from notes(capture, devices)


def notes(capture: CaptureRow, devices: Sequence[DeviceRow]) -> Iterator[str]:
    """What the figures leave out or take for granted."""
    if unix := [each.device for each in devices if each.unix_timestamp]:
        who = unix[0] + f" and {len(unix) - 1:,} more" * (len(unix) > 1)
        yield (
            f"The time stamps of {who} count from 1970, not 2013, as OpenWize's do. "
            f"That shift of {UNIX_STAMP_S:,} s is left out of the clock's error."
        )
    if unauthenticated := sum(each.unauthenticated for each in devices):
        frames = counted(unauthenticated, "frame")
        yield f"Left out: {frames} that no key verifies, in the name of a device whose other frames verify."
    if capture.copies:
        yield f"Left out: {counted(capture.copies, 'frame')} that had been heard already."
    if capture.gaps:
        unheard = counted(sum(each.unheard for each in devices), "message")
        yield f"Left out: {counted(capture.gaps, 'gap')} in listening, and {unheard} skipped across gaps."
    if capture.g3:
        yield f"Left out: {counted(capture.g3, 'frame')} of G3-PLC; `wizesniff check --suite g3` judges those."
    if capture.untimed:
        yield f"No time on {counted(capture.untimed, 'frame')}: clocks, delays and duty cycles need one."
    if capture.modulation_unknown and capture.listened_s:
        yield f"No modulation on {counted(capture.modulation_unknown, 'frame')}: taken as WM2400, the slowest."
    if 0 < capture.listened_s < 86400 and devices:
        yield "The capture is shorter than a day, so its duty cycles may be far from the daily ones."


def all_tables(tally: Tally) -> Iterator[Line]:
    devices, capture = [row for row, _ in tally.devices()], tally.capture()
    gateways = [(device, each) for device in devices for each in device.gateways]
    remarks = [
        line
        for note in _notes(capture, devices)
        for line in textwrap.wrap(note, WIDTH, subsequent_indent="  ")
    ]
    yield headline(capture)
    for lines in (
        table(DEVICE_COLUMNS, devices),
        table(CONVERSATION_COLUMNS, devices),
        table(GATEWAY_COLUMNS, gateways),
        table(METER_COLUMNS, (row for row, _ in tally.meters())),
        table(CHANNEL_COLUMNS, (row for row, _ in tally.channels())),
        ([(line, "dim")] for line in remarks),
    ):
        for index, line in enumerate(lines):
            if not index:
                yield []
            yield line
