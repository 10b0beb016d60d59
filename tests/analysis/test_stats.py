"""The figures that `stats` works out."""

import random

import pytest

from tests.analysis.air import (
    DAY,
    DEVICE,
    HOUR,
    KEY_ROWS,
    START,
    WIZE_EPOCH,
    Air,
    forged,
    honest_traffic,
    keys,
    shown,
    stats,
    timeline_of,
    untimed,
)
from tests.support import BENCH, BENCH_KEYS, VECTORS, part_of, records, shared
from wizesniff import KeyRing
from wizesniff import layers as wize
from wizesniff.analysis.stats.tally import Tally, summarize
from wizesniff.core.events import Gap
from wizesniff.pipeline.selection import device_filter
from wizesniff.security.sealing import seal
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


def narrow_ring():
    ring = KeyRing()
    ring.add("kmac", 9, KEY_ROWS["kmac"])
    ring.add("kenc1", "*", KEY_ROWS["kenc1"])
    return ring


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


def test_gateways_that_the_device_reports():
    air = Air()
    pong = wize.Pong(gateway_id=(7).to_bytes(6), modem_id=2, uplink_rssi_dbm=-99)
    air.send(wize.ResponseExecInstPing(pong_count=1, pongs=[pong]), 1, 1)
    expected = {"gateway_id": "000000000007", "modem_id": 2, "pongs": 0, "rssi_dbm": -99}
    assert stats(air.frames)[DEVICE]["gateways"] == [expected]


def test_g3_frames_are_counted_and_left_out():
    *_, capture = records("stats", VECTORS / "g3-interop.pcap", BENCH)
    assert (capture["frames"], capture["devices"], capture["g3"] > 0) == (33, 1, True)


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
