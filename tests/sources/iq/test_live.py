"""Live sources, against a server on loopback and a stand-in for rtl_sdr."""

import os
import socket
import struct
import sys
import time
from contextlib import closing

import pytest

from tests.sdr import six
from tests.sdr.scenes import options, sort_out
from tests.sources.iq.loopback import server
from wizesniff.core.errors import WizesniffError
from wizesniff.core.events import Gap, RawFrame, Status
from wizesniff.sources import iq
from wizesniff.sources.iq import links, live
from wizesniff.sources.iq.sample_clock import SampleClock

posix_only = pytest.mark.skipif(os.name != "posix", reason="the stand-in for rtl_sdr is a script")


def until_frames(count, spec, **flags):
    events, deadline = [], time.monotonic() + 60
    with closing(iq.listen(spec, options(**flags))) as source:
        for event in source:
            events.append(event)
            count -= isinstance(event, RawFrame)
            if not count or time.monotonic() > deadline:
                break
    return events


@pytest.fixture
def rtl_sdr(tmp_path, monkeypatch):
    def install(body):
        script = tmp_path / "rtl_sdr"
        script.write_text(f"#!{sys.executable}\nimport os, sys, time\n{body}\n")
        script.chmod(0o755)

    monkeypatch.setenv("PATH", str(tmp_path))
    return install


def test_rtl_tcp_is_tuned_and_gives_the_six_frames():
    started = time.time()
    with server(six.BYTES) as (spec, commands):
        events = until_frames(6, spec, gain=29.7)
    frames, _ = sort_out(events)
    assert six.listed(frames) == six.FRAMES
    assert list(struct.iter_unpack(">BI", commands)) == [(2, 250_000), (1, 169_437_500), (3, 1), (4, 297)]
    assert started < frames[0].time < time.time() + 1
    assert frames[3].time - frames[0].time == pytest.approx(0.9, abs=0.02)
    assert any(isinstance(event, Status) and "150:" in event.text for event in events)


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
    monkeypatch.setattr(live, "STALL_S", 0.5)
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
        with pytest.raises(WizesniffError, match="check that rtl_tcp runs"):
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


@posix_only
def test_rtl_sdr_is_run_and_stopped(rtl_sdr, tmp_path):
    rtl_sdr(
        f"open({str(tmp_path / 'call')!r}, 'w').write(' '.join([str(os.getpid()), *sys.argv[1:]]))\n"
        f"sys.stdout.buffer.write(open({str(six.PATH)!r}, 'rb').read()); sys.stdout.flush(); time.sleep(60)"
    )
    assert six.listed(sort_out(until_frames(6, "rtlsdr:1", gain=40.0))[0]) == six.FRAMES
    pid, arguments = (tmp_path / "call").read_text().split(" ", 1)
    assert arguments == "-d 1 -f 169437500 -s 250000 -g 40.0 -b 65536 -"
    with pytest.raises(ProcessLookupError):
        os.kill(int(pid), 0)


@posix_only
@pytest.mark.parametrize(
    ("said", "message"),
    [
        ("No supported devices found.", "no RTL-SDR dongle was found"),
        ("usb_claim_interface error -6\nFailed to open rtlsdr device #0.", "dvb_usb_rtl28xxu"),
        ("usb_open error -3\nFailed to open rtlsdr device #0.", "udev rules"),
        ("Library error -5, exiting...", "Library error -5"),
    ],
)
def test_rtl_sdr_fails(rtl_sdr, said, message):
    rtl_sdr(f"sys.exit({said!r})")
    with pytest.raises(WizesniffError, match=message):
        until_frames(1, "rtlsdr")


@pytest.mark.usefixtures("rtl_sdr")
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
def test_refusals(spec, flags, message):
    with pytest.raises(WizesniffError, match=message):
        until_frames(1, spec, **flags)


def test_the_clock_follows_a_slow_crystal_through_jitter():
    clock = SampleClock(100.0)
    for tenth in range(1, 36_000):
        late = 0.5 if tenth % 7 == 0 else 0
        assert clock.note(tenth / 10, 100 + tenth / 10 * 1.0002 + late) is None
    assert clock.at(3600) == pytest.approx(100 + 3600 * 1.0002, abs=0.005)


def test_the_clock_reports_lost_samples_once():
    clock = SampleClock(0.0)
    overruns = [clock.note(n / 10, n / 10 + (1.5 if n > 50 else 0)) for n in range(1, 200)]
    assert [span for span in overruns if span] == [pytest.approx((5.1, 6.6), abs=0.11)]
    assert clock.at(20) == pytest.approx(21.5, abs=0.01)
