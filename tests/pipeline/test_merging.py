"""One record for each transmission."""

from dataclasses import replace

import pytest

import wizesniff
from tests.pipeline.receivers import SENT, heard, log
from tests.support import BENCH, BENCH_KEYS, CAPTURES, records, run
from wizesniff.core.events import Idle, RawFrame
from wizesniff.decoding.decoder import Decoder
from wizesniff.pipeline import merging
from wizesniff.pipeline.merging import LateCopy, merged


def two_logs(folder, roof, cellar):
    return str(log(folder / "roof.txt", roof)), str(log(folder / "cellar.txt", cellar))


@pytest.mark.parametrize("late_s", [0, 0.3, 3, -3, 45, 3600])
def test_copies_become_one_record_whatever_the_clocks(tmp_path, late_s):
    roof, cellar = two_logs(tmp_path, heard(SENT[2:]), heard(SENT[:-2], late_s=late_s, rssi_dbm=-70))
    shown = records("read", roof, cellar, "--merge", "--keys", BENCH_KEYS, "-w", tmp_path / "all.pcapng")
    alone = records("read", BENCH, "--keys", BENCH_KEYS)
    same = ("number", "time", "raw", "checks", "plaintext")
    assert [[each[name] for name in same] for each in shown] == [
        [each[name] for name in same] for each in alone
    ]
    both = [{"receiver": cellar, "rssi_dbm": -70}, {"receiver": roof, "rssi_dbm": -80}]
    assert [len(each["radio"]["heard_by"]) for each in shown] == [1, 1, *[2] * (len(SENT) - 4), 1, 1]
    assert sorted(shown[5]["radio"]["heard_by"], key=lambda each: each["receiver"]) == both
    assert shown[5]["radio"]["rssi_dbm"] == -70
    # The capture has every copy, at the time that its receiver gave.
    kept = {(each["raw"], each["time"]) for each in records("read", tmp_path / "all.pcapng")}
    assert kept == {(each["raw"], each["time"]) for each in records("read", roof, cellar)}


def test_a_sound_copy_is_shown_rather_than_a_stronger_damaged_one_or_one_with_no_crc(tmp_path):
    def damaged(frame):
        return replace(frame, data=frame.data[:5] + b"\xaa" + frame.data[6:])

    sent = [frame for frame in SENT if len(frame.data) < 200]
    for spoil in (damaged, lambda frame: replace(frame, data=frame.data[:-2])):
        files = two_logs(tmp_path, heard(map(spoil, sent), rssi_dbm=-50), heard(sent))
        frames = list(wizesniff.read(files, BENCH_KEYS, merge=True))
        assert [bytes(frame.raw) for frame in frames] == [frame.data for frame in sent]
        assert {len(frame.radio.heard_by) for frame in frames} == {2}


def test_what_one_receiver_hears_twice_was_sent_twice(tmp_path):
    twice = [SENT[0], replace(SENT[0], time=SENT[0].time + 1)]
    frames = wizesniff.read(two_logs(tmp_path, heard(twice), heard(twice)), merge=True)
    assert [len(frame.radio.heard_by) for frame in frames] == [2, 2]


def test_logs_with_no_times(tmp_path):
    untimed = [replace(frame, time=None) for frame in SENT]
    frames = list(wizesniff.read(two_logs(tmp_path, untimed, untimed), merge=True))
    assert [bytes(frame.raw) for frame in frames] == [frame.data for frame in SENT]


def test_g3_keeps_its_records():
    path, keys = CAPTURES / "g3.pcapng", CAPTURES / "g3.keys.csv"
    twice = records("read", path, path, "--merge", "--keys", keys)
    assert [each | {"radio": None} for each in twice] == [
        each | {"radio": None} for each in records("read", path, "--keys", keys)
    ]


def test_python_writes_every_copy(tmp_path):
    frames = list(wizesniff.read(two_logs(tmp_path, heard(), heard()), merge=True))
    assert (len(frames), wizesniff.write(tmp_path / "all.pcapng", frames)) == (len(SENT), 2 * len(SENT))
    assert run("read", tmp_path / "all.pcapng", "--merge").stderr.startswith(f"{len(SENT)} frames")


def test_a_live_frame_waits_under_two_seconds_and_a_late_copy_is_only_stored(monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(merging.time, "monotonic", lambda: clock[0])
    copies = {0: "roof", 5: "cellar", 20: "attic"}

    def events():
        for tick in range(30):
            clock[0] = tick * 0.2
            yield heard(SENT[:1], receiver=copies[tick])[0] if tick in copies else Idle()

    (shown_at, shown), (_, late) = (
        (clock[0], each)
        for each in merged(events(), Decoder(), live=True)
        if isinstance(each, RawFrame | LateCopy)
    )
    assert shown_at < 2
    assert [each.receiver for each in shown.radio.heard_by] == ["roof", "cellar"]
    assert late.frame.radio.receiver == "attic"


def test_ctrl_c_loses_no_waiting_frame():
    def events():
        yield from heard(SENT[:3])
        raise KeyboardInterrupt

    shown = []
    with pytest.raises(KeyboardInterrupt):
        shown.extend(merged(events(), Decoder(), live=True))
    assert [each.data for each in shown] == [each.data for each in SENT[:3]]
