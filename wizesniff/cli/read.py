"""Decodes captures, logs and IQ recordings. The format is recognised by itself."""

import argparse

from wizesniff.cli import options, unattended_options
from wizesniff.sources.setting_values import PROTOCOLS

EXAMPLES = """\
wizesniff read site.pcapng --keys keys.csv
wizesniff read site.pcapng --device SET-12345678 --message COMMAND -V
wizesniff read site.pcapng -Y 'radio.rssi_dbm < -100' -e time -e device
wizesniff read roof.pcapng cellar.pcapng --merge
wizesniff read receiver.log.gz --format json
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_output(parser)
    options.add_selection(parser)
    options.add_files(parser)
    parser.add_argument("--as", dest="protocol", choices=PROTOCOLS, help="what bare hex is (default: wize)")
    unattended_options.add(parser, live=False)
    options.put_first(parser, ("--keys", "-w", "-V", "--format", "-Y", "-e"))
    parser.usage = "%(prog)s FILE [FILE ...] [options]"


def run(args: argparse.Namespace) -> int:
    from wizesniff.cli import session
    from wizesniff.pipeline.opening import open_files

    sources, decoding = options.files(args), options.decoding_settings(args)
    events = open_files(sources, decoding, merge=args.merge, duration=args.duration)
    return session.show(args, sources, decoding, events, live=False)
