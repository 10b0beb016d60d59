"""Writes the verdicts of any suite as text, JSON, CSV or JUnit XML."""

import csv
import textwrap
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import fields
from functools import lru_cache
from itertools import groupby, islice
from typing import BinaryIO, TextIO
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import orjson
from rich.color import ColorSystem
from rich.console import Console
from rich.style import Style

from wizesniff.conformance.result import Result
from wizesniff.conformance.verdicts import Outcome, Verdict, tally
from wizesniff.core.text import counted, csv_cell, printable

FEW_DEVICES = 3
"""Beyond this, text shows only failures and steps unless asked for all."""

_STYLES = {
    "pass": Style.parse("green"),
    "fail": Style.parse("bold red"),
    "not_seen": Style.parse("yellow"),
    "manual": Style.parse("cyan"),
    "device": Style.parse("bold"),
    "frames": Style.parse("dim"),
}
_MARGIN = " " * len("  not seen  ")
_WIDEST, _NARROWEST = 120, 40
_CITED_FRAMES = 8

Paint = Callable[[str, str], str]


def write_json(verdicts: Iterable[Verdict], stream: BinaryIO) -> None:
    stream.writelines(orjson.dumps(each.to_dict(), option=orjson.OPT_APPEND_NEWLINE) for each in verdicts)


def write_csv(verdicts: Iterable[Verdict], stream: TextIO) -> None:
    rows = csv.writer(stream, lineterminator="\n")
    rows.writerow(field.name for field in fields(Verdict))
    for each in verdicts:
        record = each.to_dict() | {"frames": " ".join(map(str, each.frames))}
        rows.writerow(map(csv_cell, record.values()))


def write_junit(result: Result, stream: BinaryIO) -> None:
    """A test suite for each device. `not_seen` and `manual` are skipped tests, and the steps are properties."""
    totals = "".join(f' {name}="{count}"' for name, count in _totals(result.verdicts).items())
    stream.write(f'<?xml version="1.0" encoding="UTF-8"?>\n<testsuites name="wizesniff"{totals}>\n'.encode())
    for device, verdicts, steps in _by_device(result):
        suite = Element("testsuite", _totals(verdicts), name=printable(device))
        if steps:
            properties = SubElement(suite, "properties")
            for step in steps:
                SubElement(properties, "property", name=step.test, value=f"{step.verdict}: {step.detail}")
        for verdict in verdicts:
            _add_test_case(suite, verdict, result.titles.get(verdict.test, ""))
        indent(suite)
        stream.write(tostring(suite, encoding="unicode").encode() + b"\n")
    stream.write(b"</testsuites>\n")


def _totals(verdicts: Sequence[Verdict]) -> dict[str, str]:
    counts = Counter(each.verdict for each in verdicts)
    skipped = counts["not_seen"] + counts["manual"]
    return {
        "tests": str(len(verdicts)),
        "failures": str(counts["fail"]),
        "errors": "0",
        "skipped": str(skipped),
    }


def _add_test_case(suite: Element, verdict: Verdict, title: str) -> None:
    name, detail = f"{verdict.test} {title}".strip(), printable(verdict.detail)
    case = SubElement(suite, "testcase", classname=printable(verdict.device), name=name)
    evidence = f"{detail} {_citation(verdict.frames, len(verdict.frames))}".strip()
    if verdict.verdict == "fail":
        SubElement(case, "failure", message=detail).text = evidence
    elif verdict.verdict == "pass":
        SubElement(case, "system-out").text = evidence
    else:
        SubElement(case, "skipped", message=f"{verdict.verdict}: {detail}")


def write_text(result: Result, console: Console, *, everything: bool = False) -> None:
    """Rich would take minutes over a fleet, so it only says how wide the terminal is and whether it has colour."""
    colours = ColorSystem.STANDARD if console.color_system and not console.no_color else None
    if console.legacy_windows:
        colours = None
    width = max(min(console.width, _WIDEST), _NARROWEST)

    def paint(text: str, style: str) -> str:
        return _STYLES[style].render(text, color_system=colours)

    brief = not everything and any(islice(_by_device(result), FEW_DEVICES, None))
    devices, totals = 0, Counter[Outcome]()
    for device, verdicts, steps in _by_device(result):
        counts = Counter(each.verdict for each in verdicts)
        devices += 1
        totals.update(counts)
        lines = [f"{paint(printable(device), 'device')}: {tally(counts)}"]
        tests = [each for each in verdicts if each.verdict == "fail" or not brief]
        for group in (tests, steps):
            lines += [""] * bool(group and not brief)
            for verdict in group:
                lines += _verdict_lines(verdict, result.titles.get(verdict.test, ""), width, paint)
        console.file.write("\n".join(lines) + "\n\n")
    if devices > 1:
        hint = "\nOnly failures are listed; -V lists every test, and --device chooses devices." * brief
        console.file.write(f"{counted(devices, 'device')}: {tally(totals)}{hint}\n")


def _verdict_lines(verdict: Verdict, title: str, width: int, paint: Paint) -> Iterator[str]:
    word = verdict.verdict.replace("_", " ")
    heading = _wrapped(f"{verdict.test} {title}", width)
    yield f"  {paint(word, verdict.verdict)}{heading[0][2 + len(word) :]}"
    yield from heading[1:]
    yield from _wrapped(verdict.detail, width)
    for line in _wrapped(_citation(verdict.frames, _CITED_FRAMES), width):
        yield paint(line, "frames")


@lru_cache(maxsize=1024)
def _wrapped(text: str, width: int) -> list[str]:
    return textwrap.wrap(
        printable(text), width, initial_indent=_MARGIN, subsequent_indent=_MARGIN, break_on_hyphens=False
    )


def _citation(frames: tuple[int, ...], most: int) -> str:
    if not frames:
        return ""
    more = f" and {len(frames) - most} more" * (len(frames) > most)
    return f"Frame{'s' * (len(frames) > 1)} {', '.join(map(str, frames[:most]))}{more}"


def _by_device(result: Result) -> Iterator[tuple[str, list[Verdict], list[Verdict]]]:
    steps = groupby(result.steps, lambda step: step.device)
    for device, verdicts in groupby(result.verdicts, lambda verdict: verdict.device):
        yield device, list(verdicts), next((list(group) for name, group in steps if name == device), [])
