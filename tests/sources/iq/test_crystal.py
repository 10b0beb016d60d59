"""The right channel, or a warning, when the dongle's crystal is off."""

import random
import re

import pytest

from dissectors.wize.crc import with_crc
from tests.sdr import field
from tests.sdr.scenes import sort_out
from tests.sources.iq.listening import played, summed_up, until_frames
from tests.sources.iq.loopback import server
from tests.sources.serial.samples import DATA, PING
from tests.support import CASES, vector
from wizesniff.core.phy import CHANNELS, channel_hz
from wizesniff.sources.iq.crystal import Crystal, channel_at
from wizesniff.sources.iq.pong_channels import PongChannels

PONG = next(vector(name) for name, case in CASES.items() if case["expect"].get("message") == "INSTPONG")
ASKED = 120


def on_air(*sent, **impairments):
    """Takes frames with their channels."""
    bursts = [
        (0.05 + 0.2 * place, frame, channel, "WM4800", 25) for place, (frame, channel) in enumerate(sent)
    ]
    return field.recording(
        random.Random(1), bursts, 0.2 * len(sent) + 0.5, **{"offset_hz": 300} | impairments
    )


def labels(frames):
    return [(frame.radio.channel, *(problem.code for problem in frame.problems)) for frame in frames]


def advice(text):
    return [int(ppm) for ppm in re.findall(r"(?:--ppm|, or) (-?\d+)", text)]


def changed(frame, place, value):
    return with_crc(frame[:place] + value + frame[place + len(value) : -2])


@pytest.mark.parametrize("ppm", [-150, -100, -74, -37, 25, 50, 74, 100, 148])
def test_the_ends_of_the_band_show_the_error_and_its_correction_works(tmp_path, ppm):
    channels = [130, 120, 100, 140, 110, 150]
    samples = on_air(*((DATA, channel) for channel in channels), ppm=ppm)
    frames, notices = sort_out(played(tmp_path, samples))
    assert labels(frames) == [(channel,) for channel in channels]
    assert advice(notices) == [pytest.approx(ppm, abs=2)]
    frames, later_notices = sort_out(played(tmp_path, samples, ppm=advice(notices)[0]))
    assert (labels(frames), later_notices) == ([(channel,) for channel in channels], "")
    assert all(abs(frame.radio.freq_offset_hz) < 700 for frame in frames)


@pytest.mark.parametrize(
    "faults", [{"ppm": ppm} for ppm in (-148, -74, 66, 74, 100)] + [{"ppm": 74, "swap_iq": True}]
)
def test_a_pong_shows_the_error(tmp_path, faults):
    frames, notices = sort_out(played(tmp_path, on_air((DATA, 130), (PING, 130), (PONG, ASKED), **faults)))
    assert labels(frames) == [(130,), (130,), (ASKED,)]
    assert "INSTPING" in notices and advice(notices) == [pytest.approx(faults["ppm"], abs=2)]


def test_the_advice_adds_to_the_ppm_that_was_given(tmp_path):
    frames, notices = sort_out(
        played(tmp_path, on_air((PING, 130), (PONG, ASKED), ppm=50), ppm=-24, channel=ASKED)
    )
    assert (labels(frames), advice(notices)) == ([(ASKED,)], [pytest.approx(50, abs=2)])


def test_live_corrects_from_the_pong_on_and_owns_up():
    with server(on_air((PING, 130), (PONG, ASKED), (DATA, 130), ppm=74)) as (spec, _):
        frames, notices = sort_out(until_frames(3, spec))
    assert labels(frames) == [(120,), (ASKED,), (130,)]
    assert "wrong in 1 earlier frame" in notices and advice(notices) == [pytest.approx(74, abs=2)]


def test_a_live_doubt_is_left_for_the_summary_if_the_run_ends_first():
    with server(on_air((DATA, 130), (DATA, 130), ppm=100)) as (spec, _):
        events = until_frames(2, spec)
    assert labels(sort_out(events)[0]) == [(120, "channel_uncertain")] * 2
    assert advice(*summed_up(events)) == pytest.approx([26, -48, 100, -121], abs=2)


def test_a_sound_crystal_brings_no_advice(tmp_path):
    samples = on_air((PING, 100), (PONG, ASKED), offset_hz=0, ppm=11.8)  # as meters 2 kHz off
    frames, notices = sort_out(played(tmp_path, samples))
    assert (labels(frames), notices) == ([(100,), (ASKED,)], "")


def test_a_gateway_on_the_wrong_channel_is_named_and_moves_nothing(tmp_path):
    frames, notices = sort_out(played(tmp_path, on_air((PING, 100), (PONG, 130), (PONG, 130))))
    assert labels(frames) == [(100,), (130,), (130,)]
    assert "asked for channel 120" in notices and advice(notices) == [pytest.approx(-74, abs=2)]


def test_a_channel_that_cannot_be_told_is_flagged(tmp_path):
    (frame,), notices = sort_out(played(tmp_path, on_air((DATA, 120), ppm=-50)))
    assert labels([frame]) == [(130, "channel_uncertain")] and "channel 120 or " in frame.problems[0].text
    assert advice(notices)[:2] == pytest.approx([24, -50], abs=2)


def test_a_frame_beside_the_band_has_no_channel(tmp_path):
    frames, notices = sort_out(played(tmp_path, on_air((DATA, 100), (DATA, 160), (DATA, 160))))
    assert (labels(frames), notices) == ([(100,), (None, "off_channel"), (None, "off_channel")], "")


def test_one_faulty_meter_at_the_edge_moves_no_channel():
    crystal = Crystal()
    for carrier_hz in [channel_hz(100) - 7000] + [channel_hz(120)] * 5:
        crystal.observe(carrier_hz)
    assert not crystal.shift.notable


def test_what_the_ends_showed_is_not_forgotten_as_the_crystal_warms():
    crystal = Crystal()
    for place, channel in enumerate([*CHANNELS, *[120] * 1000]):
        crystal.observe(carrier_hz := channel_hz(channel) - 17_000 - 3 * place)
    assert (channel_at(carrier_hz - crystal.shift.hz), crystal.shift.rivals_hz) == (120, ())


def test_only_a_pong_that_answers_the_ping_is_evidence():
    pongs, counter_place, channel_place = PongChannels(), slice(13, 15), 16
    assert pongs.asked_for(PONG, 0) is None
    assert pongs.asked_for(PING, 0) is None
    other_counter = changed(PONG, counter_place.start, bytes(2))
    assert pongs.asked_for(changed(PONG, counter_place.start, PING[counter_place]), 900) == ASKED
    assert pongs.asked_for(other_counter, 5) == ASKED
    assert pongs.asked_for(other_counter, 900) is None
    assert pongs.asked_for(changed(PONG, 4, b"\x99"), 5) is None
    pongs.asked_for(changed(PING, channel_place, b"\7"), 6)
    assert pongs.asked_for(PONG, 7) is None
