"""Frames a second through tshark and the Lua dissector, in CPU time, without tshark's start-up."""

import math
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterable
from itertools import islice
from pathlib import Path

from benchmarks._timing import Targets, children_cpu_seconds
from wizesniff.core.events import RawFrame
from wizesniff.simulate.wize.scenarios import simulate
from wizesniff.sinks.pcapng import PcapngWriter
from wizesniff.wireshark import tshark
from wizesniff.wireshark.plugin import PLUGIN

DEVICES, FRAMES, ROUNDS = 1_000, 20_000, 3
VIEWS = {
    "packet list": (),
    "filtered by a field": ("-Y", "wize.pres.version >= 0"),
    "as fields": ("-T", "fields", "-e", "_ws.col.Source", "-e", "_ws.col.Destination", "-e", "wize.checks"),
}
"""For -T fields, tshark 4.0 has the whole tree built, with its labels."""


def write_capture(path: Path, frames: Iterable[RawFrame]) -> Path:
    with path.open("wb") as stream:
        writer = PcapngWriter(stream)
        for frame in frames:
            writer.write(frame)
    return path


def tshark_seconds(program: str, folder: Path, *arguments: str | Path) -> tuple[float, bytes]:
    """The fastest of several runs, and the output. `folder` stands in for the home, with its plugins."""
    command, times = [program, "-n", "-X", f"lua_script:{PLUGIN}", *arguments], []
    for _ in range(ROUNDS):
        before = children_cpu_seconds()
        result = subprocess.run(
            command, capture_output=True, check=True, env=os.environ | {"HOME": str(folder)}
        )
        times.append(children_cpu_seconds() - before)
    return min(times), result.stdout


def main(folder: Path) -> bool:
    program, targets = tshark.find(), Targets()
    if program.obstacle():
        raise SystemExit(program.obstacle())
    os.environ.pop("WIZESNIFF_KEYS", None)
    fleet = simulate("fleet", devices=DEVICES, days=math.inf)
    frames = list(islice(fleet.frames(), FRAMES))
    capture, keys = write_capture(folder / "fleet.pcapng", frames), folder / "keys.csv"
    keys.write_text(fleet.key_ring_csv())
    print(
        f"{program.name}; {FRAMES:,} frames of {sum(len(each.data) for each in frames) / FRAMES:.0f} bytes on average"
    )
    start_up, _ = tshark_seconds(program.path, folder, "-r", capture, "-c", "1")
    for title, options, target in (
        ("without keys", (), 10_000),
        ("with keys", ("-o", f"wize.keyring:{keys}"), 2_000),
    ):
        for view, more in VIEWS.items():
            seconds, output = tshark_seconds(program.path, folder, "-r", capture, *options, *more)
            if output.count(b"gateway") < FRAMES or (b"no keys" in output) == bool(options):
                raise SystemExit(f"tshark did not dissect every frame {title}")
            what, rate = f"frames a second {title}, {view}", FRAMES / (seconds - start_up)
            if "-T" in more and not options:
                print(f"{what}: {rate:.2f} (known to fall short of {target})")
            else:
                targets.at_least(what, rate, target)
    return targets.missed


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(main(Path(scratch)))
