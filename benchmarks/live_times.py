"""The error of live frames' times, against a stand-in that sends as rtl_tcp does."""

import random
import sys
from datetime import datetime

import numpy as np

from benchmarks._timing import Targets
from tests.sdr import field, scenes
from tests.sources.iq.loopback import BLOCK, Paced, server
from tests.support import records
from wizesniff.core.phy import airtime_s

SECONDS = 16
BLOCK_S = BLOCK / 500_000
CASES = {"a sound link": {}, "a stall of 3 s": {"stall": (4, 7)}, "two blocks lost": {"lost": (8, 9)}}


def main() -> int:
    chance, targets = np.random.default_rng(1), Targets()
    # One frame inside each block, the first one too.
    starts_s = [(block + chance.uniform(0.05, 0.7)) * BLOCK_S for block in range(int(SECONDS / BLOCK_S) - 2)]
    bursts = [(start_s, scenes.random_frame(chance), 120, "WM4800", 22) for start_s in starts_s]
    ends_s = {frame.hex(): start_s + airtime_s(len(frame), "WM4800") for start_s, frame, *_ in bursts}
    recording = field.recording(random.Random(1), bursts, SECONDS)
    for case, trouble in CASES.items():
        samples = Paced(recording, **trouble)
        with server(samples, linger=True) as (spec, _):
            found = records(
                "live", spec, "--count", len(bursts) - len(trouble.get("lost", ())), "--duration", 30
            )
        errors_s = [
            datetime.fromisoformat(record["time"]).timestamp() - samples.started - ends_s[record["raw"]]
            for record in found
        ]
        targets.at_most(f"{case}, worst error of {len(found)} frames, ms", 1000 * max(map(abs, errors_s)), 50)
    return targets.missed


if __name__ == "__main__":
    sys.exit(main())
