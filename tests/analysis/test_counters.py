import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.analysis.air import (
    DAY,
    DEVICE,
    HOUR,
    WIZE_EPOCH,
    Air,
    bad_crc,
    flipped,
    follow,
    forged,
    shifted,
    stats,
    untimed,
)
from wizesniff import KeyRing
from wizesniff.analysis.observation import Observation
from wizesniff.core.events import Gap


def steps(*files, **options):
    return " ".join(str(heard.step) for heard in follow(Observation, *files, **options))


def counting(*counters, **options):
    air = Air(**options)
    for counter in counters:
        air.data(counter)
    return air


@pytest.mark.parametrize("ring", [None, KeyRing()], ids=["keys", "no keys"])
@pytest.mark.parametrize(
    ("counters", "expected", "lost"),
    [
        ((5, 6, 7), "first next next", 0),
        ((65534, 65535, 0, 1), "first next next next", 0),
        ((65534, 1), "first gap", 2),
        ((5, 9), "first gap", 3),
        ((5, 5, 6, 5, 6), "first repeat next repeat repeat", 0),
        ((5, 7, 6, 6, 8), "first gap late repeat next", 0),
        ((5, 4, 6), "first late next", 0),
        ((900, 901, 0, 1), "first next reset next", 0),
        ((65000, 0, 1), "first reset next", 0),
        ((900, 48, 901), "first reset next", 0),
        ((900, 30000, 30001), "first reset next", 0),
        ((900, 901, 500, 501), "first next reset next", 0),
    ],
)
def test_counter_steps(counters, expected, lost, ring):
    frames = counting(*counters).frames
    assert steps(frames, ring=ring) == expected
    assert stats(frames, ring=ring)[DEVICE]["lost"] == lost


def test_another_message_under_the_same_counter_is_no_repeat():
    air = counting(5)
    air.data(5, payload=b"other")
    assert steps(air.frames) == "first reused"


def test_pings_have_a_counter_of_their_own():
    air = counting(500)
    air.ping(1)
    air.data(501)
    air.ping(2)
    air.ping(1)
    assert steps(air.frames) == "first first next next reset"


def test_old_bytes_on_the_air_again_are_a_replay_and_move_nothing():
    air = counting(5, 6, 7)
    air.again(air.frames[0], 600)
    air.again(air.frames[1], 600)
    air.again(air.frames[2], 600)
    air.data(8)
    assert steps(air.frames) == "first next next replay replay replay next"


def test_a_replay_from_before_the_capture_is_known_by_its_stale_time_stamp():
    air = counting(5, 300, 301)
    air.again(air.frames.pop(0), 600)
    air.data(302)
    assert steps(air.frames) == "first next replay next"


def test_a_replay_of_a_message_that_we_lost_does_not_undo_the_loss():
    air = counting(5, 6, 7)
    air.again(air.frames.pop(1), 600)
    assert steps(air.frames) == "first gap replay"


def test_a_reset_that_also_loses_the_clock():
    air = counting(900, 901)
    air.clock = lambda now: now - 20_000
    air.data(0)
    air.data(1)
    assert steps(air.frames) == "first next reset next"


def test_a_device_with_no_clock_repeats_the_very_same_bytes():
    assert steps(counting(5, 5, 6, clock=lambda _: WIZE_EPOCH).frames) == "first repeat next"


@pytest.mark.parametrize("skew", [0, 0.03, -1.5, 20])
def test_a_second_receiver_adds_copies_and_fills_losses(skew):
    frames = counting(5, 6, 6, 7, 8).frames
    device = stats(frames[:3] + frames[4:], shifted(frames[:1] + frames[2:], skew))[DEVICE]
    assert [device[name] for name in ("frames", "copies", "repeats", "lost", "replays")] == [5, 3, 1, 0, 0]


@pytest.mark.parametrize("spoil", [bad_crc, forged])
def test_a_frame_that_fails_its_checks_moves_no_counter(spoil):
    air = counting(5)
    air.data(3000, key_index=2, network_id=7, spoil=spoil)
    air.data(6)
    assert steps(air.frames) == "first None next"
    assert follow(Observation, air.frames)[-1].state[:2] == (1, 9)


@pytest.mark.parametrize("ring", [None, KeyRing()], ids=["keys", "no keys"])
def test_a_damaged_address_is_no_device(ring):
    air = counting(5)
    air.data(6, spoil=lambda frame: flipped(frame, 5))
    records = stats(air.frames, ring=ring)
    assert (records["capture"]["devices"], records[100]["damaged"]) == (1, 1)


def test_messages_skipped_while_nobody_listened_are_not_lost():
    air = counting(1, 2, 10, 12)
    monday, tuesday = air.frames[:2], air.frames[2:]
    gap = Gap(monday[-1].time + 1, tuesday[0].time - 1, "unplugged")
    for device in (stats(tuesday, monday)[DEVICE], stats([*monday, gap, *tuesday])[DEVICE]):
        assert (device["lost"], device["unheard"]) == (1, 7)


@settings(max_examples=25)
@given(st.integers(0, 65535), st.lists(st.integers(0, 3), min_size=2, max_size=20), st.integers())
def test_losses_are_exact_with_times_and_never_overstated_without(first, times_heard, seed):
    air = Air()
    times_heard[0] = times_heard[-1] = 1
    for index, times in enumerate(times_heard):
        air.now += DAY
        for _ in range(times):
            air.data((first + index) % 65536, HOUR)
    random.Random(seed).shuffle(air.frames)
    timed, bare = stats(air.frames)[DEVICE], stats(untimed(air.frames))[DEVICE]
    assert (timed["lost"], timed["repeats"]) == (
        times_heard.count(0),
        sum(max(n - 1, 0) for n in times_heard),
    )
    assert bare["lost"] <= timed["lost"]
    assert timed["resets"] == timed["replays"] == bare["resets"] == bare["replays"] == 0
