"""ECHONET Lite in Wireshark, against the Python record."""

import random
import struct

import pytest

import wizesniff
from dissectors.g3 import objects
from dissectors.g3.echonet import SERVICES, read_property
from tests.decoding.g3.test_route_b import METER_VALUES, MODULE_LINE
from tests.support import VECTORS, run
from tests.wireshark.harness import altered, columns, run_tshark, write_pcap
from tests.wireshark.parity import flattened, shown_fields

pytestmark = pytest.mark.usefixtures("usable_tshark")

RAW_IP = 101
SEEDS = [
    "108100000ef0010ef0017301d50401028801",
    "1081000702820105ff017202800130e00400000100",
    "1081000802880105ff017204e704fffffe0ce80400217ffeea0b07ea03020c1e000001e2408d0441420a00",
    "1081000902880105ff0172029d030280889f1141" + "0123456789abcdef" * 2,
    "1081000a05ff010288016e01e5010102e200e700",
    "1082000b0102030405",
]


def in_udp(payload):
    udp = struct.pack(">4H", 3610, 3610, 8 + len(payload), 0) + payload
    return struct.pack(">BxH4xBB2x", 0x45, 20 + len(udp), 1, 17) + bytes([192, 0, 2, 1, 192, 0, 2, 2]) + udp


def answer(owner, epc, edt):
    return b"\x10\x81\0\1" + owner.to_bytes(2) + b"\1\5\xff\1\x72\1" + bytes([epc, len(edt)]) + edt


def payloads():
    rng, seeds = random.Random(1), list(map(bytes.fromhex, SEEDS))
    yield from (seed[:size] for seed in seeds for size in range(1, len(seed) + 1))
    yield from (seeds[2][:10] + bytes([esv]) + seeds[2][11:] for esv in (*SERVICES, 0x01))
    for owner, properties in objects.CLASS_PROPERTIES.items():
        for epc, field in (objects.COMMON_PROPERTIES | properties).items():
            yield answer(owner, epc, rng.randbytes(field.size or 20))
    yield from (answer(objects.SMART_METER, epc, bytes.fromhex(edt)) for epc, edt, *_ in METER_VALUES)
    yield from filter(None, (altered(rng, rng.choice(seeds)) for _ in range(150)))


def test_every_field_equals_the_record(tmp_path):
    capture = write_pcap(tmp_path / "c.pcap", RAW_IP, map(in_udp, payloads()))
    infos = run_tshark("-r", capture, "-o", 'gui.column.format:"Info","%i"').splitlines()
    with wizesniff.pyshark_capture(capture) as packets:
        for payload, packet, info in zip(payloads(), packets, infos, strict=True):
            frame = wizesniff.decode(payload, protocol="echonet")
            record = frame.to_dict()
            section = record.get("echonet") or {}
            for item in section.get("properties", []) + section.get("get_properties", []):
                reading = read_property(section, item)[1]
                item["entry"] = list(reading.rows) if reading else []
                # A value with parts is in `text`, and bytes are in `edt`.
                item["value"] = item["value"] if isinstance(item["value"], int) else None
            expected = flattened(section | {"message": record["message"], "problems": record["problems"]})
            shown = shown_fields(packet.echonet, expected)
            for name in ("properties", "get_properties", "undecoded"):
                shown.pop(name, None)
            assert shown == expected, payload.hex()
            if section:
                assert info.partition(" [")[0].rstrip() == f"{frame.message} {frame.summary()}", payload.hex()


def test_a_modules_line_goes_into_a_capture_with_its_addresses(tmp_path):
    assert run("read", "-", "-w", tmp_path / "b.pcapng", input=MODULE_LINE).returncode == 0
    rows = columns(
        tmp_path / "b.pcapng", "exported_pdu.ipv6_src", "exported_pdu.dst_port", "echonet.properties.text"
    )
    assert rows == [("fe80::200:0:0:1", "3610", "500 W")]


def test_it_is_reached_through_6lowpan():
    rows = columns(VECTORS / "g3-interop.pcap", "echonet.message", "echonet.properties.epc")
    assert rows[0] == ("INF", "0xd5")
    assert rows[3:5] == [("Get", "0x80"), ("Get_Res", "0x80")]
