"""Receivers whose clocks differ give the figures of one."""

import random
from dataclasses import replace

import pytest

import wizesniff
from tests.pipeline.receivers import SENT, heard, log
from tests.support import BENCH, BENCH_KEYS
from wizesniff.core.events import Gap, Notice, RawFrame
from wizesniff.decoding.decoder import Decoder
from wizesniff.pipeline import spool
from wizesniff.pipeline.time_order import Timeline, TimeOrder
from wizesniff.sinks.pcapng import PcapngWriter


def figures(rows):
    (device,) = (row.to_dict() for row in rows if row.kind == "device")
    return {name: value for name, value in device.items() if name != "copies" and "rssi" not in name}


def by_time(*frames):
    return sorted(frames, key=lambda frame: frame.time)


def in_order(*files):
    order = TimeOrder()
    for name, events in enumerate(files):
        assert list(order.take(events, f"file{name}")) == []
    events = list(order.events())
    return [each for each in events if not isinstance(each, Notice)], " ".join(
        each.text for each in events if isinstance(each, Notice)
    )


@pytest.mark.parametrize("late_s", [3, 0.7, 25])
def test_two_unnamed_receivers_in_one_file(tmp_path, late_s):
    with pytest.warns(UserWarning, match=f"steady offset of {late_s:.2f} s"):
        rows = wizesniff.stats(
            log(tmp_path / "both.txt", by_time(*heard(), *heard(late_s=late_s))), BENCH_KEYS
        )
    assert figures(rows) == figures(wizesniff.stats(BENCH, BENCH_KEYS))


@pytest.mark.parametrize("late_s", [3, -3, 7200])
def test_named_receivers_of_which_each_missed_some(tmp_path, late_s):
    roof = heard([each for number, each in enumerate(SENT) if number % 3 != 1], receiver="roof")
    cellar = heard(
        [each for number, each in enumerate(SENT) if number % 3 != 2], receiver="cellar", late_s=late_s
    )
    with (tmp_path / "both.pcapng").open("wb") as file:
        writer = PcapngWriter(file)
        for frame in (*roof, *cellar):
            writer.write(frame)
    rows = wizesniff.stats(file.name, BENCH_KEYS)
    assert f"cellar is a steady {abs(late_s):.2f} s" in rows.notes[0]
    assert figures(rows) == figures(wizesniff.stats(BENCH, BENCH_KEYS))


def test_a_third_receiver_is_set_by_the_second():
    frames, _ = in_order(heard(SENT[:15]), heard(SENT[5:25], late_s=4), heard(SENT[18:], late_s=-9))
    assert {(each.data, round(each.time, 3)) for each in frames} == {
        (each.data, round(each.time, 3)) for each in SENT
    }


def test_whole_seconds_stay_whole():
    coarse = [replace(each, time=float(int(each.time + 3))) for each in SENT]
    frames, said = in_order(coarse, heard())
    assert "file0 is a steady 3.00 s ahead" in said
    assert all(each.time.is_integer() for each in frames if each.radio.receiver == "file0")


def test_an_unsteady_offset_is_named_and_left():
    drifting = [replace(each, time=each.time + number) for number, each in enumerate(SENT)]
    frames, said = in_order(heard(), drifting)
    assert "too unsteady" in said and not any(each.clock_lead_s for each in frames)


@pytest.mark.parametrize(
    "again", [heard(SENT[:2], late_s=3), heard(late_s=5 * 86400)], ids=["few", "days later"]
)
def test_replays_are_no_clock(again):
    for files in ([heard(), again], [by_time(*heard(), *again)]):
        frames, said = in_order(*files)
        assert said == "" and not any(each.clock_lead_s for each in frames)


def test_more_frames_than_are_sorted_at_once(monkeypatch):
    monkeypatch.setattr(spool, "_RUN", 700)
    times = random.Random(1).choices(range(500), k=3000)
    events, _ = in_order(
        [*(RawFrame(b"%d" % number, time) for number, time in enumerate(times)), Gap(7.5, 8, "why")]
    )
    frames = [each for each in events if isinstance(each, RawFrame)]
    assert [(each.time, each.number) for each in frames] == sorted(
        (time, n) for n, time in enumerate(times, 1)
    )
    assert events.index(Gap(7.5, 8, "why")) == sum(time <= 7 for time in times)


def test_a_frame_that_one_of_two_unnamed_receivers_missed_has_a_doubtful_time():
    frames, _ = in_order(by_time(*heard(SENT[:4] + SENT[5:]), *heard(late_s=3)))
    assert [(each.data, each.problems[0].code) for each in frames if each.problems] == [
        (SENT[4].data, "clock_uncertain")
    ]


def test_gaps_and_spans_move_with_their_receiver():
    ahead_s, start = 7200, SENT[3].time
    deaf = Gap(start + ahead_s, start + ahead_s + 1, "unplugged")
    timeline = Timeline(Decoder())
    timeline.add("roof", heard(SENT[:6]), "roof")
    timeline.add("cellar", [*heard(SENT[:6], late_s=ahead_s), deaf], "cellar")
    (gap,) = (each for each in timeline if isinstance(each, Gap))
    assert (gap.start, *timeline.span) == pytest.approx((start, SENT[0].time, SENT[5].time), abs=0.01)
