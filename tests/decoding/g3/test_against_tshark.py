"""Addresses, ports and payloads are those that tshark finds."""

import itertools
import random
import struct
import subprocess

import pytest
from scapy.layers.inet import IP
from scapy.layers.inet6 import ICMPv6ND_RA, IPv6
from scapy.layers.l2 import ARP, CookedLinux, CookedLinuxV2, Dot1Q, Ether
from scapy.utils import RawPcapWriter

import wizesniff
from dissectors.g3.mac import radio_fcs
from tests.decoding.g3 import wire
from tests.support import VECTORS, program, public
from wizesniff.simulate import g3

FIELDS = {
    "ipv6.src": ("ip", "source"),
    "ipv6.dst": ("ip", "destination"),
    "ipv6.hlim": ("ip", "hop_limit"),
    "ipv6.tclass": ("ip", "traffic_class"),
    "udp.srcport": ("udp", "source_port"),
    "udp.dstport": ("udp", "destination_port"),
    "udp.payload": ("udp", "data"),
    "icmpv6.type": ("icmpv6", "type"),
    "icmpv6.echo.identifier": ("icmpv6", "identifier"),
    "icmpv6.echo.sequence_number": ("icmpv6", "sequence"),
}


def write(path, frames, link_type=230):
    with RawPcapWriter(str(path), linktype=link_type) as writer:
        writer.write_header(None)
        for place, frame in enumerate(frames):
            writer.write_packet(frame, sec=10**9 + place // 100, usec=0)
    return path


def tshark(path, fields, *options):
    command = [program("tshark"), "-r", path, "-Tfields", "-Eoccurrence=f", *(f"-e{name}" for name in fields)]
    command += ["-o", "6lowpan.rfc4944_short_address_format:TRUE", *options]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    return [dict(zip(fields, line.split("\t"), strict=True)) for line in lines]


def disagreements(path, *options, keys=None):
    """The numbers of the frames that tshark reads differently, and our frames."""
    frames = list(wizesniff.read(path, keys=keys))
    different = []
    for frame, theirs in zip(
        frames, tshark(path, [*FIELDS, "data.data", "ipv6.flow"], *options), strict=True
    ):
        record = frame.to_dict()
        ours = {name: record.get(section, {}).get(field, "") for name, (section, field) in FIELDS.items()}
        if "ip" in record:
            ours["ipv6.flow"] = frame.packet[IPv6].fl
        if "identifier" in record.get("icmpv6", {}):
            ours["data.data"] = record["icmpv6"]["data"]
        if any(
            theirs[k] != v and not (isinstance(v, int) and theirs[k] and int(theirs[k], 0) == v)
            for k, v in ours.items()
        ):
            different.append(frame.number)
        assert bytes(frame.packet) == frame.raw
    return different, frames


def test_real_radio_captures(tmp_path):
    merged = tmp_path / "all.pcapng"
    subprocess.run(
        [program("mergecap"), "-a", "-w", merged, *sorted(public("6lowpan").glob("*.pcap"))], check=True
    )
    different, frames = disagreements(merged)
    assert (different, len(frames)) == ([], 120)
    assert all(frame.checks["icmp"] == "ok" and not frame.problems for frame in frames)
    assert sum(frame.checks["crc"] == "ok" for frame in frames) == 84


def test_g3_header_cases():
    # Left to guess, tshark 4.4 takes the first frame for RF4CE.
    different, frames = disagreements(VECTORS / "g3-headers.pcap", "-d", "wpan.panid==0x781d,6lowpan")
    # 3 and 20: address forms for which tshark's reading fails the checksum. 19: segment control.
    assert different == [3, 19, 20]
    assert frames[19].to_dict()["ip"]["source"] == "fe80::7a1d:ff:fe00:0"
    for frame in (frames[2], frames[18]):
        assert frame.to_dict()["ip"] == frames[0].to_dict()["ip"]
    unverified = {frame.number: frame.message for frame in frames if "ok" not in frame.checks.values()}
    assert unverified == {11: "LBP_JOINING", 12: "LBP_ACCEPTED", 14: "Get", 17: "FRAGMENT", 21: "SECURED"}
    assert frames[7].to_dict()["mesh"]["hops_left"] == 32


def test_every_mode_of_header_compression(tmp_path):
    chance, frames = random.Random(1), []
    targets = [(0, 0, dam, size) for dam, size in enumerate((16, 8, 2, 0))]
    targets += [(1, 0, dam, size) for dam, size in enumerate((16, 6, 4, 1))]
    targets += [(0, 1, 1, 8), (0, 1, 2, 2), (0, 1, 3, 0), (1, 1, 0, 6)]
    sources = [(0, 0, 16), (0, 1, 8), (0, 2, 2), (0, 3, 0), (1, 0, 0), (1, 1, 8), (1, 2, 2), (1, 3, 0)]
    for tf, (sac, sam, sent), (multicast, dac, dam, addressed) in itertools.product(
        range(4), sources, targets
    ):
        hlim, ports = chance.randrange(4), chance.randrange(4)
        ends = [chance.choice([chance.randrange(0x8000), chance.randbytes(8)]) for _ in range(2)]
        iphc = bytes([0x64 | tf << 3 | hlim, sac << 6 | sam << 4 | multicast << 3 | dac << 2 | dam])
        iphc += chance.randbytes((4, 3, 1, 0)[tf] + (hlim == 0) + sent + addressed)
        options = b"\xe1\x05\x1e\x03abc" * chance.randrange(2) + b"\xe7\x02\x01\x00" * chance.randrange(2)
        udp = bytes([0xF0 | ports]) + b"\xe0\x01\xe0\x02"[: (4, 3, 3, 1)[ports]] + b"\x12\x34data"
        frames.append(wire.mac(*ends, pan=chance.choice([0x781D, 0x7A1D])) + iphc + options + udp)
    different, ours = disagreements(write(tmp_path / "modes.pcap", frames))
    assert different == []
    assert all(frame.plaintext == b"data" for frame in ours)


def test_context_from_a_router_advertisement(tmp_path):
    option = bytes([34, 2, 64, 0x13, 0, 0, 0, 9]) + bytes.fromhex("20010db800010002")
    packet = IPv6(src="2001:db8:1:2:781d:ff:fe00:1", dst=wire.address(0)) / wire.ping()
    echo = wire.mac(1, 0) + b"\x7a\xf3\x30\x3a" + bytes(packet)[40:]
    advertisement = wire.mac(0, wire.ALL) + wire.compressed(0, wire.ALL, ICMPv6ND_RA() / option)
    different, frames = disagreements(write(tmp_path / "context.pcap", [echo, advertisement, echo]))
    assert different == []
    assert (wire.codes(frames[0]), "icmp" in frames[0].checks) == (["context_unknown"], False)
    assert (frames[2].to_dict()["ip"]["source"], frames[2].checks["icmp"]) == (packet.src, "ok")


def test_the_simulator_deciphered_by_tshark(tmp_path):
    """G3's nonce is that of IEEE 802.15.4 for a device whose EUI-64 is its PAN id and short address, twice."""
    path = write(tmp_path / "run.pcap", [frame.data for frame in g3.run(3, ())], 195)
    (tmp_path / "keys.csv").write_text(g3.key_ring_csv(3))
    keys = wizesniff.KeyRing.load(tmp_path / "keys.csv")
    given = next(frame for frame in wizesniff.read(path, keys=keys) if "group key" in frame.summary())
    key = given.to_dict(show_keys=True)["lbp"]["parameters"][1]["key"]
    options = ["-o", f'uat:ieee802154_keys:"{key}","0","No hash"', "-o", "udp.check_checksum:TRUE"]
    for short in ("0000", "0001"):
        options += ["-o", f'uat:802154_addresses:"0x{short}","0x781d",{2 * ("781d" + short)}']
    different, frames = disagreements(path, *options, keys=keys)
    assert different == []
    assert [frame.checks.get("gmk") for frame in frames[-5:]] == ["ok"] * 5
    statuses = tshark(path, ["udp.checksum.status", "icmpv6.checksum.status"], *options)
    assert {status for row in statuses for status in row.values()} == {"", "1"}


@pytest.mark.parametrize("fcs_size", [0, 2, 4])
def test_tap_header(tmp_path, fcs_size):
    fields = struct.pack("<HHB3xHHfHHHBx", 0, 1, fcs_size // 2, 1, 4, -71.5, 3, 3, 26, 0)
    frame = wire.mac(0, 1) + wire.GET
    frame += radio_fcs(frame, fcs_size) if fcs_size else b""
    path = write(tmp_path / "tap.pcap", [struct.pack("<HH", 0, 4 + len(fields)) + fields + frame], 283)
    different, [ours] = disagreements(path)
    assert (different, ours.raw, ours.checks["crc"]) == ([], frame, "ok" if fcs_size else "absent")
    assert (ours.radio.channel, ours.radio.rssi_dbm) == (26, -71.5)
    assert tshark(path, ["wpan.fcs_ok"])[0]["wpan.fcs_ok"] in ("1", "True")


def test_addressing_of_2015_frames(tmp_path):
    frames = [
        struct.pack("<H", 0x2001 | compressed << 6 | destination << 10 | source << 14) + bytes(range(1, 30))
        for compressed, destination, source in itertools.product((0, 1), (0, 2, 3), (0, 2, 3))
    ]
    path = write(tmp_path / "2015.pcap", frames)
    names = {"wpan.dst_pan": "pan_id", "wpan.src_pan": "source_pan_id"}
    for frame, theirs in zip(wizesniff.read(path), tshark(path, list(names)), strict=True):
        assert {name: frame.to_dict()["mac"][field] or "" for name, field in names.items()} == theirs


ETHER = Ether(src="02:00:00:00:00:01", dst="02:00:00:00:00:02")


@pytest.mark.parametrize(
    ("link_type", "link"), [(1, ETHER), (1, ETHER / Dot1Q()), (113, CookedLinux()), (276, CookedLinuxV2())]
)
def test_echonet_over_ethernet(tmp_path, link_type, link):
    get, v4 = wire.udp(wire.echonet(0x62, 0x80)), IP(src="192.0.2.1", dst="224.0.23.0")
    other = wire.udp(b"other", 53)
    other.sport = 53
    packets = [v4 / get, v4 / other, IPv6(src="fe80::1", dst="ff02::1") / get]
    frames = [bytes(link / packet) + bytes(4) for packet in packets]
    frames.append(bytes(link / ARP(hwsrc=ETHER.src, psrc="192.0.2.1")))
    path = write(tmp_path / "lan.pcap", frames, link_type)
    ours = list(wizesniff.read(path))
    theirs = tshark(path, ["ip.src", "ipv6.src", "udp.payload"], "-Y", "udp.port == 3610")
    assert [(frame.device, frame.plaintext.hex()) for frame in ours] == [
        (row["ip.src"] + row["ipv6.src"], row["udp.payload"]) for row in theirs
    ]
    assert [(frame.kind, frame.message, frame.checks["udp"], frame.problems) for frame in ours] == [
        ("echonet", "Get", "ok", [])
    ] * 2
    assert [(bytes(frame.packet), frame.packet.tid) for frame in ours] == [
        (frames[0], 0x1234),
        (frames[2], 0x1234),
    ]
