"""Bursts that gave no frame are counted, summed up and saved."""

import random
import re
import signal
from dataclasses import replace

import pytest

from tests.running import Running
from tests.sdr import field, six
from tests.sdr.scenes import options, sort_out
from tests.sources.iq.listening import played, summed_up
from tests.sources.iq.loopback import server
from tests.sources.serial.samples import DATA
from tests.support import run
from wizesniff import KeyRing
from wizesniff.sdr.frame_checks import Verdict
from wizesniff.sdr.receiver import Receiver, Undecoded
from wizesniff.sources import iq
from wizesniff.sources.iq import snippets
from wizesniff.sources.iq.undecoded_tally import UndecodedTally

DAMAGED = DATA[:-1] + bytes([DATA[-1] ^ 0xFF])
SENT = [(0.2, DAMAGED, 120, "WM2400", 25), (0.6, DATA, 100, "WM4800", 25), (0.9, DAMAGED, 140, "WM4800", 25)]
SAMPLES = field.recording(random.Random(1), SENT, 2)


def test_the_summary_gives_each_channel_and_what_was_measured(tmp_path):
    events = played(tmp_path, SAMPLES)
    heading, first, second = summed_up(events)
    assert [frame.data for frame in sort_out(events)[0]] == [DATA]
    assert heading.startswith("2 undecoded bursts") and "left out 2 frames" in heading
    assert first.startswith(f"  channel 120: 1 burst, length {(32 + 8 * len(DATA)) / 2.4:.0f} ms, level -")
    assert second.startswith("  channel 140: ") and second.endswith("sync found")


def test_the_words():
    tally = UndecodedTally("it", None, shows_bad_frames=False)
    burst = Undecoded(1, 1.25, 0, 1e-3, 1e-4 / 12_500, 2400, 2400, sync_found=True)
    other = replace(burst, end_s=1.05, symbol_rate=None, deviation_hz=3100, sync_found=False)
    events = [*tally.add(burst, 169_432_450, 120), *tally.add(other, 169_430_750, 120)]
    events += tally.add(replace(other, deviation_hz=None), 169_487_500, None)
    assert summed_up(events)[1:] == [
        "  channel 120: 2 bursts, length 50 to 250 ms, level -30 dBFS, SNR 10 dB, carrier -0.5 to +1.2 kHz, "
        "symbol rate 2400/s, deviation 2.4 to 3.1 kHz, sync found in 1",
        "  beside the band: 1 burst, length 50 ms, level -30 dBFS, SNR 10 dB, carrier 169.4875 MHz, no sync found",
    ]


def test_they_are_on_the_channels_that_the_crystal_is_found_to_give(tmp_path):
    sent = [*SENT, (1.2, DATA, 150, "WM4800", 25)]
    lines = summed_up(played(tmp_path, field.recording(random.Random(1), sent, 1.6, ppm=100)))
    assert [line.split(":")[0] for line in lines[1:]] == ["  channel 120", "  channel 140"]


def test_bad_frames_can_be_shown_and_are_counted_once(tmp_path):
    events = played(tmp_path, SAMPLES, show_bad_crc=True, channel=120)
    assert [frame.data for frame in sort_out(events)[0]] == [DAMAGED]
    assert summed_up(events)[0].startswith("1 undecoded burst") and "left out" not in summed_up(events)[0]


def test_frames_that_were_not_asked_for_are_no_undecoded_bursts():
    assert summed_up(iq.read_iq(str(six.PATH), options(modulation="WM4800"))) == []


def test_a_frame_whose_hash_verifies_is_never_hidden_as_weak(tmp_path, monkeypatch, keys):
    feed = Receiver.feed

    def doubting(receiver, samples):
        return (replace(burst, verdict=Verdict.DOUBTFUL) for burst in feed(receiver, samples))

    monkeypatch.setattr(Receiver, "feed", doubting)
    samples = field.recording(random.Random(1), SENT[1:2], 2)
    events = played(tmp_path, samples, keys=keys)
    assert ([(frame.data, frame.problems) for frame in sort_out(events)[0]], summed_up(events)) == (
        [(DATA, ())],
        [],
    )
    wrong = KeyRing()
    wrong.add("kmac", "*", bytes(16))
    events = played(tmp_path, samples, keys=wrong, save_undecoded=tmp_path / "kept")
    assert sort_out(events)[0] == [] and ", 1 saved in" in summed_up(events)[0]
    (frame,), _ = sort_out(played(tmp_path, samples, show_bad_crc=True))
    assert frame.problems[0].code == "weak_bits"


def test_each_is_saved_as_a_file_that_read_accepts(tmp_path):
    played(tmp_path, SAMPLES, save_undecoded=tmp_path / "kept")
    paths = sorted((tmp_path / "kept").iterdir())
    assert [path.name[:10] + path.name[20:] for path in paths] == ["undecoded__169.4375M_250k.cu8"] * 2
    result = run("read", *paths)
    assert (result.returncode, result.stderr.count("1 undecoded burst in")) == (0, 2)
    assert "channel 120: 1 burst" in result.stderr and "channel 140: 1 burst" in result.stderr


@pytest.mark.parametrize(("limit", "value"), [("MOST_UNDECODED_FILES", 3), ("MOST_UNDECODED_BYTES", 500_000)])
def test_the_folder_has_a_bound_that_holds_across_runs_and_loses_no_file(tmp_path, monkeypatch, limit, value):
    monkeypatch.setattr(snippets, limit, value)
    folder = tmp_path / "kept"
    played(tmp_path, SAMPLES, save_undecoded=folder)
    (folder / "site.pcapng").write_bytes(bytes(10**6))
    before = {path: path.read_bytes() for path in folder.iterdir()}
    events = played(tmp_path, SAMPLES, save_undecoded=folder)
    assert len(list(folder.glob("undecoded_*"))) == 3
    assert all(path.read_bytes() == data for path, data in before.items())
    assert "has reached its limit" in sort_out(events)[1]
    assert summed_up(events)[0].startswith("2 undecoded bursts") and ", 1 saved" in summed_up(events)[0]


def test_the_silence_alarm_and_an_interrupted_run_both_give_them():
    samples = field.recording(random.Random(1), SENT[:1], 2)
    with server(samples, linger=True) as (spec, _), Running("live", spec, "--silence-alarm", 1) as sniffer:
        assert "no frame for" in sniffer.hear("channel 120: 1 burst")
        assert sniffer.end(signal.SIGINT) == 0
    assert "\n  channel 120: 1 burst, length" in sniffer.said


def test_a_transmitter_at_the_wrong_rate_is_measured_and_so_is_its_saved_file(tmp_path):
    samples = field.recording(random.Random(1), [(0.3, DATA, 110, "WM2400", 25)], 1, clock_ppm=200_000)
    first = summed_up(played(tmp_path, samples, save_undecoded=tmp_path / "kept"))
    (path,) = (tmp_path / "kept").iterdir()
    for _, line in (first, summed_up(iq.read_iq(str(path), options()))):
        assert line.startswith("  channel 110: 1 burst") and line.endswith("no sync found")
        assert abs(int(re.search(r"symbol rate (\d+)", line)[1]) - 2400) == pytest.approx(480, abs=20)


def test_noise_impulses_and_spurs_leave_no_summary(tmp_path):
    assert (
        summed_up(played(tmp_path, field.recording(random.Random(1), [], 4, impulses=100, spur_db=10))) == []
    )
