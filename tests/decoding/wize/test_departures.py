"""Replies of odd lengths, values out of range, and what OpenWize sends."""

import pytest

import wizesniff
from tests.decoding.wize.frames import codes, sealed
from tests.support import cases, part_of, shared
from wizesniff import seal
from wizesniff.layers import (
    CommandAnnDownload,
    CommandExecInstPing,
    CommandWriteKey,
    Data,
    DownloadBlock,
    InstPing,
    InstPong,
    LLCDownload,
    LLCExchange,
    PresDownload,
    PresInstPongV0,
    PresInstPongV0NoTimestamp,
    ResponseWriteKey,
    ResponseWriteParameters,
)


@pytest.mark.parametrize("command_id", [0x10, 0x20, 0x28, 0x30, 0x40, 0xEE])
@pytest.mark.parametrize("code", [0, 1, 0xFF])
def test_a_reply_of_any_length_keeps_its_code(keys, command_id, code):
    for size in range(2, 44):
        frame = wizesniff.decode(sealed(bytes([command_id, code]).ljust(size, b"\1"), c_field=0x08), keys)
        assert frame.app["error_code"] == code
        assert not code or frame.app["error_meaning"] in frame.summary()
        assert bytes(frame.packet) == frame.raw


def announcement(**fields):
    return CommandAnnDownload(**{"block_count": 1} | fields)


@pytest.mark.parametrize(
    ("layer", "name", "allowed", "refused"),
    [
        (CommandWriteKey, "key_id", [1, 2], [0, 3]),
        (announcement, "channel", [100, 150], [0, 105, 160]),
        (announcement, "modulation", [0, 2], [3]),
        (announcement, "repeat_days", [1, 15], [0, 16]),
        (announcement, "block_count", [1, 65535], [0]),
        (announcement, "block_interval_s", [10], [9]),
        (lambda **fields: announcement(modulation="WM4800", **fields), "block_interval_s", [5], [4]),
        (InstPing, "down_channel", [100, 150], [99, 121]),
        (InstPing, "down_modulation", [2], [3, 255]),
        (InstPing, "rx_delay_s", [1], [0]),
        (InstPing, "rx_length_s", [255], [0]),
    ],
)
def test_values_out_of_range(keys, layer, name, allowed, refused):
    for value in allowed + refused:
        frame = wizesniff.decode(
            sealed(layer(**{name: value}), key_index=0 if layer is InstPing else 15), keys
        )
        assert codes(frame) == ["value_range"] * (value in refused)
        assert all(problem.text.startswith(name) for problem in frame.problems)


@pytest.mark.parametrize(("pres", "found"), [({}, 0), ({"block": 0}, 1), ({"version": 1}, 1)])
def test_a_download_header_out_of_range(pres, found):
    frame = wizesniff.decode(bytes(LLCDownload() / PresDownload(**pres) / DownloadBlock()))
    assert codes(frame) == ["value_range"] * found


@pytest.mark.parametrize(
    ("message", "misused"),
    [
        (Data(data=b"x"), True),
        (CommandExecInstPing(), True),
        (ResponseWriteParameters(), True),
        (ResponseWriteKey(), False),
    ],
)
def test_only_keys_go_under_kchg(keys, message, misused):
    assert codes(wizesniff.decode(sealed(message, key_index=15), keys)) == ["kchg_misused"] * misused


@pytest.mark.parametrize("pres", [PresInstPongV0, PresInstPongV0NoTimestamp])
def test_a_version_0_pong_has_no_kenc_hash(keys, pres):
    keys.add("kmac", "*", bytes(range(16)))
    packet = LLCExchange() / pres(gateway_time="2026-03-02T08:00:00Z") / InstPong()
    frame = wizesniff.decode(bytes(seal(packet, keys)), keys)
    assert (frame.checks, frame.pres["gateway_time"]) == ({"crc": "ok", "kmac": "ok"}, "2026-03-02T08:00:00Z")


def test_openwizes_odd_frames():
    for case in cases(shared("cases/openwize/frames.jsonl")).values():
        record = wizesniff.decode(case["hex"], shared("cases/openwize/keys.csv")).to_dict()
        record["checks"].setdefault("kenc", None)
        assert part_of(record, case["expect"]) == case["expect"]


def test_every_response_of_openwize_has_its_error_code():
    frames = wizesniff.read(shared("cases/openwize/session.txt"), shared("cases/openwize/keys.csv"))
    responses = [frame for frame in frames if (frame.message or "").startswith("RESPONSE")]
    assert len(responses) > 40
    assert all("error_code" in frame.app for frame in responses)
