"""What the benchmarks share."""

import os
import resource
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import IO

WIZESNIFF = str(Path(sys.executable).with_name("wizesniff"))

# An installed program has its bytecode. Without it, each run would be charged for compiling the source.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

# A child's peak memory starts at its parent's, so the parent must be small.
_LAUNCHER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss)
"""


def wall_seconds(*arguments: object, program: str = WIZESNIFF, runs: int = 7) -> float:
    """The fastest of several runs of the command."""
    times = []
    for _ in range(runs):
        start = time.perf_counter()
        subprocess.run([program, *map(str, arguments)], capture_output=True, check=True)
        times.append(time.perf_counter() - start)
    return min(times)


def children_cpu_seconds() -> float:
    """Of all the child processes that have ended so far."""
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def cpu_seconds(*arguments: object, program: Sequence[str] = (WIZESNIFF,)) -> float:
    """One run of the command, start-up included, with its output going to a pipe."""
    before = children_cpu_seconds()
    command = [*program, *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        while process.stdout and process.stdout.read(1 << 20):
            pass
    if process.returncode:
        raise SystemExit(f"{' '.join(command)} ended with status {process.returncode}")
    return children_cpu_seconds() - before


def measure(*arguments: object, stdin: IO[bytes] | None = None) -> tuple[float, float]:
    """CPU seconds and peak megabytes of one run."""
    command = [sys.executable, "-S", "-c", _LAUNCHER, WIZESNIFF, *map(str, arguments)]
    result = subprocess.run(command, stdin=stdin, capture_output=True, text=True, check=False)
    if result.returncode:
        raise SystemExit(f"wizesniff {arguments[0]} failed: {result.stderr}")
    seconds, peak = map(float, result.stdout.split())
    return seconds, peak * (1 if sys.platform == "darwin" else 1024) / 1e6


class Targets:
    """Prints each figure beside its target, and remembers a miss."""

    def __init__(self) -> None:
        self.missed = False

    def at_most(self, what: str, figure: float, target: float) -> None:
        self._judge(f"{what}: {figure:.2f} (target: at most {target})", figure <= target)

    def at_least(self, what: str, figure: float, target: float) -> None:
        self._judge(f"{what}: {figure:.2f} (target: at least {target})", figure >= target)

    def _judge(self, line: str, met: bool) -> None:
        print(line if met else f"{line} MISSED")
        self.missed |= not met
