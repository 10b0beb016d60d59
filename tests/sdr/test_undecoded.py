"""Each transmission that gives no frame is counted once and measured. Nothing else is."""

import random

import numpy as np
import pytest
from scipy import signal

from tests.sdr import field, impairments
from tests.sdr.scenes import NOISE, RATE, air, busy, listen, random_frame, receiver, sent
from wizesniff.core.phy import MODULATIONS
from wizesniff.sdr.receiver import LONGEST_REPORT_DELAY_S
from wizesniff.sdr.undecoded import LONGEST_S

CARRIER_HZ = -18_000
FRAME = random_frame(np.random.default_rng(0))


def keyed(levels, symbol_rate, seconds, seed=0):
    symbols = np.random.default_rng(seed).choice(levels, int(seconds * symbol_rate) + 1)
    return symbols[np.arange(int(seconds * RATE)) * symbol_rate // RATE]


def fsk(symbol_rate, deviation_hz, seconds, levels=(-1, 1), seed=0):
    size = RATE / symbol_rate
    bell = signal.windows.gaussian(int(4 * size) | 1, 0.265 * size)
    tones = signal.oaconvolve(keyed(levels, symbol_rate, seconds, seed), bell / bell.sum(), "same")
    return np.exp(2j * np.pi * deviation_hz / RATE * np.cumsum(tones))


def noise(seconds, seed=1):
    values = np.random.default_rng(seed).standard_normal(2 * int(seconds * RATE), np.float32)
    return values.view(np.complex64) * np.float32(NOISE / np.sqrt(2))


def add(samples, burst, start_s=0.1, hz=CARRIER_HZ, snr_db=18):
    """The level is against the noise in 12.5 kHz."""
    amplitude = NOISE * np.sqrt(12_500 / RATE * 10 ** (snr_db / 10))
    carrier = np.exp(2j * np.pi * hz / RATE * np.arange(len(burst)))
    samples[int(start_s * RATE) :][: len(burst)] += amplitude * burst * carrier
    return samples


@pytest.mark.parametrize("snr_db", [15, 30])
@pytest.mark.parametrize(
    ("symbol_rate", "deviation_hz", "levels"),
    [
        (2400, 2400, (-1, 1)),
        (1200, 1200, (-1, 1)),
        (1200, 4500, (-1, 1)),
        (9600, 2400, (-1, 1)),
        (19_200, 9600, (-1, 1)),
        (3200, 3200, (-1, -1 / 3, 1 / 3, 1)),
    ],
)
def test_foreign_fsk_is_measured(symbol_rate, deviation_hz, levels, snr_db):
    heard, (burst,) = listen(add(noise(0.4), fsk(symbol_rate, deviation_hz, 0.2, levels), snr_db=snr_db))
    assert (heard, burst.sync_found) == ([], False)
    assert (burst.start_s, burst.end_s) == pytest.approx((0.1, 0.3), abs=0.006)
    assert burst.frequency_hz == pytest.approx(CARRIER_HZ, abs=300)
    assert 10 * np.log10(burst.power / burst.noise_density / 12_500) == pytest.approx(snr_db, abs=1)
    assert burst.symbol_rate == pytest.approx(symbol_rate, rel=0.005)
    assert burst.deviation_hz == pytest.approx(deviation_hz, rel=0.1)


def test_on_off_keying_has_a_rate_but_no_deviation():
    _, (burst,) = listen(add(noise(0.4), keyed((0, 1.4), 2000, 0.2)))
    assert (burst.symbol_rate, burst.deviation_hz) == (pytest.approx(2000, rel=0.005), None)


def test_a_burst_too_weak_to_measure_is_still_counted():
    _, (burst,) = listen(add(noise(0.4), fsk(4800, 2400, 0.2), snr_db=2))
    assert (burst.symbol_rate, burst.deviation_hz) == (None, None)
    assert burst.frequency_hz == pytest.approx(CARRIER_HZ, abs=500)


@pytest.mark.parametrize("cells", range(2, 8))
def test_a_few_symbols_are_at_most_one_burst(cells):
    assert len(listen(add(noise(0.3), fsk(600, 2400, cells * 0.005), snr_db=35))[1]) <= 1


@pytest.mark.parametrize("modulation", MODULATIONS)
def test_a_bad_crc_is_counted_once_with_what_the_transmitter_did(modulation):
    frame = sent(FRAME[:-1] + b"\0", modulation, off_hz=700, deviation=1.2, clock_ppm=3000)
    _, (burst,) = listen(air([frame]))
    baud, deviation_hz, _ = field.MODULATIONS[modulation]
    assert burst.sync_found
    assert (burst.start_s, burst.end_s) == pytest.approx((frame.start_s, frame.end_s), abs=1e-3)
    assert burst.frequency_hz == pytest.approx(frame.frequency_hz, abs=50)
    assert burst.symbol_rate == pytest.approx(baud * 1.003, rel=3e-4)
    assert burst.deviation_hz == pytest.approx(deviation_hz * 1.2, rel=0.03)


@pytest.mark.parametrize(("length_field", "size"), [(20, 21), (250, 70)])
def test_a_wrong_length_field_is_one_burst_no_longer_than_was_sent(length_field, size):
    frame = sent(bytes([length_field]) + FRAME[1:])
    following = sent(FRAME, start_s=frame.end_s + 0.03)
    _, (burst,) = listen(air([frame, following]))
    assert (burst.sync_found, burst.end_s) == (True, pytest.approx(sent(FRAME[:size]).end_s, abs=0.006))


def test_bursts_on_every_channel_at_once_are_told_apart():
    samples = noise(0.4)
    for n in range(6):
        add(samples, fsk(4800, 2400, 0.2, seed=n), hz=-31_250 + 12_500 * n)
    carriers = sorted(burst.frequency_hz for burst in listen(samples)[1])
    assert carriers == pytest.approx([-31_250 + 12_500 * n for n in range(6)], abs=200)


def test_a_burst_between_busy_channels():
    frames = busy(2, channels=[100, 120])
    heard, (burst,) = listen(add(air(frames), fsk(1200, 2400, 0.1), hz=-18_750, snr_db=14))
    assert (len(heard), burst.frequency_hz) == (4, pytest.approx(-18_750, abs=300))


def test_an_endless_transmission_is_reported_once_and_in_time():
    samples, listener, delays = add(noise(5), fsk(1200, 4500, 4.9), snr_db=30), receiver(), []
    for start in range(0, len(samples), RATE // 10):
        assert list(listener.feed(samples[start : start + RATE // 10])) == []
        delays += [(start / RATE + 0.1 - burst.start_s, burst) for burst in listener.take_undecoded()]
    ((delay_s, burst),) = delays
    assert delay_s < LONGEST_REPORT_DELAY_S
    assert burst.end_s - burst.start_s == pytest.approx(LONGEST_S)


@pytest.mark.parametrize(
    "keywords", [{}, {"impulses": 300}, {"impulses": 300, "impulse_db": 22}, {"spur_db": 30}], ids=str
)
def test_noise_impulses_and_spurs_are_no_bursts(keywords):
    assert listen(impairments.samples(field.recording(random.Random(1), [], 2, **keywords))) == ([], [])


@pytest.mark.parametrize("width_hz", [0, 2000, 8000, 200_000])
def test_a_burst_of_noise_or_bare_carrier_is_no_transmission(width_hz):
    burst = np.ones(RATE // 10)
    if width_hz:
        burst = signal.oaconvolve(noise(0.1, seed=2), signal.firwin(501, width_hz / 2, fs=RATE), "same")
        burst /= burst.std()
    assert listen(add(noise(0.4), burst, snr_db=25)) == ([], [])


@pytest.mark.parametrize("modulation", MODULATIONS)
@pytest.mark.parametrize(
    ("ebn0_db", "keywords"),
    [
        (55, {}),
        (30, {"iq_db": 1, "iq_degrees": 5}),
        (40, {"bt": None, "noise": 1}),
        (20, {"preamble": 200, "carrier_s": 0.01, "tail": 40}),
    ],
    ids=str,
)
def test_the_echoes_skirts_and_ends_of_a_good_frame_are_no_bursts(modulation, ebn0_db, keywords):
    bursts = [(0.05, FRAME, 110, modulation, ebn0_db)]
    heard, undecoded = listen(impairments.samples(field.recording(random.Random(2), bursts, 0.6, **keywords)))
    assert ([burst.data for burst in heard], undecoded) == ([FRAME], [])


def test_noise_that_is_far_from_flat_is_no_burst_and_hides_none():
    frame = sent(FRAME, channel=120, start_s=3.2, ebn0_db=18)
    hump = signal.lfilter([1, 0.3, 0.3], [1, -0.2], noise(3.8)).astype(np.complex64)
    samples = air([frame], noise=0)
    hump[: len(samples)] += samples
    heard, (burst,) = listen(add(hump, fsk(1200, 2400, 0.2), start_s=2.8, hz=6000, snr_db=20))
    assert [each.data for each in heard] == [FRAME]
    assert (burst.start_s, burst.end_s) == pytest.approx((2.8, 3.0), abs=0.011)
