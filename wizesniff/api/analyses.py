"""`stats`, `check`, `explain` and `firmware` for Python programs. Each takes files, or frames."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import chain
from os import PathLike
from typing import TYPE_CHECKING, Any, Literal, TypeVar

from wizesniff.api import arguments
from wizesniff.api.arguments import Keys, Paths
from wizesniff.api.stream import Frames, Notes, all_heard
from wizesniff.core.events import Event, Gap, RawFrame
from wizesniff.core.frame import Frame
from wizesniff.decoding.wize.framing import CrcOption
from wizesniff.pipeline.opening import open_timeline
from wizesniff.pipeline.selection import device_filter
from wizesniff.pipeline.settings import Source
from wizesniff.pipeline.time_order import Timeline

if TYPE_CHECKING:
    from wizesniff.analysis.explain import Finding
    from wizesniff.analysis.firmware import FirmwareImage
    from wizesniff.analysis.stats.rows import StatsRow
    from wizesniff.conformance.verdicts import Verdict

Input = Paths | Iterable[Frame]
Devices = str | Iterable[str] | None
Row = TypeVar("Row")

_MOST_ROWS_SHOWN = 100


class Rows(list[Row]):
    """A list that a prompt shows one row to a line."""

    def __init__(self, rows: Iterable[Row] = (), notes: Iterable[str] = ()) -> None:
        super().__init__(rows)
        self.notes = list(notes)
        """What the command would say on standard error."""

    def __repr__(self) -> str:
        lines = [*map(repr, self[:_MOST_ROWS_SHOWN])]
        if len(self) > _MOST_ROWS_SHOWN:
            lines.append(f"... and {len(self) - _MOST_ROWS_SHOWN:,} more")
        return "[" + ",\n ".join(lines) + "]"


def stats(
    path: Input,
    keys: Keys = None,
    *,
    device: Devices = None,
    crc: CrcOption = "auto",
    dictionary: Paths | None = None,
    **source_options: Any,
) -> Rows[StatsRow]:
    """A row for each device, other meter and channel, and one for the capture. `kind` tells which."""
    from wizesniff.analysis.stats.tally import summarize

    wanted = device_filter(_listed(device))
    with _timeline(path, keys, crc, dictionary, source_options) as (timeline, notes):
        return Rows(summarize(timeline, wanted), notes.lines())


def check(
    path: Input,
    keys: Keys = None,
    *,
    suite: Literal["wize", "g3"] | None = None,
    device: Devices = None,
    crc: CrcOption = "auto",
    dictionary: Paths | None = None,
    **source_options: Any,
) -> Rows[Verdict]:
    """A verdict for each device and conformance test. The suite is that of the first frame, unless it is given."""
    from wizesniff.conformance.judging import judge

    if suite is not None:
        arguments.check_choice("suite", suite, ("wize", "g3"))
    wanted = device_filter(_listed(device))
    with _timeline(path, keys, crc, dictionary, source_options) as (timeline, notes):
        result = judge(timeline, suite, wanted).result
    return Rows(result.verdicts, [*notes.lines(), *result.notes])


def explain(
    path: Input | bytes,
    keys: Keys = None,
    *,
    device: Devices = None,
    crc: CrcOption = "auto",
    dictionary: Paths | None = None,
    **source_options: Any,
) -> Rows[Finding]:
    """A finding for each device and cause of bad hashes. It also takes one frame, as bytes or as hex."""
    from wizesniff.analysis.explain import Explainer
    from wizesniff.sources.frame_or_file import is_pasted
    from wizesniff.sources.pasted import parse_pasted

    wanted = device_filter(_listed(device))
    given: Input | RawFrame
    if isinstance(path, bytes):
        given = RawFrame(path)
    else:
        given = parse_pasted(path) if isinstance(path, str) and is_pasted(path) else path
    with _timeline(given, keys, crc, dictionary, source_options) as (timeline, notes):
        explainer = Explainer(timeline.decoder.keys, wanted)
        for item in timeline:
            explainer.add(item)
    report = explainer.finish()
    return Rows(report.findings, [*notes.lines(), *report.notes()])


def firmware(
    path: Input,
    keys: Keys = None,
    *,
    crc: CrcOption = "auto",
    dictionary: Paths | None = None,
    **source_options: Any,
) -> Rows[FirmwareImage]:
    """The images that were announced or broadcast. Flash only one that is `complete`."""
    from wizesniff.analysis.firmware import rebuild_images

    with _timeline(path, keys, crc, dictionary, source_options) as (timeline, notes):
        return Rows(rebuild_images(timeline, timeline.decoder.keys), notes.lines())


def _listed(device: Devices) -> Iterable[str] | None:
    return [device] if isinstance(device, str) else device


@contextmanager
def _timeline(
    given: Input | RawFrame,
    keys: Keys,
    crc: CrcOption,
    dictionary: Paths | None,
    source_options: dict[str, Any],
) -> Iterator[tuple[Timeline, Notes]]:
    settings, notes = arguments.source_settings(source_options), Notes()
    decoding = arguments.decoding_settings(keys, crc, False, dictionary)
    names, events = _split(given)
    with open_timeline([Source(name, settings) for name in names], decoding, notes.report) as timeline:
        if not names:
            timeline.add("frames", events)
        yield timeline, notes


def _split(given: Input | RawFrame) -> tuple[list[str], Iterable[Event]]:
    """The names of files, or else what was heard."""
    if isinstance(given, RawFrame):
        return [], [given]
    if isinstance(given, Frames):
        return [], _as_heard(all_heard(given))
    items: Iterator[Any] = iter([given] if isinstance(given, str | PathLike | Frame) else given)
    if (first := next(items, None)) is None:
        return [], []
    if isinstance(first, Frame):
        return [], _as_heard(chain([first], items))
    return arguments.names(chain([first], items)), []


def _as_heard(items: Iterable[Frame | Gap]) -> Iterator[Event]:
    """They are decoded again, in the order of their times and with the keys that are given here."""
    for item in items:
        yield from [item] if isinstance(item, Gap) else replace(item.as_heard(), radio=item.radio).copies()
