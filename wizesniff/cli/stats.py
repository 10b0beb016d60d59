"""Sums up devices and channels: losses, keys, levels, clocks, duty cycles and gateways."""

import argparse
import gc
import os
import sys
from pathlib import Path

from wizesniff.cli import options

EXAMPLES = """\
wizesniff stats site.pcapng --keys keys.csv
wizesniff stats site.pcapng --keys keys.csv --html survey.html
wizesniff stats roof.pcapng cellar.pcapng --device SET-12345678
wizesniff stats site.pcapng --format csv > devices.csv
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("output")
    group.add_argument("--format", choices=("text", "json", "csv"), default="text", help="default: text")
    group.add_argument(
        "--html",
        metavar="FILE",
        type=Path,
        help="also write a survey: what needs attention, and charts over time",
    )
    options.add_device_filter(group)
    options.add_files(parser)


def run(args: argparse.Namespace) -> int:
    from wizesniff.analysis.stats.formats import write_csv, write_tables
    from wizesniff.analysis.stats.tally import Tally
    from wizesniff.cli.analysis_input import read_timeline
    from wizesniff.core.existing_files import refuse_to_overwrite, refuse_to_replace
    from wizesniff.pipeline.selection import device_filter

    if args.html:
        refuse_to_overwrite(args.html, options.input_paths(args))
        refuse_to_replace(args.html)
    tally = Tally(device_filter(args.device), with_history=bool(args.html))
    # Each batch of frames would set off a collection, which finds nothing.
    gc.set_threshold(50_000)
    with read_timeline(args) as timeline:
        timeline.reads_applications = bool(args.html)
        tally.take_all(timeline)
    if args.html:
        from wizesniff.report.survey import write_survey

        write_survey(args.html, tally, timeline)
    if args.format == "json":
        import orjson

        sys.stdout.buffer.writelines(orjson.dumps(record) + b"\n" for record in tally.records())
    elif args.format == "csv":
        write_csv(tally.rows(), sys.stdout)
    elif sys.stdout.isatty() or os.environ.get("FORCE_COLOR"):
        from wizesniff.analysis.stats.live_table import print_tables
        from wizesniff.cli.session import console

        print_tables(tally, console())
    else:
        write_tables(tally, sys.stdout)
    capture = tally.capture()
    if args.device and not capture.devices + capture.meters:
        print("warning: no device matches --device; run without it to list them", file=sys.stderr)
    return 0
