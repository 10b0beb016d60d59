"""The share of frames that the SDR receiver puts on the right channel, under each fault of the field."""

import sys
import tempfile
from pathlib import Path

from benchmarks._timing import Targets
from tests.sdr import impairments, scenes

FRAMES = 120


def main() -> int:
    targets, sent_in_all, invented = Targets(), 0, 0
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "x_169.4375M_250k.cu8"
        for case in impairments.TABLE + impairments.LARGER_AND_MIXED:
            for modulation in case.modulations:
                sent, samples = impairments.recording(
                    FRAMES, modulation, case.ebn0_db, seed=sent_in_all, **case.keywords
                )
                path.write_bytes(samples)
                frames, _ = scenes.read(path)
                right = set(sent) & {(frame.radio.channel, frame.data) for frame in frames}
                sent_in_all += FRAMES
                invented += len(frames) - len(right)
                what = f"{case} at {case.ebn0_db} dB, % of {modulation}"
                targets.at_least(what, 100 * len(right) / FRAMES, case.percent)
    targets.at_most(f"frames never sent or on a wrong channel, among {sent_in_all}", invented, 0)
    return targets.missed


if __name__ == "__main__":
    sys.exit(main())
