"""A local dongle, against a stand-in for rtl_sdr."""

import json
import os
import sys
from pathlib import Path

import pytest

from tests.sdr import six
from tests.sdr.scenes import sort_out
from tests.sources.iq import rtl_sdr_stand_in
from tests.sources.iq.listening import events_until, until_frames
from wizesniff.core.errors import WizesniffError
from wizesniff.core.events import Status
from wizesniff.sources.iq.sample_formats import RAW

pytestmark = pytest.mark.skipif(os.name != "posix", reason="the stand-in for rtl_sdr is a script")


@pytest.fixture
def plug(tmp_path, monkeypatch):
    """Takes serials, or dongles in full. Gives a function that lists the calls that opened one."""

    def plug(*dongles, windows=False):
        script = tmp_path / "rtl_sdr"
        script.write_text(f"#!{sys.executable} -S\n{Path(rtl_sdr_stand_in.__file__).read_text()}")
        script.chmod(0o755)
        usual = {"serial": "00000001", "samples": str(six.PATH)}
        dongles = [usual | ({"serial": each} if isinstance(each, str) else each) for each in dongles]
        (tmp_path / "bench.json").write_text(json.dumps({"dongles": dongles, "windows": windows}))
        return lambda: [line.split(" ", 2) for line in (tmp_path / "opened").read_text().splitlines()]

    monkeypatch.setenv("PATH", str(tmp_path))
    return plug


def test_it_is_run_and_stopped(plug):
    opened = plug("first", "second")
    assert six.listed(sort_out(until_frames(6, "rtlsdr:1", gain=40.0))[0]) == six.FRAMES
    ((_, pid, arguments),) = opened()
    assert arguments == "-d 1 -f 169437500 -s 250000 -g 40.0 -b 65536 -"
    with pytest.raises(ProcessLookupError):
        os.kill(int(pid), 0)


@pytest.mark.parametrize(
    ("wanted", "serials", "place"),
    [
        ("00000001", ["00000001", "00000002"], 0),
        ("00000000", ["00000001", "00000000"], 1),
        ("00000002", ["roof", "00000002", "cellar"], 1),
        ("cellar", ["roof", "cellar"], 1),
        ("1", ["00000001", "00000002"], 1),
    ],
)
def test_only_the_wanted_dongle_is_opened_and_it_is_named(plug, wanted, serials, place):
    opened = plug(*serials)
    _, notices = sort_out(until_frames(1, f"rtlsdr:{wanted}"))
    assert [call[0] for call in opened()] == [serials[place]]
    assert f"dongle {place} (Realtek, RTL2838UHIDIR, serial {serials[place]})" in notices


def test_dongles_with_one_serial_are_pointed_out(plug):
    plug("00000001", "00000001")
    assert "the first of 2 with that serial" in sort_out(until_frames(1, "rtlsdr:00000001"))[1]


def test_an_unplugged_dongle_is_not_replaced_by_the_next(plug):
    opened = plug({"serial": "roof", "unplugged": True}, "cellar")

    def has_tried_again(events):
        return sum(isinstance(event, Status) and "waiting" in event.text for event in events) > 2

    assert "Library error -5" in sort_out(events_until(has_tried_again, "rtlsdr:0"))[1]
    assert [call[0] for call in opened()] == ["roof"]


def test_on_windows(plug, tmp_path):
    (tmp_path / "loud").write_bytes(RAW["cu8"].encode(six.SAMPLES * 6))
    plug({"samples": str(tmp_path / "loud")}, windows=True)
    frames, notices = sort_out(until_frames(6, "rtlsdr"))
    assert (six.listed(frames), notices.count("0D before each 0A")) == (six.FRAMES, 1)


@pytest.mark.parametrize(
    ("dongles", "spec", "message"),
    [
        ([], "rtlsdr", "no RTL-SDR dongle was found"),
        ([], "rtlsdr:00000001", "no RTL-SDR dongle was found"),
        (["a", "b"], "rtlsdr:00000001", "no dongle has this .* dongle 0 .*serial a.*dongle 1 .*serial b"),
        ([{"complaint": "usb_claim_interface error -6\nFailed to open"}], "rtlsdr", "dvb_usb_rtl28xxu"),
        ([{"complaint": "usb_open error -3\nFailed to open"}], "rtlsdr", "udev rules"),
        ([{"complaint": "Library error -5, exiting..."}], "rtlsdr", "Library error -5"),
    ],
)
def test_it_fails(plug, dongles, spec, message):
    plug(*dongles)
    with pytest.raises(WizesniffError, match=message):
        until_frames(1, spec)
