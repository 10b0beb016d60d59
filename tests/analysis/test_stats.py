import csv
import io
import random
import re

import pytest
from rich.console import Console

from dissectors.wize.crc import with_crc
from tests.analysis.air import (
    DAY,
    DEVICE,
    HOUR,
    KEY_ROWS,
    START,
    WIZE_EPOCH,
    Air,
    bad_kmac,
    keys,
    stats,
    untimed,
    write_keys,
    write_log,
)
from tests.support import BENCH, BENCH_KEYS, ROOT, VECTORS, part_of, records, run
from tests.terminal import on_terminal
from wizesniff import KeyRing
from wizesniff import layers as wize
from wizesniff.analysis.stats.live_table import LiveTable
from wizesniff.core.events import Gap
from wizesniff.decoding.decoder import Decoder
from wizesniff.simulate.wize.scenarios import simulate


def test_the_bench():
    device, uplink, downlink, capture = records("stats", BENCH, "--keys", BENCH_KEYS)
    sent = [line.split()[-1] for line in BENCH.read_text().splitlines() if "ch=100" in line]
    airtime = sum(4 + len(frame) // 2 for frame in sent) * 8 / 2400
    expected = {
        **{"device": "SET-49075001", "frames": 26, "messages": 7, "lost": 0, "kmac": "ok", "kenc": "ok"},
        **{"commands": 7, "responses": 6, "unanswered": 1, "response_delay_s": 5.0, "rssi_dbm": -88.5},
        **{"freq_error_hz": -250, "network_id": 9, "key_index": 1, "sw_version": "1.0"},
        "airtime_s": round(airtime, 3),
        "duty_cycle_percent": round(100 * airtime / 223_320.753, 6),
        "gateways": [
            {"gateway_id": id, "modem_id": 1, "pongs": 2, "rssi_dbm": -82.5}
            for id in ("000000001001", "000000001002")
        ],
    }
    assert part_of(device, expected) == expected
    assert abs(device["clock_error_s"]) <= 0.5
    assert abs(device["clock_drift_ppm"]) <= device["clock_drift_uncertainty_ppm"]
    assert (uplink["channel"], uplink["frames"], downlink["channel"], downlink["frames"]) == (
        100,
        15,
        120,
        18,
    )
    assert uplink["occupancy_percent"] == device["duty_cycle_percent"]
    assert (capture["frames"], capture["downloads"]) == (33, 7)


def clock_figures(clock, hours=6, count=28):
    air, rng = Air(clock), random.Random(1)
    for counter in range(count):
        air.data(counter, hours * HOUR * rng.uniform(0.5, 1.5))
    device = stats(air.frames)[DEVICE]
    return device["clock_error_s"], device["clock_drift_ppm"], device["clock_drift_uncertainty_ppm"], air.now


class TestClock:
    @pytest.mark.parametrize(("ppm", "offset"), [(0, 0), (20, 0), (-35, 100), (300, -4000), (50, 32760)])
    @pytest.mark.parametrize("count", [28, 200])
    def test_error_and_drift(self, ppm, offset, count):
        def clock(now):
            return now + offset + (now - START) * ppm / 1e6

        error, drift, uncertainty, end = clock_figures(clock, count=count)
        assert (error - (clock(end) - end) + 0.51) % 65536 <= 1.1
        assert abs(drift - ppm) <= uncertainty < 3

    def test_a_correction_is_not_drift(self):
        _, drift, uncertainty, _ = clock_figures(lambda now: now + (now - START) % (3 * DAY) * 40e-6)
        assert abs(drift - 40) <= uncertainty < 5

    def test_a_short_capture_gives_no_drift(self):
        error, drift, *_ = clock_figures(lambda now: now + 7, hours=0.3, count=10)
        assert (error, drift) == (pytest.approx(7, abs=0.5), None)

    def test_a_device_with_no_clock(self):
        assert clock_figures(lambda _: WIZE_EPOCH, count=5)[:2] == (None, None)


def test_without_times_there_are_no_figures_of_time():
    air = Air()
    air.exchange(1, wize.CommandExecInstPing(), wize.ResponseExecInstPing())
    found = stats(untimed(air.frames))
    timed = ("first", "clock_error_s", "response_delay_s", "duty_cycle_percent")
    assert [found[DEVICE][name] for name in timed] + [found[100]["occupancy_percent"]] == [None] * 5


def test_gaps_do_not_count_as_listening_even_if_they_overlap():
    air = Air()
    first, last = air.data(1), air.data(2, 1000)
    gaps = [
        Gap(first.time + start, first.time + end, "") for start, end in ((-50, 100), (300, 500), (400, 600))
    ]
    assert stats([first, *gaps, last])["capture"]["listened_s"] == pytest.approx(600.167, abs=0.001)


def test_other_meters_take_up_the_channel_but_are_no_devices():
    air = Air()
    air.add(with_crc(bytes.fromhex("10442d2c7856341201077a00000000")), 1)
    found = stats(air.frames)
    assert (found[100]["foreign"], found["capture"]["devices"]) == (1, 0)


def test_gateways_that_the_device_reports():
    air = Air()
    pong = wize.Pong(gateway_id=(7).to_bytes(6), modem_id=2, uplink_rssi_dbm=-99)
    air.send(wize.ResponseExecInstPing(pong_count=1, pongs=[pong]), 1, 1)
    expected = {"gateway_id": "000000000007", "modem_id": 2, "pongs": 0, "rssi_dbm": -99}
    assert stats(air.frames)[DEVICE]["gateways"] == [expected]


def shown(frames, ring, **console):
    screen, decoder = io.StringIO(), Decoder(ring)
    table = LiveTable(Console(file=screen, **console))
    for frame in frames:
        table.write(decoder.decode(frame))
    table.flush()
    live = screen.getvalue()
    table.close()
    return live, screen.getvalue()[len(live) :]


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


def test_g3_frames_are_counted_and_left_out():
    *_, capture = records("stats", VECTORS / "g3-interop.pcap", BENCH)
    assert (capture["frames"], capture["devices"], capture["g3"] > 0) == (33, 1, True)


def test_the_manual_names_every_field():
    air = Air()
    air.data(1)
    manual = (ROOT / "docs" / "stats.md").read_text(encoding="utf-8")
    assert [
        name for record in stats(air.frames).values() for name in record if f"`{name}`" not in manual
    ] == []


def test_a_lossy_receiver_counts_what_it_missed_of_a_simulated_fleet():
    def figures(loss):
        network = simulate("fleet", devices=10, days=10, loss=loss)
        return stats(list(network.frames()), ring=network.key_ring())

    whole, lossy = figures(0), figures(0.2)
    for name in (each for each in whole if str(each).startswith("SIM")):
        truth, heard = whole[name], lossy[name]
        assert (truth["lost"], heard["resets"], heard["replays"]) == (0, 0, 0)
        # Messages lost before the first one heard, or after the last, leave no trace.
        assert 0 < heard["lost"] <= truth["messages"] - heard["messages"] <= heard["lost"] + 4
        assert (
            abs(heard["clock_drift_ppm"] - truth["clock_drift_ppm"]) <= heard["clock_drift_uncertainty_ppm"]
        )
