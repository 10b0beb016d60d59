"""What a display filter adds to `read --keys --format json`, in CPU time. Each passes every frame, the worst case."""

import sys
import tempfile
from pathlib import Path

from benchmarks._timing import Targets, cpu_seconds
from benchmarks.read import DEVICES, ROUNDS, make_frames, write_log, write_ring

SIMPLE = (
    'message == "DATA"',
    'checks.kmac == "ok" && radio.rssi_dbm < -50',
    'device matches "^set-"',
    "!problems",
    "plaintext[0] >= 00",
)


def main(folder: Path) -> bool:
    log, ring = write_log(folder / "all.txt", make_frames()), write_ring(folder / "keys.csv", DEVICES)
    options = [(), *(("-Y", each) for each in SIMPLE)]
    rounds = [
        [cpu_seconds("read", log, "--keys", ring, "--format", "json", *each) for each in options]
        for _ in range(ROUNDS)
    ]
    plain, *filtered = map(min, zip(*rounds, strict=True))
    targets = Targets()
    for expression, seconds in zip(SIMPLE, filtered, strict=True):
        targets.at_most(f"with -Y '{expression}', of the time without", seconds / plain, 1.15)
    return targets.missed


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(main(Path(scratch)))
