"""Says why hashes are bad: a key in the wrong row or byte order, a hash made
over the wrong bytes, a key that changed. It tries only the keys of the ring,
and shows none. In place of files it takes frames in hex."""

from __future__ import annotations

import argparse
import sys
import textwrap
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from wizesniff.cli import options
from wizesniff.core.errors import WizesniffError
from wizesniff.core.text import counted

if TYPE_CHECKING:
    from wizesniff.analysis.explain import Finding
    from wizesniff.core.events import Gap
    from wizesniff.core.frame import Frame
    from wizesniff.security.keyring import KeyRing

EXAMPLES = """\
wizesniff explain bench.pcapng --keys keys.csv
wizesniff explain site.pcapng --keys keys.csv --device SET-12345678
wizesniff explain 1d46b44c01500749... --keys keys.csv --format json
"""

_WIDTH = 100


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("output")
    group.add_argument("--format", choices=("text", "json"), default="text", help="default: text")
    options.add_device_filter(group)
    options.add_files(parser)


def run(args: argparse.Namespace) -> int:
    import orjson

    from wizesniff.analysis.explain import Explainer
    from wizesniff.pipeline.selection import device_filter

    wanted = device_filter(args.device)
    with _frames(args) as (frames, keys):
        explainer = Explainer(keys, wanted)
        for frame in frames:
            explainer.add(frame)
    report = explainer.finish()
    if args.format == "json":
        sys.stdout.buffer.writelines(orjson.dumps(finding.to_dict()) + b"\n" for finding in report.findings)
    else:
        sys.stdout.writelines(map(_text, report.findings))
    sys.stdout.flush()
    found = counted(len(report.findings), "finding") if report.findings else "no finding"
    print(f"{counted(explainer.frame_count, 'frame')}: {found}", *report.notes(), sep="\n", file=sys.stderr)
    if not keys:
        print("warning: with no keys, no hash can be tried; give --keys", file=sys.stderr)
    if args.device and not explainer.frame_count:
        print("warning: no device matches --device; wizesniff stats lists them", file=sys.stderr)
    return 0


@contextmanager
def _frames(args: argparse.Namespace) -> Iterator[tuple[Iterable[Frame | Gap], KeyRing]]:
    from wizesniff.cli.analysis_input import read_timeline
    from wizesniff.pipeline import loop
    from wizesniff.sources.frame_or_file import is_pasted
    from wizesniff.sources.pasted import parse_pasted

    # A frame that was pasted with spaces and without quotes comes as one argument a byte.
    in_bytes = len(args.files) > 1 and all(
        len(word.removeprefix("0x").rstrip(",")) == 2 for word in args.files
    )
    texts = [" ".join(args.files)] if in_bytes else args.files
    if not any(map(is_pasted, texts)):
        with read_timeline(args) as timeline:
            yield timeline, timeline.decoder.keys
    elif all(map(is_pasted, texts)):
        decoder = options.decoder(args)
        yield loop.run(map(parse_pasted, texts), decoder), decoder.keys
    else:
        raise WizesniffError("some arguments are frames in hex and some are not; give either files or frames")


def _text(finding: Finding) -> str:
    from wizesniff.analysis.explain.finding import frame_list

    title = f"{finding.device or 'download'}  {finding.check}  {finding.cause}  {frame_list(finding.frames)}"
    detail = textwrap.fill(
        finding.detail, _WIDTH, initial_indent="  ", subsequent_indent="  ", break_on_hyphens=False
    )
    return f"{title}\n{detail}\n\n"
