"""`stats` and `check` on a simulated fleet: peak memory, and CPU time against a fleet a tenth of the size."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks._timing import WIZESNIFF, Targets

FRAMES, DEVICES = 1_000_000, 10_000
_RSS_UNIT = 1 if sys.platform == "darwin" else 1024


def measure(*arguments: object) -> tuple[float, float]:
    """CPU seconds and peak megabytes of one run."""
    command = [WIZESNIFF, *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{' '.join(command)} ended with status {os.waitstatus_to_exitcode(status)}")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * _RSS_UNIT / 1e6


def measure_fleet(folder: Path, shrink: int) -> dict[str, tuple[float, float]]:
    capture, keys = folder / f"{shrink}.pcapng", folder / f"{shrink}.csv"
    size = ("--devices", DEVICES // shrink, "--count", FRAMES // shrink)
    measure("simulate", "fleet", *size, "-w", capture, "--write-keys", keys)
    return {
        "stats": measure("stats", capture, "--keys", keys),
        "check --html": measure("check", capture, "--keys", keys, "--html", folder / "report.html"),
    }


def main() -> int:
    with tempfile.TemporaryDirectory() as folder:
        tenth, whole = measure_fleet(Path(folder), 10), measure_fleet(Path(folder), 1)
    targets = Targets()
    for name, (seconds, megabytes) in whole.items():
        print(f"{name}: {FRAMES:,} frames from {DEVICES:,} devices in {seconds:.0f} s")
        targets.at_most(f"{name}, peak MB", megabytes, 1000)
        # A fifth above ten allows for caches, which the larger fleet outgrows.
        targets.at_most(f"{name}, time at ten times the frames and devices", seconds / tenth[name][0], 12)
    return targets.missed


if __name__ == "__main__":
    sys.exit(main())
