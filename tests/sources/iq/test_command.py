"""The receiver as users meet it."""

import subprocess
import sys

import pytest

from dissectors.wize.crc import with_crc
from tests.sdr import six
from tests.sources.iq.loopback import server
from tests.support import records, run, vector
from wizesniff.core.events import RawFrame
from wizesniff.sinks.iq import write_iq


def listed(found):
    return [(record["radio"]["channel"], record["radio"]["modulation"], record["raw"]) for record in found]


def test_six_frames_from_a_file():
    found = records("read", six.PATH)
    assert listed(found) == six.FRAMES
    assert {(record["checks"]["crc"], record["radio"]["rssi_dbm"]) for record in found} == {("ok", None)}


def test_six_frames_from_rtl_tcp(tmp_path):
    with server(six.BYTES, linger=True) as (spec, _):
        found = records("live", spec, "--count", 6, "--save-iq", tmp_path)
    assert listed(found) == six.FRAMES
    assert all(record["time"] for record in found)
    assert len(list(tmp_path.glob("frame_20*Z_169.4375M_250k.cu8"))) >= 5


@pytest.mark.parametrize(("command", "timed"), [("read", False), ("live", True)])
def test_six_frames_from_standard_input(command, timed):
    with six.PATH.open("rb") as samples:
        found = records(command, "-", "--sample-rate", "250k", "--center", "169.4375", stdin=samples)
    assert listed(found) == six.FRAMES
    assert (found[0]["time"] is not None) == timed


def test_other_meters_are_foreign_and_downloads_are_repaired(tmp_path):
    other = vector("not Wize")
    format_a = with_crc(b"\x19" + other[1:10]) + with_crc(other[10:26])
    path = tmp_path / "x_169.4375M_250k.cu8"
    write_iq(path, map(RawFrame, (other, format_a, vector("download, 16 bad bytes"))))
    found = records("read", path)
    assert [(record["kind"], record["checks"]["crc"]) for record in found] == [
        ("foreign", "ok"),
        ("foreign", "ok"),
        ("download", "ok"),
    ]
    assert found[2]["checks"]["rs"] == "corrected"


@pytest.mark.parametrize("option", [("--sample-rate", "fast"), ("--center", "0"), ("--ppm", "nan")])
def test_bad_values(option):
    result = run("read", six.PATH, *option)
    assert result.returncode == 2
    assert f"{option[1]!r} is not a" in result.stderr


def test_without_numpy():
    code = "import sys; sys.modules['numpy'] = None; from wizesniff.cli.main import main; sys.exit(main())"
    command = [sys.executable, "-c", code, "read", six.PATH]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    assert result.returncode == 2
    assert "'sdr' extra" in result.stderr
