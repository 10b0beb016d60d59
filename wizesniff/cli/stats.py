"""Sums up devices and channels: losses, keys, levels, clocks, duty cycles and gateways."""

import argparse
import sys

from wizesniff.cli import options

EXAMPLES = """\
wizesniff stats site.pcapng --keys keys.csv
wizesniff stats roof.pcapng cellar.pcapng --device SET-12345678
wizesniff stats site.pcapng --format csv > devices.csv
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("output")
    group.add_argument("--format", choices=("text", "json", "csv"), default="text", help="default: text")
    options.add_device_filter(group)
    options.add_files(parser)


def run(args: argparse.Namespace) -> int:
    import orjson

    from wizesniff.analysis.stats.formats import print_tables, write_csv
    from wizesniff.analysis.stats.tally import Tally
    from wizesniff.cli.analysis_input import read_timeline
    from wizesniff.cli.session import console
    from wizesniff.pipeline.selection import device_filter

    tally = Tally(device_filter(args.device))
    with read_timeline(args) as timeline:
        tally.take_all(timeline)
    if args.format == "json":
        sys.stdout.buffer.writelines(orjson.dumps(record) + b"\n" for record in tally.records())
    elif args.format == "csv":
        write_csv(tally.rows(), sys.stdout)
    else:
        print_tables(tally, console())
    capture = tally.capture()
    if args.device and not capture.devices + capture.meters:
        print("warning: no device matches --device; run without it to list them", file=sys.stderr)
    return 0
