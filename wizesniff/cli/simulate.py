"""Writes the traffic of simulated devices. With no output named, it prints
hex lines. The same seed always gives the same frames."""

from __future__ import annotations

import argparse
import math
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

from wizesniff.cli import options, sdr_options
from wizesniff.cli.numbers import positive, within
from wizesniff.core.errors import WizesniffError
from wizesniff.core.text import counted
from wizesniff.core.times import parse_time
from wizesniff.simulate.wize.faults import Fault
from wizesniff.simulate.wize.scenarios import DEFAULT_DEVICES, SCENARIOS, simulate
from wizesniff.sources.iq.naming import kind_of

if TYPE_CHECKING:
    from wizesniff.core.events import RawFrame
    from wizesniff.simulate.writing import Outputs

EXAMPLES = """\
wizesniff simulate -w demo.pcapng --write-keys simulated.csv
wizesniff simulate conformance --fault accepts_bad_crc -w faulty.pcapng
wizesniff simulate --fault key_reversed:kmac -w x.pcapng --write-keys x.csv
wizesniff simulate fleet --devices 10000 --count 1000000 -w fleet.pcapng
wizesniff simulate --count 10 -w demo_169.4375M_250k.cu8
wizesniff simulate --pty
"""

_LINE_SUFFIXES = (".txt", ".log", ".hex")
_CAPTURE_SUFFIXES = (".pcapng", "")
_WIZE_ONLY = ("scenario", "devices", "days", "start", "loss", "pty")
_IQ_ONLY = ("sample_rate", "center", "ebn0", "keep_silences")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    scenarios = "; ".join(f"{name}: {purpose}" for name, purpose in SCENARIOS.items())
    parser.add_argument(
        "scenario",
        metavar="SCENARIO",
        nargs="?",
        choices=list(SCENARIOS),
        help=f"{scenarios} (default: demo)",
    )
    traffic = parser.add_argument_group("traffic").add_argument
    traffic("--suite", choices=("wize", "g3"), default="wize", help="g3: its interoperability procedure")
    traffic("--seed", metavar="N", type=int, default=0, help="chooses the keys and all chance (default: 0)")
    traffic(
        "--devices",
        metavar="N",
        type=positive(int),
        help=f"in the fleet (default: {DEFAULT_DEVICES})",
    )
    traffic("--days", metavar="D", type=positive(float), help="how long to run (demo and fleet: 1)")
    traffic("--count", metavar="N", type=positive(int), help="run until N frames are written")
    traffic("--start", metavar="TIME", type=_time, help="ISO 8601 or now (default: 2026-03-02T08:00Z)")
    traffic(
        "--loss",
        metavar="SHARE",
        type=within(0, 0.99),
        help="of frames that the sniffer misses, such as 0.1",
    )
    traffic("--fault", metavar="NAME", action="append", default=[], help="a fault to have; may be repeated")
    traffic(
        "--list-faults",
        action="store_true",
        help="name each fault and the test that it fails, then the slips for explain",
    )
    output = parser.add_argument_group("output")
    place = output.add_mutually_exclusive_group().add_argument
    place("-w", "--write", metavar="FILE", type=Path, help=".pcapng, hex lines (.txt) or IQ (.cu8, .wav...)")
    place("--pty", action="store_true", default=None, help="play hex lines on a new pseudo-terminal")
    options.add_overwrite(output)
    output.add_argument("--pace", action="store_true", help="about two frames a second, as live demo")
    output.add_argument("--write-keys", metavar="FILE", type=Path, help="also write the key ring")
    iq = parser.add_argument_group("IQ output").add_argument
    iq("--sample-rate", metavar="RATE", type=sdr_options.sample_rate, help="default: from the name, or 250k")
    iq("--center", metavar="FREQ", type=sdr_options.center, help="default: from the name, or 169.4375M")
    iq("--ebn0", metavar="DB", type=within(-20, 80), help="Eb/N0 of every frame (default: 25)")
    iq("--keep-silences", action="store_true", default=None, help="at 250k, 1.8 GB an hour or more")


def run(args: argparse.Namespace) -> int:
    if args.list_faults:
        _list_faults(args.suite)
        return 0
    from wizesniff.cli.reporter import Reporter
    from wizesniff.simulate.writing import Outputs

    outputs = Outputs(args.overwrite, Reporter().report)
    write = _writer(args, outputs)
    frames, key_ring_csv = _g3(args) if args.suite == "g3" else _wize(args)
    if args.write_keys:
        if os.path.realpath(args.write_keys) == os.path.realpath(args.write or "-") and not args.pty:
            raise WizesniffError("the keys and the frames would go to the same place; give each its own file")
        outputs.write_keys(args.write_keys, key_ring_csv())
    written = 0

    def counting() -> Iterator[RawFrame]:
        nonlocal written
        for frame in islice(frames, args.count and min(args.count, sys.maxsize)):
            yield frame
            written += 1

    # Ctrl-C is the way to end what is being played; a file that it cuts short is no success.
    with suppress(*[KeyboardInterrupt] if args.pty or args.pace else []):
        write(counting())
    sys.stdout.flush()
    print(counted(written, "simulated frame") + (f" in {args.write}" if args.write else ""), file=sys.stderr)
    return 0


def _wize(args: argparse.Namespace) -> tuple[Iterator[RawFrame], Callable[[], str]]:
    from wizesniff.simulate.wize.slips import Slipping, is_slip

    if args.devices and args.scenario != "fleet":
        raise WizesniffError("only a fleet has a number of devices; use wizesniff simulate fleet")
    slips = list(filter(is_slip, args.fault))
    network = simulate(
        args.scenario or "demo",
        seed=args.seed,
        faults=[name for name in args.fault if name not in slips],
        devices=args.devices or DEFAULT_DEVICES,
        days=args.days or (math.inf if args.count or args.pty else None),
        start=args.start,
        loss=args.loss or 0,
    )
    heard = Slipping(network, slips) if slips else network
    return heard.frames(), heard.key_ring_csv


def _g3(args: argparse.Namespace) -> tuple[Iterator[RawFrame], Callable[[], str]]:
    from wizesniff.simulate import g3

    _refuse(args, _WIZE_ONLY, "is for Wize only; leave it out with --suite g3")
    if args.write is None or args.write.suffix.lower() in _LINE_SUFFIXES:
        print("note: hex lines of G3 suit decode --as g3; read needs -w NAME.pcapng", file=sys.stderr)
    return g3.run(args.seed, args.fault), lambda: g3.key_ring_csv(args.seed)


def _writer(args: argparse.Namespace, outputs: Outputs) -> Callable[[Iterator[RawFrame]], None]:
    """Settles where the frames go before anything is written."""
    from wizesniff.core.existing_files import KEY_RING, kind_of_file, refuse_to_replace
    from wizesniff.sdr import load_numpy

    path = args.write
    if path and kind_of_file(path) == KEY_RING:
        refuse_to_replace(path)
    if path and kind_of(path.name):
        if args.pace or args.suite == "g3":
            raise WizesniffError("IQ is written at full speed and for Wize only; name a .pcapng file instead")
        load_numpy("writing IQ samples")
        from wizesniff.sinks.iq import write_iq

        return lambda frames: write_iq(
            path,
            frames,
            sample_rate=args.sample_rate,
            center_hz=args.center,
            ebn0_db=args.ebn0,
            seed=abs(args.seed),
            keep_silences=bool(args.keep_silences),
            overwrite=outputs.overwrite,
            report=outputs.report,
        )
    _refuse(args, _IQ_ONLY, "is for IQ output; add, say, -w demo_169.4375M_250k.cu8")
    if args.pty:
        return _play
    if path is None or path.suffix.lower() in _LINE_SUFFIXES:
        return lambda frames: outputs.write_lines(path or Path("-"), frames, pace=args.pace)
    if path.suffix.lower() not in _CAPTURE_SUFFIXES:
        raise WizesniffError(f"cannot tell what to write in {path}; end it in .pcapng, .txt or .cu8")
    return lambda frames: outputs.write_capture(path, frames, pace=args.pace)


def _play(frames: Iterator[RawFrame]) -> None:
    from wizesniff.simulate import writing
    from wizesniff.simulate.terminal import PseudoTerminal

    terminal = PseudoTerminal()
    print(terminal.name, flush=True)
    print(f"waiting for a reader, such as: wizesniff live {terminal.name}", file=sys.stderr, flush=True)
    writing.play(terminal, frames)


def _list_faults(suite: str) -> None:
    if suite == "g3":
        from wizesniff.simulate.g3 import FAULTS

        rows = list(FAULTS.items())
    else:
        from wizesniff.simulate.wize.slips import descriptions

        rows = [(str(fault), f"{fault.test or '-':7} {fault.description}") for fault in Fault]
        rows += descriptions().items()
    width = max(len(name) for name, _ in rows)
    print("\n".join(f"{name:{width}} {text}" for name, text in rows))


def _refuse(args: argparse.Namespace, names: tuple[str, ...], reason: str) -> None:
    for name in names:
        if getattr(args, name) is not None:
            raise WizesniffError(
                f"{'a scenario' if name == 'scenario' else '--' + name.replace('_', '-')} {reason}"
            )


def _time(text: str) -> float:
    moment = float(int(time.time())) if text == "now" else parse_time(text)
    if moment is None:
        raise argparse.ArgumentTypeError(f"{text!r} is not a time such as 2026-03-02T08:00Z, or now")
    return moment
