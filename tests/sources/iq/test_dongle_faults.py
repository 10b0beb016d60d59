"""What cheap receivers do to a signal, and what the user is told about it."""

from dataclasses import replace

import numpy as np
import pytest

from tests.sdr import six
from tests.sdr.scenes import RATE, air, read, sent, store

FRAME = bytes.fromhex(six.FRAMES[0][2])


@pytest.fixture
def hear(tmp_path):
    def hear(samples, name="x_169.4375M_250k.cs16", **flags):
        return read(store(tmp_path / name, [samples.astype(np.complex64)]), **flags)

    return hear


def shifted(samples, hz):
    return samples * np.exp(2j * np.pi * hz / RATE * np.arange(len(samples)))


def test_what_is_reported_with_a_frame(hear):
    transmission = replace(sent(FRAME, "WM4800", 140, off_hz=-1234), amplitude=0.1)
    (frame,), notices = hear(air([transmission], noise=0.01))
    assert frame.radio[:3] == (140, "WM4800", None)
    assert frame.radio.freq_offset_hz == pytest.approx(-1234, abs=10)
    assert frame.radio.level_dbfs == pytest.approx(-20, abs=0.3)
    # 12.5 kHz is a twentieth of the samples' width.
    assert frame.radio.snr_db == pytest.approx(20 + 13, abs=0.6)
    assert frame.radio.offset_s == pytest.approx(0.05 + (32 + 560) / 4800, abs=2e-4)
    assert (frame.time, frame.problems, notices) == (None, (), "")


@pytest.mark.parametrize("channel", [100, 110, 120])
def test_a_dc_spike_on_the_channel(hear, channel):
    center_hz = 169_406_250 + (channel - 100) * 1250
    frames, _ = hear(shifted(six.SAMPLES, 169_437_500 - center_hz) + (0.3 - 0.2j), center=center_hz)
    assert six.listed(frames) == six.FRAMES


@pytest.mark.parametrize("above_hz", [0, 10_000, 70_000])
def test_swapped_i_and_q(hear, above_hz):
    samples = shifted(six.SAMPLES, -above_hz)
    frames, notices = hear(samples.imag + 1j * samples.real, center=169_437_500 + above_hz)
    assert six.listed(frames) == six.FRAMES
    assert notices.count("swapped") == 1


def test_the_image_of_unbalanced_i_and_q_is_not_a_second_frame(hear):
    samples = air([sent(FRAME, ebn0_db=45)]) / 4
    frames, notices = hear(samples + 0.1 * samples.conj(), show_bad_crc=True)
    assert ([frame.radio.channel for frame in frames], notices) == ([100], "")


def test_clipping(hear):
    frames, notices = hear(six.SAMPLES * 20, "x_169.4375M_250k.cu8")
    assert six.listed(frames) == six.FRAMES
    assert notices.count("clipped") == 1


def test_channel_and_modulation_restrict_what_is_received():
    assert six.listed(read(six.PATH, channel=130)[0]) == six.FRAMES[3:4]
    assert six.listed(read(six.PATH, modulation="WM4800")[0]) == six.FRAMES[1::3]
