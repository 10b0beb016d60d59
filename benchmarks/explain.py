"""CPU time of `explain` against `read`, with a ring of 100,000 devices, and its growth with the input."""

import sys
import tempfile
from pathlib import Path
from random import Random

from benchmarks._timing import Targets, cpu_seconds
from wizesniff.simulate.wize.wire import Address, Exchange

RING_DEVICES, FIRST_SERIAL = 100_000, 60_000_000
KMAC = bytes(range(16))


def kenc(serial: int) -> bytes:
    return Random(serial).randbytes(16)


def write_ring(path: Path, devices: int) -> Path:
    serials = range(FIRST_SERIAL, FIRST_SERIAL + devices)
    rows = "".join(
        f"kenc1,SIM-{each},{kenc(each).hex()}\nkchg,SIM-{each},{kenc(-each - 10**9).hex()}\n"
        for each in serials
    )
    path.write_text(f"kind,id,key\nkmac,9,{KMAC.hex()}\n{rows}")
    return path


def write_log(path: Path, devices: int, frames_each: int) -> Path:
    """The worst case: no device has a key of the ring, so everything is tried."""
    with path.open("w") as file:
        for serial in range(FIRST_SERIAL, FIRST_SERIAL + devices):
            address, key = Address("SIM", str(serial), 1, 3), kenc(serial + RING_DEVICES)
            for counter in range(frames_each):
                frame = Exchange(address, "DATA", 1, 9, counter, 0xFE, bytes(20), 0)
                print(frame.sealed(KMAC, key).hex(), file=file)
    return path


def main() -> int:
    targets = Targets()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        large, small = write_ring(folder / "large.csv", RING_DEVICES), write_ring(folder / "small.csv", 2000)

        def seconds(devices: int, frames_each: int, ring: Path) -> tuple[float, float]:
            log = write_log(folder / "log.txt", devices, frames_each)
            explain, read = (cpu_seconds(command, log, "--keys", ring) for command in ("explain", "read"))
            print(
                f"{devices:,} x {frames_each:,} frames, {ring.stem} ring: explain {explain:.1f} s, read {read:.1f} s"
            )
            return explain, read

        one, one_read = seconds(1, 10, large)
        targets.at_most("one device in the large ring, explain / read", one / one_read, 4)
        few, many = seconds(200, 10, large)[0], seconds(2000, 10, large)[0]
        targets.at_most("ten times the devices, large ring", many / few, 10)
        short, (long, long_read) = seconds(10, 500, small)[0], seconds(10, 5000, small)
        targets.at_most("ten times the frames", long / short, 10)
        targets.at_most("50,000 bad frames, explain / read", long / long_read, 4)
    return targets.missed


if __name__ == "__main__":
    sys.exit(main())
