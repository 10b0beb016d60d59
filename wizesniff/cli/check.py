"""Gives each device a verdict on each test of the Wize conformance specification,
or of the G3-PLC test procedure. The status is 1 if any test fails."""

from __future__ import annotations

import argparse
import sys
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

from wizesniff.cli import dut_options, options
from wizesniff.core.errors import WizesniffError

if TYPE_CHECKING:
    from wizesniff.conformance.judging import Judged
    from wizesniff.conformance.result import Result

EXAMPLES = """\
wizesniff check bench.pcapng --keys keys.csv
wizesniff check bench.pcapng --keys keys.csv --html report.html
wizesniff check site.pcapng --keys keys.csv --format junit > results.xml
wizesniff check --dut simulated
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("verdicts")
    group.add_argument("--suite", choices=("wize", "g3"), help="default: that of the first frame")
    group.add_argument(
        "--format", choices=("text", "json", "csv", "junit"), default="text", help="default: text"
    )
    group.add_argument("--steps", action="store_true", help="json or csv of the certification steps instead")
    group.add_argument("-V", "--verbose", action="store_true", help="list every test, however many devices")
    group.add_argument("--html", metavar="REPORT", type=Path, help="also write a report with the evidence")
    options.add_device_filter(group)
    options.add_files(parser)
    next(action for action in parser._actions if action.dest == "files").nargs = "*"
    dut_options.add(parser)
    parser.usage = "%(prog)s FILE [FILE ...] [options]\n       %(prog)s --dut MODULE:CLASS [options]"


def run(args: argparse.Namespace) -> int:
    from wizesniff.cli.reporter import Reporter

    _refuse_misuse(args)
    with ExitStack() as cleanup:
        result, write_html = (_judge_bench if args.dut else _judge_files)(args, cleanup)
        if args.device and not result.verdicts:
            raise WizesniffError(
                "no device that could be judged matches --device; run without it to list them"
            )
        # Should the report fail, the verdicts of a long run are out already.
        _print(result, args)
        sys.stdout.flush()
        for note in result.notes:
            Reporter().say(f"note: {note}")
        if not result.verdicts:
            Reporter().say("warning: no device could be judged; `wizesniff read` shows what the frames are")
        if args.html:
            write_html(args.html)
    return int(any(each.verdict == "fail" for each in result.verdicts))


def _refuse_misuse(args: argparse.Namespace) -> None:
    from wizesniff.core.existing_files import refuse_to_overwrite, refuse_to_replace

    dut_options.refuse_without_dut(args)
    if not args.files and not args.dut:
        raise WizesniffError("nothing to check; name a capture, or a device's driver with --dut")
    if args.dut and args.suite == "g3":
        raise WizesniffError("--dut drives Wize devices only; leave out --suite g3")
    if args.steps and args.format not in ("json", "csv"):
        raise WizesniffError("--steps is for --format json or csv; the other formats always have the steps")
    if args.html:
        refuse_to_overwrite(args.html, options.input_paths(args))
        refuse_to_replace(args.html)
        if args.write and args.html.resolve() == args.write.resolve():
            raise WizesniffError(f"{args.html} cannot be both the report and the capture; use another name")
        if not args.html.absolute().parent.is_dir():
            raise WizesniffError(f"cannot write {args.html}: its folder does not exist; make that first")


def _judge_files(args: argparse.Namespace, cleanup: ExitStack) -> Judged:
    from wizesniff.cli.analysis_input import read_timeline
    from wizesniff.conformance.judging import judge
    from wizesniff.pipeline.selection import device_filter

    wanted = device_filter(args.device)
    timeline = cleanup.enter_context(read_timeline(args))
    timeline.will_be_revisited = bool(args.html)
    return judge(timeline, args.suite, wanted)


def _judge_bench(args: argparse.Namespace, cleanup: ExitStack) -> Judged:
    from collections import deque
    from tempfile import TemporaryDirectory

    from wizesniff.conformance.judging import Judged, write_wize_report
    from wizesniff.pipeline.time_order import Timeline
    from wizesniff.sources.files import read_file

    if args.html and not args.write:
        # The report takes its evidence from a capture.
        args.write = Path(cleanup.enter_context(TemporaryDirectory())) / "bench.pcapng"
    decoding = options.decoding_settings(args)
    result = dut_options.judge(args, decoding)

    def write_html(path: Path) -> None:
        with Timeline(decoding.decoder()) as timeline:
            if result.verdicts:
                timeline.add(f"--dut {args.dut}", read_file(str(args.write), options.source_settings(args)))
            deque(timeline, maxlen=0)
            write_wize_report(result, path, timeline)

    return Judged(result, write_html)


def _print(result: Result, args: argparse.Namespace) -> None:
    from wizesniff.cli.session import console
    from wizesniff.conformance import formats

    rows = result.steps if args.steps else result.verdicts
    if args.format == "json":
        formats.write_json(rows, sys.stdout.buffer)
    elif args.format == "csv":
        formats.write_csv(rows, sys.stdout)
    elif args.format == "junit":
        formats.write_junit(result, sys.stdout.buffer)
    else:
        formats.write_text(result, console(), everything=args.verbose)
