"""M-Bus meters that are not Wize. All telegrams are made up."""

import io
import random
import subprocess
import sys

import pytest

import wizesniff
from dissectors.wize.crc import with_crc
from tests.decoding.wize.frames import codes, sealed
from wizesniff.core.events import Framing, Radio, RawFrame
from wizesniff.decoding.decoder import Decoder
from wizesniff.sinks.rtlwmbus import RtlWmbusSink

LINK = "44 2d4d 01000050 01 07"
RECORDS = "0413 40e20100 023b 0000"
BLOCK = "2f2f" + RECORDS + "2f2f2f2f"
SHORT = "7a 2a 00 0000"
LONG = "72 02000060 2d4d 01 03 2a 00"
STRIPPED = Framing("absent", "rewritten")


def stripped(rest, link=LINK):
    body = bytes.fromhex(link + rest)
    return bytes([len(body)]) + body


def format_a(rest):
    data = stripped(rest)
    return b"".join(map(with_crc, [data[:10], *(data[at : at + 16] for at in range(10, len(data), 16))]))


def format_b(rest):
    data = stripped(rest)
    if len(data) <= 126:
        return with_crc(bytes([data[0] + 2]) + data[1:])
    return with_crc(bytes([data[0] + 4]) + data[1:126]) + with_crc(data[126:])


def heard(data, **details):
    return Decoder().decode(RawFrame(data, **details))


def values(frame):
    return [reading["value"] for reading in (frame.app or {}).get("readings", ())]


@pytest.mark.parametrize("form", [stripped, format_a, format_b])
@pytest.mark.parametrize(
    "headers",
    [
        SHORT,
        "78",
        LONG + "0000",
        "7a 2a 00 0005",
        "8c 20 2a" + SHORT,
        "8d 20 2a 01020300 1234 78",
        "8e 20 2a 2d4d010203040107" + SHORT,
        "8c 20 2a 90 02 0000" + SHORT,
        SHORT + "2f" * 150,
    ],
)
def test_readings_in_clear(form, headers):
    frame = wizesniff.decode(form(headers + RECORDS))
    assert (frame.kind, frame.device, values(frame)) == ("foreign", "SIM-50000001", [123.456, 0])
    assert bytes(frame.packet) == frame.raw == form(headers + RECORDS)
    assert "Volume 123.456 m3" in frame.summary()
    assert "cipher" not in str(frame.to_dict())
    assert Decoder().decode(frame.as_heard()).to_dict() == frame.to_dict()


@pytest.mark.parametrize(
    "headers",
    [
        *(f"7a 2a 00 10{mode:02x}" for mode in range(1, 32) if mode != 7),
        "7a 2a 00 0005",
        "7a 2a 00 2005",
        LONG + "1005",
        "8c 20 2a 90 0f 002c25 01000000 0102030405060708 7a 2a 00 1007 10",
        "8d 20 2a 01020320 1234 78",
        "8f 20 2a 2d4d010203040107 01020320 1234 78",
        "7d 2a 00 1005",
    ],
)
def test_ciphertext_is_never_read_even_if_it_looks_like_records(headers, keys):
    frame = wizesniff.decode(format_b(headers + BLOCK))
    assert (values(frame), frame.app["enciphered"]) == ([], True)
    assert "enciphered" in frame.summary()
    over_wize = wizesniff.decode(sealed(bytes.fromhex("14" + headers + BLOCK), app_id=0xCF), keys)
    assert (values(over_wize), over_wize.app["enciphered"]) == ([], True)


@pytest.mark.parametrize(
    ("record", "value"),
    [
        ("0513 0000c03f", 0.0015),
        ("85 10 2e cdcc2c40", 2700),
        ("052b 0000c07f", None),
        ("046d 1e0c2233", "2025-03-02T12:30:00"),
        ("046d 9e0c2233", None),
        ("046d 3b173f3c", "2025-12-31T23:59:00"),
        ("066d 053b173f3c00", "2025-12-31T23:59:05"),
        ("026c 3f3c", "2025-12-31"),
        ("026c 203c", None),
        ("026c ffff", None),
        ("02fd17 ffff", 65535),
        ("017a fa", 250),
        ("022b ffff", -1),
        ("0d13 02 0001", "0001"),
    ],
)
def test_values(record, value):
    assert values(wizesniff.decode(format_b("78" + record))) == [value]


def test_records_behind_the_enciphered_blocks_are_read():
    frame = wizesniff.decode(format_b("7a 2a 00 1005" + BLOCK + "0413 01000000"))
    assert (values(frame), frame.app["enciphered"]) == ([0.001], True)


@pytest.mark.parametrize(
    "headers", ["a0", "79", "7b 2a 00 0000", "51", "90 02 0140" + SHORT, "90 02 0200" + SHORT]
)
def test_what_is_not_whole_plain_records_gives_no_readings(headers):
    assert wizesniff.decode(format_b(headers + RECORDS)).app is None


@pytest.mark.parametrize(
    ("sync", "form"),
    [
        ("54cd", format_a),
        ("55543d54cd", format_a),
        ("543d543d", format_b),
        ("543d", format_b),
        ("55f68d", format_a),
    ],
)
def test_a_telegram_behind_its_sync_word(sync, form):
    frame = heard(bytes.fromhex(sync) + form(SHORT + RECORDS) + b"\x55\x55")
    assert (frame.raw, frame.checks) == (form(SHORT + RECORDS), {"crc": "ok"})


def test_a_damaged_telegram_gives_its_meter_and_no_readings():
    for form in (format_a, format_b):
        good = form(SHORT + RECORDS)
        frame = heard(good[:20] + b"\1" + good[21:])
        assert (frame.checks["crc"], frame.meter["medium"], frame.app) == ("bad", "water", None)


def test_the_meter_behind_an_adapter():
    frame = wizesniff.decode(stripped(LONG + "0000" + RECORDS, "44 2d4d 01000050 01 37"))
    assert (frame.device, frame.to_dict()["meter"]) == (
        "SIM-50000001",
        {"id": "SIM-60000002", "medium": "gas"},
    )
    assert "SIM-60000002" in frame.summary()


@pytest.mark.parametrize(
    ("link", "medium"),
    [
        ("2d4d 01000050 01 1a", "smoke detector"),
        ("6850 01000050 01 62", "warm water"),
        ("2d4d 01000050 01 62", "unlisted medium 62"),
    ],
)
def test_the_medium_in_words(link, medium):
    assert heard(stripped("a0 0102", "44" + link), framing=STRIPPED).meter["medium"] == medium


@pytest.mark.parametrize("change", [lambda data: data[:-5], lambda data: data + bytes(range(9))])
def test_the_device_stays_when_the_length_disagrees(change):
    frame = heard(change(stripped(SHORT + RECORDS)), framing=STRIPPED)
    assert (frame.kind, frame.device, values(frame)) == ("malformed", "SIM-50000001", [])
    assert bytes(frame.packet) == frame.raw


def test_noise_names_no_device():
    noise = random.Random(1)
    assert sum(heard(b"\xf0" + noise.randbytes(30)).device is not None for _ in range(500)) < 10


@pytest.mark.parametrize("framing", [Framing(), Framing("present"), Framing("absent", "kept"), STRIPPED])
def test_zeros_at_the_end_are_data(framing):
    data = stripped("a0 0102 0000")
    frame = heard(data, framing=framing)
    assert frame.raw[1:] == data[1:]
    assert "crc_zeroed" not in codes(frame)


def test_a_wize_crc_counts_as_blanked_only_by_a_hash_or_the_sources_habit(keys):
    data = sealed(b"x", c_field=0x44)[:-2] + b"\0\0"
    assert (
        codes(wizesniff.decode(data, keys))
        == codes(heard(data, framing=Framing("present")))
        == ["crc_zeroed"]
    )
    assert (codes(heard(data)), heard(data).raw) == (["crc_bad"], data)


def wired(body):
    body = bytes.fromhex(body)
    return bytes([0x68, len(body), len(body), 0x68, *body, sum(body) % 256, 0x16])


def test_wired_mbus_is_named():
    good = wired("08 01" + LONG + "0000" + RECORDS)
    frame = wizesniff.decode(good)
    assert (frame.device, values(frame), bytes(frame.packet)) == ("SIM-60000002", [123.456, 0], good)
    for data in (good, good[:-3], good[:-2] + b"\0\x16", wired("53 fe 50"), bytes.fromhex("10 5b 01 5c 16")):
        frame = wizesniff.decode(data)
        assert (frame.summary()[:11], codes(frame)) == ("wired M-Bus", ["wired_mbus"])
        assert bool(values(frame)) == (data is good)


def test_rtlwmbus_lines_have_no_crcs_and_only_sound_telegrams(keys):
    rest, radio = SHORT + "2f" * 150 + RECORDS, Radio(rssi_dbm=-108.5)
    frames = [form(rest) for form in (stripped, format_a, format_b)]
    left_out = [
        format_a(rest)[:-1] + b"?",
        sealed(b"x", c_field=0x44),
        wired("08 01 78"),
        stripped(rest)[:-5],
    ]
    sink = RtlWmbusSink(out := io.StringIO())
    for data in frames + left_out:
        sink.write(heard(data, time=1772445600.25, radio=radio))
    sink.write(heard(stripped(rest), time=1772445600.25, radio=radio, framing=STRIPPED))
    line = f"C1;1;1;2026-03-02 10:00:00.250;-108;-108;50000001;0x{stripped(rest).hex()}"
    assert out.getvalue().splitlines() == [line] * 4


def test_without_the_parser_only_the_readings_are_missing():
    program = (
        "import sys; sys.modules['pymbusparser'] = None; import wizesniff\n"
        f"frame = wizesniff.decode('{format_b(SHORT + RECORDS).hex()}')\n"
        "print(frame.meter['medium'], frame.app, frame.problems[0].text)"
    )
    said = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stdout
    assert said.startswith("water None M-Bus readings need the Python package pymbusparser")
