"""The options of `check --dut`, and the run that they ask for."""

from __future__ import annotations

import argparse
import math
import sys
from contextlib import ExitStack, closing, redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING

from wizesniff.cli import options
from wizesniff.cli.numbers import positive
from wizesniff.conformance.dut.plan import WAIT_S
from wizesniff.core.errors import WizesniffError

if TYPE_CHECKING:
    from wizesniff.conformance.result import Result
    from wizesniff.pipeline.settings import DecodingSettings

_NEED_DUT = {
    "dut_option": "--dut-option",
    "source": "--listen",
    "wait": "--wait",
    "linger": "--linger",
    "write": "-w",
}


def add(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("a device on the bench, instead of files")
    add = group.add_argument
    add("--dut", metavar="MODULE:CLASS", help="its WizeTestAPI driver, or simulated")
    add(
        "--dut-option",
        metavar="NAME=VALUE",
        type=_keyword,
        action="append",
        help="for the driver's constructor",
    )
    add("--listen", dest="source", metavar="SOURCE", help="the receiver, as for live")
    add("--baud", metavar="RATE", type=positive(int), help="of a serial receiver")
    add("--gain", metavar="DB", type=positive(float), help="of an RTL-SDR; fix it to compare levels")
    add("--wait", metavar="S", type=positive(float), help=f"after each trigger (default: {WAIT_S})")
    add(
        "--linger",
        metavar="S",
        type=positive(float),
        nargs="?",
        const=math.inf,
        help="then listen on, for S or until Ctrl-C",
    )
    add("-w", "--write", metavar="FILE", type=Path, help="save what was heard, as pcapng")
    options.add_overwrite(group)


def refuse_without_dut(args: argparse.Namespace) -> None:
    for name, flag in _NEED_DUT.items():
        if not args.dut and getattr(args, name) is not None:
            raise WizesniffError(f"{flag} is for a device on the bench; add --dut, or leave it out")


def judge(args: argparse.Namespace, decoding: DecodingSettings) -> Result:
    from wizesniff.cli.reporter import Reporter
    from wizesniff.conformance.dut import judging
    from wizesniff.pipeline.outputs import open_capture
    from wizesniff.pipeline.settings import Source
    from wizesniff.sinks.settings import CaptureSettings

    if args.files:
        raise WizesniffError("--dut captures for itself; leave out the files, or check them without it")
    if args.write == Path("-"):
        raise WizesniffError("the verdicts go to standard output; give -w a file's name")
    receiver = Source.parse(args.source, options.source_settings(args)) if args.source else None
    dut = judging.DutSettings(
        args.dut,
        receiver,
        dict(args.dut_option or ()),
        args.device or (),
        args.channel,
        args.modulation,
        args.wait,
        args.linger,
    )
    inputs = [*options.input_paths(args), args.source, args.dut.rpartition(":")[0]]
    # Drivers print, as the specification's own example does.
    with redirect_stdout(sys.stderr), closing(Reporter()) as reporter, ExitStack() as cleanup:
        capture = open_capture(CaptureSettings(args.write, args.overwrite), inputs, reporter.report)
        result = judging.judge(
            dut, decoding, reporter.report, [cleanup.enter_context(closing(capture))] if capture else []
        )
        reporter.say_summaries()
    return result


def _keyword(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not (equals and name.isidentifier()):
        raise argparse.ArgumentTypeError("write it as NAME=VALUE, such as port=COM3")
    return name, value
