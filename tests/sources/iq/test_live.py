"""Live sources, against a server on loopback."""

import socket
import struct
import threading
import time

import pytest

from tests.sdr import six
from tests.sdr.scenes import read, sort_out
from tests.sources.iq.listening import events_until, until_frames
from tests.sources.iq.loopback import Paced, server
from wizesniff.core.errors import WizesniffError
from wizesniff.core.events import Gap, Status
from wizesniff.sources.iq import links


def test_rtl_tcp_is_tuned_and_gives_the_six_frames():
    started = time.time()
    with server(six.BYTES) as (spec, commands):
        events = until_frames(6, spec, gain=29.7)
    frames, _ = sort_out(events)
    assert six.listed(frames) == six.FRAMES
    assert list(struct.iter_unpack(">BI", commands)) == [(2, 250_000), (1, 169_437_500), (3, 1), (4, 297)]
    assert started - 2 < frames[0].time < time.time()
    assert frames[3].time - frames[0].time == pytest.approx(0.9, abs=0.02)
    assert any(isinstance(event, Status) and "150:" in event.text for event in events)


def test_bursts_and_a_stall_shift_no_time_and_make_no_gap():
    paced = Paced(six.BYTES * 3, stall=(2.2, 4.2))
    with server(paced, linger=True) as (spec, _):
        events = until_frames(13, spec)
    frames, notices = sort_out(events)
    ends_s = [
        frame.radio.offset_s + copy * len(six.BYTES) / 500_000
        for copy in range(3)
        for frame in read(six.PATH)[0]
    ]
    # benchmarks/live_times.py holds this to 50 ms, which a loaded computer cannot promise.
    assert [frame.time - paced.started for frame in frames] == pytest.approx(ends_s[:13], abs=0.2)
    assert not any(isinstance(event, Gap) for event in events) and "overrun" not in notices


def test_a_silent_server_gives_events_and_is_let_go():
    with server(b"", linger=True) as (spec, _):
        assert events_until(lambda events: len(events) == 2, spec) == [Status(f"connecting to {spec}")] * 2
        for thread in threading.enumerate():
            if thread.name == "sdr-samples":
                thread.join(30)
                assert not thread.is_alive()


def test_a_dropped_connection_keeps_its_frames_and_comes_back():
    # The first session ends in half a sample, 3 ms after the third frame.
    with server(six.BYTES[:400_001], six.BYTES[400_000:]) as (spec, _):
        events = until_frames(6, spec)
    frames, notices = sort_out(events)
    assert six.listed(frames) == six.FRAMES
    assert "reconnecting" in notices
    assert "is back" in notices
    assert "swapped" not in notices
    assert [gap.start <= gap.end for gap in events if isinstance(gap, Gap)] == [True]


def test_a_server_that_falls_silent_is_left(monkeypatch):
    monkeypatch.setattr(links.RtlTcp, "longest_silence_s", 0.5)
    with server(six.BYTES[:400_000], six.BYTES[400_000:], linger=True) as (spec, _):
        frames, notices = sort_out(until_frames(6, spec))
    assert six.listed(frames) == six.FRAMES
    assert "reconnecting" in notices


def test_live_frames_do_not_wait_for_the_crystal_to_be_known():
    with server(six.BYTES) as (spec, _):
        frames, notices = sort_out(until_frames(6, spec, center=169_437_500 + 8472))
    assert frames[0].problems[0].code == "channel_uncertain"
    assert six.listed(frames)[-1] == six.FRAMES[-1]
    # Each of the six meters has its own error, too.
    assert int(notices.rpartition("try --ppm ")[2]) == pytest.approx(-50, abs=7)


def test_no_server():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        with pytest.raises(WizesniffError, match=r"check that rtl_tcp runs.* -a 0\.0\.0\.0"):
            until_frames(1, f"rtl_tcp://127.0.0.1:{unused.getsockname()[1]}")


def test_another_kind_of_server_is_sent_nothing():
    with server(b"", greeting=b"SSH-2.0-OpenSSH\r\n") as (spec, commands):
        with pytest.raises(WizesniffError, match="not rtl_tcp"):
            until_frames(1, spec)
        assert commands == b""


def test_addresses():
    assert links.rtl_tcp_address("rtl_tcp://[::1]:7") == ("::1", 7)
    assert links.rtl_tcp_address("rtl_tcp:localhost") == ("localhost", 1234)
    for spec in ("rtl_tcp://", "rtl_tcp://localhost:port", "rtl_tcp://localhost:99999"):
        with pytest.raises(WizesniffError, match="HOST:PORT"):
            links.rtl_tcp_address(spec)


@pytest.mark.parametrize(
    ("spec", "flags", "message"),
    [
        ("rtlsdr", {}, "not on PATH; install rtl-sdr"),
        ("rtlsdr", {"sample_rate": 500e3}, "cannot take 500000"),
        ("rtlsdr", {"center": 868e6}, "holds no Wize channel"),
        ("rtlsdr", {"center": 169.55e6, "channel": 100}, "channel 100 is outside"),
        ("-", {}, "give --sample-rate"),
    ],
)
def test_refusals(spec, flags, message, monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(WizesniffError, match=message):
        until_frames(1, spec, **flags)
