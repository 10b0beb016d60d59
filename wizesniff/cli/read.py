"""Decodes captures, logs and IQ recordings. The format is recognised by itself."""

import argparse

from wizesniff.cli import options, unattended_options

EXAMPLES = """\
wizesniff read site.pcapng --keys keys.csv
wizesniff read site.pcapng --device SET-12345678 --message COMMAND -V
wizesniff read receiver.log.gz --format json
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_output(parser)
    options.add_selection(parser)
    options.add_files(parser)
    parser.add_argument(
        "--as", dest="protocol", choices=("wize", "g3", "echonet"), help="what bare hex is (default: wize)"
    )
    unattended_options.add(parser, live=False)


def run(args: argparse.Namespace) -> int:
    from wizesniff.cli import session

    decoder = options.decoder(args)
    return session.show(args, session.file_events(args, decoder), decoder, live=False)
