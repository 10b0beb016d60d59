"""From samples to bytes."""

from dataclasses import replace

import numpy as np
import pytest

from dissectors.wize.crc import ends_in_crc, with_crc
from tests.sdr import six
from tests.sdr.scenes import NOISE, RATE, air, bursts, busy, by_end, good, random_frame, sent
from tests.support import vector
from wizesniff.core.phy import BIT_RATES, MODULATIONS
from wizesniff.sdr import frame_checks
from wizesniff.sdr.frame_checks import Verdict
from wizesniff.sdr.waveform import bits_of

FRAME = bytes.fromhex(six.FRAMES[0][2])
each_modulation = pytest.mark.parametrize("modulation", MODULATIONS)


def test_the_independent_recording_is_measured_as_it_was_made():
    heard = bursts([six.SAMPLES])
    assert [(burst.modulation, burst.data.hex()) for burst in heard] == [frame[1:] for frame in six.FRAMES]
    assert [burst.start_s for burst in heard] == pytest.approx([0.1, 0.4, 0.7, 1.0, 1.3, 1.6], abs=3e-5)
    ebn0 = [10 * np.log10(b.power / b.noise_density / BIT_RATES[b.modulation]) for b in heard]
    assert ebn0 == pytest.approx([24] * 6, abs=0.5)


def test_block_boundaries_change_nothing():
    samples = air(busy(3, ebn0_db=9.5))
    whole = bursts([samples])
    assert {burst.verdict for burst in whole} > {Verdict.GOOD}
    random = np.random.default_rng(1)
    for cuts in (3, 2000):
        assert bursts(np.split(samples, np.sort(random.integers(0, len(samples), cuts)))) == whole


@each_modulation
def test_a_lead_in_is_found_once_wherever_it_falls_in_a_block(modulation):
    # Blocks last 150 ms, and each is searched up to 29 ms before its end.
    random = np.random.default_rng(2)
    frames = [
        sent(random_frame(random, 14), modulation, 100 + n % 6 * 10, n // 6 * 0.15 + 0.1165 + n * 0.00013)
        for n in range(72)
    ]
    assert [burst.data for burst in bursts([air(frames)])] == by_end(frames)


@each_modulation
def test_weak_frames_on_all_channels_at_once(modulation):
    frames = busy(4, [modulation], ebn0_db=13)
    assert good(air(frames)) == by_end(frames)


@each_modulation
@pytest.mark.parametrize("deviation", [0.7, 1.3])
def test_meters_at_the_ends_of_their_tolerances(modulation, deviation):
    random = np.random.default_rng(3)
    frames = [
        sent(random_frame(random), modulation, channel, 0.05 + channel / 1000, ebn0_db=16, off_hz=2000 * side)
        for channel, side in ((100, -1), (110, 1), (120, -1), (150, 1))
    ]
    frames = [replace(f, deviation=deviation, clock_ppm=100 * (-1) ** n) for n, f in enumerate(frames)]
    heard = bursts([air(frames)])
    assert [burst.data for burst in heard] == by_end(frames)
    assert [burst.end_s for burst in heard] == pytest.approx([f.end_s for f in frames], abs=1e-4)
    assert [burst.frequency_hz for burst in heard] == pytest.approx([f.frequency_hz for f in frames], abs=25)


@each_modulation
def test_between_two_stronger_neighbours(modulation):
    weak = busy(6, [modulation], [120])
    strong = busy(12, channels=[110, 130], seed=1, ebn0_db=32)
    assert good(air(weak + strong)) == by_end(weak + strong)


@each_modulation
@pytest.mark.parametrize("clock_ppm", [-150, 150])
def test_a_download_frame_outlasts_a_clock_error(modulation, clock_ppm):
    frame = vector("download, 0 bad bytes")
    assert good(air([sent(frame, modulation, ebn0_db=14, clock_ppm=clock_ppm)])) == [frame]


@pytest.mark.parametrize(
    ("name", "verdict"),
    [
        ("download, 16 bad bytes", Verdict.GOOD),
        ("download, damaged L-field", Verdict.GOOD),
        ("download, beyond repair", Verdict.BAD),
        ("not Wize, two CRC blocks", Verdict.GOOD),
    ],
)
def test_long_frames_are_judged_after_repair_but_given_as_heard(name, verdict):
    heard = bursts([air([sent(vector(name), "WM4800")])])
    assert [(burst.data, burst.verdict) for burst in heard] == [(vector(name), verdict)]


def test_a_long_exchange_frame_does_not_swallow_its_answer():
    long = sent(random_frame(np.random.default_rng(4), 140))
    answer = sent(FRAME, start_s=long.end_s + 0.005)
    assert good(air([long, answer])) == [long.data, FRAME]


@each_modulation
def test_format_a(modulation):
    frame = with_crc(b"\x1e" + FRAME[1:10]) + with_crc(FRAME[10:26]) + with_crc(FRAME[26:31])
    damaged = frame[:20] + b"\0" + frame[21:]
    frames = [sent(frame, modulation, format_a=True), sent(damaged, modulation, 120, 0.1, format_a=True)]
    heard = [(burst.data, burst.format_a, burst.verdict) for burst in bursts([air(frames)])]
    assert heard == [(frame, True, Verdict.GOOD), (damaged, True, Verdict.BAD)]


def test_a_frame_inside_another_frames_payload_was_never_sent():
    inner = bytes.fromhex("5555f672") + random_frame(np.random.default_rng(5), 14)
    outer = with_crc(bytes([119]) + bytes(9) + inner + bytes(108 - len(inner)))
    assert [burst.data for burst in bursts([air([sent(outer)])])] == [outer]


@pytest.mark.parametrize("noise", [0, 1e-4])
def test_a_very_strong_frame_has_no_ghosts(noise):
    frames = [replace(sent(FRAME, m, 120, 0.05 + 0.3 * n), amplitude=0.9) for n, m in enumerate(MODULATIONS)]
    assert [burst.data for burst in bursts([air(frames, noise=noise)])] == [FRAME] * 3


def test_noise_silence_and_a_bare_carrier_give_nothing():
    noise = np.random.default_rng(6).standard_normal(10 * RATE, np.float32).view(np.complex64) * NOISE
    carrier = np.exp(2j * np.pi * 6250 / RATE * np.arange(RATE)).astype(np.complex64)
    assert bursts([np.zeros(RATE, np.complex64), noise, carrier]) == []


@pytest.mark.parametrize("rate", [96_000, 225_001, 300_000, 1_024_000, 2_400_000])
def test_sample_rates(rate):
    frames = busy(1, rate=rate, ebn0_db=15)
    heard = bursts([air(frames, rate)], rate)
    assert [burst.data for burst in heard] == by_end(frames)
    assert [burst.end_s for burst in heard] == pytest.approx(sorted(f.end_s for f in frames), abs=1e-4)


@each_modulation
def test_a_carrier_that_drifts_while_the_gain_steps(modulation):
    samples = air([sent(FRAME, modulation)])
    seconds = np.arange(len(samples)) / RATE
    samples *= np.exp(1j * np.pi * 2000 * seconds**2) * np.where(seconds < 0.1, 1, 0.3)
    assert good(samples) == [FRAME]


@pytest.mark.parametrize("bit_rate", [2400, 4800])
def test_unfiltered_fsk_after_a_bare_carrier_and_a_long_preamble(bit_rate):
    bits = bits_of(b"\x55" * 12 + b"\xf6\x72" + FRAME)
    tones = np.concatenate((np.zeros(2000), np.repeat(bits * 4800.0 - 2400, 96_000 // bit_rate)))
    samples = 0.1 * np.exp(2j * np.pi * np.cumsum(tones + 18_750) / 96_000)
    assert [burst.data for burst in bursts([samples.astype(np.complex64)], 96_000)] == [FRAME]


def test_two_weak_bits_that_the_crc_cannot_see_make_a_frame_doubtful():
    def verdict(weak):
        certainty = np.full(8 * len(FRAME), 50.0)
        certainty[weak] = 0.5
        return frame_checks.judge(FRAME, certainty, format_a=False)[1]

    wrong = bits_of(FRAME)
    wrong[[100, 251]] ^= 1
    assert ends_in_crc(np.packbits(wrong).tobytes())
    assert verdict([100, 251]) is Verdict.DOUBTFUL
    assert verdict([100, 250]) is Verdict.GOOD
