"""Decodes captures, logs and IQ recordings. The format is recognised by itself."""

import argparse

from wizesniff.cli import options

EXAMPLES = """\
wizesniff read site.pcapng --keys keys.csv
wizesniff read site.pcapng --device SET-12345678 --message COMMAND -V
wizesniff read receiver.log.gz --format json
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_output(parser)
    options.add_selection(parser)
    options.add_files(parser)


def run(args: argparse.Namespace) -> int:
    from wizesniff.cli import session

    return session.show(args, session.file_events(args), options.decoder(args), live="-" in args.files)
