"""`check` against `read`; and `stats` and `check` on a simulated fleet, against one a tenth of the size."""

import random
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks._timing import Targets, cpu_seconds, measure
from dissectors.wize.crc import CRC_SIZE, with_crc
from tests.analysis.air import START, WIZE_EPOCH, write_log
from wizesniff.core.events import Radio, RawFrame
from wizesniff.layers import Data, LLCExchange, PresExchange
from wizesniff.security.hashes import exchange_hashes

FRAMES, DEVICES = 1_000_000, 10_000
DATA_FRAMES, DATA_DEVICES, ROUNDS = 60_000, 300, 5


def _hourly_data(kmac: bytes, kencs: list[bytes], frames: int) -> Iterator[RawFrame]:
    """Of a private layout, which leaves `read` the least to do."""
    rng, seal = random.Random(1), exchange_hashes(PresExchange).seal
    pres = PresExchange(key_index=1, network_id=9, app_id=1) / Data(data=bytes(20))
    clear = bytes(LLCExchange(manufacturer="SET") / pres)[:-CRC_SIZE]
    for number in range(frames):
        (counter, device), time = divmod(number, len(kencs)), START + number * 3600 / len(kencs)
        header = clear[:4] + bytes.fromhex(f"{device:08}")[::-1] + clear[8:13] + counter.to_bytes(2) + b"\1"
        body = header + rng.randbytes(24) + (int(time - WIZE_EPOCH) % 65536).to_bytes(2) + bytes(2)
        radio = Radio(100, "WM2400", -rng.randrange(120, 240) / 2)
        yield RawFrame(with_crc(seal(body, 1, kmac, kencs[device])), time + 0.2 + rng.random() / 2, radio)


def write_data_log(folder: Path, devices: int = DATA_DEVICES, frames: int = DATA_FRAMES) -> tuple[Path, Path]:
    """A log of nothing but DATA, and a ring with a key for each device."""
    kmac, *kencs = (random.Random(seed).randbytes(16) for seed in range(1 + devices))
    rows = (f"kenc1,SET-{device:08},{key.hex()}\n" for device, key in enumerate(kencs))
    (folder / "data.csv").write_text(f"kind,id,key\nkmac,9,{kmac.hex()}\n" + "".join(rows))
    return write_log(folder / "data.txt", _hourly_data(kmac, kencs, frames)), folder / "data.csv"


def against_read(folder: Path, targets: Targets) -> None:
    log, ring = write_data_log(folder)
    rounds = [[cpu_seconds(name, log, "--keys", ring) for name in ("read", "check")] for _ in range(ROUNDS)]
    read_s, check_s = map(min, zip(*rounds, strict=True))
    print(f"{DATA_FRAMES:,} frames of {DATA_DEVICES} devices: read {read_s:.2f} s, check {check_s:.2f} s")
    targets.at_most("check, of read", check_s / read_s, 2.5)


def measure_fleet(folder: Path, shrink: int) -> dict[str, tuple[float, float]]:
    capture, keys = folder / f"{shrink}.pcapng", folder / f"{shrink}.csv"
    size = ("--devices", DEVICES // shrink, "--count", FRAMES // shrink)
    measure("simulate", "fleet", *size, "-w", capture, "--write-keys", keys)
    return {
        "stats": measure("stats", capture, "--keys", keys),
        "check --html": measure("check", capture, "--keys", keys, "--html", folder / "report.html"),
    }


def main() -> int:
    targets = Targets()
    with tempfile.TemporaryDirectory() as folder:
        against_read(Path(folder), targets)
        tenth, whole = measure_fleet(Path(folder), 10), measure_fleet(Path(folder), 1)
    for name, (seconds, megabytes) in whole.items():
        print(f"{name}: {FRAMES:,} frames from {DEVICES:,} devices in {seconds:.0f} s")
        targets.at_most(f"{name}, peak MB", megabytes, 1000)
        # A fifth above ten allows for caches, which the larger fleet outgrows.
        targets.at_most(f"{name}, time at ten times the frames and devices", seconds / tenth[name][0], 12)
    return targets.missed


if __name__ == "__main__":
    sys.exit(main())
