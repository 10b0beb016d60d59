"""Captures and decodes frames until Ctrl-C."""

import argparse
from pathlib import Path

from wizesniff.cli import options, unattended_options

EXAMPLES = """\
wizesniff live demo
wizesniff live /dev/ttyUSB0 --keys keys.csv -w site.pcapng
wizesniff live /dev/ttyUSB0,channel=100 /dev/ttyUSB1,channel=120 --merge
wizesniff live rtlsdr --format json -Y 'message == "DATA"'
wizesniff live rtlsdr -w site.pcapng --rotate-time 1d --keep-files 30
wizesniff live mqtt://broker/wizesniff --keys keys.csv
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "source",
        metavar="SOURCE",
        nargs="+",
        help="a serial port, rtlsdr[:N], rtl_tcp://HOST:PORT, mqtt[s]://HOST/TOPIC, - or demo; "
        "options for one alone follow it: /dev/ttyUSB0,channel=100",
    )
    options.add_decoding(parser)
    output = options.add_output(parser)
    output.add_argument("--table", action="store_true", help="a table of devices that updates, as in stats")
    options.add_selection(parser)
    options.add_source(parser, live=True)
    unattended_options.add(parser, live=True)
    options.put_first(parser, ("--keys", "-w", "-V", "--format", "-Y", "--channel"))
    parser.usage = "%(prog)s SOURCE [SOURCE ...] [options]"


def run(args: argparse.Namespace) -> int:
    from wizesniff.cli import session
    from wizesniff.core.errors import WizesniffError
    from wizesniff.core.existing_files import refuse_to_overwrite
    from wizesniff.pipeline.opening import open_receivers
    from wizesniff.pipeline.settings import Source

    sources = [Source.parse(text, options.source_settings(args)) for text in args.source]
    refuse_to_overwrite(Path("-"), [source.name for source in sources])
    for recording in filter(None, (source.settings.serial.record_raw for source in sources)):
        if args.write and args.write.resolve() == recording.resolve():
            raise WizesniffError(
                f"--record-raw and -w both name {recording}; use another name for one of them"
            )
        refuse_to_overwrite(recording, [args.write, *options.input_paths(args)])
    decoding = options.decoding_settings(args)
    events = open_receivers(sources, decoding, merge=args.merge, duration=args.duration)
    return session.show(args, sources, decoding, events, live=True)
