"""The faults of real transmitters, paths and dongles. benchmarks/sdr_impairments.py tries many more frames."""

import numpy as np
import pytest

from dissectors.wize.crc import with_crc
from tests.sdr import impairments
from tests.sdr.impairments import LARGER_AND_MIXED, TABLE
from tests.sdr.scenes import RATE, air, busy, by_end, good, listen, random_frame, receiver, sent
from tests.support import vector
from wizesniff.core.phy import MODULATIONS
from wizesniff.sdr.frame_checks import Verdict

each_modulation = pytest.mark.parametrize("modulation", MODULATIONS)


def spur(count, hz, amplitude=0.03):
    return (amplitude * np.exp(2j * np.pi * hz / RATE * np.arange(count))).astype(np.complex64)


@pytest.mark.parametrize(
    ("impairment", "modulation"),
    [(each, modulation) for each in TABLE + LARGER_AND_MIXED for modulation in each.modulations],
    ids=str,
)
def test_frames_come_through_and_nothing_else(impairment, modulation):
    frames, cu8 = impairments.recording(4, modulation, impairment.ebn0_db, **impairment.keywords)
    heard, undecoded = listen(impairments.samples(cu8))
    received = [burst.data for burst in heard if burst.verdict is Verdict.GOOD]
    assert set(received) <= {data for _, data in frames}
    assert len(received) >= (4 if impairment.percent >= 90 else 3)
    assert len(received) + len(undecoded) <= 4


@each_modulation
def test_a_frame_with_a_wrong_clock_ends_when_it_really_does(modulation):
    frame = sent(vector("download, 0 bad bytes"), modulation, clock_ppm=-5000)
    (burst,), _ = listen(air([frame]))
    assert (burst.data, burst.verdict) == (frame.data, Verdict.GOOD)
    assert burst.end_s == pytest.approx(frame.end_s, abs=1e-4)


def test_a_spur_that_starts_later_is_learned():
    frames = [sent(random_frame(np.random.default_rng(0)), start_s=1.8, ebn0_db=13)]
    samples = air(frames)
    samples[RATE // 3 :] += spur(len(samples) - RATE // 3, -30_000)
    heard, undecoded = listen(samples)
    assert ([burst.data for burst in heard if burst.verdict is Verdict.GOOD], undecoded) == (
        by_end(frames),
        [],
    )


def test_spurs_are_learned_among_frames_on_every_channel():
    frames = busy(2, ebn0_db=14)
    samples = air(frames)
    samples += sum(spur(len(samples), -30_400 + 12_500 * n) for n in range(6))
    assert good(samples) == by_end(frames)


@each_modulation
@pytest.mark.parametrize("filling", [b"\x00", b"\x55", b"\xff"])
def test_the_lines_of_a_frame_are_no_spurs(modulation, filling):
    frame, frames = with_crc(b"\x77" + filling * 117), []
    while len(frames) < 4:
        frames.append(sent(frame, modulation, start_s=frames[-1].end_s + 0.005 if frames else 0.001))
    assert good(air(frames)) == [frame] * 4


@each_modulation
def test_the_shortest_weak_frame_opens_the_gate_across_two_blocks(modulation):
    random = np.random.default_rng(1)
    frames = [sent(random_frame(random, 12), modulation, 120, 0.42 + 0.457 * n, ebn0_db=12) for n in range(6)]
    assert good(air(frames)) == by_end(frames)


def test_a_weak_frame_just_after_the_gain_has_fallen():
    frames = [sent(random_frame(np.random.default_rng(2), 14), "WM4800", start_s=1.32, ebn0_db=14)]
    samples = air(frames)
    samples[int(1.31 * RATE) :] *= 0.05
    assert good(samples) == by_end(frames)


def test_a_hurried_receiver_drops_and_counts_only_the_retries():
    random = np.random.default_rng(3)
    easy, hard = sent(random_frame(random)), sent(random_frame(random), channel=130, clock_ppm=3000)
    hurried = receiver()
    hurried.hurried = True
    heard = [*hurried.feed(air([easy, hard])), *hurried.finish()]
    assert [burst.data for burst in heard if burst.verdict is Verdict.GOOD] == [easy.data]
    assert (hurried.retries_dropped, len(hurried.take_undecoded())) == (1, 1)
    assert good(air([easy, hard])) == by_end([easy, hard])


def test_traffic_without_a_pause_is_never_taken_for_noise():
    random = np.random.default_rng(4)
    frames = [sent(random_frame(random), start_s=0.02 + 0.248 * n, ebn0_db=14) for n in range(16)]
    assert good(air(frames)) == by_end(frames)


def test_small_impulses_are_blanked_at_a_high_sample_rate():
    frames, cu8 = impairments.recording(4, "WM4800", 14, rate=1_024_000, impulses=400, impulse_db=30)
    assert good(impairments.samples(cu8), 1_024_000) == [data for _, data in frames]
