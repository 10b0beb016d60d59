"""The parsers, on bytes alone."""

import random
from functools import partial

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.sources.serial.emulators import (
    SmartBrick,
    amber_message,
    radiocrafts_message,
    smartbrick_frame,
    smartbrick_message,
    xor,
)
from tests.sources.serial.samples import ANSWER, DATA, DOWNLOAD, FOREIGN, PING, READ, codes, verified
from tests.support import CASES, FRAMES_KEYS, cases, part_of, public, vector
from wizesniff.core.events import Notice, RawFrame
from wizesniff.decoding.decoder import Decoder
from wizesniff.security.keyring import KeyRing
from wizesniff.sources.serial.entries import Quiet, Received, Setup
from wizesniff.sources.serial.interpreter import Interpreter
from wizesniff.sources.serial.smartbrick_wire import request
from wizesniff.sources.settings import SourceSettings

PAUSE = None
FRAMINGS = {
    f"{name}, {'RSSI' if dbm else 'no RSSI'}": (partial(wrap, dbm=dbm), baud, dbm)
    for dbm in (-88.5, None)
    for name, wrap, baud in [
        ("amber command-style", amber_message, 115200),
        ("amber transparent", partial(amber_message, command_style=False), 9600),
        ("radiocrafts bare", radiocrafts_message, 19200),
        ("radiocrafts start/stop", partial(radiocrafts_message, interface=4), 115200),
        ("radiocrafts CRC", partial(radiocrafts_message, interface=8), 115200),
        ("radiocrafts start/stop and CRC", partial(radiocrafts_message, interface=12), 115200),
    ]
} | {"smartbrick": (smartbrick_frame, 115200, -110)}
each_framing = pytest.mark.parametrize(("wrap", "baud", "dbm"), FRAMINGS.values(), ids=FRAMINGS)
RING = KeyRing.load(FRAMES_KEYS)


def events(*pieces, keys=RING, flags=None, **setup):
    entries = [Quiet() if piece is PAUSE else Received(time, piece) for time, piece in enumerate(pieces)]
    return list(
        Interpreter(SourceSettings(keys=keys).having(**flags or {})).replay([Setup(**setup), *entries])
    )


def parsed(*pieces, keys=RING, **options):
    frames = Decoder(keys, show_keys=True).frames(events(*pieces, keys=keys, **options))
    return [frame.to_dict() for frame in frames]


def warnings(*pieces, **options):
    return [event.text for event in events(*pieces, **options) if isinstance(event, Notice) and event.warning]


@each_framing
def test_every_good_vector_comes_through_back_to_back(wrap, baud, dbm):
    good = [
        case
        for case in CASES.values()
        if case["expect"].get("checks", {}).get("kmac") == "ok"
        and case["expect"]["checks"].get("crc") == "ok"
    ]
    records = parsed(b"".join(wrap(bytes.fromhex(case["hex"])) for case in good), baud=baud)
    assert len(good) > 30
    for record, case in zip(records, good, strict=True):
        expected = {name: value for name, value in case["expect"].items() if name in ("message", "plaintext")}
        assert part_of(record, expected) == expected
        assert (record["checks"]["kmac"], record["radio"]["rssi_dbm"]) == ("ok", dbm)
        assert case["hex"].startswith(record["raw"]) and len(case["hex"]) - len(record["raw"]) in (0, 4)


@each_framing
def test_it_starts_at_any_byte_of_a_frame(wrap, baud, dbm):
    radio = "smartbrick" if wrap is smartbrick_frame else "auto"
    for start in range(1, len(wrap(DATA))):
        records = parsed(wrap(DATA)[start:] + wrap(READ) + wrap(ANSWER), baud=baud, radio=radio)
        assert list(map(verified, records[-2:])) == [(READ[:-2], dbm), (ANSWER[:-2], dbm)], start
        assert all(verified(record)[0] == DATA[:-2] for record in records[:-2])


@each_framing
def test_a_frame_may_pause_at_any_byte(wrap, baud, dbm):
    for place in range(1, len(wrap(DATA)) - 3):
        records = parsed(wrap(DATA)[:place], PAUSE, wrap(DATA)[place:], PAUSE, baud=baud)
        assert list(map(verified, records)) == [(DATA[:-2], dbm)], place


@each_framing
@pytest.mark.parametrize("between", [[PAUSE], []], ids=["pause", "no pause"])
def test_a_frame_cut_short_costs_no_other(wrap, baud, dbm, between):
    long = wrap(vector("data, 44 bytes"))
    for size in range(1, len(long) - 5):
        # With no pause and no checksum, a cut that ends exactly where a later frame does cannot be seen.
        if between or len(long) - size not in (len(wrap(READ)), len(wrap(READ) + wrap(ANSWER))):
            pieces = [wrap(PING), PAUSE, long[:size], *between, wrap(READ), *between, wrap(ANSWER)]
            frames = [verified(record) for record in parsed(*pieces, baud=baud)]
            assert frames == [(frame[:-2], dbm) for frame in (PING, READ, ANSWER)], size


@each_framing
def test_it_finds_its_place_after_noise(wrap, baud, dbm):
    chance = random.Random(1)
    frames = [PING, DATA, READ, ANSWER] * 25
    stream = b"".join(chance.randbytes(chance.randrange(1, 60)) + wrap(frame) for frame in frames)
    pieces = [stream[start : start + 23] for start in range(0, len(stream), 23)]
    assert list(map(verified, parsed(*pieces, baud=baud))) == [(frame[:-2], dbm) for frame in frames]


@each_framing
def test_a_key_for_one_meter_gives_the_rssi_of_its_neighbours(wrap, baud, dbm):
    _, foreign = parsed(wrap(DATA), PAUSE, wrap(FOREIGN), baud=baud)
    assert (foreign["kind"], foreign["device"], foreign["radio"]["rssi_dbm"]) == (
        "foreign",
        "SET-40787706",
        dbm,
    )
    assert foreign["raw"] in (FOREIGN.hex(), FOREIGN[:-2].hex())


@each_framing
def test_without_keys_an_instping_shows_what_is_appended(wrap, baud, dbm):
    _, data = parsed(wrap(PING), wrap(DATA), baud=baud, keys=KeyRing())
    assert data["raw"] in (DATA.hex(), DATA[:-2].hex())
    assert data["radio"]["rssi_dbm"] == dbm


def test_when_nothing_can_tell_the_last_byte_is_kept_and_the_doubt_stated():
    message = amber_message(DATA, -90)
    (record,) = parsed(message, keys=KeyRing())
    assert (record["raw"][2:], record["radio"]["rssi_dbm"]) == (message[3:-1].hex(), None)
    assert "rssi_byte_unknown" in codes(record)
    assert verified(Decoder(RING).decode(RawFrame(bytes.fromhex(record["raw"]))).to_dict())[0] == DATA[:-2]
    (told,) = parsed(message, keys=KeyRing(), flags={"rssi_byte": "present"})
    assert (told["raw"], told["radio"]["rssi_dbm"], codes(told)) == (DATA[:-2].hex(), -90, ["crc_missing"])


def test_a_hash_overrules_the_settings():
    assert verified(parsed(radiocrafts_message(DATA), radio="radiocrafts", appended=1)[0]) == (
        DATA[:-2],
        None,
    )


def test_bare_frames_of_an_unknown_maker_get_no_dbm():
    assert verified(parsed(radiocrafts_message(DATA, -70), baud=115200)[0]) == (DATA[:-2], None)
    assert verified(parsed(radiocrafts_message(DATA, -70), flags={"radio": "radiocrafts"})[0])[1] == -70


@pytest.mark.parametrize(
    "wrap", [amber_message, partial(radiocrafts_message, interface=4), radiocrafts_message]
)
def test_a_module_may_keep_the_crc_or_pass_a_download(wrap):
    with_crc, download = parsed(wrap(DATA + b"..", -80), wrap(DOWNLOAD + b".."), baud=19200, keys=KeyRing())
    assert (with_crc["raw"], with_crc["checks"]["crc"], with_crc["radio"]["rssi_dbm"]) == (
        DATA.hex(),
        "ok",
        -80,
    )
    assert (download["message"], download["checks"]["rs"]) == ("DOWNLOAD", "ok")


def test_a_transparent_length_may_still_count_the_removed_crc():
    records = parsed(DATA[:-2], PAUSE, READ[:-2] + ANSWER[:-2], PAUSE, FOREIGN[:-2], radio="amber")
    assert [record["raw"] for record in records] == [
        frame[:-2].hex() for frame in (DATA, READ, ANSWER, FOREIGN)
    ]


def test_wize_firmware_is_doubted_until_a_hash_verifies():
    stripped, whole = radiocrafts_message(DATA[:-10] + b"..", -80), radiocrafts_message(DATA, -80)
    records = parsed(stripped, whole, stripped, radio="radiocrafts", firmware="WIZE", appended=1)
    assert ["hashes_maybe_removed" in codes(record) for record in records] == [True, False, False]
    assert (records[0]["device"], records[0]["plaintext"]) == ("ITG-84530308", None)


@pytest.mark.parametrize("interface", [1, 3, 5])
def test_frames_without_an_address_are_named_once(interface):
    pieces = [radiocrafts_message(DATA, -80, interface), PAUSE] * 3
    (warning,) = warnings(*pieces)
    assert "without their address" in warning
    assert parsed(*pieces) == []


@pytest.mark.parametrize("wrap", [amber_message, smartbrick_frame, partial(radiocrafts_message, interface=4)])
def test_damage_on_the_line_is_dropped_and_counted(wrap):
    damaged = bytearray(wrap(DATA))
    damaged[-2 if wrap is smartbrick_frame else -1] ^= 4
    pieces = [wrap(PING), *[bytes(damaged), PAUSE] * 12, wrap(READ)]
    assert [verified(record)[0] for record in parsed(*pieces)] == [PING[:-2], READ[:-2]]
    assert [text.split(" damaged")[0] for text in warnings(*pieces)] == ["1 frame", "10 frames"]


@pytest.mark.parametrize("layout", SmartBrick.LAYOUTS)
def test_each_smartbrick_layout(layout):
    for frame in (PING, DATA, FOREIGN, DOWNLOAD)[: 2 if "CRC" in layout else 4]:
        (record,) = parsed(smartbrick_frame(SmartBrick.LAYOUTS[layout](frame)))
        expected = (frame[:-2].hex(), "absent") if "CRC" in layout else (frame.hex(), "ok")
        assert (record["raw"], record["checks"]["crc"]) == expected


def test_the_published_smartbrick_reply():
    case = next(iter(cases(public("frames.jsonl")).values()))
    reply = smartbrick_message(bytes.fromhex("0080ff3098004ef04b" + case["hex"]))
    (record,) = parsed(reply, keys=KeyRing.load(public("frames.keys.csv")))
    assert part_of(record, case["expect"]) == case["expect"]
    assert record["radio"]["rssi_dbm"] == -110


def test_smartbrick_requests_match_those_computed_elsewhere():
    assert request(b"\x30\x21", b"\x01").hex() == "7e8000ff307d61017fd07e"
    assert request(b"\x00\x03").hex() == "7e8000ff0003ddd07e"
    assert request(b"\x30\x18").hex() == "7e8000ff30187b1f7e"


def test_an_amber_reply_is_no_frame():
    reply = b"\xff\x8a\x82\x00\x80" + b"\xff" * 128
    assert len(parsed(b"\xfe" + reply + bytes([xor(reply)]) + amber_message(DATA))) == 1


def test_a_frame_has_the_time_of_its_last_byte():
    message = radiocrafts_message(DATA)
    frames = Decoder().frames(events(message[:20], message[20:], message[:20], message[20:], b"\0" * 20))
    assert [frame.timestamp for frame in frames] == [1, 3]


def test_spaced_hex_is_not_taken_for_a_binary_header():
    lines = [f"{frame.hex(' ').upper()}\r\n".encode() for frame in (PING, DATA, READ, DOWNLOAD, FOREIGN)]
    assert [record["checks"]["crc"] for record in parsed(*lines)] == ["ok"] * 5


def test_a_banner_that_looks_like_hex_does_not_hide_binary_frames():
    assert verified(parsed(b"20240131\r\n", PAUSE, amber_message(DATA, -60))[-1]) == (DATA[:-2], -60)


def test_noise_gives_no_frame():
    noise = random.Random(2).randbytes(200_000)
    assert parsed(*(noise[start : start + 4000] for start in range(0, len(noise), 4000))) == []


_MESSAGES = [wrap(frame) for wrap, _, _ in FRAMINGS.values() for frame in (PING, FOREIGN)] + [DOWNLOAD]
_STREAMS = st.lists(
    st.one_of(
        st.binary(max_size=20),
        st.builds(lambda whole, part: whole[part], st.sampled_from(_MESSAGES), st.slices(40)),
        st.sampled_from(_MESSAGES),
    ),
    max_size=8,
)


@settings(max_examples=150)
@given(_STREAMS, st.sampled_from(["smartbrick", "radiocrafts", "amber"]), st.integers(1, 40))
def test_how_bytes_are_split_changes_nothing(parts, radio, size):
    stream = b"".join(parts)
    pieces = [stream[start : start + size] for start in range(0, len(stream), size)]
    whole, split = ([record["raw"] for record in parsed(*each, radio=radio)] for each in ([stream], pieces))
    assert whole == split


@settings(max_examples=150)
@given(_STREAMS, st.sampled_from(["amber command-style, RSSI", "radiocrafts start/stop, RSSI", "smartbrick"]))
def test_after_anything_and_a_pause_a_marked_frame_is_found(parts, name):
    wrap, _, dbm = FRAMINGS[name]
    pieces = [piece for part in parts for piece in (part, PAUSE)]
    assert verified(parsed(*pieces, wrap(DATA), radio=name.split()[0])[-1]) == (DATA[:-2], dbm)
