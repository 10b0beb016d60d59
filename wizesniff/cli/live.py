"""Captures and decodes frames until Ctrl-C."""

import argparse

from wizesniff.cli import options, unattended_options

EXAMPLES = """\
wizesniff live demo
wizesniff live /dev/ttyUSB0 --keys keys.csv -w site.pcapng
wizesniff live rtlsdr --format json
wizesniff live rtlsdr -w site.pcapng --rotate-time 1d --keep-files 30
wizesniff live mqtt://broker/wizesniff --keys keys.csv
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "source",
        metavar="SOURCE",
        help="a serial port, rtlsdr[:N], rtl_tcp://HOST:PORT, mqtt[s]://HOST/TOPIC, - or demo",
    )
    options.add_decoding(parser)
    output = options.add_output(parser)
    output.add_argument("--table", action="store_true", help="a table of devices that updates, as in stats")
    options.add_selection(parser)
    options.add_source(parser, live=True)
    unattended_options.add(parser, live=True)


def run(args: argparse.Namespace) -> int:
    from wizesniff.cli import session
    from wizesniff.core.errors import WizesniffError
    from wizesniff.core.existing_files import refuse_to_overwrite
    from wizesniff.pipeline.listening import DEMO, listen

    if raw := args.record_raw:
        if args.write and args.write.resolve() == raw.resolve():
            raise WizesniffError(f"--record-raw and -w both name {raw}; use another name for one of them")
        refuse_to_overwrite(raw, [args.write, *options.input_paths(args)])
    decoder = options.decoder(args)
    if args.source == DEMO:
        from wizesniff.simulate import demo

        demo.add_keys(decoder.keys)
    return session.show(
        args, listen(args.source, options.source_settings(args, decoder.keys)), decoder, live=True
    )
