"""CPU time and memory of `wizesniff read` on IQ with all channels busy, start-up and decoding included."""

import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks._timing import WIZESNIFF, Targets
from tests.sdr import scenes
from wizesniff.core.phy import MODULATIONS
from wizesniff.sdr.modulator import render

MOST_MB = 300
# Rate, modulations, frames on each channel, and the least multiple of real time.
CASES = (
    (250_000, MODULATIONS, 350, 8),
    (250_000, ("WM6400",), 530, 8),
    (1_024_000, MODULATIONS, 350, 3),
    (2_400_000, MODULATIONS, 175, 1),
    (250_000, MODULATIONS, 1750, 8),
)
# A process starts with the peak memory of the one that made it, so a small one measures.
MEASURE = """
import resource, subprocess, sys
lines = subprocess.run(sys.argv[1:], capture_output=True, check=True).stdout.count(b"\\n")
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(lines, used.ru_utime + used.ru_stime, used.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10))
"""


def main() -> int:
    targets = Targets()
    for rate, modulations, count, target in CASES:
        sent = scenes.busy(count, modulations, rate=rate, ebn0_db=20)
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / f"x_169.4375M_{rate // 1000}k.cu8"
            seconds = scenes.store(path, render(sent, rate, scenes.NOISE)).stat().st_size / 2 / rate
            command = [sys.executable, "-c", MEASURE, WIZESNIFF, "read", path, "--format", "json"]
            frames, cpu_s, megabytes = map(float, subprocess.check_output(command).split())
        case = f"{seconds:.0f} s of {'+'.join(modulations)} at {rate // 1000} kS/s"
        targets.at_least(f"{case}, % received", 100 * frames / len(sent), 99)
        targets.at_least(f"{case}, times real time", seconds / cpu_s, target)
        targets.at_most(f"{case}, MB", megabytes, MOST_MB)
    return targets.missed


if __name__ == "__main__":
    sys.exit(main())
