"""Rebuilds the firmware images that gateways broadcast. Exits with 1 if one is incomplete."""

from __future__ import annotations

import argparse
import json
import sys
import textwrap
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any

from wizesniff.cli import options
from wizesniff.core.errors import WizesniffError, file_error
from wizesniff.core.text import counted, printable

if TYPE_CHECKING:
    from wizesniff.analysis.firmware import Downloads, Image

EXAMPLES = """\
wizesniff firmware monday.pcapng tuesday.pcapng --keys keys.csv -o images
wizesniff firmware site.pcapng --keys keys.csv -o images --format json
"""

_WIDTH, _LABEL_WIDTH = 80, 13


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("output")
    group.add_argument(
        "-o", "--output", metavar="DIR", type=Path, required=True, help="folder for <download id>.bin"
    )
    group.add_argument(
        "--partial", action="store_true", help="write an incomplete image as <download id>.partial"
    )
    group.add_argument("--format", choices=("text", "json"), default="text", help="default: text")
    options.add_files(parser)


def run(args: argparse.Namespace) -> int:
    from wizesniff.analysis.firmware import Downloads
    from wizesniff.cli.analysis_input import read_timeline

    if args.output.exists() and not args.output.is_dir():
        raise WizesniffError(f"{args.output} is a file; -o takes a folder")
    with read_timeline(args) as timeline:
        downloads = Downloads(timeline.decoder.keys)
        downloads.gather(timeline)
    statuses: list[str] = []
    for image in downloads.images():
        record = image.record() | {"file": _save(image, args)}
        statuses.append(image.status)
        print(json.dumps(record) if args.format == "json" else _text(image.name, record))
    for note in _notes(downloads, statuses):
        print(note, file=sys.stderr)
    return int(any(status not in ("complete", "refused") for status in statuses))


def _save(image: Image, args: argparse.Namespace) -> str | None:
    from wizesniff.core.atomic_write import write_whole
    from wizesniff.core.existing_files import refuse_to_overwrite

    complete = image.status == "complete"
    if not (complete or (args.partial and image.blocks)):
        return None
    path = args.output / f"{image.name}.{'bin' if complete else 'partial'}"
    refuse_to_overwrite(path, options.input_paths(args))
    try:
        args.output.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise file_error("create", args.output, error) from None
    write_whole(path, [image.data()])
    return str(path)


def _text(name: str, record: dict[str, Any]) -> str:
    lines = [f"Download {name}: {record['status']}"]
    for label, words in _facts(record):
        start = f"  {label}".ljust(_LABEL_WIDTH)
        lines += textwrap.wrap(
            printable(words), _WIDTH, initial_indent=start, subsequent_indent=" " * _LABEL_WIDTH
        )
    if record["file"]:
        lines.append("  Written".ljust(_LABEL_WIDTH) + printable(record["file"]))
    return "\n".join(lines)


def _facts(record: dict[str, Any]) -> Iterator[tuple[str, str]]:
    announced = record["status"] != "unannounced"
    if announced:
        versions = "{sw_version_initial} to {sw_version_target}, for {manufacturer} hardware {hw_version}"
        yield "Firmware", versions.format_map(record)
        yield (
            "Devices",
            "announced to {devices:,}: {accepted:,} accepted, {refused:,} refused".format_map(record),
        )
    blocks = f"{record['blocks']:,} of {record['block_count']:,}" if announced else f"{record['blocks']:,}"
    blocks += " verified" + f", {record['repaired']:,} of them repaired" * bool(record["repaired"])
    if record["unverified"]:
        blocks += f"; {record['unverified']:,} that no known Klog verifies"
    yield "Blocks", blocks + "; only the announcement says how many there are" * (not announced)
    if record["missing"] and record["status"] != "refused":
        yield "Missing", _ranges(record["missing"])
    if record["conflicts"]:
        yield "Conflicts", f"{_ranges(record['conflicts'])}: verified with two different contents"
    if announced:
        yield "HashSW", record["hash_sw"] + _HASH_WORDS[record["hash_sw_matches"]]
    if record["sha256"]:
        yield "SHA-256", record["sha256"]


_HASH_WORDS = {
    None: "",
    True: ", which matches the start of the image's SHA-256",
    False: ", not the start of the image's SHA-256; that proves nothing, as each manufacturer defines its own",
}


def _ranges(numbers: list[int]) -> str:
    """For example "3, 5-9"."""
    runs = (
        [number for _, number in run]
        for _, run in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0])
    )
    return ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)


def _notes(downloads: Downloads, statuses: list[str]) -> Iterator[str]:
    if not statuses:
        yield "no download was announced or heard"
    if downloads.beyond_repair:
        yield f"{counted(downloads.beyond_repair, 'download frame')} beyond repair"
    if downloads.sealed_announcements and (not statuses or "unannounced" in statuses):
        commands = counted(downloads.sealed_announcements, "announcement")
        yield f"{commands} could not be deciphered; add the device's kchg to the key ring"
