"""The modulator, against rtl_433 and the independent recording, and the files that it writes."""

import json
import subprocess

import numpy as np
import pytest
import sigmf

from tests.sdr import six
from tests.sdr.scenes import RATE, bursts, read
from tests.support import program
from wizesniff.core.errors import WizesniffError
from wizesniff.core.events import Radio, RawFrame
from wizesniff.core.phy import BIT_RATES
from wizesniff.sdr.modulator import Transmission
from wizesniff.sinks.iq import write_iq

NOON = 1772452800.0


def frames_at(*times):
    return [
        RawFrame(bytes.fromhex(data), time, Radio(channel, modulation, freq_offset_hz=500))
        for (channel, modulation, data), time in zip(six.FRAMES, times, strict=False)
    ]


@pytest.mark.parametrize("modulation", ["WM2400", "WM4800"])
def test_rtl_433_reads_the_same_bytes(tmp_path, modulation):
    path = tmp_path / "x_169.40625M_96k.cu8"
    sent = [RawFrame(bytes.fromhex(data), radio=Radio(100, modulation)) for _, _, data in six.FRAMES]
    write_iq(path, sent, ebn0_db=40)
    width = 1e6 / BIT_RATES[modulation]
    flex = f"n=w,m=FSK_PCM,s={width:.2f},l={width:.2f},r=20000,preamble={{16}}f672"
    command = [
        program("rtl_433"),
        "-c",
        "0",
        "-R",
        "0",
        "-Y",
        "minmax,magest",
        "-X",
        flex,
        "-F",
        "json",
        "-r",
        path,
    ]
    lines = subprocess.run(command, capture_output=True, check=True, text=True).stdout.splitlines()
    assert [json.loads(line)["rows"][0]["data"][:140] for line in lines] == [each.data.hex() for each in sent]


def test_our_waveforms_are_those_of_the_independent_recording():
    for burst in bursts([six.SAMPLES]):
        place = np.arange(round(burst.start_s * RATE), round(burst.end_s * RATE))
        ours = Transmission(burst.data, burst.modulation, burst.start_s, burst.frequency_hz, 1)
        pieces = np.array_split(six.SAMPLES[place] * ours.samples(place / RATE).conj(), 10)
        assert min(abs(piece.mean()) for piece in pieces) ** 2 > 0.9 * burst.power


@pytest.mark.parametrize("name", ["x_169.5M_1024k.cs8", "x_169.4375M_250k.cf32.gz", "x.wav", "x.sigmf-meta"])
def test_written_files_read_back(tmp_path, name):
    # The first two overlap on air, and days pass between others.
    write_iq(tmp_path / name, frames_at(NOON, NOON + 0.01, NOON + 9e4, NOON + 2e5, None, NOON + 5e5))
    frames, notices = read(tmp_path / name)
    assert six.listed(frames) == six.FRAMES
    assert [frame.radio.freq_offset_hz for frame in frames] == pytest.approx([500] * 6, abs=25)
    assert frames[1].radio.offset_s - frames[0].radio.offset_s == pytest.approx(0.01, abs=3e-4)
    assert frames[-1].radio.offset_s < 2
    assert "clipped" not in notices


def test_sigmf_keeps_the_true_times_and_satisfies_its_library(tmp_path):
    times = [NOON, NOON + 0.2, NOON + 86400]
    write_iq(tmp_path / "x.sigmf-data", frames_at(*times))
    sigmf.fromfile(tmp_path / "x.sigmf-meta").validate()
    assert [frame.time for frame in read(tmp_path / "x.sigmf-meta")[0]] == pytest.approx(times, abs=1e-3)


def test_silences_can_be_kept(tmp_path):
    write_iq(tmp_path / "x_250k.cu8", frames_at(NOON, NOON + 3), keep_silences=True)
    first, second = read(tmp_path / "x_250k.cu8")[0]
    assert second.radio.offset_s - first.radio.offset_s == pytest.approx(3, abs=1e-3)


def test_ebn0_and_seed(tmp_path):
    def written(seed):
        write_iq(tmp_path / "x_250k.cu8", frames_at(NOON), ebn0_db=18, seed=seed)
        return (tmp_path / "x_250k.cu8").read_bytes()

    assert written(1) == written(1) != written(2)
    snr_db = 18 + 10 * np.log10(2400 / 12_500)
    assert read(tmp_path / "x_250k.cu8")[0][0].radio.snr_db == pytest.approx(snr_db, abs=0.8)


@pytest.mark.parametrize(
    ("name", "more", "message"),
    [
        ("x.mp3", {}, "end it in .cu8"),
        ("x_250k.cu8", {"sample_rate": 1e6}, "says 250000, not 1000000"),
        ("x_48k.cu8", {}, "channel 100 does not fit"),
        ("nowhere/x.cu8", {}, "cannot write"),
    ],
)
def test_refusals(tmp_path, name, more, message):
    with pytest.raises(WizesniffError, match=message):
        write_iq(tmp_path / name, frames_at(NOON), **more)


@pytest.mark.parametrize("names", [["x_169.4375M_250k.cu8"], ["x.sigmf-meta", "x.sigmf-data"]])
def test_an_earlier_recording_is_set_aside(tmp_path, names):
    for name in names:
        (tmp_path / name).write_bytes(b"earlier")
    said = []
    write_iq(tmp_path / names[0], frames_at(NOON), report=said.append)
    write_iq(tmp_path / names[0], frames_at(NOON), report=said.append, overwrite=True)
    assert {path.name: path.read_bytes() for path in tmp_path.glob("*~")} == {
        f"{name}.~1~": b"earlier" for name in names
    }
    assert (len(said), len(read(tmp_path / names[0])[0])) == (len(names), 1)
