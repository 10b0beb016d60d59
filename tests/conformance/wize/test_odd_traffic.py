"""Cut, damaged and senseless frames, at the delays of real conversations, end no analysis in a traceback."""

from dataclasses import replace
from random import Random

import pytest

from tests.conformance.wize.runs import bench, having, verdicts
from tests.support import FRAMES_KEYS
from tests.wireshark.harness import mutations, write_capture
from wizesniff.cli.main import main
from wizesniff.core.events import Radio
from wizesniff.core.phy import airtime_s

DELAYS_S = (0, 0.1, 5, 5, 5, 11, 4000, 90_000, -3)


def odd_traffic(seed):
    random, time = Random(seed), 1.77e9
    for frame in mutations(seed, 200):
        time += random.choice(DELAYS_S) + airtime_s(len(frame.data), "WM2400")
        radio = Radio(random.choice((None, 100, 120)), random.choice((None, "WM2400")), -80.0)
        yield replace(frame, time=None if seed % 3 == 0 and random.random() < 0.05 else time, radio=radio)


@pytest.mark.parametrize("seed", range(12))
def test_every_analysis_runs_to_its_end(seed, tmp_path):
    inputs = [str(write_capture(tmp_path / "odd.pcapng", odd_traffic(seed))), "--keys", str(FRAMES_KEYS)]
    assert main(["stats", *inputs]) == 0
    assert main(["check", *inputs, "--html", str(tmp_path / "report.html")]) in (0, 1)
    assert main(["firmware", *inputs, "--partial", "-o", str(tmp_path)]) in (0, 1)
    assert "</html>" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_frame_in_the_window_of_a_cut_one_fails_nothing():
    (ping, _, _, data, *_), keys = bench()
    again = replace(data, time=data.time + 5 + airtime_s(len(data.data), "WM2400"))
    found = verdicts([ping, replace(data, data=data.data[:14]), again], keys())
    assert found
    assert having("fail", found) == set()
