"""G3's stated limits hold under a cap on memory, and work grows no faster than the capture."""

import cProfile
import pstats
import random
import struct
import tracemalloc
from copy import copy
from itertools import chain

import pytest

from tests.decoding.g3 import wire
from tests.decoding.g3.wire import ALL, compressed, echonet, mac, mesh, udp
from tests.sources.samples import pcap, saved
from tests.support import run
from wizesniff import WizesniffError
from wizesniff.conformance.g3 import judge, traffic
from wizesniff.conformance.g3.requests import MAX_TRIALS
from wizesniff.core.events import Gap, RawFrame
from wizesniff.decoding.decoder import Decoder
from wizesniff.decoding.g3 import adaptation, joins, reassembly
from wizesniff.simulate import g3

resource = pytest.importorskip("resource")

CAP = 2**30
HELLO = b"\x7a\x33\x3b"


def cap_memory():
    resource.setrlimit(resource.RLIMIT_AS, (CAP, CAP))


def devices_and_broadcasts(devices, broadcasts, pan=wire.PAN):
    yield from (mac(device, 0, pan=pan) + HELLO for device in range(1, devices))
    for n in range(broadcasts):
        yield mac(0, ALL, n, pan=pan) + mesh(0, 0x8001, n) + compressed(0, ALL, udp(echonet(0x63, 0x8A)), pan)


def checked(tmp_path, frames):
    packets = [struct.pack("<4I", 10**9 + n, 0, len(each), len(each)) + each for n, each in enumerate(frames)]
    path = saved(tmp_path, pcap([], 230) + b"".join(packets))
    return run("check", path, "--format", "json", preexec_fn=cap_memory)


def test_too_many_frames_are_refused_under_a_memory_cap(tmp_path):
    result = checked(tmp_path, [b"\x41"] * (traffic.MAX_FRAMES + 1))
    assert (result.returncode, result.stderr.count("\n"), "over 100,000 G3" in result.stderr) == (2, 1, True)


@pytest.mark.parametrize(("extra", "status"), [(0, 0), (1, 2)])
def test_the_most_devices_and_broadcasts_under_a_memory_cap(tmp_path, extra, status):
    result = checked(tmp_path, devices_and_broadcasts(1000, MAX_TRIALS // 1000 + extra))
    assert (result.returncode, "too many devices" in result.stderr) == (status, bool(extra)), result.stderr


def test_that_limit_is_for_all_networks_together(monkeypatch):
    monkeypatch.setattr("wizesniff.conformance.g3.requests.MAX_TRIALS", 30)
    with pytest.raises(WizesniffError, match="too many devices"):
        judge(wire.decode(*devices_and_broadcasts(5, 5), *devices_and_broadcasts(5, 5, 0x1234)))


def held_by(work):
    tracemalloc.start()
    try:
        return work(), tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    "payload",
    [
        compressed(1, 0, udp(bytes.fromhex("108112340ef0010ef00172ff" + "d50401028801" * 255))),
        compressed(1, 0, udp(echonet(0x73, 0xD5, "54" + "028801" * 84))),
        compressed(1, 0, wire.pong(data=bytes(2000))),
        wire.lbp(0x10, b"\x2b\x01\x00" * 32),
    ],
    ids=["properties", "instances", "echo", "parameters"],
)
def test_the_most_frames_of_the_largest_kind_fit_the_cap(payload):
    def frames():
        return (Decoder().decode(RawFrame(mac(1, 0, n) + payload, protocol="g3")) for n in range(20))

    judge(frames())
    _, held = held_by(lambda: traffic.Traffic(frames()))
    assert held / 20 * traffic.MAX_FRAMES < CAP / 2


def test_the_most_frames_of_any_kind_fit_the_cap_and_one_more_is_refused(monkeypatch):
    [routing] = wire.decode(mac(1, 0) + b"\x40\x03")
    _, held = held_by(lambda: traffic.Traffic(copy(routing) for _ in range(2000)))
    assert held / 2000 * traffic.MAX_TRANSMISSIONS < CAP / 2
    monkeypatch.setattr(traffic, "MAX_TRANSMISSIONS", 2)
    with pytest.raises(WizesniffError, match="over 2 MAC frames"):
        judge([routing] * 3)


FLOODS = {
    "fragments": (
        reassembly.MAX_MESSAGES,
        lambda n: mac(1, 0) + struct.pack(">HHB", 0xE7FF, n, 1) + bytes(900),
    ),
    "segments": (reassembly.MAX_MESSAGES, lambda n: wire.segment(mac(n, 0), bytes(900), last=False)),
    "copies": (adaptation.MAX_REMEMBERED, lambda n: mac(1, 0) + b"\x40\x03" + n.to_bytes(900)),
    "joins": (
        joins.MAX_JOINS,
        lambda n: mac(0, 1) + wire.lbp(0xA0, b"\x04\x01\x00\x16\x2f" + bytes(17), n.to_bytes(8)),
    ),
}


@pytest.mark.parametrize("name", FLOODS)
def test_a_flood_leaves_the_decoder_no_larger_than_its_limit(name):
    (limit, make), decoder = FLOODS[name], Decoder()

    def largest_table():
        parts = (decoder._g3, decoder._g3._adaptation, decoder._g3._joins)
        tables = (getattr(each, "_messages", each) for part in parts for each in vars(part).values())
        return max(len(each) for each in tables if isinstance(each, dict))

    for n in range(limit + 50):
        decoder.decode(RawFrame(make(n), protocol="g3", link_type=230))
    assert largest_table() == limit


def calls_to_judge(items):
    profile = cProfile.Profile()
    profile.runcall(judge, items)
    return pstats.Stats(profile).total_calls


def rounds_with_losses(count):
    rng, keys = random.Random(1), wire.ring(g3.key_ring_csv(1).split(",")[-1].strip())
    frames = list(Decoder(keys).frames(each for each in g3.run(1, rounds=count) if rng.random() > 0.2))
    return [*frames, *(Gap(each.timestamp, each.timestamp, "overrun") for each in frames[::7])]


def strangers_and_an_endless_join(count):
    challenges = (
        mac(0, wire.EUI64, n) + wire.lbp(0xA0, b"\x04%c\x00\x04" % (n % 256)) for n in range(20 * count)
    )
    return wire.decode(*chain(wire.join_frames()[:1], challenges, devices_and_broadcasts(20 * count, 1)))


@pytest.mark.parametrize("capture", [rounds_with_losses, strangers_and_an_endless_join])
def test_ten_times_the_capture_is_ten_times_the_work(capture):
    small, large = capture(4), capture(40)
    assert calls_to_judge(large) / len(large) < 1.3 * calls_to_judge(small) / len(small)
