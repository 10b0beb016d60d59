"""The options of `check --dut`, and the run that they ask for."""

from __future__ import annotations

import argparse
import math
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, redirect_stdout
from functools import partial
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING

from wizesniff.cli import options
from wizesniff.cli.numbers import positive
from wizesniff.core.errors import WizesniffError

if TYPE_CHECKING:
    from wizesniff.conformance.dut.bench import Bench
    from wizesniff.conformance.dut.run import Item
    from wizesniff.conformance.result import Result
    from wizesniff.decoding.decoder import Decoder
    from wizesniff.sinks.sink import Sink

WAIT_S = 15

_NEED_DUT = {
    "dut_option": "--dut-option",
    "source": "--listen",
    "wait": "--wait",
    "linger": "--linger",
    "write": "-w",
}


def add(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("a device on the bench, instead of files").add_argument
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


def refuse_without_dut(args: argparse.Namespace) -> None:
    for name, flag in _NEED_DUT.items():
        if not args.dut and getattr(args, name) is not None:
            raise WizesniffError(f"{flag} is for a device on the bench; add --dut, or leave it out")


def judge(args: argparse.Namespace, decoder: Decoder) -> Result:
    """Drives the device, listens, and gives the verdicts."""
    from wizesniff.cli import unattended_options
    from wizesniff.cli.reporter import Reporter
    from wizesniff.conformance import wize
    from wizesniff.conformance.dut import findings, plan
    from wizesniff.conformance.dut.run import Run
    from wizesniff.core.existing_files import refuse_to_overwrite
    from wizesniff.pipeline.selection import frame_filter

    if args.files:
        raise WizesniffError("--dut captures for itself; leave out the files, or check them without it")
    if args.write == Path("-"):
        raise WizesniffError("the verdicts go to standard output; give -w a file's name")
    if args.write:
        refuse_to_overwrite(args.write, [args.dut.rpartition(":")[0]])
    reporter = Reporter()
    # Drivers print, as the specification's own example does.
    with redirect_stdout(sys.stderr), ExitStack() as cleanup:
        cleanup.callback(reporter.clear_status)
        stores = unattended_options.stores(args, reporter.report, live=False)
        sinks = [cleanup.enter_context(closing(sink)) for sink in stores]
        bench = cleanup.enter_context(closing(_bench(args, decoder)))
        run = Run(bench, decoder, reporter.report, args.wait or WAIT_S, frame_filter(args.device, None))
        items = run.items(plan.tunings(args.channel, args.modulation))
        result = wize.judge(chain(_stored(items, sinks), findings.failures(run.triggers)), keys=decoder.keys)
    # Neighbours are heard too, and MAC-01 needs one, but they are not on trial.
    result.verdicts = [each for each in result.verdicts if each.device == run.device]
    result.steps = [each for each in result.steps if each.device == run.device]
    result.notes += findings.notes(run.triggers)
    return result


def _bench(args: argparse.Namespace, decoder: Decoder) -> Bench:
    from wizesniff.conformance.dut.bench import RadioBench, SimulatedBench
    from wizesniff.conformance.dut.loading import load
    from wizesniff.pipeline.listening import listen
    from wizesniff.simulate.driver import SimulatedDevice

    driver = load(args.dut)
    make_driver = partial(driver, **dict(args.dut_option or ()))
    if not issubclass(driver, SimulatedDevice):
        if args.source is None:
            raise WizesniffError("--dut needs a receiver to hear the device; add, say, --listen rtlsdr")
        return RadioBench(
            make_driver, listen(args.source, options.source_settings(args, decoder.keys)), args.linger or 0
        )
    if args.source or args.wait or args.linger:
        raise WizesniffError("the simulated device has its own lab; leave out --listen, --wait and --linger")
    bench = SimulatedBench(make_driver)
    bench.device.network.key_ring(decoder.keys)
    return bench


def _stored(items: Iterable[Item], sinks: list[Sink]) -> Iterator[Item]:
    from wizesniff.core.events import Gap
    from wizesniff.core.frame import Frame

    for item in items:
        for sink in sinks:
            if isinstance(item, Frame):
                sink.write(item)
            elif isinstance(item, Gap):
                sink.gap(item)
        yield item


def _keyword(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not (equals and name.isidentifier()):
        raise argparse.ArgumentTypeError("write it as NAME=VALUE, such as port=COM3")
    return name, value
