"""Rebuilds the firmware images that gateways broadcast. Exits with 1 if one is incomplete."""

from __future__ import annotations

import argparse
import json
import sys
import textwrap
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING

from wizesniff.cli import options
from wizesniff.core.errors import WizesniffError, file_error
from wizesniff.core.text import counted, printable

if TYPE_CHECKING:
    from wizesniff.analysis.firmware import Downloads, FirmwareImage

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
    from wizesniff.core.existing_files import refuse_to_overwrite, refuse_to_replace

    if args.output.exists() and not args.output.is_dir():
        raise WizesniffError(f"{args.output} is a file; -o takes a folder")
    with read_timeline(args) as timeline:
        downloads = Downloads(timeline)
    paths = {image: _path(image, args) for image in downloads.images(timeline.decoder.keys)}
    # The names are known only now, but a refusal still comes before anything is written.
    for image, path in paths.items():
        if path:
            refuse_to_overwrite(path, options.input_paths(args))
            # An image in Intel HEX looks like a log.
            if not _holds(path, image):
                refuse_to_replace(path)
    for image, path in paths.items():
        if path:
            _save(image, path)
        written = str(path) if path else None
        print(
            json.dumps(image.to_dict() | {"file": written})
            if args.format == "json"
            else _text(image, written)
        )
    statuses = {image.status for image in paths}
    for note in _notes(downloads, statuses):
        print(note, file=sys.stderr)
    return int(bool(statuses & {"incomplete", "unannounced"}))


def _path(image: FirmwareImage, args: argparse.Namespace) -> Path | None:
    folder: Path = args.output
    if image.whole:
        return folder / f"{image.name}.bin"
    return folder / f"{image.name}.partial" if args.partial and image.blocks else None


def _holds(path: Path, image: FirmwareImage) -> bool:
    with suppress(OSError):
        return path.is_file() and path.stat().st_size == len(data := image.data) and path.read_bytes() == data
    return False


def _save(image: FirmwareImage, path: Path) -> None:
    from wizesniff.core.atomic_write import write_whole

    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise file_error("create", path.parent, error) from None
    write_whole(path, [image.data])


def _text(image: FirmwareImage, written: str | None) -> str:
    lines = [f"Download {image.name}: {image.status}"]
    for label, words in _facts(image):
        start = f"  {label}".ljust(_LABEL_WIDTH)
        lines += textwrap.wrap(
            printable(words), _WIDTH, initial_indent=start, subsequent_indent=" " * _LABEL_WIDTH
        )
    if written:
        lines.append("  Written".ljust(_LABEL_WIDTH) + printable(written))
    return "\n".join(lines)


def _facts(image: FirmwareImage) -> Iterator[tuple[str, str]]:
    announced, blocks = image.announced, f"{len(image.blocks):,}"
    if announced:
        if not image.verified:
            yield "Warning", _UNVERIFIED
        versions = "{sw_version_initial} to {sw_version_target}, for {manufacturer} hardware {hw_version}"
        yield "Firmware", versions.format_map(announced._asdict())
        answers = f"{image.accepted:,} accepted, {image.refused:,} refused"
        yield "Devices", f"announced to {len(image.answers):,}: {answers}"
        blocks += f" of {announced.block_count:,}"
    blocks += " verified" if image.verified or not announced else " under the announced Klog"
    blocks += f", {image.repaired:,} of them repaired" * bool(image.repaired)
    if image.unverified_blocks:
        blocks += f"; {image.unverified_blocks:,} that no known Klog verifies"
    yield "Blocks", blocks + "; only the announcement says how many there are" * (not announced)
    if image.status != "refused" and (missing := _ranges(image.missing_runs())):
        yield "Missing", missing
    if image.conflicts:
        yield "Conflicts", f"{_ranges(_runs(image.conflicts))}: verified with two different contents"
    if announced:
        yield "HashSW", announced.hash_sw + _HASH_WORDS[image.hash_sw_matches]
    if sha256 := image.sha256:
        yield "SHA-256", sha256


_UNVERIFIED = (
    "Anyone could have sent this. Its announcement did not verify under Kchg, no verified response "
    "accepted it, and the key ring does not vouch for its Klog."
)
_HASH_WORDS = {
    None: "",
    True: ", which matches the start of the image's SHA-256",
    False: ", not the start of the image's SHA-256; that proves nothing, as each manufacturer defines its own",
}


def _runs(numbers: Iterable[int]) -> Iterator[list[int]]:
    for _, run in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0]):
        yield [number for _, number in run]


def _ranges(runs: Iterable[Sequence[int]]) -> str:
    """For example "3, 5-9"."""
    return ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)


def _notes(downloads: Downloads, statuses: Collection[str]) -> Iterator[str]:
    if not statuses:
        yield "no download was announced or heard"
    if "unverified" in statuses:
        yield "warning: no key vouches for an image named unverified; do not flash it on that evidence"
    if downloads.announcements_set_aside:
        commands = counted(downloads.announcements_set_aside, "unverified announcement")
        yield f"{commands} set aside: damaged, or one too many under its id"
    if downloads.beyond_repair:
        yield f"{counted(downloads.beyond_repair, 'download frame')} beyond repair"
    if downloads.sealed_announcements and (not statuses or "unannounced" in statuses):
        commands = counted(downloads.sealed_announcements, "announcement")
        yield f"{commands} could not be deciphered; add the device's kchg to the key ring"
