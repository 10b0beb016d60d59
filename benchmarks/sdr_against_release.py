"""CPU time of `wizesniff read` on a quiet band and on one full of failing frames, against an earlier release."""

import random
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from benchmarks import _release
from benchmarks._timing import Targets, cpu_seconds
from tests.sdr import field, scenes
from wizesniff.sdr.modulator import Transmission, render
from wizesniff.sources.iq.sample_formats import RAW

RUNS = 3
QUIET_MINUTES = 4
FRAMES_A_CHANNEL = 100
TOO_WEAK_DB = {"WM2400": 7.5, "WM4800": 8.5, "WM6400": 5}


def stored(transmissions: list[Transmission]) -> bytes:
    return b"".join(map(RAW["cu8"].encode, render(transmissions, scenes.RATE, scenes.NOISE)))


def cases() -> Iterator[tuple[str, bytes, float | None]]:
    """A name, the samples, and how many times as fast as the release they must be read."""
    yield "a quiet band", field.recording(random.Random(1), [], 60) * QUIET_MINUTES, 2
    frames = scenes.busy(FRAMES_A_CHANNEL, ebn0_db=20)
    damaged = [replace(each, data=each.data[:-1] + bytes([each.data[-1] ^ 1])) for each in frames]
    yield "six channels of strong frames with a bad CRC", stored(damaged), 1
    for modulation, ebn0_db in TOO_WEAK_DB.items():
        weak = scenes.busy(FRAMES_A_CHANNEL, [modulation], ebn0_db=ebn0_db)
        yield f"six channels of {modulation} at {ebn0_db} dB", stored(weak), 1
    downloads = scenes.busy(FRAMES_A_CHANNEL // 4, size=255, ebn0_db=6)
    yield "six channels of long frames at 6 dB", stored(downloads), 1
    # No target: the release passes over these, and now each is measured.
    foreign = scenes.busy(FRAMES_A_CHANNEL, ebn0_db=20, clock_ppm=250_000)
    yield "six channels of bursts with no sync", stored(foreign), None


def main() -> int:
    targets = Targets()
    with tempfile.TemporaryDirectory() as folder:
        programs, path = _release.commands(Path(folder)), Path(folder) / "x_169.4375M_250k.cu8"
        for name, samples, target in cases():
            seconds = path.write_bytes(samples) / 2 / scenes.RATE
            runs = [[cpu_seconds("read", path, program=each) for each in programs] for _ in range(RUNS)]
            then, now = map(min, zip(*runs, strict=True))
            print(
                f"{name}: {seconds / now:.0f} times real time, and {seconds / then:.0f} in {_release.RELEASE}"
            )
            what = f"{name}, times as fast as {_release.RELEASE}"
            if target is None:
                print(f"{what}: {then / now:.2f}")
            else:
                targets.at_least(what, then / now, target)
    return targets.missed


if __name__ == "__main__":
    sys.exit(main())
