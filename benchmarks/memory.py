"""Peak memory over a million frames against that over a tenth of them. Devices and radio values keep changing.

And that of `check` over many devices.
"""

import random
import sys
import tempfile
from pathlib import Path

from benchmarks._timing import Targets, measure
from benchmarks.analysis import write_data_log
from dissectors.wize.crc import with_crc
from wizesniff.core.events import Radio, RawFrame
from wizesniff.layers import Data, LLCExchange, PresExchange
from wizesniff.security.hashes import exchange_hashes
from wizesniff.sources.hexlines import format_line

FRAMES = 1_000_000
CHECKED_DEVICES = 20_000
KEY = bytes(range(16))
KEYS = ("--kmac", KEY.hex(), "--kenc", KEY.hex())


def write_log(path: Path, count: int) -> Path:
    """Each frame is from a new device. Every 50th is damaged, and followed by a line that holds no frame."""
    rng, seal = random.Random(1), exchange_hashes(PresExchange).seal
    template = bytes(LLCExchange() / PresExchange(key_index=1, app_id=1) / Data(data=bytes(44)))[:-2]
    with path.open("w") as log:
        for number in range(count):
            body = template[:2] + rng.randbytes(6) + template[8:16] + rng.randbytes(52)
            data, is_damaged = with_crc(seal(body, 1, KEY, KEY)), number % 50 == 0
            radio = Radio(rng.randrange(100, 160, 10), "WM2400", -rng.randrange(14_000) / 100)
            frame = RawFrame(data[:-1] + bytes([data[-1] ^ is_damaged]), 1.77e9 + number, radio)
            log.write(format_line(frame) + "\n" + f"uptime {number} s\n" * is_damaged)
    return path


def peak_megabytes(log: Path, *arguments: object) -> float:
    with log.open("rb") as source:
        return measure(*arguments, *KEYS, stdin=source)[1]


def peaks(folder: Path, count: int) -> dict[str, float]:
    log, capture = write_log(folder / "log.txt", count), folder / "all.pcapng"
    rotation = ("-w", folder / "site.pcapng", "--rotate-size", "1M", "--keep-files", 5)
    return {
        "live, rotating": peak_megabytes(log, "live", "-", *rotation),
        "read of a log": peak_megabytes(log, "read", log, "--format", "json", "-w", capture),
        "read of a capture": peak_megabytes(log, "read", capture, "--format", "csv"),
    }


def check_many_devices(folder: Path, targets: Targets) -> None:
    runs = []
    for devices in (CHECKED_DEVICES // 10, CHECKED_DEVICES):
        log, ring = write_data_log(folder, devices, frames=devices)
        runs.append(measure("check", log, "--keys", ring))
    (tenth_s, _), (seconds, megabytes) = runs
    targets.at_most(f"check, {CHECKED_DEVICES:,} devices of one frame each, MB", megabytes, 150)
    targets.at_most(f"check, {seconds:.1f} s, against a tenth of the devices", seconds / tenth_s, 10)


def main() -> int:
    targets = Targets()
    with tempfile.TemporaryDirectory() as folder:
        check_many_devices(Path(folder), targets)
        tenth, whole = peaks(Path(folder), FRAMES // 10), peaks(Path(folder), FRAMES)
    for name, megabytes in whole.items():
        targets.at_most(
            f"{name}, {megabytes:.0f} MB, against a tenth of the frames", megabytes / tenth[name], 1.05
        )
    return targets.missed


if __name__ == "__main__":
    sys.exit(main())
