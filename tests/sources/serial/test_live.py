"""The installed command, on a port that prints hex lines."""

import json
import os
import signal
import subprocess
import threading
import time
from pathlib import Path

import pytest

from tests.sources.serial.rig import wait_until
from tests.support import CASES, FRAMES_KEYS, cases, part_of, program, public, records, run
from tests.terminal import on_terminal
from wizesniff.core.errors import WizesniffError
from wizesniff.sources.serial.opening import open_port

BOOT_NOISE = (
    b"\0\xff\x8c\xe2rl\x9c\x9e|\0\x8cl\xe0|\x03\r\nets Jan  8 2013,rst cause:2\r\nradio ready\r\n\xfc\0\xf8"
)
LINES = [CASES[name]["hex"].encode() + b"\r\n" for name in ("instping", "read", "read answer")]


def test_the_public_frames_reach_the_screen_and_the_capture(plug, tmp_path):
    device, capture, keys = plug(), tmp_path / "site.pcapng", public("frames.keys.csv")
    published = list(cases(public("frames.jsonl")).values())
    stream = BOOT_NOISE + b"".join(case["hex"].encode() + b"\r\n" for case in published)

    def send_in_pieces():
        wait_until(capture.exists)
        for start in range(0, len(stream), 37):
            device.send(stream[start : start + 37])
            time.sleep(0.02)

    sender = threading.Thread(target=send_in_pieces)
    sender.start()
    screen = on_terminal("live", device.path, "--keys", keys, "-w", capture, "--count", 3, "--duration", 60)
    sender.join()

    # The ring has a Kmac for any network, which is not the water meter's.
    shown = " ".join(screen.text.split())
    for words in (
        "ITG-99999306 verified INSTPING",
        "DBS-00150373 verified DATA",
        "SEN-00000778 bad Kmac DATA",
    ):
        assert words in shown
    assert "3 frames: 2 verified, 1 bad Kmac" in shown
    assert screen.coloured
    assert device.written == b""
    saved = records("read", capture, "--keys", keys)
    for record, case in zip(saved, published, strict=True):
        assert part_of(record, case["expect"]) == case["expect"]
        assert record["raw"].endswith(case["hex"].lower())
        assert record["time"]


def test_after_sigkill_every_frame_shown_reads_back(plug, live, tmp_path):
    device, capture = plug(), tmp_path / "site.pcapng"
    command = live(device, "-w", capture, "--format", "json").wait_for()
    device.send(b"".join(LINES) * 20)
    command.wait_for(lines=10)
    assert command.stop(signal.SIGKILL) == -signal.SIGKILL
    shown = [json.loads(line)["raw"] for line in command.lines]
    assert [record["raw"] for record in records("read", capture)][: len(shown)] == shown
    listed = subprocess.run([program("tshark"), "-r", capture], capture_output=True, check=True)
    assert len(listed.stdout.splitlines()) >= len(shown)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_ends_with_a_summary(plug, live, number):
    device = plug()
    command = live(device, "--keys", FRAMES_KEYS).wait_for()
    device.send(b"radio ready\n" + b"".join(LINES))
    assert command.wait_for(lines=3).stop(number) == 0
    assert command.errors.splitlines()[-1] == "3 frames: 3 verified; 1 other line skipped"
    assert "found lines of text at 115200 baud" in command.errors


def test_a_line_may_pause_anywhere_and_keeps_its_own_labels(plug, listen):
    device = plug()
    device.send(LINES[0])  # before the port is opened
    listener = listen(device, radio="hex", channel=120).says()
    device.send(b"2026-03-02T12:00:10Z ch=100 rssi=-88.5 " + LINES[1][:15])
    time.sleep(0.3)
    device.send(LINES[1][15:])
    first, second = listener.frames(2)
    assert (first["message"], first["radio"]["channel"]) == ("INSTPING", 120)
    assert (second["time"], second["checks"]["crc"]) == ("2026-03-02T12:00:10.000Z", "ok")
    assert (second["radio"]["channel"], second["radio"]["rssi_dbm"]) == (100, -88.5)


def test_a_missing_port_costs_no_earlier_capture(tmp_path):
    capture = tmp_path / "old.pcapng"
    capture.write_bytes(b"precious")
    result = run("live", tmp_path / "ttyUSB7", "-w", capture)
    assert (result.returncode, result.stderr.count("\n")) == (2, 1)
    assert "no such port" in result.stderr and "wizesniff ports" in result.stderr
    assert capture.read_bytes() == b"precious"


def test_a_busy_port_is_refused_and_left_alone(plug, listen):
    device = plug()
    first = listen(device).says()
    result = run("live", device.path, "--baud", 9600)
    assert (result.returncode, result.stderr.count("\n")) == (2, 1)
    assert "the port is busy; close the program" in result.stderr
    assert device.host_baud == 115200
    device.send(LINES[0])
    assert first.frames(1)[0]["message"] == "INSTPING"


def test_missing_permission_names_the_group_to_join(plug, monkeypatch):
    device, user = plug(), os.geteuid()
    device.path.chmod(0)
    monkeypatch.setattr(Path, "group", lambda _: "dialout")
    os.seteuid(user or 65534)  # root may open anything
    try:
        with pytest.raises(WizesniffError, match="permission denied; run `sudo usermod -aG dialout"):
            open_port(device.terminal, 9600)
    finally:
        os.seteuid(user)


@pytest.mark.parametrize(
    ("name", "words"), [(__file__, "use `wizesniff read`"), (os.devnull, "not a serial port")]
)
def test_what_is_no_port_is_named(name, words):
    with pytest.raises(WizesniffError, match=words):
        open_port(name, 9600)
