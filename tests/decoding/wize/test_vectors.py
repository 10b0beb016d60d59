"""Frames that others made."""

import pytest

import wizesniff
from tests.decoding.wize.frames import codes
from tests.support import (
    BENCH,
    BENCH_KEYS,
    CASES,
    FRAMES_KEYS,
    VECTORS,
    cases,
    part_of,
    public,
    records,
    vector,
)
from wizesniff import KeyRing


@pytest.mark.parametrize("name", CASES)
def test_vector(name, keys):
    frame = wizesniff.decode(CASES[name]["hex"], keys=keys, show_keys=True)
    assert part_of(frame.to_dict(), CASES[name]["expect"]) == CASES[name]["expect"]
    assert bytes(frame.packet) == frame.raw == vector(name)


def test_vectors_through_the_command():
    found = records("decode", "--show-keys", "--keys", FRAMES_KEYS, *(case["hex"] for case in CASES.values()))
    expected = [case["expect"] for case in CASES.values()]
    assert [part_of(*pair) for pair in zip(found, expected, strict=True)] == expected


def test_public_frames():
    published = cases(public("frames.jsonl"))
    assert len(published) == 3
    for case in published.values():
        frame = wizesniff.decode(case["hex"], keys=public("frames.keys.csv"))
        assert part_of(frame.to_dict(), case["expect"]) == case["expect"]
        assert bytes(frame.packet) == frame.raw
        assert frame.problems


def test_bench_decodes_to_its_end_with_learned_keys():
    frames = list(wizesniff.read(BENCH, keys=KeyRing.load(BENCH_KEYS)))
    assert len(frames) == 33
    failed = {f.number: f.checks for f in frames if not set(f.checks.values()) <= {"ok", "corrected"}}
    assert failed == {14: {"crc": "ok", "kmac": "bad", "kenc": "ok"}}
    blocks = {frame.pres["block"]: frame.plaintext for frame in frames if frame.kind == "download"}
    assert b"".join(blocks[n] for n in range(1, 7)) == (VECTORS / "bench.f11fba.bin").read_bytes()


def test_the_record_has_the_documented_form():
    record = list(wizesniff.read(BENCH, keys=BENCH_KEYS))[5].to_dict()
    assert record == {
        "number": 6,
        "time": "2026-03-02T12:00:22.173Z",
        "kind": "exchange",
        "message": "RESPONSE_READPARAMETERS",
        "device": "SET-49075001",
        "raw": "2208b44c01500749010320210903680164e286b76459efe16eed364fd354d63a1985a3",
        "radio": {"channel": 100, "modulation": "WM2400", "rssi_dbm": -88.5, "freq_offset_hz": None},
        "checks": {"crc": "ok", "kmac": "ok", "kenc": "ok"},
        "llc": {
            **{"length": 34, "c_field": 8, "manufacturer": "SET", "serial": "49075001", "version": 1},
            **{"device_type": 3, "ci_field": 32, "crc": 0x85A3},
        },
        "pres": {
            **{"version": 1, "reserved": 0, "key_index": 1, "network_id": 9, "counter": 872, "app_id": 1},
            **{"hash_kenc": "ed364fd3", "timestamp": 0x54D6, "hash_kmac": "3a19"},
        },
        "plaintext": "100001007808640978",
        "app": {
            **{"command_id": 16, "error_code": 0, "sw_version": "1.0", "rssi_dbm": -87.5},
            "parameters": [
                {"id": 8, "name": "RF_UPLINK_CHANNEL", "value": 100},
                {"id": 9, "name": "RF_DOWNLINK_CHANNEL", "value": 120},
            ],
        },
        "problems": [],
    }


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("instping", []),
        ("error, 3 bytes", []),
        ("error, 6 bytes", ["long_error"]),
        ("reserved bit set", ["reserved_bit"]),
        ("longer than the specification allows", ["too_long", "reserved_bit"]),
        ("version 1 under CI B4", ["ci_b4"]),
        ("version 0", ["version_0"]),
        ("unknown command", ["unknown_command"]),
        ("read answer, vendor parameter", ["parameter_unsplit"]),
        ("bad CRC", ["crc_bad_hash_ok"]),
        ("cut short", ["cut_short"]),
        ("download, damaged L-field", ["length_damaged"]),
        ("download, beyond repair", ["beyond_repair"]),
    ],
)
def test_departures_are_listed(name, expected, keys):
    assert codes(wizesniff.decode(vector(name), keys)) == expected


def test_without_keys_only_what_is_in_clear_is_shown():
    ping, data = wizesniff.decode(vector("instping")), wizesniff.decode(vector("data, 15 bytes"))
    assert ping.checks == data.checks == {"crc": "ok", "kmac": "no_key", "kenc": "no_key"}
    assert ping.app == {"down_channel": 120, "down_modulation": "WM2400", "rx_delay_s": 10, "rx_length_s": 3}
    assert (data.plaintext, data.app) == (None, None)


def test_pongs_and_errors_are_given_meaning(keys):
    pong = {"gateway_id": "000000001001", "modem_id": 1, "uplink_rssi_dbm": -82.5, "downlink_rssi_dbm": -83.5}
    assert wizesniff.decode(vector("read answer, pongs"), keys).app["parameters"][1]["value"] == pong
    assert wizesniff.decode(vector("exec ping answer"), keys).app["pongs"][0] == pong
    error = wizesniff.decode(vector("error, 6 bytes"), keys).app
    assert (error["error_meaning"], error["error_param_meaning"]) == (
        "illegal value",
        "parameter RF_UPLINK_CHANNEL",
    )
