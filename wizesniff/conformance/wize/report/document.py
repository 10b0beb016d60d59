"""The report of the Wize suite."""

from collections import defaultdict
from pathlib import Path

from wizesniff.analysis.conversations import Conversations
from wizesniff.analysis.devices import record_name
from wizesniff.analysis.observation import Observation
from wizesniff.conformance.result import Result
from wizesniff.conformance.wize.report.device_section import MAX_CITED, DeviceSection
from wizesniff.conformance.wize.report.overview import Overview
from wizesniff.core.events import Gap
from wizesniff.pipeline.time_order import Timeline
from wizesniff.report import plot
from wizesniff.report.page import write_page


def write_html(result: Result, path: Path, timeline: Timeline) -> None:
    """`timeline` is the one that was judged."""
    overview = Overview(result)
    sections = {
        device: DeviceSection(device, verdicts, overview.detailed_steps[device])
        for device, verdicts in overview.detailed.items()
    }
    _fill({result.device_keys.get(device, device): each for device, each in sections.items()}, timeline)
    write_page(
        path,
        "wize.html",
        [__name__.rpartition(".")[0]],
        result=result,
        overview=overview,
        sections=sections,
        timeline=timeline,
        area=plot,
        max_cited=MAX_CITED,
    )


def _fill(sections: dict[str, DeviceSection], timeline: Timeline) -> None:
    citing = defaultdict(list)
    for section in sections.values():
        for number in section.cited:
            citing[number].append(section)
    for each in Conversations().follow(timeline.again(set(map(record_name, sections)), citing)):
        if isinstance(each, Observation):
            for section in citing.get(each.number, ()):
                section.keep(each)
        if not isinstance(each, Gap) and each.device in sections:
            sections[each.device].take(each)
