"""Meters that are not Wize, in `stats` and the live table."""

import csv
import re

import pytest

from tests.analysis.air import (
    HOUR,
    Air,
    bad_crc,
    keys,
    shown,
    stats,
    write_log,
)
from tests.report.site import (
    ADAPTER,
    BEHIND_ADAPTER,
    ENCIPHERED,
    enciphered,
    foreign,
    through_adapter,
    volume,
)
from tests.support import part_of, run


class TestOtherMeters:
    @pytest.fixture
    def air(self):
        air = Air()
        for litres, level in ((5000, -90), (5040, -92)):
            air.add(through_adapter(volume(litres), litres), HOUR, rssi_dbm=level)
        air.again(air.frames[-1], 0)
        air.add(enciphered(), 60)
        air.add(bad_crc(foreign(99, bytes.fromhex("7a00000000"))), 60)
        return air

    def test_they_are_listed_beside_the_devices(self, air):
        air.data(1)
        found = stats(air.frames)
        expected = {
            **{"kind": "meter", "meter": {"id": BEHIND_ADAPTER, "medium": "water"}, "enciphered": False},
            **{"frames": 2, "copies": 1, "rssi_dbm": -91, "rssi_min_dbm": -92},
        }
        assert part_of(found[ADAPTER], expected) == expected
        assert [(each["value"], each["unit"]) for each in found[ADAPTER]["readings"]] == [(5.04, "m3")]
        assert (found[ENCIPHERED]["enciphered"], found[ENCIPHERED]["readings"]) == (True, [])
        assert (found[100]["foreign"], found["capture"]["devices"], found["capture"]["meters"]) == (3, 1, 2)

    def test_the_live_table_and_the_last_one_show_them(self, air):
        for text in shown(
            air.frames, keys(), force_terminal=True, force_interactive=True, width=80, color_system=None
        ):
            assert re.search(rf"{BEHIND_ADAPTER} +water +{ADAPTER} +2 +-91.0 +Volume 5.04 m3", text)
            assert re.search(rf"{ENCIPHERED} +gas +- +1 +- +enciphered", text)
            assert "0 devices" not in text

    def test_the_live_table_shares_the_screen(self):
        air = Air()
        for serial in range(40):
            air.data(1, 1, serial=serial)
            air.add(foreign(serial, bytes.fromhex("7a00000000")), 1)
        live, _ = shown(air.frames, keys(), force_terminal=True, force_interactive=True, height=24, width=80)
        assert (live.count("\n") < 24, live.count("SET-"), live.count("KAM-")) == (True, 7, 7)

    @pytest.mark.parametrize("wanted", [ADAPTER, BEHIND_ADAPTER, BEHIND_ADAPTER[4:]])
    def test_device_matches_either_address(self, air, tmp_path, wanted):
        result = run("stats", write_log(tmp_path / "log", air.frames), "--device", wanted, "--format", "csv")
        meter, *others = csv.DictReader(result.stdout.splitlines())
        expected = {
            "device": ADAPTER,
            "meter": BEHIND_ADAPTER,
            "medium": "water",
            "readings": "Volume 5.04 m3",
        }
        assert (part_of(meter, expected), len(others), result.stderr) == (expected, 2, "")
