"""Standard input as a live source, and outputs that fail."""

import gzip
import os
import signal
import subprocess
import time
from datetime import datetime
from pathlib import Path

import pytest

from tests.running import Running
from tests.sources.samples import BENCH_FRAMES, BENCH_LINES, FRAME, HEX, packet_block, read, saved, section
from tests.support import BENCH, WIZESNIFF, program, run
from wizesniff.core.events import Idle, Notice, RawFrame, Skipped
from wizesniff.sources import silence
from wizesniff.sources.textlines import MAX_LINE

resource = pytest.importorskip("resource")


@pytest.mark.parametrize(
    ("command", "start", "each", "stop"),
    [
        ("live", b"\xff\xfeboot\r", f"{HEX}\r".encode(), signal.SIGINT),
        ("read", b"", f"{HEX}\n".encode(), signal.SIGTERM),
        ("live", section(), packet_block(FRAME), signal.SIGTERM),
        ("read", b"", gzip.compress(f"{HEX}\n".encode()), signal.SIGINT),
    ],
    ids=["lines", "read", "pcapng", "gzip"],
)
def test_a_frame_shows_as_soon_as_it_arrives_and_a_signal_ends_cleanly(command, start, each, stop):
    with Running(command, "-", preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)) as sniffer:
        sniffer.send(start)
        for _ in range(2):
            sniffer.send(each[:9])
            sniffer.send(each[9:])
            assert sniffer.records()[0]["raw"] == HEX
        assert sniffer.end(stop) == 0
        assert sniffer.said.startswith("2 frames: ")


def test_live_gives_the_time_of_arrival_and_survives_an_endless_line_and_sigkill(tmp_path):
    path, before = tmp_path / "live.pcapng", time.time()
    with Running("live", "-", "-w", path, "--receiver", "roof") as sniffer:
        sniffer.send(f"{BENCH_LINES[0]}\n{'5' * 2 * MAX_LINE}\n{HEX}\n")
        own, arrived = sniffer.records(2)
        assert sniffer.end(signal.SIGKILL) == -signal.SIGKILL
    assert own["time"] == "2026-03-02T10:00:00.113Z"
    assert before < datetime.fromisoformat(arrived["time"]).timestamp() < time.time() + 0.001
    assert [(frame.data, frame.radio.receiver) for frame in read(path)] == [
        (BENCH_FRAMES[0], "roof"),
        (FRAME, "roof"),
    ]


def test_duration_ends_a_silent_pipe_and_the_capture_says_when_it_listened(tmp_path):
    path = tmp_path / "quiet.pcapng"
    with Running("live", "-", "--duration", 1.5, "--silence-alarm", "1s", "-w", path) as sniffer:
        assert "stdbuf" in sniffer.hear("warning: no frame for ")
        assert sniffer.process.wait(60) == 0
    summary = subprocess.run([program("capinfos"), "-I", path], capture_output=True, check=True, text=True)
    assert "Number of stat entries = 1" in summary.stdout
    assert read(path) == []


def test_an_sdr_finds_an_unwritable_capture_before_its_first_frame(tmp_path):
    with Path("/dev/zero").open("rb") as samples:
        result = run(
            "live", "-", "--sample-rate", "250k", "-w", tmp_path / "no" / "x", stdin=samples, timeout=60
        )
    assert result.returncode == 2 and "cannot write" in result.stderr


def test_a_named_pipe_is_a_live_source(tmp_path):
    os.mkfifo(path := tmp_path / "fifo")
    with Running("live", path, "--count", 1) as sniffer, path.open("w") as pipe:
        print(HEX, file=pipe, flush=True)
        assert (sniffer.records()[0]["raw"], sniffer.process.wait(60)) == (HEX, 0)


def test_the_alarm_repeats_ever_more_rarely_and_says_when_frames_return(monkeypatch):
    now = 0
    monkeypatch.setattr(silence.time, "monotonic", lambda: now)
    alarm, said = silence.SilenceAlarm(900, "causes"), {}
    script = {100: RawFrame(FRAME), 1500: Skipped(3), 5000: RawFrame(FRAME), 5100: RawFrame(FRAME)}
    for now in range(0, 5900, 100):
        if notice := alarm.notice(script.get(now, Idle())):
            said[now] = notice
    assert said == {
        1000: Notice("no frame for 15 min: causes", warning=True),
        1900: Notice("no frame for 30 min, only 3 lines in no known format: causes", warning=True),
        3700: Notice("no frame for 60 min, only 3 lines in no known format: causes", warning=True),
        5000: Notice("frames again, after 82 min"),
    }


def test_a_disk_that_fills_leaves_every_shown_frame_readable(tmp_path):
    path = tmp_path / "full.pcapng"
    result = run(
        "read", BENCH, "-w", path, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (1030, 1030))
    )
    shown = len(result.stdout.splitlines())
    assert (result.returncode, 0 < shown < 33) == (2, True)
    assert (
        result.stderr == f"error: cannot write {path}: file too large (it is readable, with {shown} frames)\n"
    )
    assert [event.data for event in read(path, RawFrame | Notice)] == BENCH_FRAMES[:shown]
    subprocess.run([program("capinfos"), path], capture_output=True, check=True)


@pytest.mark.skipif(not os.access("/dev/full", os.W_OK), reason="only Linux has /dev/full")
def test_a_full_disk_names_the_remedy():
    result = run("read", BENCH, "-w", "/dev/full")
    assert (result.returncode, result.stdout) == (2, "")
    assert (
        result.stderr
        == "error: cannot write /dev/full: no space left on device; free some space or write elsewhere\n"
    )


@pytest.mark.parametrize("output", ["out.pcapng", "-"])
def test_a_closed_pipe_is_one_line_and_leaves_the_capture_readable(tmp_path, output):
    command = [WIZESNIFF, "read", saved(tmp_path, BENCH.read_bytes() * 300), "-w", output]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, cwd=tmp_path) as process:
        process.stdout.read(100)
        process.stdout.close()
        (line,) = process.stderr.read().decode().splitlines()
    assert process.returncode == 2 and "standard output was closed by its reader" in line
    if output != "-":
        assert read(tmp_path / output) == read(tmp_path / output, RawFrame | Notice) != []
