"""Samples that went through a standard output in Windows' text mode."""

import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.sdr import field
from tests.sdr.scenes import read
from tests.sources.serial.samples import DATA
from tests.support import run
from wizesniff.core.phy import CHANNELS
from wizesniff.sources.iq.text_mode import TextModeRepair

BURSTS = [(0.3 + 0.2 * place, DATA, channel, "WM4800", 43.2) for place, channel in enumerate(CHANNELS)]
STRONG = field.recording(random.Random(1), BURSTS, 1.8, noise=4.1)


def as_text(data):
    return data.replace(b"\n", b"\r\n")


def repaired(pieces):
    repair, out, notices = TextModeRepair("it", 2, is_intact=False), [], []

    def run_through():
        for piece in pieces:
            out.append((yield from repair.repair(piece)))

    notices += run_through()
    return b"".join(out) + repair.withheld, len(notices)


@given(st.lists(st.sampled_from(b"\r\n\x80")).map(bytes), st.integers(1, 5))
def test_it_is_undone_however_the_bytes_arrive(data, size):
    text = as_text(data)
    assert repaired(text[place : place + size] for place in range(0, len(text), size)) == (
        data,
        b"\n" in data,
    )


def test_intact_samples_are_left_alone():
    assert repaired([b"\x80\r", b"\r\n\x80\n", b"\r\n"]) == (b"\x80\r\r\n\x80\n\r\n", 0)


def test_a_pair_that_came_by_chance_leaves_i_and_q_in_step():
    assert repaired([b"\r\nIQ", b"I\nIQ"]) == (b"\nIQ\rI\nIQ", 2)


@pytest.mark.parametrize("command", ["live", "read"])
def test_strong_frames_through_a_pipe(command):
    assert STRONG.count(b"\n") > 100
    result = run(
        command, "-", "--sample-rate", "250k", "--format", "json", input=as_text(STRONG), encoding=None
    )
    assert (result.stdout.count(DATA.hex().encode()), result.stderr.count(b"0D before each 0A")) == (6, 1)


@pytest.mark.parametrize(("kind", "dtype", "scale"), [("cu8", "u1", None), ("cf32", "<f4", 1 / 127)])
def test_a_file_that_was_saved_from_such_a_pipe(tmp_path, kind, dtype, scale):
    values = np.frombuffer(STRONG, "u1")
    path = tmp_path / f"x_169.4375M_250k.{kind}"
    path.write_bytes(as_text(((values - 127.5) * scale if scale else values).astype(dtype).tobytes()))
    frames, notices = read(path)
    assert ([frame.radio.channel for frame in frames], "0D" in notices) == (list(CHANNELS), True)
