"""Any line with a frame in it, and no frame from a line without. The samples are written in the shapes of real logs."""

import json
import random

import pytest

import wizesniff
from dissectors.wize.crc import with_crc
from tests.sources.logs.ordinary import ordinary_lines
from tests.sources.samples import FRAME, HEX, NOON, PING, events_of, frames_of, only, read, rewritten, saved
from tests.support import BENCH, CASES, FRAMES_KEYS, VECTORS, cases, records, run, vector
from wizesniff.core.events import Radio, RawFrame, Skipped
from wizesniff.decoding.decoder import Decoder
from wizesniff.sources.files import read_file
from wizesniff.sources.settings import SourceSettings
from wizesniff.sources.textlines import LineParser

KEYS = wizesniff.KeyRing.load(FRAMES_KEYS)
SAMPLES = cases(VECTORS / "inputs.jsonl")
WATER = bytes.fromhex("18442d4d0100005001077a2a000000041340e20100023b0000")
FORMAT_A = with_crc(WATER[:10]) + with_crc(WATER[10:])

LINES = [
    "rx {}",
    "got 60 bytes: {} (ok)",
    "12:00:01.123 -> {}",
    "12:00:01 {}",
    "dec 42 {} 170",
    "data={}&rssi=x",
    'meters/roof {{"payload":"{}","n":7}}',
    "température ✓ {}",
    "3f786850e387550fdab836ed7e6dc881de23001b sent <{}>",
]
SPELLINGS = [
    bytes.hex,
    lambda data: "0x" + data.hex().upper(),
    lambda data: data.hex(" "),
    lambda data: data.hex(":"),
    lambda data: data.hex(".").upper(),
    lambda data: data.hex(" ", -2),
    lambda data: ", ".join(map(hex, data)),
    lambda data: "".join(f"\\x{byte:02x}" for byte in data),
    lambda data: str(list(data)),
    repr,
]
FRAMINGS = {
    "as sent": FRAME,
    "noise behind": FRAME + b"\x9c\x01\xe7",
    "sync word": b"\x55\x55\xf6\x72" + FRAME + b"\x9c",
    "bits out of step": (int.from_bytes(b"\x55\x55\xf6\x72" + FRAME) << 3).to_bytes(len(FRAME) + 5),
    "no L-field": FRAME[1:],
    "no CRC": FRAME[:-2],
    "no CRC, L rewritten": rewritten(FRAME[:-2]),
    "a level behind": FRAME[:-2] + b"\x91",
    "bad CRC": FRAME[:-1] + b"\x00",
    "format A": FORMAT_A,
    "mode C": b"\x55\x54\x3d\x54\xcd" + FORMAT_A + b"\x81\x2b",
    "format A without CRCs": WATER,
    "wired": bytes.fromhex("681515680801720100005" + "02d4d01072a000000041340e20100b216"),
    "download": vector(
        next(name for name, case in CASES.items() if case["expect"].get("kind") == "download")
    ),
}


def decoded(text, keys=None):
    parser = LineParser(keys=keys)
    return list(Decoder(keys).frames(parser.feed(text.encode()) + parser.finish()))


def holds(actual, expected):
    if isinstance(expected, dict):
        return all(holds((actual or {}).get(key), value) for key, value in expected.items())
    if isinstance(expected, list):
        return len(actual or ()) == len(expected) and all(map(holds, actual, expected))
    return actual == expected


@pytest.mark.parametrize("name", SAMPLES)
def test_the_shared_samples(tmp_path, name):
    sample = SAMPLES[name]
    settings = SourceSettings(protocol="echonet" if "--as" in sample["args"] else "wize")
    frames = Decoder().frames(read_file(str(saved(tmp_path, sample["text"])), settings))
    found = [frame.to_dict() for frame in frames]
    assert holds(found, sample["expect"]), found


@pytest.mark.parametrize("framing", FRAMINGS)
def test_any_framing_in_any_spelling_on_any_line_reads_like_bare_hex(framing):
    bare = wizesniff.decode(FRAMINGS[framing], KEYS)
    assert bare.kind != "malformed"
    for line in LINES:
        for spell in SPELLINGS:
            text = line.format(spell(FRAMINGS[framing]))
            assert [(each.raw, each.checks) for each in decoded(text, KEYS)] == [(bare.raw, bare.checks)], (
                text
            )


def test_a_hash_vouches_where_the_length_does_not():
    line = f"rx {FRAME[1:-2].hex()}"
    assert (decoded(line), decoded(line, KEYS)[0].raw) == ([], FRAME[:-2])


@pytest.mark.parametrize(
    ("line", "device"),
    [
        (
            f"[D][wmbus:158]: Meter ID [0x50000001] not found in configuration T: {WATER.hex().upper()} (25)",
            "SIM",
        ),
        (f"https://wmbusmeters.org/analyze/{WATER.hex()}:auto:000102030405060708090A0B0C0D0E0F", "SIM"),
        (f"https://wmbusmeters.org/analyze/{WATER[:15].hex()}_{WATER[15:].hex()}", "SIM"),
        (f"2026-03-02 12:00:00 Global UNDEFINED WMBUS b{FORMAT_A.hex().upper()}812B::-86.5", "SIM"),
        (f"b{FORMAT_A.hex().upper()}812B", "SIM"),
        (f"bY{HEX.upper()}812B", "ITG"),
        ("T: 1F446850010000509572A2069F2D2D09902A49010000162626" + "2A2826251F2A27 (32)", "TCH"),
        ("T: 1944304C2B63BA008800A2010D0013A3001D6B1AD802BEE5E369 (26)", "SAP"),
        (f"time: 12:00 data: {HEX} rssi: -80", "ITG"),
    ],
)
def test_lines_of_other_receivers(line, device):
    [frame] = decoded(line)
    assert (frame.device[:3], frame.checks["crc"] != "bad") == (device, True)


def test_a_wize_frame_in_an_analyser_link_has_no_crc_to_fail():
    [frame] = decoded(f"https://wmbusmeters.org/analyze/{rewritten(FRAME[:-2]).hex()}")
    assert (frame.raw, frame.checks["crc"]) == (FRAME[:-2], "absent")


@pytest.mark.parametrize(
    ("line", "time", "radio"),
    [
        ("[2026/03/02 12:00:00] RX RSSI: -81 dBm SNR 7.5 {}", NOON, Radio(rssi_dbm=-81, snr_db=7.5)),
        ("INFO 2026-03-02 13:00:00,250 +0100 rx {} at -71.5dBm", NOON + 0.25, Radio(rssi_dbm=-71.5)),
        (
            "1772452800.5 gw=roof freq=169.41875 mode=wm4800 rx {}",
            NOON + 0.5,
            Radio(110, "WM4800", receiver="roof"),
        ),
        (
            '{{"ts":1772452800000000,"rx":{{"rssi":-90,"frequency":169406250}},"b":"{}"}}',
            NOON,
            Radio(100, None, -90),
        ),
        (
            '{{"hex":"{}","timestamp":1772452800000,"RSSI":-90,"host":"roof"}}',
            NOON,
            Radio(rssi_dbm=-90, receiver="roof"),
        ),
        (
            '{{"log":"{{\\"rssi\\":-64,\\"d\\":\\"{}\\"}}\\n","time":"2026-03-02T12:00:00Z"}}',
            NOON,
            Radio(rssi_dbm=-64),
        ),
        ("[12:00:00] millis: 1234567 time: 81 rssi: 141 last_time=1772452800 {}", None, Radio()),
        ("02/03/2026 12:00:00 rx {}", None, Radio()),
    ],
)
def test_time_level_and_receiver_where_they_are_plain_to_see(line, time, radio):
    assert frames_of(line.format(HEX)) == [RawFrame(FRAME, time, radio)]


def test_each_frame_of_a_line_has_its_own_labels():
    line = json.dumps([{"data": HEX, "rssi": -60}, {"data": PING.hex(), "rssi": -70}])
    assert [(each.data, each.radio.rssi_dbm) for each in frames_of(line)] == [(FRAME, -60), (PING, -70)]
    assert [each.data for each in frames_of(f"tx {HEX} {PING.hex()}")] == [FRAME, PING]


def test_a_receivers_word_that_the_crc_failed():
    [frame] = decoded(json.dumps({"data": WATER.hex(), "crc_valid": False}))
    assert (frame.problems[0].code, frame.app) == ("source_crc_bad", None)


def test_wmbusmeters_debug_lines_repeat_no_frame():
    log = f'(serial) received ascii "{WATER.hex()}"\n[2026-03-02_12:00:00] (meter) a "{WATER.hex()}"\n'
    assert len(frames_of(f"{log}telegram=|{WATER.hex()}|+1\n")) == 1


def test_ordinary_logs_hold_no_frame():
    lines = ordinary_lines(random.Random(1), 250)
    parser = LineParser(keys=KEYS)
    events = parser.feed("\n".join(lines).encode()) + parser.finish()
    assert (only(RawFrame, events), len(only(Skipped, events))) == ([], len(lines))


@pytest.mark.parametrize("size", [16, 20, 32, 48, 64])
def test_nor_does_a_digest_whose_first_bytes_happen_to_fit(size):
    rng = random.Random(size)
    lines = [f"id {size - 1:02x}48{rng.randbytes(size - 2).hex()}" for _ in range(1000)]
    assert (
        frames_of("\n".join([*lines, "dump " + "ff" * 256, "dump ff" + "00" * 255, "dump " + "00" * 99]))
        == []
    )


def test_what_is_skipped_is_counted_with_its_cause(tmp_path):
    text = f"boot\nrx {HEX[:-8]}\nhex,note\n,none\n1.2E+45,lost\n{HEX},fine\n"
    assert run("read", "-", input=text).stderr.splitlines()[-1] == (
        "1 frame: 1 no keys; 5 other lines skipped (1 with hex that no CRC, hash or header shows to be a frame, "
        "1 with no hex in the column of frames, 1 with a number such as 1.2E+45)"
    )
    with pytest.raises(wizesniff.WizesniffError, match="only 2 lines with hex that no CRC"):
        read(saved(tmp_path, f"rx {HEX[:-8]}\n" * 2))


def test_merged_records_read_back(tmp_path):
    roof, cellar = (saved(tmp_path, BENCH.read_bytes(), name) for name in ("roof.txt", "cellar.txt"))
    merged = records("read", roof, cellar, "--merge")
    assert len(merged[0]["radio"]["heard_by"]) == 2
    text = "".join(json.dumps(record) + "\n" for record in merged)
    assert records("read", "-", "-w", tmp_path / "all.pcapng", input=text) == merged
    assert len(read(tmp_path / "all.pcapng")) == 2 * len(merged)


@pytest.mark.parametrize("piece_size", [1, 4096])
def test_a_row_may_take_many_lines(piece_size):
    rows = f'2026-03-02T12:00:00Z;"roof;\r\n\r\n""north""\n2026-01-01";{HEX};-70\n;"a";{PING.hex()};"-71\n"\n'
    assert frames_of(f"time;note;hex;rssi\n{rows}", piece_size) == [
        RawFrame(FRAME, NOON, Radio(rssi_dbm=-70)),
        RawFrame(PING, None, Radio(rssi_dbm=-71)),
    ]


@pytest.mark.parametrize("rows", [1, 50])
def test_a_quote_that_is_never_closed_swallows_no_row(rows):
    good = f"2026-03-02T12:00:00Z,a,{PING.hex()}\n" * rows
    events = events_of(f'time,note,hex\n,"roof,{HEX}\n{good},"b",{HEX}\n,"open')
    assert [each.data for each in only(RawFrame, events)] == [FRAME, *[PING] * rows, FRAME]
    assert len(only(Skipped, events)) == 2


def test_columns_describe_a_frame_in_a_column_of_any_name():
    table = f"\tHost\tRSSI (dBm)\tPayload\tReceived at\tId\n\troof\t-70\t{HEX}\t1772452800000\t{'ab' * 16}\n"
    assert frames_of(table) == [RawFrame(FRAME, NOON, Radio(rssi_dbm=-70, receiver="roof"))]
