"""What receivers and logs do to frames."""

import pytest

import wizesniff
from dissectors.wize.crc import with_crc
from tests.decoding.wize.frames import changed, codes, sealed
from tests.support import CASES, vector
from wizesniff.core.events import Framing, RawFrame
from wizesniff.decoding.decoder import Decoder
from wizesniff.layers import Data, InstPing

SYNC = bytes.fromhex("5555f672")
VERIFIABLE = [
    name for name, case in CASES.items() if set(case["expect"].get("checks", {"": ""}).values()) == {"ok"}
]
EXCHANGES = [name for name in VERIFIABLE if not name.startswith(("download", "not Wize"))]


def shifted(data, bits):
    return (int.from_bytes(data) << 8 - bits).to_bytes(len(data) + 1)


def counted(body):
    return bytes([len(body)]) + body


KEEP_CRC = {
    "L missing": (lambda f: f[1:], "length_missing"),
    "RSSI appended": (lambda f: f + b"\x9c", "trailing_bytes"),
    "sync and noise": (lambda f: SYNC + f + bytes(range(200, 240)), "leading_bytes"),
    "off the byte grid": (lambda f: shifted(b"\x55" + SYNC + f, 3), "leading_bytes"),
}
KEEP_CRC_OF_EXCHANGES = {
    "L counts an RSSI": (lambda f: counted(f[1:] + b"\x9c"), "length_rewritten"),
    "L missing, RSSI appended": (lambda f: f[1:] + b"\x9c", "length_missing"),
    "noise before": (lambda f: b"\x01\x02\x03" + f, "leading_bytes"),
}
DROP_CRC = {
    "L kept": (lambda f: f[:-2], "crc_missing"),
    "L rewritten": (lambda f: counted(f[1:-2]), "length_rewritten"),
    "L missing": (lambda f: f[1:-2], "length_missing"),
    "zeroed": (lambda f: f[:-2] + b"\0\0", "crc_zeroed"),
    "L kept, RSSI": (lambda f: f[:-2] + b"\x9c", "trailing_bytes"),
    "L rewritten, counting an RSSI": (lambda f: counted(f[1:-2] + b"\x9c"), "trailing_bytes"),
}


@pytest.mark.parametrize("way", KEEP_CRC | KEEP_CRC_OF_EXCHANGES)
def test_a_crc_settles_the_framing_without_keys(way):
    mangle, code = (KEEP_CRC | KEEP_CRC_OF_EXCHANGES)[way]
    for name in VERIFIABLE if way in KEEP_CRC else EXCHANGES:
        frame = wizesniff.decode(mangle(vector(name)))
        assert (frame.raw, frame.checks["crc"]) == (vector(name), "ok"), name
        assert code in codes(frame)


@pytest.mark.parametrize("way", DROP_CRC)
def test_a_hash_settles_the_framing(way, keys):
    mangle, code = DROP_CRC[way]
    for name in EXCHANGES:
        frame = wizesniff.decode(mangle(vector(name)), keys, show_keys=True)
        assert frame.raw == bytes(frame.packet) == vector(name)[:-2], name
        assert (frame.checks["crc"], frame.checks["kmac"]) == ("absent", "ok")
        assert frame.plaintext.hex() == CASES[name]["expect"]["plaintext"]
        assert code in codes(frame)


def test_with_nothing_to_settle_it_the_crc_is_bad_and_the_option_is_named():
    data = counted(vector("read")[1:-2])
    frame = wizesniff.decode(data)
    assert frame.checks["crc"] == "bad"
    assert "--crc absent" in frame.problems[-1].text
    told = wizesniff.decode(data, crc="absent")
    assert (told.raw, told.checks["crc"]) == (vector("read")[:-2], "absent")


def test_crc_present_never_gives_absent(keys):
    assert wizesniff.decode(vector("read")[:-2] + b"\0\0", keys, crc="present").checks["crc"] == "bad"
    assert wizesniff.decode(vector("read")[:-2], keys, crc="present").kind == "malformed"


def test_a_sources_habit_is_used_but_a_crc_overrules_it():
    habit = Framing(crc="absent", length="rewritten", trailing=1)
    frame = Decoder().decode(RawFrame(counted(vector("read")[1:-2] + b"\x9c"), framing=habit))
    assert (frame.raw, frame.checks["crc"]) == (vector("read")[:-2], "absent")
    assert Decoder().decode(RawFrame(vector("read"), framing=habit)).checks["crc"] == "ok"


@pytest.mark.parametrize("name", EXCHANGES)
def test_no_flipped_bit_passes_as_good_or_gives_wrong_plaintext(name, keys):
    good = vector(name)
    for bit in range(8 * len(good)):
        frame = wizesniff.decode((int.from_bytes(good) ^ 1 << bit).to_bytes(len(good)), keys, show_keys=True)
        assert frame.checks["crc"] != "ok" or frame.raw == good, bit
        assert frame.problems
        if frame.pres and frame.pres["key_index"] and frame.plaintext is not None:
            assert frame.plaintext.hex() == CASES[name]["expect"]["plaintext"], bit


def test_a_download_may_lack_its_length_and_have_an_rssi():
    sent = vector("download, 1 bad bytes")
    assert wizesniff.decode(sent[1:] + b"\x9c").raw == sent


def test_a_failing_crc_is_not_dropped_as_noise(keys):
    sent = vector("data, 16 bytes")
    heard = RawFrame(sent[:1] + b"\x54" + sent[2:], framing=Framing(crc="absent", length="rewritten"))
    frame = Decoder(keys).decode(heard)
    assert (frame.checks["crc"], frame.plaintext) == ("bad", None)


def test_a_wrong_length_under_a_good_crc_is_the_senders_fault(keys):
    frame = wizesniff.decode(changed(vector("instpong"), 0, 0x20), keys)
    assert (frame.message, frame.checks, codes(frame)) == (
        "INSTPONG",
        {"crc": "ok", "kmac": "ok"},
        ["length_mismatch"],
    )


def test_a_long_wize_frame_may_have_two_crcs(keys):
    body = sealed(Data(data=bytes(range(150))))[:-2]
    body = bytes([body[0] + 2]) + body[1:]
    raw = with_crc(body[:126]) + with_crc(body[126:])
    frame = wizesniff.decode(raw, keys)
    assert (frame.plaintext, frame.checks["crc"]) == (bytes(range(150)), "ok")
    assert codes(frame) == ["too_long", "two_crc_blocks"]
    assert bytes(frame.packet) == raw
    assert wizesniff.decode(raw[:-1] + b"\0", keys).checks["crc"] == "bad"


def test_format_a_is_foreign():
    body = bytes.fromhex("1e44b44c0677784001037a") + bytes(range(20))
    raw = with_crc(body[:10]) + with_crc(body[10:26]) + with_crc(body[26:])
    frame = wizesniff.decode(raw)
    assert (frame.kind, frame.device, frame.checks) == ("foreign", "SET-40787706", {"crc": "ok"})
    assert (frame.llc["ci_field"], bytes(frame.packet)) == (0x7A, raw)
    assert wizesniff.decode(raw[:20] + b"\xff" + raw[21:]).checks == {"crc": "bad"}


def test_allwize_version_bits_and_openwize_app_id(keys):
    frame = wizesniff.decode(sealed(InstPing(), key_index=0, version=2, app_id=2), keys)
    assert (frame.message, frame.checks["kmac"]) == ("INSTPING", "ok")
    assert codes(frame) == ["version_2", "install_app_id"]


def test_b4_is_foreign_when_no_layout_fits():
    b4 = vector("version 1 under CI B4")
    assert wizesniff.decode(changed(b4, 11, 0xA1)).kind == "foreign"
    assert wizesniff.decode(with_crc(b"\x0f" + b4[1:14])).kind == "foreign"
    assert codes(wizesniff.decode(changed(vector("read"), 11, 0xA1))) == ["unknown_version"]


def test_a_frame_that_its_source_deciphered_is_enciphered_again(keys):
    sent = vector("read")
    logged = RawFrame(sent[:16] + bytes.fromhex("100809") + sent[19:], framing=Framing(deciphered=True))
    assert Decoder(keys).decode(logged).raw == sent
    assert "deciphered_by_source" in codes(Decoder().decode(logged))
