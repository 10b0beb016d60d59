"""What a display filter adds to `read --keys --format json`, in CPU time, if it hides no frame and so saves nothing.

The filter is timed by itself, loading its parser included: two whole runs differ by more than it costs.
"""

import sys
import tempfile
import time
from itertools import islice
from pathlib import Path

import wizesniff
from benchmarks._timing import Targets, cpu_seconds
from benchmarks.read import DEVICES, ROUNDS, make_frames, write_log, write_ring
from wizesniff.pipeline.display_filter import compile_filter

SIMPLE = (
    'message == "DATA"',
    'checks.kmac == "ok" && radio.rssi_dbm < -50',
    'device matches "^set-"',
    "!problems",
    "plaintext[0] >= 00",
)
BATCH = 200


def main(folder: Path) -> bool:
    log, ring = write_log(folder / "all.txt", make_frames()), write_ring(folder / "keys.csv", DEVICES)
    plain = min(cpu_seconds("read", log, "--keys", ring, "--format", "json") for _ in range(ROUNDS))
    frames = iter(wizesniff.read(log, ring))
    start = time.process_time()
    filters = {expression: compile_filter(expression) for expression in SIMPLE}
    loading = time.process_time() - start
    seconds = dict.fromkeys(SIMPLE, loading)
    while batch := list(islice(frames, BATCH)):
        for expression, passes in filters.items():
            start = time.process_time()
            if not all(map(passes, batch)):
                raise SystemExit(f"{expression} hid a frame")
            seconds[expression] += time.process_time() - start
    print(f"loading the parser: {loading:.2f} s, of a run of {plain:.1f} s")
    targets = Targets()
    for expression in SIMPLE:
        targets.at_most(f"-Y '{expression}', of the time without", 1 + seconds[expression] / plain, 1.15)
    return targets.missed


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(main(Path(scratch)))
