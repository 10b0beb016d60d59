"""Framing, reassembly, copies and damage."""

import itertools
import struct

import pytest
from scapy.layers.dot15d4 import Dot15d4FCS
from scapy.layers.inet6 import IPv6

from dissectors.g3.echonet import Echonet
from dissectors.g3.lowpan import G3Iphc, G3Mesh
from dissectors.g3.mac import G3Segment
from tests.decoding.g3.wire import (
    ALL,
    GET,
    address,
    codes,
    compressed,
    decode,
    echonet,
    mac,
    mesh,
    ping,
    segment,
    udp,
)
from tests.support import VECTORS, records, run
from wizesniff.decoding.g3.reassembly import MAX_MESSAGES

PLAIN = mac(0, 1) + GET
LONG = compressed(0, 1, ping(data=bytes(range(152))))
"""200 bytes once its 3-byte header has become 40."""


def fragments(tag=9, size=200):
    first = struct.pack(">HH", 0xC000 | size, tag) + LONG[:43]
    later = [struct.pack(">HHB", 0xE000 | size, tag, at // 8) + LONG[at - 37 :][:64] for at in (80, 144)]
    return [mac(0, 1, place) + piece for place, piece in enumerate([first, *later])]


@pytest.mark.parametrize(
    ("data", "link_types", "crc"),
    [
        (PLAIN, (230, None), "absent"),
        (PLAIN + Dot15d4FCS().compute_fcs(PLAIN), (195, None), "ok"),
        (PLAIN + b"\x12\x34", (195,), "bad"),
        (segment(mac(0, 1), GET), (230, None), "absent"),
        (segment(mac(0, 1), GET, padding=5), (230, None), "absent"),
        (segment(mac(0, 1), GET, padding=5, fcs=True), (195, 230, None), "ok"),
        (segment(mac(0, 1), GET) + b"\x12\x34", (195, 230, None), "bad"),
    ],
)
def test_with_and_without_segment_control_and_fcs(data, link_types, crc):
    for link_type in link_types:
        [frame] = decode(data, link_type=link_type)
        assert (frame.message, frame.checks) == ("Get", {"crc": crc, "udp": "ok"})
        assert codes(frame) == ["crc_bad"] * (crc == "bad")
        assert bytes(frame.packet) == data
        assert (frame.packet[IPv6].dst, frame.packet[Echonet].tid) == (address(1), 0x1234)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("020007", "ACK"),
        ("030801ffffffff07", "BEACON_REQUEST"),
        ("010001 030801ffffffff07", "BEACON_REQUEST"),
        ("0080011d780000 ffcf00000000", "BEACON"),
        ("010003 4388011d7801000000 0a0000", "TONE_MAP_RESPONSE"),
        ("0188011d7801001d780000" + GET.hex(), "Get"),
        ("4188011d78ffff0100 4001 00 00000001000500000000", "LOADNG_RREQ"),
        ("4188011d7800000100 4001 fd 00000001", "LOADNG_PREP"),
        ("4188011d7800000100 4003 00", "CFA"),
        ("4188011d7800000100 4002 4c00 0011223344556677", "LBP_KICK"),
    ],
)
def test_messages_by_name(data, message):
    [frame] = decode(bytes.fromhex(data))
    assert (frame.message, frame.problems) == (message, [])


@pytest.mark.parametrize(("pan", "in_address"), [(0x7A1D, 0x781D), (0x7A1D, 0x7A1D), (0x781D, 0)])
def test_the_checksum_picks_the_address_form(pan, in_address):
    [frame] = decode(mac(3, 1, pan=pan) + compressed(3, 1, ping(), in_address))
    assert frame.checks["icmp"] == "ok"
    assert frame.to_dict()["ip"]["source"] == address(3, in_address).replace("::0:", "::")


def test_bad_checksums():
    frames = decode(PLAIN[:-2] + b"\x81\x00", mac(0, 1) + compressed(0, 1, ping())[:-1] + b"!")
    assert [(frame.checks.get("udp"), frame.checks.get("icmp")) for frame in frames] == [
        ("bad", None),
        (None, "bad"),
    ]
    assert [codes(frame) for frame in frames] == [["checksum_bad"]] * 2


@pytest.mark.parametrize("whole", [PLAIN, segment(mac(0, 1), mesh(0, 1) + GET)])
def test_every_cut_gives_a_problem(whole):
    for size in set(range(len(whole))) - {len(mac(0, 1))}:  # A MAC header alone is a sound frame.
        [frame] = decode(whole[:size])
        assert frame.problems, size


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_fragments_and_segments_in_any_order(order):
    segments = [segment(mac(0, 1), LONG[60 * n :][:60], n, last=n == 2, padding=n) for n in range(3)]
    for pieces, name in ((fragments(), "FRAGMENT"), (segments, "SEGMENT")):
        frames = decode(*(pieces[place] for place in (order[0], *order)))
        assert [frame.message for frame in frames] == [name] * 3 + ["ECHO_REQUEST"]
        assert (frames[-1].checks["icmp"], frames[-1].plaintext) == ("ok", bytes(range(152)))
        assert bytes(frames[-1].packet) == frames[-1].raw
        assert codes(frames[0]) == ["first_piece_missing"] * (order[0] != 0)


def test_a_retried_last_fragment_starts_nothing():
    *_, retried = decode(*fragments(), fragments()[2])
    assert (retried.message, retried.problems) == ("FRAGMENT", [])


def test_overlapping_fragments_are_not_spliced():
    first, second, third = fragments()
    frames = decode(first, second, second[:-1] + b"!", third)
    assert "pieces_overlap" in codes(frames[2])
    assert frames[3].message == "FRAGMENT"
    assert codes(decode(first, second[:13] + b"\x09" + second[14:])[1])[0] == "pieces_overlap"


def test_a_damaged_piece_is_not_used():
    pieces = [segment(mac(0, 1), LONG[90 * n :][:90], n, last=n == 1, fcs=True) for n in range(2)]
    damaged = pieces[0][:20] + b"!" + pieces[0][21:]
    assert decode(pieces[0], damaged, pieces[1], link_type=195)[-1].checks["icmp"] == "ok"


def test_endless_pieces():
    assert codes(decode(*fragments(size=190))[-1]) == ["pieces_overrun"]
    for size in (1, 400):
        frames = decode(*(segment(mac(0, 1), bytes(size), n, last=False) for n in range(64)), period=0.1)
        assert any("pieces_overrun" in codes(frame) for frame in frames)
    frames = decode(*(fragments(tag)[0] for tag in range(MAX_MESSAGES + 2)), period=0)
    assert [codes(frame) for frame in frames[-3:]] == [[], ["pieces_abandoned"], ["pieces_abandoned"]]


def test_stale_fragments_are_given_up():
    frames = decode(*fragments(), period=40)
    assert (frames[2].message, codes(frames[2])) == ("FRAGMENT", ["pieces_abandoned", "first_piece_missing"])


def test_copies():
    def copies(*frames):
        return [frame.copy_of for frame in decode(*frames)]

    routed, notice = mesh(0, 1) + GET, compressed(1, ALL, udp(echonet(0x73, 0x80, "30")))
    assert copies(PLAIN, PLAIN, mac(0, 1, 2) + GET) == [None, 1, None]
    assert copies(mac(0, 5) + routed, mac(5, 1) + routed, mac(5, 1) + routed) == [None, 1, 1]
    assert copies(mac(5, 1, 1) + routed, mac(5, 1, 2) + routed) == [None, None]
    heard = [(1, 7), (5, 7), (1, 8), (6, 7)]
    assert copies(*(mac(by, ALL, n) + mesh(1, 0x8001, n) + notice for by, n in heard)) == [None, 1, None, 1]


def test_the_layers_dissect_on_their_own():
    data = segment(mac(5, 1), mesh(0, 1) + GET)
    packet = G3Segment(data)
    assert (packet[G3Mesh].originator, packet[G3Iphc].inline_next_header, bytes(packet)) == (
        "0x0000",
        b"\x11",
        data,
    )


def test_commands_filter_and_rewrite_a_capture(tmp_path):
    capture = VECTORS / "g3-interop.pcap"
    chosen = records("read", capture, "--device", "0x0001", "--message", "get_res,ECHO_REPLY")
    assert [record["number"] for record in chosen] == [3, 5]
    assert records("read", capture, "-w", tmp_path / "copy.pcapng") == records(
        "read", tmp_path / "copy.pcapng"
    )
    tree = run("decode", "--as", "g3", PLAIN.hex()).stdout
    assert address(1) in tree and "0x80 operation_status" in tree


def test_an_unknown_link_type_is_named(tmp_path):
    data = (VECTORS / "g3-interop.pcap").read_bytes()
    (tmp_path / "other.pcap").write_bytes(data[:20] + struct.pack("<I", 105) + data[24:])
    result = run("read", tmp_path / "other.pcap")
    assert (result.returncode, "105" in result.stderr) == (2, True)
