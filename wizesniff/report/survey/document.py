"""Puts the page together, with as much detail as its size allows."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, get_args

from markupsafe import Markup

from wizesniff.analysis.stats import attention
from wizesniff.analysis.stats.attention import Concern, Trouble, Watch, device_concerns, meter_concerns
from wizesniff.analysis.stats.history import History
from wizesniff.analysis.stats.rows import ChannelRow
from wizesniff.analysis.stats.tables import duration, notes
from wizesniff.analysis.stats.tally import Tally
from wizesniff.pipeline.time_order import Timeline
from wizesniff.report.page import templates, write_page
from wizesniff.report.survey import charts
from wizesniff.report.survey.charts import Chart, Period
from wizesniff.report.survey.sender import Sender, shortened

MAX_LISTED = 10
"""Devices under each trouble."""

_ROOM_BYTES, _ROOM_FOR_ROWS_BYTES = 4_500_000, 4_100_000
"""For rows and sections, of the page's 5 MB."""
_CELLS = {96: 2_000, 48: 5_000, 24: 11_000, 12: 14_000}
"""How finely a row draws time, and up to how many rows that is worth trying."""
_TROUBLES = get_args(Trouble)
_PACKAGES = (__name__.rpartition(".")[0],)


def write_survey(path: Path, tally: Tally, timeline: Timeline) -> None:
    """`tally` has kept history, and has taken all of `timeline`."""
    first, last, gaps = tally.listening.times.low, tally.listening.times.high, tally.listening.gaps
    period = None if first is None or last is None else Period(first, last, gaps)
    devices, meters = _senders(tally)
    senders, capture = devices + meters, tally.capture()
    tools = {"period": period, "size": charts, "shortened": shortened, "duration": duration}
    macros: Any = templates(_PACKAGES).get_template("senders.html").make_module(tools)
    cells = _cells(senders, period, macros)
    room = _ROOM_BYTES - sum(len(each.encode()) for each in cells.values())
    write_page(
        path,
        "survey.html",
        _PACKAGES,
        **tools,
        macros=macros,
        limits=attention,
        timeline=timeline,
        capture=capture,
        devices=devices,
        meters=meters,
        cells=cells,
        sections=_sections(senders, period, macros, room),
        troubles=_troubles(senders),
        max_listed=MAX_LISTED,
        presence=period and _presence(senders, period),
        channels=list(_channels(tally, period)),
        notes=list(notes(capture, [row for each in devices if (row := each.row).kind == "device"])),
    )


def _senders(tally: Tally) -> tuple[list[Sender], list[Sender]]:
    """In each list, those that need attention come first."""
    devices, meters = [], []
    found = list(tally.devices())
    watch = Watch(tally.listening.times.high, tally.listening.gaps, [row for row, _ in found])
    for row, device in found:
        history = device.history or History()
        devices.append(Sender(row, history, device_concerns(row, history, watch)))
    for meter_row, meter in tally.meters():
        history = meter.history or History()
        meters.append(Sender(meter_row, history, meter_concerns(meter_row.rssi_dbm, history, watch)))
    for senders in (devices, meters):
        senders.sort(key=_urgency)
    return devices, meters


def _urgency(sender: Sender) -> int:
    return min((_TROUBLES.index(each.trouble) for each in sender.concerns), default=len(_TROUBLES))


def _troubles(senders: Iterable[Sender]) -> dict[Trouble, list[tuple[Sender, Concern]]]:
    """The worst first."""
    troubles: dict[Trouble, list[tuple[Sender, Concern]]] = {each: [] for each in _TROUBLES}
    for sender in senders:
        for concern in sender.concerns:
            troubles[concern.trouble].append((sender, concern))
    for found in troubles.values():
        found.sort(key=lambda pair: -pair[1].severity)
    return troubles


def _cells(senders: Sequence[Sender], period: Period | None, macros: Any) -> dict[Sender, Markup]:
    """Each row after its name, drawn as finely as leaves room for all. With no room, they have figures only."""
    for count in (*(count for count, most in _CELLS.items() if len(senders) <= most), 0):
        cells = {each: macros.cells(each, each.sparks(period, count)) for each in senders}
        if (
            sum(len(text.encode()) + len(each.name) + 10 for each, text in cells.items())
            <= _ROOM_FOR_ROWS_BYTES
        ):
            break
    return cells


def _sections(senders: Sequence[Sender], period: Period | None, macros: Any, room: int) -> list[Markup]:
    """Gives anchors to as many as there is room for, beginning with those that the page names at its top."""
    listed = (each for found in _troubles(senders).values() for each, _ in found[:MAX_LISTED])
    room = max(room - sum(len(each.name) + 10 for each in senders), _ROOM_BYTES - _ROOM_FOR_ROWS_BYTES)
    sections = {}
    for place, each in enumerate(dict.fromkeys((*listed, *sorted(senders, key=_urgency)))):
        section = macros.section(each, f"d{place}", list(each.charts(period)))
        if (room := room - len(section.encode())) < 0:
            break
        each.anchor, sections[each] = f"d{place}", section
    return [sections[each] for each in senders if each.anchor]


def _presence(senders: Iterable[Sender], period: Period) -> Chart:
    counts = [0] * period.slots
    for sender in senders:
        for slot in set(map(period.slot_of, sender.history.heard)):
            counts[slot] += 1
    return period.bars("Devices heard", counts, max((3, *counts)))


def _channels(tally: Tally, period: Period | None) -> Iterator[tuple[ChannelRow, Chart | None]]:
    """All to one scale."""
    if period is None:
        yield from ((row, None) for row, _ in tally.channels())
        return
    shares = {}
    for row, channel in tally.channels():
        shares[row] = busy = [0.0] * period.slots
        if (airtimes := channel.airtimes) is not None:
            for time, seconds in zip(airtimes.times, airtimes.values, strict=True):
                busy[period.slot_of(time)] += 100 * seconds / period.slot_s
    top = max(max(busy) for busy in shares.values())
    for row, busy in shares.items():
        yield row, period.bars(f"Channel {row.channel or 'unknown'}", busy, top, "%")
