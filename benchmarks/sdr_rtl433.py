"""Sensitivity beside rtl_433 on the same files. With a file name as argument, also draws the curves.

rtl_433 gets every help: one channel, in the centre, a loud signal, and at each point the best of its
settings. It has no channel filter, so it is also tried on files only 24 kHz wide. It has no 4GFSK.
"""

import math
import shutil
import subprocess
import sys
import tempfile
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np

from benchmarks._timing import Targets
from tests.sdr import scenes
from wizesniff.core.phy import BIT_RATES, MODULATIONS
from wizesniff.sdr.modulator import amplitude_for, render

FRAMES = 60
WIDE, NARROW = 250_000, 24_000
SWEEPS_DB = {WIDE: [*range(4, 14), 16, 20, 24, *range(27, 39)], NARROW: [*range(12, 32, 2), 34, 38]}
LOW_PASSES = {WIDE: (0.01, 0.015, 0.02, 0.03, 0.04), NARROW: (0.1, 0.15, 0.2, 0.3, 0.45)}
HOPELESS_DB = 24
"""Below this, rtl_433 gets nothing from a wide file."""
LEVELS = ("minsnr=3", "level=-10", "level=-14")

Curves = dict[tuple[str, str], dict[int, float]]


def rtl_433(path: Path, modulation: str, rate: int, sent: list[bytes]) -> float:
    width = 1e6 / BIT_RATES[modulation]
    flex = f"n=w,m=FSK_PCM,s={width:.2f},l={width:.2f},r=20000,preamble={{16}}f672"
    best = 0
    for level, low_pass in product(LEVELS, LOW_PASSES[rate]):
        detector = f"minmax,magest,{level},filter={low_pass}"
        command = ["rtl_433", "-c", "0", "-R", "0", "-Y", detector, "-X", flex, "-F", "json", "-r", path]
        output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
        best = max(best, sum(frame.hex() in output for frame in sent))
        if best == len(sent):
            break
    return best / len(sent)


def measure(folder: Path) -> Curves:
    curves: Curves = {}
    for modulation, rate in product(MODULATIONS, SWEEPS_DB):
        for ebn0_db in SWEEPS_DB[rate] if rate == WIDE or modulation != "WM6400" else ():
            unit = amplitude_for(ebn0_db, modulation, 1, rate)
            noise = min(0.25, 0.5 / unit)
            # On the channel, and with pauses in which rtl_433 can measure the noise.
            sent = [
                replace(
                    each,
                    start_s=0.3 + 0.36 * n,
                    frequency_hz=each.frequency_hz - 6250,
                    amplitude=unit * noise,
                )
                for n, each in enumerate(scenes.busy(FRAMES, [modulation], [130], seed=ebn0_db))
            ]
            path = folder / f"x_169.44375M_{rate // 1000}k.cu8"
            scenes.store(path, render(sent, rate, noise, ebn0_db))
            frames = [each.data for each in sent]
            if rate == WIDE:
                ours = {frame.data for frame in scenes.read(path)[0]}.intersection(frames)
                curves.setdefault((modulation, "wizesniff"), {})[ebn0_db] = len(ours) / FRAMES
            if modulation != "WM6400" and (rate == NARROW or ebn0_db >= HOPELESS_DB):
                name = "rtl_433" if rate == WIDE else "rtl_433, 24 kS/s"
                curves.setdefault((modulation, name), {})[ebn0_db] = rtl_433(path, modulation, rate, frames)
    return curves


def needed_db(curve: dict[int, float]) -> float:
    return float(np.interp(0.9, np.maximum.accumulate(list(curve.values())), list(curve), right=math.inf))


def draw(curves: Curves, path: str) -> None:
    from matplotlib.figure import Figure

    styles = {
        "wizesniff": ("#0b6aa2", "o-"),
        "rtl_433": ("#c8551b", "s-"),
        "rtl_433, 24 kS/s": ("#c8551b", ":"),
    }
    figure = Figure(figsize=(8, 6), layout="constrained")
    panels = dict(zip(MODULATIONS, figure.subplots(3, sharex=True), strict=True))
    for (modulation, name), curve in curves.items():
        color, line = styles[name]
        shares = [100 * share for share in curve.values()]
        panels[modulation].plot(list(curve), shares, line, color=color, markersize=3.5, label=name)
    for modulation, panel in panels.items():
        panel.set_title(modulation, loc="left", fontsize=10, fontweight="bold")
        panel.set(yticks=(0, 50, 90), ylim=(-4, 104))
        panel.grid(color="0.9")
        panel.spines[["top", "right"]].set_visible(False)
    panels["WM6400"].legend(*panels["WM2400"].get_legend_handles_labels(), loc="center right", frameon=False)
    panels["WM6400"].set_xlabel("Eb/N0 (dB); synthetic 70-byte frames in white noise, 250 kS/s")
    figure.supylabel("Frames received (%)", fontsize=10)
    figure.savefig(path, dpi=110)


def main() -> int:
    if not shutil.which("rtl_433"):
        print("rtl_433 is not installed; on Debian, apt install rtl-433")
        return 1
    with tempfile.TemporaryDirectory() as folder:
        curves = measure(Path(folder))
    if sys.argv[1:]:
        draw(curves, sys.argv[1])
    targets = Targets()
    for (modulation, name), curve in curves.items():
        if name != "wizesniff":
            ours_db = round(needed_db(curves[modulation, "wizesniff"]), 1)
            targets.at_least(f"{modulation}, Eb/N0 in dB for 90% with {name}", needed_db(curve), ours_db)
    return targets.missed


if __name__ == "__main__":
    sys.exit(main())
