"""Judges a capture by the suite that suits it."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from wizesniff.conformance import wize
from wizesniff.conformance.result import Result
from wizesniff.conformance.suite_choice import OneSuite
from wizesniff.pipeline.time_order import Timeline


class Judged(NamedTuple):
    result: Result
    write_html: Callable[[Path], None]
    """Works while the timeline is open, if that was told that it will be revisited."""


def judge(timeline: Timeline, suite: str | None, wanted: Callable[[str | None], bool]) -> Judged:
    items = OneSuite(timeline, suite)
    if items.suite == "g3":
        from wizesniff.conformance import g3

        g3_result = g3.judge(items)
        verdicts = [each for each in g3_result.verdicts if wanted(each.device)]
        result = Result(verdicts, titles=dict(g3.TESTS), notes=items.notes())
        return Judged(result, lambda path: g3.write_html(g3_result, path, timeline.files))
    result = wize.judge(items, timeline.decoder.keys, wanted)
    result.notes += items.notes()
    return Judged(result, lambda path: write_wize_report(result, path, timeline))


def write_wize_report(result: Result, path: Path, timeline: Timeline) -> None:
    """Only a report waits for its templates to load."""
    from wizesniff.conformance.wize.report import write_html

    write_html(result, path, timeline)
