"""No bytes make the decoder, its outputs or the judge raise."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scapy.layers.inet import IP
from scapy.layers.inet6 import IPv6
from scapy.layers.l2 import Ether

import wizesniff
from tests.decoding.g3 import wire
from tests.support import VECTORS
from wizesniff.conformance.g3 import judge
from wizesniff.decoding.g3 import links
from wizesniff.decoding.g3.names import MESSAGE_NAMES

ETHER = Ether(src="02:00:00:00:00:01", dst="02:00:00:00:00:02")
SETGET = bytes.fromhex("1081000102880105ff017e01e50002e80400237ffe9f020181")
G3 = [frame.raw for name in ("headers", "interop") for frame in wizesniff.read(VECTORS / f"g3-{name}.pcap")]
G3 += [*wire.join_frames(), b"".join(wire.secure(0, 1, wire.GET)), wire.segment(wire.mac(0, 1), wire.GET, 1)]
LAN = [bytes(ETHER / ip / wire.udp(SETGET)) for ip in (IP(src="192.0.2.1"), IPv6(src="fe80::1"))]
SEEDS = {
    ("g3", 230): G3,
    ("g3", 195): G3,
    ("g3", None): G3,
    ("g3", 283): [bytes.fromhex("0000140001000400000080c20000010000000000") + frame for frame in G3],
    ("echonet", 1): LAN,
    ("echonet", None): [SETGET, wire.echonet(0x73, 0xD5, "01028801")],
}


@st.composite
def mutated(draw, seeds):
    data = bytearray(draw(st.sampled_from(seeds)))
    for _ in range(draw(st.integers(0, 3))):
        at = draw(st.integers(0, len(data)))
        data[at : at + draw(st.sampled_from([0, 1, 1, 1, 2, 200]))] = draw(st.binary(max_size=2))
    return bytes(data)


def exercise(frames):
    for frame in frames:
        json.dumps(frame.to_dict(), allow_nan=False)
        frame.summary(), frame.tree()
        assert frame.message is None or frame.message in MESSAGE_NAMES
        assert bytes(frame.packet) == frame.raw
    judge(frames)


@pytest.mark.parametrize(("protocol", "link_type"), list(SEEDS))
@settings(max_examples=100, derandomize=True, deadline=None, database=None)
@given(data=st.data())
def test_mutated_frames(protocol, link_type, data):
    frames = data.draw(st.lists(mutated(SEEDS[protocol, link_type]) | st.binary(max_size=60), max_size=6))
    assert all(links.protocol_of(link_type or 230, frame) in (protocol, "g3", None) for frame in frames)
    exercise(wire.decode(*frames, link_type=link_type, protocol=protocol, keys=wire.ring(wire.PSK)))


@pytest.mark.parametrize(
    "payload",
    [
        bytes(100_000),
        wire.lbp(0x90, b"\x2b\x01\x00" * 600),
        b"\x7e\x33" + b"\xe1\x00" * 900,
        b"\x7a\x33\x00" + bytes(8) * 250,
        b"\x7a\x33\x3a\x86" + bytes(15) + b"\x01\x01abcdef" * 250,
        wire.lbp(0x10, b"\x08\x02\x00\x10\x2f\xc0" + bytes(50)),
    ],
    ids=["huge", "parameters", "compressed headers", "extension headers", "options", "short EAP length"],
)
def test_awkward_payloads(payload):
    [frame] = wire.decode(wire.mac(0, 1) + payload)
    exercise([frame])
    assert frame.problems or frame.message == "IP"
