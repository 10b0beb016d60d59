"""What the benchmarks share."""

import resource
import subprocess
import sys
import time
from pathlib import Path

WIZESNIFF = str(Path(sys.executable).with_name("wizesniff"))


def wall_seconds(*arguments: object, program: str = WIZESNIFF, runs: int = 7) -> float:
    """The fastest of several runs of the command."""
    times = []
    for _ in range(runs):
        start = time.perf_counter()
        subprocess.run([program, *map(str, arguments)], capture_output=True, check=True)
        times.append(time.perf_counter() - start)
    return min(times)


def cpu_seconds(*arguments: object) -> float:
    """One run of the command, start-up included, with its output going to a pipe."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    command = [WIZESNIFF, *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        while process.stdout and process.stdout.read(1 << 20):
            pass
    if process.returncode:
        raise SystemExit(f"{' '.join(command)} ended with status {process.returncode}")
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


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
