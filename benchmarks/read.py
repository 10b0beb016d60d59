"""`read --keys` against a bare loop that does only each frame's cryptography. All in CPU time on one core."""

import random
import sys
import tempfile
import time
from pathlib import Path

from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from cryptography.hazmat.primitives.cmac import CMAC

from benchmarks._timing import Targets, cpu_seconds
from dissectors.wize.crc import with_crc
from wizesniff import KeyRing
from wizesniff.core.events import Radio, RawFrame
from wizesniff.layers import Data, LLCExchange, PresExchange
from wizesniff.security.hashes import exchange_hashes
from wizesniff.sources.hexlines import format_line

DEVICES, BIG_RING, FRAMES, ROUNDS = 1_000, 100_000, 300_000, 3

rng = random.Random(1)
KMAC = rng.randbytes(16)
KENCS = [rng.randbytes(16) for _ in range(BIG_RING)]


def make_frames() -> list[bytes]:
    """70-byte DATA frames, each device in turn, no two alike."""
    pres = PresExchange(key_index=1, network_id=9, app_id=1) / Data(data=bytes(44))
    clear = [bytes(LLCExchange(manufacturer="SET", serial=device) / pres)[:-2] for device in range(DEVICES)]
    seal = exchange_hashes(PresExchange).seal
    frames = []
    for number in range(FRAMES):
        counter, device = divmod(number, DEVICES)
        body = clear[device][:13] + counter.to_bytes(2) + b"\1" + rng.randbytes(52)
        frames.append(with_crc(seal(body, 1, KMAC, KENCS[device])))
    return frames


def write_log(path: Path, frames: list[bytes]) -> Path:
    radios = [Radio(100, "WM2400", -60 - level / 2) for level in range(120)]
    heard = (
        RawFrame(data, 1.77e9 + number * 0.287, rng.choice(radios)) for number, data in enumerate(frames)
    )
    path.write_text("".join(format_line(frame) + "\n" for frame in heard))
    return path


def write_ring(path: Path, devices: int) -> Path:
    rows = (f"kenc1,SET-{device:08},{KENCS[device].hex()}\n" for device in range(devices))
    path.write_text(f"kind,id,key\nkmac,9,{KMAC.hex()}\n" + "".join(rows))
    return path


def bare_loop_seconds(frames: list[bytes]) -> float:
    start = time.process_time()
    for number, frame in enumerate(frames):
        kenc = KENCS[number % DEVICES]
        network = CMAC(algorithms.AES(KMAC))
        network.update(frame[2:10] + bytes(8) + frame[11:-4])
        network.finalize()
        device = CMAC(algorithms.AES(kenc))
        device.update(frame[2:10] + frame[13:15] + bytes(6) + frame[16:-10])
        device.finalize()
        nonce = frame[2:10] + frame[13:15] + frame[1:2] + bytes(5)
        Cipher(algorithms.AES(kenc), modes.CTR(nonce)).decryptor().update(frame[16:-10])
    return time.process_time() - start


def load_seconds(ring: Path) -> float:
    start = time.process_time()
    KeyRing.load(ring)
    return time.process_time() - start


def measure(folder: Path) -> dict[str, float]:
    frames = make_frames()
    log, tenth = (
        write_log(folder / "all.txt", frames),
        write_log(folder / "tenth.txt", frames[: FRAMES // 10]),
    )
    one, capture = write_log(folder / "one.txt", frames[:1]), folder / "all.pcapng"
    ring, big_ring = write_ring(folder / "keys.csv", DEVICES), write_ring(folder / "big.csv", BIG_RING)
    cpu_seconds("read", log, "-w", capture)
    json = ("--format", "json")
    jobs = {
        "bare": lambda: bare_loop_seconds(frames),
        "json": lambda: cpu_seconds("read", log, "--keys", ring, *json),
        "capture": lambda: cpu_seconds("read", capture, "--keys", ring, *json),
        "text": lambda: cpu_seconds("read", log, "--keys", ring),
        "tenth": lambda: cpu_seconds("read", tenth, "--keys", ring, *json),
        "one": lambda: cpu_seconds("read", one, "--keys", ring, *json),
        "big": lambda: cpu_seconds("read", log, "--keys", big_ring, *json),
        "big, one": lambda: cpu_seconds("read", one, "--keys", big_ring, *json),
        "load": lambda: load_seconds(big_ring),
    }
    rounds = [{name: job() for name, job in jobs.items()} for _ in range(ROUNDS)]
    return {name: min(each[name] for each in rounds) for name in jobs}


def main() -> int:
    with tempfile.TemporaryDirectory() as folder:
        seconds = measure(Path(folder))
    for name in ("bare", "json", "capture", "text"):
        print(f"{name}: {FRAMES / seconds[name]:,.0f} frames a second")
    targets = Targets()
    targets.at_least("JSON from hex lines, of the bare loop", seconds["bare"] / seconds["json"], 0.6)
    targets.at_least("JSON from a capture, of the bare loop", seconds["bare"] / seconds["capture"], 0.4)
    targets.at_least("text, of JSON", seconds["json"] / seconds["text"], 0.5)
    targets.at_most("time at ten times the frames", seconds["json"] / seconds["tenth"], 10)
    targets.at_most(f"loading {BIG_RING:,} devices, seconds", seconds["load"], 1.0)
    growth = (seconds["big"] - seconds["big, one"]) / (seconds["json"] - seconds["one"])
    targets.at_most("cost per frame with 100 times the keys", growth, 1.15)
    return targets.missed


if __name__ == "__main__":
    sys.exit(main())
