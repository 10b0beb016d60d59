"""The report of the Wize suite."""

from collections import defaultdict
from pathlib import Path

from wizesniff.analysis.conversations import Conversations
from wizesniff.analysis.observation import Observation
from wizesniff.conformance.result import Result
from wizesniff.conformance.wize.report.device_section import MAX_CITED, Dossier
from wizesniff.conformance.wize.report.overview import Overview
from wizesniff.core.events import Gap
from wizesniff.pipeline.time_order import Timeline
from wizesniff.report import plot
from wizesniff.report.page import write_page


def write_html(result: Result, path: Path, timeline: Timeline) -> None:
    """`timeline` is the one that was judged."""
    overview = Overview(result)
    dossiers = {
        device: Dossier(device, verdicts, overview.detailed_steps[device])
        for device, verdicts in overview.detailed.items()
    }
    _fill(dossiers, timeline)
    write_page(
        path,
        "wize.html",
        [__name__.rpartition(".")[0]],
        result=result,
        overview=overview,
        dossiers=dossiers,
        timeline=timeline,
        area=plot,
        max_cited=MAX_CITED,
    )


def _fill(dossiers: dict[str, Dossier], timeline: Timeline) -> None:
    citing = defaultdict(list)
    for dossier in dossiers.values():
        for number in dossier.cited:
            citing[number].append(dossier)
    for each in Conversations().follow(timeline.again(dossiers, citing)):
        if isinstance(each, Observation):
            for dossier in citing.get(each.number, ()):
                dossier.keep(each)
        if not isinstance(each, Gap) and each.device in dossiers:
            dossiers[each.device].take(each)
