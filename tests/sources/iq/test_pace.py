"""What is given up on a slow computer, with the receiver's costs simulated."""

import threading

import pytest

from tests.sdr import six
from tests.sdr.scenes import sort_out
from tests.sources.iq.listening import summed_up, until_frames
from tests.sources.iq.loopback import server
from wizesniff.core.events import Gap
from wizesniff.sources.iq.pace import Pace

PIECE_S = 0.131


def simulated(load, hurried_load, hiccup_s=0):
    """For two minutes of samples: the worst lag, the share that was hurried, and the share that was skipped."""
    pace, behind_s, worst_s, hurried_s, skipped_s, done_s = Pace(), 0, 0, 0, 0, 0
    while done_s + skipped_s < 120:
        if pace.must_skip(behind_s):
            skipped_s, behind_s = skipped_s + behind_s, 0
        work_s = PIECE_S * (hurried_load if pace.hurried else load) + hiccup_s * (10 <= done_s < 10 + PIECE_S)
        pace.note_work(PIECE_S, work_s)
        behind_s = max(behind_s + work_s - PIECE_S, 0)
        worst_s, done_s = max(worst_s, behind_s), done_s + PIECE_S
        hurried_s += PIECE_S * pace.hurried
    return worst_s, hurried_s / done_s, skipped_s / 120


@pytest.mark.parametrize(("load", "hiccup_s"), [(0.95, 0), (0.1, 20)])
def test_nothing_is_given_up_without_need(load, hiccup_s):
    assert simulated(load, 0.05, hiccup_s)[1:] == (0, 0)


@pytest.mark.parametrize("load", [1.1, 2, 10])
def test_retries_go_first_and_come_back(load):
    worst_s, hurried, skipped = simulated(load, 0.7)
    assert worst_s < 4 and 0 < hurried < 1 and skipped == 0


def test_samples_go_last():
    worst_s, hurried, skipped = simulated(10, 2)
    assert worst_s < 5 and hurried > 0.95 and skipped == pytest.approx(0.5, abs=0.05)


def test_a_hurried_receiver_says_what_it_dropped(monkeypatch):
    monkeypatch.setattr(Pace, "must_skip", lambda pace, _: setattr(pace, "hurried", True))
    damaged = bytearray(six.BYTES)
    damaged[100_000:110_000] = bytes([128]) * 10_000
    with server(bytes(damaged)) as (spec, _):
        events = until_frames(5, spec)
    assert sort_out(events)[1].count("short of time: retries") == 1
    assert f"{spec} was short of time: retries dropped for 1 frame" in summed_up(events)


def test_skipped_samples_are_a_gap_and_later_frames_keep_their_channels(monkeypatch):
    skipped = threading.Event()

    def skip_once(pace, _):
        if skips := pace.has_worked and not skipped.is_set():
            skipped.set()
        return skips

    monkeypatch.setattr(Pace, "has_worked", False, raising=False)
    monkeypatch.setattr(Pace, "note_work", lambda pace, *_: setattr(pace, "has_worked", True))
    monkeypatch.setattr(Pace, "must_skip", skip_once)

    def halves():
        yield six.BYTES[:400_001]
        skipped.wait(60)
        yield six.BYTES[400_001:]

    with server(halves()) as (spec, _):
        events = until_frames(3, spec)
    frames, notices = sort_out(events)
    assert six.listed(frames) == six.FRAMES[3:]
    assert "samples are skipped" in notices and "swapped" not in notices
    assert next(event.reason for event in events if isinstance(event, Gap)) == "overrun"
