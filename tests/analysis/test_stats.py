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
    bad_crc,
    bad_kmac,
    forged,
    keys,
    stats,
    timeline_of,
    untimed,
    write_keys,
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
from tests.support import BENCH, BENCH_KEYS, ROOT, VECTORS, part_of, records, run, shared
from tests.terminal import on_terminal
from wizesniff import KeyRing
from wizesniff import layers as wize
from wizesniff.analysis.stats.live_table import LiveTable
from wizesniff.analysis.stats.tally import Tally, summarize
from wizesniff.core.events import Gap
from wizesniff.decoding.decoder import Decoder
from wizesniff.pipeline.selection import device_filter
from wizesniff.security.sealing import seal
from wizesniff.simulate.wize.scenarios import simulate
from wizesniff.sources.files import read_file
from wizesniff.sources.settings import SourceSettings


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


def narrow_ring():
    ring = KeyRing()
    ring.add("kmac", 9, KEY_ROWS["kmac"])
    ring.add("kenc1", "*", KEY_ROWS["kenc1"])
    return ring


def honest_traffic():
    air = Air()
    air.ping(1)
    air.pong(1, 10, freq_error_hz=200)
    for counter in (10, 11, 13):
        air.data(counter, 6 * HOUR, rssi_dbm=-80)
    air.exchange(14, wize.CommandReadParameters(parameters=[0x10]), wize.ResponseReadParameters())
    air.exchange(15, wize.CommandExecInstPing())
    air.data(16, 6 * HOUR)
    return air.frames


def impostor(rng, time):
    """A frame in the device's name that has wrong hashes, or names keys that the ring lacks."""
    air = Air(lambda now: now + 5000)
    air.now = time
    message = rng.choice(
        [wize.Data(data=bytes(9)), wize.InstPing(), wize.CommandExecInstPing(), wize.ResponseExecInstPing()]
    )
    how = rng.choice(
        [{"spoil": forged}, {"network_id": 77, "key_index": 0}, {"network_id": 77, "key_index": 2}]
    )
    return air.send(message, rng.choice([0, 1, 12, 14, 114, 115, 3000]), 0, rssi_dbm=-30, **how)


@pytest.mark.parametrize("seed", range(40))
def test_unauthenticated_frames_are_only_counted_wherever_they_come(seed):
    rng, honest = random.Random(seed), honest_traffic()
    times = [rng.choice(honest).time + rng.choice([-600, -5.2, -2.5, 2.5, 5, 600]) for _ in range(6)]
    before = stats(honest, ring=narrow_ring())[DEVICE]
    after = stats([*honest, *(impostor(rng, time) for time in times)], ring=narrow_ring())[DEVICE]
    assert (before["lost"], before["unanswered"], before["response_delay_s"]) == (1, 1, 5)
    # The duty cycle is over the time listened, which any frame may lengthen.
    assert {name for name in before if before[name] != after[name]} - {
        "bad_hashes",
        "duty_cycle_percent",
    } == {"unauthenticated"}


@pytest.mark.parametrize("place", [0, 1, 3])
def test_a_frame_that_only_the_networks_kmac_signs_is_left_out_wherever_it_comes(place):
    air = Air()
    for counter in range(4):
        air.ring = keys()
        if counter == place:
            air.ring.add("kenc1", "*", "99" * 16)
        air.data(
            3000 if counter == place else 10 + counter - (counter > place),
            rssi_dbm=-80 + 50 * (counter == place),
        )
    expected = {
        "frames": 3,
        "lost": 0,
        "resets": 0,
        "replays": 0,
        "rssi_dbm": -80,
        "kenc": "ok",
        "bad_hashes": 1,
    }
    assert part_of(stats(air.frames)[DEVICE], expected) == expected


def test_a_gateways_verified_frames_do_not_hide_a_device_with_wrong_keys():
    air = Air()
    air.data(1, spoil=forged, rssi_dbm=-70)
    air.send(wize.CommandExecInstPing(), 1, 5)
    expected = {
        "frames": 2,
        "kenc": "bad",
        "bad_hashes": 1,
        "rssi_dbm": -70,
        "commands": 1,
        "unauthenticated": 0,
    }
    assert part_of(stats(air.frames)[DEVICE], expected) == expected


@pytest.mark.parametrize("other", [{"version": 2}, {"device_type": 7}])
def test_meters_that_differ_only_in_version_or_type_are_two_devices(other):
    air = Air()
    for turn in range(3):
        for address, counter in (({}, 100), (other, 9000)):
            llc = wize.LLCExchange(manufacturer="SET", serial=1, **address)
            pres = wize.PresExchange(key_index=1, network_id=9, counter=counter + turn)
            air.add(bytes(seal(llc / pres / wize.Data(data=bytes(4)), keys())), HOUR)
    with timeline_of(air.frames) as timeline:
        *devices, channel, capture = summarize(timeline, device_filter([DEVICE]))
    assert [(each.messages, each.lost, each.resets, each.replays) for each in devices] == [(3, 0, 0, 0)] * 2
    assert (
        len({each.device for each in devices})
        == len({(each.version, each.device_type) for each in devices})
        == 2
    )
    assert (channel.devices, capture.devices) == (2, 2)


def test_a_time_stamp_that_counts_from_1970_is_named_and_is_no_clock_error():
    air = Air(lambda now: now + WIZE_EPOCH)
    for counter in range(5):
        air.data(counter, 6 * HOUR)
    device = stats(air.frames)[DEVICE]
    assert (device["unix_timestamp"], abs(device["clock_error_s"]) <= 0.5) == (True, True)
    assert "count from 1970" in shown(air.frames, keys())[1]


def test_openwizes_clock_is_right():
    folder = shared("cases/openwize")
    device, *_ = records("stats", folder / "session.txt", "--keys", folder / "keys.csv")
    assert (device["unix_timestamp"], abs(device["clock_error_s"]) < 2) == (True, True)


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
    air.add(enciphered(), 1)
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


def test_the_short_path_and_the_batches_change_no_figure():
    network = simulate("fleet", devices=10, days=5, loss=0.1)
    frames = list(network.frames())
    frames.insert(200, Gap(frames[199].time, frames[200].time, ""))
    plain = Tally(with_history=True)
    with timeline_of(frames, ring=network.key_ring()) as timeline:
        for event in timeline:
            plain.add(event)
    plain.finish()
    assert list(stats(frames, ring=network.key_ring()).values()) == list(plain.records())


def test_one_odd_time_stamp_is_no_loss():
    air = Air()
    for counter in range(10, 14):
        air.clock = lambda now, odd=counter == 11: now + 5000 * odd
        air.data(counter)
    device = stats(air.frames)[DEVICE]
    assert (device["messages"], device["lost"]) == (4, 0)
