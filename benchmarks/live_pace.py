"""`live` on rtl_tcp with the process held to a fifth of a core: how far it falls behind, and what it gives up.

The process is stopped and continued every few milliseconds by the CPU time that it has used. Linux only.
"""

import json
import os
import random
import signal
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import numpy as np

from benchmarks._timing import WIZESNIFF, Targets
from tests.sdr import field, scenes
from tests.sources.iq.loopback import Paced, server
from wizesniff.core.phy import CHANNELS, MODULATIONS, airtime_s

SHARE = 0.2
LOOP_S, LOOPS = 10, 4
MOST_LAG_S = 5
WEAK_DB = {"WM2400": 8.5, "WM4800": 9, "WM6400": 5.5}


def band(channels: tuple[int, ...], strong_share: float) -> tuple[bytes, dict[str, float]]:
    """Samples of busy channels, and the ends of their strong frames. The others are weak, and take every retry."""
    chance, bursts, ends_s = np.random.default_rng(1), [], {}
    for channel in channels:
        start_s = chance.uniform(0.02, 0.2)
        while start_s < LOOP_S - 0.4:
            frame, modulation = scenes.random_frame(chance), str(chance.choice(MODULATIONS))
            end_s = start_s + airtime_s(len(frame), modulation)
            if chance.random() < strong_share:
                ends_s[frame.hex()] = end_s
            bursts.append(
                (start_s, frame, channel, modulation, 22 if frame.hex() in ends_s else WEAK_DB[modulation])
            )
            start_s = end_s + 0.03
    return field.recording(random.Random(1), bursts, LOOP_S), ends_s


def cpu_s(process: subprocess.Popen) -> float:
    user, system = Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def hold_back(process: subprocess.Popen, samples: Paced) -> float:
    """From the first sample to the last. Returns the share of a core that it got."""
    while samples.started is None:
        time.sleep(0.01)
    before_s = last_s = cpu_s(process)
    last, credit_s = time.time(), 0.0
    while (now := time.time()) < samples.started + LOOP_S * LOOPS:
        used_s = cpu_s(process)
        # Time that it leaves unused is not saved up.
        credit_s = min(credit_s + SHARE * (now - last) - (used_s - last_s), 0.02)
        last, last_s = now, used_s
        process.send_signal(signal.SIGCONT if credit_s > 0 else signal.SIGSTOP)
        time.sleep(0.01)
    process.send_signal(signal.SIGCONT)
    return (last_s - before_s) / (LOOP_S * LOOPS)


def measure(case: str, channels: tuple[int, ...], strong_share: float, targets: Targets) -> None:
    loop, ends_s = band(channels, strong_share)
    samples, shown = Paced(loop * LOOPS + loop[:600_000]), []
    with server(samples, linger=True) as (spec, _), tempfile.TemporaryFile("w+") as said:
        command = [WIZESNIFF, "live", spec, "--format", "json"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=said) as process:
            lines = ((time.time(), json.loads(line)["raw"]) for line in process.stdout)
            reader = threading.Thread(target=lambda: shown.extend(lines))
            reader.start()
            try:
                share = hold_back(process, samples)
                time.sleep(MOST_LAG_S)
            finally:
                process.send_signal(signal.SIGCONT)
                process.terminate()
            reader.join()
        said.seek(0)
        notices = [line for line in said if "short of time" in line or line.startswith("gap")]
    lags_s = [(at - samples.started - ends_s[raw]) % LOOP_S for at, raw in shown if raw in ends_s]
    print(f"{case}, on {share:.2f} of a core:\n", *notices, sep="  ", end="")
    targets.at_most("  longest wait for a frame, s", max(lags_s), MOST_LAG_S)
    targets.at_least("  strong frames received, %", 100 * min(len(lags_s) / len(ends_s) / LOOPS, 1), 98)
    targets.at_most("  gaps", sum(line.startswith("gap") for line in notices), 0)


def main() -> int:
    targets = Targets()
    measure("one channel full of strong frames", CHANNELS[:1], 1, targets)
    measure("six channels full of frames, nine in ten at the limit of reception", CHANNELS, 0.1, targets)
    return targets.missed


if __name__ == "__main__":
    sys.exit(main())
