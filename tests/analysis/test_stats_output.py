"""How `stats` gives its figures: tables, CSV and rows."""

import csv
import re

import pytest

from dissectors.wize.crc import with_crc
from tests.analysis.air import (
    DAY,
    DEVICE,
    HOUR,
    KEY_ROWS,
    START,
    Air,
    bad_kmac,
    honest_traffic,
    keys,
    shown,
    stats,
    timeline_of,
    write_keys,
    write_log,
)
from tests.report.site import (
    ADAPTER,
    BEHIND_ADAPTER,
    enciphered,
    through_adapter,
    volume,
)
from tests.support import BENCH, BENCH_KEYS, ROOT, records, run
from tests.terminal import on_terminal
from wizesniff import KeyRing
from wizesniff.analysis.stats.tally import summarize
from wizesniff.sources.files import read_file
from wizesniff.sources.settings import SourceSettings


def test_rows_equal_the_json_and_read_well(tmp_path):
    air = Air()
    air.frames = honest_traffic()
    air.add(through_adapter(volume(1)), 2 * DAY)
    log = write_log(tmp_path / "log.txt", air.frames)
    with timeline_of(read_file(str(log), SourceSettings()), ring=KeyRing()) as timeline:
        rows = summarize(timeline)
    assert [row.to_dict() for row in rows] == records("stats", log)
    assert rows[0].gateways[0].rssi_dbm == -80
    assert [repr(row) for row in rows[:2]] == [
        f"<DeviceRow {DEVICE}: 11 frames, 1 lost, -80.0 dBm, kmac no_key, kenc no_key>",
        f"<MeterRow {BEHIND_ADAPTER} via {ADAPTER}: water, 1 frame, 1 reading>",
    ]
    assert repr(rows[-1]).startswith("<CaptureRow 12 frames, 1 device, 1 other meter, 2026-03-02T11:00")


@pytest.mark.parametrize(
    ("rows", "second", "words"),
    [
        (KEY_ROWS, {}, "ok"),
        ({}, {}, "no keys"),
        ({"kmac": KEY_ROWS["kmac"]}, {}, "no Kenc"),
        (KEY_ROWS | {"kenc1": "99" * 16}, {}, "bad Kenc"),
        ({"kmac": "99" * 16}, {}, "bad Kmac"),
        ({"kmac": "99" * 16, "kenc1": "99" * 16}, {}, "bad keys"),
        (KEY_ROWS, {"spoil": bad_kmac}, "1 bad"),
        ({kind: KEY_ROWS[kind] for kind in ("kmac", "kenc1")}, {"key_index": 2}, "partly"),
        (KEY_ROWS, {"key_index": 0}, "in clear"),
    ],
)
def test_key_status(rows, second, words):
    air, ring = Air(), KeyRing()
    air.data(1)
    air.data(2, **second)
    for kind, key in rows.items():
        ring.add(kind, "*", key)
    assert re.search(rf"{DEVICE} +2 +0  {words} ", shown(air.frames, ring)[1])


def test_the_live_table_fits_the_screen_and_leaves_every_device_behind():
    air = Air()
    for serial in range(40):
        air.data(1, 1, serial=serial)
    live, final = shown(air.frames, keys(), force_terminal=True, force_interactive=True, height=24, width=80)
    assert live.count("\n") < 24
    assert ("SET-00000039" in live, "SET-00000000" in live, "and 24 heard earlier" in live) == (
        True,
        False,
        True,
    )
    assert all(f"SET-{serial:08}" in final for serial in range(40))


def test_live_table_through_a_pipe_prints_what_stats_does():
    live = run("live", "-", "--table", "--keys", BENCH_KEYS, input=BENCH.read_text())
    assert live.stdout == run("stats", "-", "--keys", BENCH_KEYS, input=BENCH.read_text()).stdout
    assert "000000001002/1" in live.stdout


def test_text_fits_80_columns_with_wide_figures(tmp_path):
    air = Air(lambda now: now - 30_000 - (now - START) * 150e-6)
    air.ping(1)
    air.pong(1, 10, freq_error_hz=-2500)
    for counter in (1, 2000, 4000, 6000):
        air.data(counter, 6 * HOUR, rssi_dbm=-120.5)
    screen = on_terminal("stats", write_log(tmp_path / "wide.txt", air.frames))
    assert screen.coloured
    assert re.search(r"5,996 +no keys +-120.5 +-2500 +-300\d\d.\d +-1[45]\d±", screen.text)
    assert max(map(len, screen.text.splitlines())) <= 80


def test_csv_holds_the_json_and_keeps_formulas_as_text(tmp_path):
    air = Air()
    air.data(1)
    air.add(with_crc(air.frames[0].data[:2] + bytes(2) + air.frames[0].data[4:-2]), 1)
    log = write_log(tmp_path / "log.txt", air.frames)
    rows = list(csv.DictReader(run("stats", log, "--format", "csv").stdout.splitlines()))
    assert [row["device"] for row in rows] == ["'@@@-00000001", DEVICE, "", ""]
    for row, record in zip(rows[1:], records("stats", log)[1:], strict=True):
        assert {name: row[name] for name in record} == {
            name: "" if value in (None, []) else str(value) for name, value in record.items()
        }


def test_device_chooses_devices_and_leaves_channels_whole(tmp_path):
    air = Air()
    for serial in (1, 2):
        air.data(1, serial=serial)
    log, ring = write_log(tmp_path / "log.txt", air.frames), write_keys(tmp_path / "keys.csv")
    device, channel, _ = records("stats", log, "--keys", ring, "--device", "00000002")
    assert (device["device"], channel["devices"]) == ("SET-00000002", 2)
    assert "no device matches" in run("stats", log, "--device", "00000003").stderr


def test_the_manual_names_every_field():
    air = Air()
    air.data(1)
    air.add(enciphered(), 1)
    manual = (ROOT / "docs" / "stats.md").read_text(encoding="utf-8")
    assert [
        name for record in stats(air.frames).values() for name in record if f"`{name}`" not in manual
    ] == []
