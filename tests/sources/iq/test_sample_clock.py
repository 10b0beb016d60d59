"""Times of live samples, over simulated links. The first sample is taken at time 0."""

import random
from itertools import count

import pytest

from wizesniff.sources.iq.sample_clock import SampleClock

READ = 65_536
RTL_TCP, RTL_SDR, SMALL = 262_144, 65_536, 16_384
BLOCKS = pytest.mark.parametrize("block", [RTL_TCP, RTL_SDR, SMALL])


def link(block, seconds=40, *, bytes_per_s=500_000, speed=100, stalls=(), lost=(0, 0), jitter_s=0, ppm=0):
    """Each read's size, arrival, and the true time of its first sample. `speed` is in times the samples' rate."""
    chance, free = random.Random(1), 0
    byte_s = 1 / bytes_per_s / (1 + ppm * 1e-6)
    for number in count():
        start = number * block * byte_s
        if start > seconds:
            return
        if lost[0] <= start < lost[1]:
            continue
        free = max(free, start + block * byte_s + 0.002 + chance.random() ** 2 * jitter_s)
        for place in range(0, block, size := min(block, READ) // (1 + (speed < 10) * 15)):
            free = next((end for begin, end in stalls if begin <= free < end), free) + size * byte_s / speed
            yield size, free, start + place * byte_s


def timed(reads, bytes_per_s=500_000):
    """Each read's piece and true time."""
    clock, truths, now = SampleClock(bytes_per_s), [], 0
    for size, arrival, truth in reads:
        while (now := now + 0.2) < arrival:
            clock.release(now)
        clock.add(range(size), now := arrival)
        truths.append(truth)
    clock.release(now, everything=True)
    return list(zip(clock.timed, truths, strict=True))


def worst_error(pieces):
    return max(abs(piece.start - truth) for piece, truth in pieces)


def losses(pieces):
    return [(piece.start - piece.lost_s, piece.start) for piece, _ in pieces if piece.lost_s]


@BLOCKS
@pytest.mark.parametrize(
    "trouble",
    [
        {},
        {"stalls": [(10, 13)]},
        {"stalls": [(0, 3)]},
        {"stalls": [(0.6, 4.6)]},
        {"stalls": [(2.2, 6)], "speed": 4},
        {"stalls": [(5, 8), (9, 12), (13, 16), (17, 26)]},
        {"stalls": [(10, 13)], "speed": 1.3},
        {"speed": 3},
        {"jitter_s": 0.06},
        {"ppm": 150, "seconds": 600},
        {"ppm": -150, "seconds": 600},
    ],
    ids=str,
)
def test_with_nothing_lost_every_time_is_right_and_there_is_no_gap(block, trouble):
    pieces = timed(link(block, **trouble))
    slow_link_s = (block != RTL_TCP) * block / 500_000 / trouble.get("speed", 100)
    assert (worst_error(pieces) < 0.05 + slow_link_s, losses(pieces)) == (True, [])


@pytest.mark.parametrize("bytes_per_s", [450_002, 2_048_000, 4_800_000])
def test_other_rates(bytes_per_s):
    pieces = timed(link(RTL_TCP, bytes_per_s=bytes_per_s, stalls=[(10, 13)]), bytes_per_s)
    assert (worst_error(pieces) < 0.05, losses(pieces)) == (True, [])


@BLOCKS
@pytest.mark.parametrize("lost_s", [0.52, 3])
@pytest.mark.parametrize("stalls", [(), [(9, 13)]])
def test_a_loss_is_one_gap_and_shifts_no_time(block, lost_s, stalls):
    pieces = timed(link(block, lost=(10, 10 + lost_s), stalls=stalls))
    ((start, end),) = losses(pieces)
    assert (start, end - start) == pytest.approx((10, lost_s), abs=0.55 + 2 * bool(stalls))
    # What was still queued when the loss came cannot be told from what followed it.
    assert worst_error([each for each in pieces if not (stalls and 8 < each[1] < 10.5)]) < 0.05


@pytest.mark.parametrize("lost_s", [0, 1])
def test_an_hour_on_a_jittery_link(lost_s):
    pieces = timed(link(RTL_TCP, 3600, jitter_s=0.4, lost=(1800, 1800 + lost_s)))
    assert len(losses(pieces)) == lost_s
    assert worst_error([each for each in pieces if each[1] > 20 and not 1800 < each[1] < 1820]) < 0.05


def test_a_sound_link_delays_only_its_first_samples():
    pieces = timed(link(RTL_TCP))
    assert pieces[0][0].released < 2
    assert max(piece.released - truth for piece, truth in pieces if truth > 2) < 0.55


def test_a_link_that_keeps_losing_is_caught_up_with():
    reads = [(READ, 0.15 * (number + 1), 0.15 * number) for number in range(2000)]
    assert len(losses(timed(reads))) >= 4


@pytest.mark.parametrize("speed", [4, 1000])
@pytest.mark.parametrize("seconds", [2, 60])
def test_a_recording_that_is_replayed_at_speed_keeps_its_intervals(speed, seconds):
    pieces = timed((size, arrival / speed, truth) for size, arrival, truth in link(SMALL, seconds))
    errors = [piece.start - truth for piece, truth in pieces]
    assert max(errors) - min(errors) < 1e-6
