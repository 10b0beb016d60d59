"""`stats` against `read`; and how `stats --html` and `firmware` grow. All in CPU time."""

import random
import resource
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks._timing import Targets, cpu_seconds
from benchmarks.analysis import measure
from dissectors.wize.crc import CRC_SIZE, with_crc
from tests.analysis.air import START, WIZE_EPOCH, write_keys, write_log
from tests.analysis.firmware_floods import whole_images
from wizesniff.analysis.firmware.gathering import MAX_BLOCKS
from wizesniff.core.events import Radio, RawFrame
from wizesniff.layers import Data, LLCExchange, PresExchange
from wizesniff.security.hashes import exchange_hashes

FRAMES, DEVICES, ROUNDS = 60_000, 300, 5
FLEET, FLEET_FRAMES = 10_000, 150_000
MEMORY_CAP = 2**31
_TENFOLD = 12
"""A fifth above ten allows for caches, which the larger input outgrows."""


def hourly_data(kmac: bytes, kencs: list[bytes]) -> Iterator[RawFrame]:
    """Of a private layout, which leaves `read` the least to do."""
    rng, seal = random.Random(1), exchange_hashes(PresExchange).seal
    pres = PresExchange(key_index=1, network_id=9, app_id=1) / Data(data=bytes(20))
    clear = [
        bytes(LLCExchange(manufacturer="SET", serial=each) / pres)[:-CRC_SIZE] for each in range(DEVICES)
    ]
    for number in range(FRAMES):
        (counter, device), time = divmod(number, DEVICES), START + number * 3600 / DEVICES
        stamp = (int(time - WIZE_EPOCH) % 65536).to_bytes(2)
        body = clear[device][:13] + counter.to_bytes(2) + b"\1" + rng.randbytes(24) + stamp + bytes(2)
        radio = Radio(100, "WM2400", -rng.randrange(120, 240) / 2)
        yield RawFrame(with_crc(seal(body, 1, kmac, kencs[device])), time + 0.2, radio)


def write_fleet(folder: Path) -> tuple[Path, Path]:
    kmac, *kencs = (random.Random(seed).randbytes(16) for seed in range(1 + DEVICES))
    rows = (f"kenc1,SET-{device:08},{key.hex()}\n" for device, key in enumerate(kencs))
    (folder / "data.csv").write_text(f"kind,id,key\nkmac,9,{kmac.hex()}\n" + "".join(rows))
    return write_log(folder / "data.txt", hourly_data(kmac, kencs)), folder / "data.csv"


def against_read(folder: Path, targets: Targets) -> None:
    log, ring = write_fleet(folder)
    rounds = [
        {name: cpu_seconds(name, log, "--keys", ring) for name in ("read", "stats")} for _ in range(ROUNDS)
    ]
    fastest = {name: min(each[name] for each in rounds) for name in rounds[0]}
    print(
        f"{FRAMES:,} frames of {DEVICES} devices: read {fastest['read']:.2f} s, stats {fastest['stats']:.2f} s"
    )
    targets.at_most("stats, of read", fastest["stats"] / fastest["read"], 1.5)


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
