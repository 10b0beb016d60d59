"""How weak a frame the SDR receiver hears, alone and between neighbours, and that it invents none."""

import sys
import tempfile
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks._timing import Targets
from tests.sdr import scenes
from wizesniff.core.phy import CHANNELS, MODULATIONS
from wizesniff.sdr.modulator import Transmission, render

TARGETS_DB = {"WM2400": 15, "WM4800": 15, "WM6400": 18}
SWEEPS_DB = {"WM2400": range(8, 13), "WM4800": range(8, 13), "WM6400": range(5, 10)}
FRAMES_A_CHANNEL = 50
NOISE_S = 600


def heard(transmissions: Iterable[Transmission], seed: int, tail_s: float = 0.1) -> list[tuple[int, bytes]]:
    """Through an 8-bit file, as from a dongle."""
    blocks = render(scenes.in_order(transmissions), scenes.RATE, scenes.NOISE, seed, tail_s)
    with tempfile.TemporaryDirectory() as folder:
        frames, _ = scenes.read(scenes.store(Path(folder) / "x_169.4375M_250k.cu8", blocks))
    return [(frame.radio.channel, frame.data) for frame in frames]


class Trials:
    def __init__(self) -> None:
        self.sent = self.invented = 0

    def share(self, wanted: list[Transmission], others: list[Transmission]) -> float:
        """Of `wanted`, heard on the right channel. Anything else, repeats included, counts as invented."""
        sent = {(round(125 + each.frequency_hz / 1250, -1), each.data) for each in wanted + others}
        frames = heard(wanted + others, seed=self.sent)
        right = sent.intersection(frames)
        self.sent += len(sent)
        self.invented += len(frames) - len(right)
        return len({data for _, data in right} & {each.data for each in wanted}) / len(wanted)

    def alone(self, modulation: str, ebn0_db: float) -> float:
        return self.share(scenes.busy(FRAMES_A_CHANNEL, [modulation], seed=self.sent, ebn0_db=ebn0_db), [])

    def at_tolerance(self, modulation: str, ebn0_db: float, side: int) -> float:
        meter = {"most_off_hz": 2000, "deviation": 1 + 0.3 * side, "clock_ppm": 100 * side}
        frames = scenes.busy(FRAMES_A_CHANNEL, [modulation], seed=self.sent, ebn0_db=ebn0_db, **meter)
        return self.share(frames, [])

    def between_neighbours(self, modulation: str) -> float:
        shares = []
        for weak, strong in ((CHANNELS[::2], CHANNELS[1::2]), (CHANNELS[1::2], CHANNELS[::2])):
            wanted = scenes.busy(FRAMES_A_CHANNEL, [modulation], weak, seed=self.sent, ebn0_db=22)
            louder = [
                replace(each, amplitude=wanted[0].amplitude * 10 ** (10 / 20))
                for each in scenes.busy(2 * FRAMES_A_CHANNEL, channels=strong, seed=self.sent + 1)
                if each.start_s < wanted[-1].end_s
            ]
            shares.append(self.share(wanted, louder))
        return float(np.mean(shares))


def main() -> int:
    trials, targets = Trials(), Targets()
    for modulation in MODULATIONS:
        sweep, target_db = SWEEPS_DB[modulation], TARGETS_DB[modulation]
        shares = np.maximum.accumulate([trials.alone(modulation, ebn0_db) for ebn0_db in sweep])
        needed_db = float(np.interp(0.9, shares, sweep, right=np.inf))
        targets.at_most(f"{modulation}, Eb/N0 in dB for 90%", needed_db, target_db)
        worst = min(trials.at_tolerance(modulation, target_db, side) for side in (-1, 1))
        targets.at_least(f"{modulation}, % of the worst meters' frames at {target_db} dB", 100 * worst, 90)
        share = trials.between_neighbours(modulation)
        targets.at_least(f"{modulation}, % with neighbours 10 dB stronger", 100 * share, 95)
    targets.at_most(f"frames never sent, among {trials.sent}", trials.invented, 0)
    targets.at_most(f"frames in {NOISE_S} s of noise", len(heard([], seed=1, tail_s=NOISE_S)), 0)
    return targets.missed


if __name__ == "__main__":
    sys.exit(main())
