"""Keys, the join, deciphering, and that no key is shown."""

import json
import random

import pytest
from Crypto.Cipher import AES

from tests.decoding.g3 import wire
from tests.decoding.g3.wire import GET, GMK, PSK, codes, decode, join_frames, lbp, mac, ring, secure, segment
from tests.support import records
from wizesniff import WizesniffError
from wizesniff.decoding.g3.ciphers import eax_open, eax_seal
from wizesniff.decoding.g3.keys import long_term_keys, psk_from_password

SECURED = b"".join(secure(0, 1, GET))
NEW_KEY = bytes(range(0xA0, 0xB0))
REKEY = lbp(0x90, b"\x27\x11\x01" + NEW_KEY + b"\x2b\x01\x01")


def shown(frame):
    return "".join([json.dumps(frame.to_dict()), repr(frame), repr(frame.raw), repr(frame.tree())]) + (
        repr(frame.packet) + frame.packet.show(dump=True)
    )


@pytest.mark.parametrize("password", ["0123456789ab", "0123456789AB", "0123 4567 89ab"])
def test_the_procedures_psk_example(password):
    assert psk_from_password(password).hex() == "f58d060cc71e7667b5b2a09e37f602a2"


@pytest.mark.parametrize("password", [" ", "0123-4567-89ab", "\uff10123456789ab"])
def test_an_impossible_password_is_refused_unseen(password):
    with pytest.raises(WizesniffError, match="letters") as error:
        psk_from_password(password)
    assert "4567" not in str(error.value)


def test_the_published_kdk_example():
    assert long_term_keys(PSK).derivation.hex() == "97405263d14cd0990cc652b97745f2db"


@pytest.mark.parametrize(
    "vector",
    [  # From "The EAX Mode of Operation", by Bellare, Rogaway and Wagner: key, nonce, header, message, result.
        "233952dee4d5ed5f9b9c6d6ff80ff478,62ec67f9c3a4a407fcb2a8c49031a8b3,6bfb914fd07eae6b,,"
        "e037830e8389f27b025a2d6527e79d01",
        "01f74ad64077f2e704c0f60ada3dd523,70c3db4f0d26368400a10ed05d2bff5e,234a3463c1264ac6,1a47cb4933,"
        "d851d5bae03a59f238a23e39199dc9266626c40f80",
    ],
)
def test_published_eax_vectors(vector):
    *inputs, result = map(bytes.fromhex, vector.split(","))
    assert b"".join(eax_seal(*inputs)) == result


def test_eax_equals_pycryptodome():
    chance = random.Random(1)
    for size in range(70):
        key, nonce, header, message = map(chance.randbytes, (16, 16, size // 2, size))
        ciphertext, tag = AES.new(key, AES.MODE_EAX, nonce).update(header).encrypt_and_digest(message)
        assert eax_open(key, nonce, header, ciphertext, tag) == message
        assert eax_open(key, nonce, header + b"!", ciphertext, tag) is None


def test_a_join_gives_the_address_and_the_group_key():
    frames = decode(SECURED, *join_frames(short=0x1234), SECURED, keys=ring(PSK, bytes(16)))
    assert [frame.checks.get("psk") for frame in frames[1:7]] == [None, None, "ok", "ok", "ok", None]
    assert [frame.to_dict()["lbp"]["short_address"] for frame in frames[4:7]] == ["0x1234", None, "0x1234"]
    assert [(frame.message, frame.checks["gmk"]) for frame in frames[::7]] == [
        ("SECURED", "no_key"),
        ("Get", "ok"),
    ]
    assert all(bytes(frame.packet) == frame.raw and not frame.problems for frame in frames)
    assert not any(key.hex() in shown(frame) for frame in frames for key in (GMK, PSK))
    assert frames[4].to_dict(show_keys=True)["lbp"]["parameters"][1]["key"] == GMK.hex()
    assert GMK.hex() in repr(decode(*join_frames(), keys=ring(PSK), show_keys=True)[3].tree())


@pytest.mark.parametrize(("keys", "result"), [(ring(), "no_key"), (ring(bytes(16)), "bad")])
def test_a_join_without_its_psk(keys, result):
    frames = decode(*join_frames(), SECURED, keys=keys)
    assert [frame.checks["psk"] for frame in frames[2:5]] == [result] * 3
    assert (frames[5].to_dict()["lbp"]["short_address"], frames[6].checks["gmk"]) == (None, "no_key")


@pytest.mark.parametrize("place", [28, 52, 70, -1], ids=["identifier", "mac_s", "tag", "ciphertext"])
def test_a_changed_third_message_teaches_nothing(place):
    frames = join_frames()
    changed = bytearray(frames[3])
    changed[place] ^= 1
    decoded = decode(*frames[:3], bytes(changed), SECURED, keys=ring(PSK))
    assert (decoded[3].checks["psk"], decoded[4].checks["gmk"]) == ("bad", "no_key")


def test_a_join_whose_first_message_was_missed_still_teaches():
    frames = decode(*join_frames()[2:], SECURED, keys=ring(PSK))
    assert (codes(frames[0]), frames[-1].checks["gmk"]) == (["join_incomplete"], "ok")


def test_route_b_password_on_the_command_line():
    frames = [
        data.hex() for data in (*join_frames(psk=bytes.fromhex("f58d060cc71e7667b5b2a09e37f602a2")), SECURED)
    ]
    found = records("decode", "--as", "g3", *frames, "--route-b-password", "0123456789ab")
    assert (found[5]["lbp"]["short_address"], found[6]["message"]) == ("0x0001", "Get")


def test_a_bad_mic_gives_no_plaintext():
    frame = decode(*join_frames(), SECURED[:-1] + b"!", keys=ring(PSK))[-1]
    assert (frame.checks["gmk"], frame.plaintext, "ip" in frame.to_dict()) == ("bad", None, False)


def test_segments_are_reassembled_before_deciphering():
    headers, sealed = secure(0, 1, GET)
    pieces = segment(headers, sealed[:10], 0, False, fcs=True), segment(headers[:9], sealed[10:], 1, fcs=True)
    frame = decode(*join_frames(), *pieces, keys=ring(PSK), link_type=None)[-1]
    assert (frame.message, frame.checks) == ("Get", {"crc": "ok", "gmk": "ok", "udp": "ok"})


def test_a_new_key_is_learned_only_from_a_verified_frame():
    under_new_key = b"".join(secure(0, 1, GET, key=NEW_KEY, index=1))
    for carrier, result in ((b"".join(secure(0, 1, REKEY)), "ok"), (mac(0, 1) + REKEY, "no_key")):
        frames = decode(*join_frames(), carrier, under_new_key, SECURED, keys=ring(PSK))
        assert [frame.checks["gmk"] for frame in frames[-2:]] == [result, "ok"]
        assert NEW_KEY.hex() not in shown(frames[-3])


def test_a_key_in_clear_is_masked_however_the_frame_is_cut():
    whole = mac(0, 1) + REKEY
    cases = [[whole[:size]] for size in range(len(whole) + 1)] + [
        [b"\xff" + whole[1:]],
        [whole[:9] + b"!" + REKEY],
    ]
    cases += [
        [segment(mac(0, 1), REKEY[:at], 0, False), segment(mac(0, 1), REKEY[at:], 1)] for at in range(1, 33)
    ]
    first, later = (mac(0, 1) + bytes([dispatch, len(REKEY), 0, 9]) for dispatch in (0xC0, 0xE0))
    cases.append([first + REKEY[:24], later + b"\x03" + REKEY[24:]])
    for case in cases:
        for frame in decode(*case):
            assert not any(NEW_KEY[at : at + 3].hex() in shown(frame) for at in range(14))
            assert bytes(frame.packet) == frame.raw
    [frame] = decode(whole)
    assert (codes(frame), frame.as_heard().data) == (["key_in_clear"], whole)
    assert frame.to_dict(show_keys=True)["raw"] == whole.hex()


def test_an_identity_that_is_no_text_is_hex():
    frame = decode(*join_frames(id_s=wire.EUI64), keys=ring(PSK))[1]
    assert frame.to_dict()["eap"]["id_s"] == wire.EUI64.hex()
