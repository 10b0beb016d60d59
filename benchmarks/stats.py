"""`stats` against `read`; and how `stats --html` and `firmware` grow. All in CPU time."""

import resource
import sys
import tempfile
from pathlib import Path

from benchmarks._timing import Targets, cpu_seconds, measure
from benchmarks.analysis import DATA_DEVICES, DATA_FRAMES, ROUNDS, write_data_log
from tests.analysis.air import write_keys
from tests.analysis.firmware_floods import whole_images
from wizesniff.analysis.firmware.gathering import MAX_BLOCKS

FLEET, FLEET_FRAMES = 10_000, 150_000
MEMORY_CAP = 2**31
_TENFOLD = 12
"""A fifth above ten allows for caches, which the larger input outgrows."""


def against_read(folder: Path, targets: Targets) -> None:
    log, ring = write_data_log(folder)
    runs = [cpu_seconds(name, log, "--keys", ring) for name in ("read", "stats") * ROUNDS]
    ratio = min(runs[1::2]) / min(runs[::2])
    targets.at_most(f"stats, of read, on {DATA_FRAMES:,} DATA frames of {DATA_DEVICES} devices", ratio, 1.5)


def survey(folder: Path, shrink: int) -> tuple[float, float]:
    capture, ring = folder / "fleet.pcapng", folder / "fleet.csv"
    for path in (capture, ring):
        path.unlink(missing_ok=True)
    size = ("--devices", FLEET // shrink, "--count", FLEET_FRAMES // shrink)
    measure("simulate", "fleet", *size, "--loss", 0.1, "-w", capture, "--write-keys", ring)
    return measure("stats", capture, "--keys", ring, "--html", folder / "survey.html")


def firmware(folder: Path, shrink: int) -> tuple[float, float]:
    with (folder / "blocks.txt").open("w") as log:
        log.writelines(whole_images(10, MAX_BLOCKS // 10 // shrink))
    return measure(
        "firmware", log.name, "--keys", write_keys(folder / "keys.csv"), "-o", folder / str(shrink)
    )


def main() -> int:
    targets = Targets()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        against_read(folder, targets)
        # The commands inherit the cap.
        resource.setrlimit(resource.RLIMIT_AS, (MEMORY_CAP, MEMORY_CAP))
        for job, what in (
            (survey, f"stats --html, {FLEET:,} devices"),
            (firmware, f"firmware, {MAX_BLOCKS:,} blocks"),
        ):
            tenth, whole = job(folder, 10), job(folder, 1)
            print(f"{what}: {whole[0]:.0f} s, {whole[1]:.0f} MB")
            targets.at_most(f"{what}: time, of a tenth's", whole[0] / tenth[0], _TENFOLD)
            targets.at_most(f"{what}: memory, of a tenth's", whole[1] / tenth[1], 10)
        targets.at_most("the survey, MB", (folder / "survey.html").stat().st_size / 1e6, 5)
    return targets.missed


if __name__ == "__main__":
    sys.exit(main())
