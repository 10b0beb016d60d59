"""captures/ holds what its README says, and other programs read it."""

import subprocess

import pytest

import wizesniff
from tests.support import CAPTURES, program
from wizesniff.cli.main import main


def test_the_readme_commands_make_every_sample(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "captures").mkdir()
    for line in (CAPTURES / "README.md").read_text().splitlines():
        if line.startswith("wizesniff simulate"):
            assert main(line.split()[1:]) == 0
    made = {path.name: path.read_bytes() for path in (tmp_path / "captures").iterdir()}
    kept = {path.name: path.read_bytes() for path in CAPTURES.iterdir() if path.name != "README.md"}
    stale = [name for name in made | kept if made.get(name) != kept.get(name)]
    assert not stale, "run the commands in captures/README.md"


def test_the_conformance_sample_needs_no_other_keys():
    frames = list(wizesniff.read(CAPTURES / "conformance.pcapng", keys=CAPTURES / "keys.csv"))
    uplink = [frame for frame in frames if (frame.message or "").startswith(("DATA", "INSTPING", "RESPONSE"))]
    assert len(uplink) > 400
    assert {tuple(frame.checks.values()) for frame in uplink} == {("ok", "ok", "ok")}
    assert not any(frame.problems for frame in uplink)


@pytest.mark.parametrize("name", ["demo.pcapng", "conformance.pcapng"])
def test_tshark_sees_the_same_frames_in_order(name):
    command = [program("tshark"), "-r", CAPTURES / name, "-T", "fields", "-e", "frame.time_epoch"]
    times = [float(line) for line in subprocess.check_output(command, text=True).split()]
    assert times == pytest.approx([frame.timestamp for frame in wizesniff.read(CAPTURES / name)], abs=1e-5)
    assert times == sorted(times)
