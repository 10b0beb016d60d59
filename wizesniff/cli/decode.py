"""Shows each frame's fields beside its bytes."""

import argparse
from collections import deque
from contextlib import ExitStack, closing

from wizesniff.cli import options
from wizesniff.core.errors import WizesniffError
from wizesniff.sources.setting_values import PROTOCOLS

EXAMPLES = """\
wizesniff decode 1d46b44c01500749010320200900010178000a03f90e6c3938a0ffb06869
wizesniff decode "1D 46 B4 4C ..." --keys keys.csv --format json
wizesniff decode --as echonet 108100000ef0010ef0017301d50401028801
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "frames", metavar="HEX", nargs="+", help="one frame: hex in any spelling, or a log line"
    )
    parser.add_argument("--as", dest="protocol", choices=PROTOCOLS, default="wize", help="default: wize")
    options.add_decoding(parser)
    options.add_output(parser)
    parser.set_defaults(verbose=True)


def run(args: argparse.Namespace) -> int:
    from wizesniff.cli import session
    from wizesniff.cli.reporter import Reporter
    from wizesniff.pipeline import loop
    from wizesniff.pipeline.outputs import open_capture
    from wizesniff.sinks.settings import CaptureSettings
    from wizesniff.sources.pasted import parse_pasted

    decoder, frames = options.decoder(args), []
    for position, text in enumerate(args.frames, 1):
        try:
            frames.append(parse_pasted(text, args.protocol, decoder.keys))
        except WizesniffError as error:
            raise WizesniffError(f"argument {position}: {error}") from None
    printers, report = session.printer_for(args), Reporter().report
    capture = open_capture(CaptureSettings(args.write, args.overwrite), options.input_paths(args), report)
    with ExitStack() as cleanup:
        sinks = [cleanup.enter_context(closing(each)) for each in (capture, *printers) if each]
        deque(loop.run(frames, decoder, report, sinks), maxlen=0)
    return 0
