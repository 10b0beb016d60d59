"""The key ring: its file, its look-ups, and what it learns."""

import pytest
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from hypothesis import given
from hypothesis import strategies as st

import wizesniff
from tests.decoding.wize.frames import changed, codes, sealed
from tests.support import BENCH, FRAMES_KEYS, vector
from wizesniff import KeyRing, WizesniffError
from wizesniff.layers import CommandWriteKey, CommandWriteKeyShort, Data
from wizesniff.security.aes import aes

A, B, C = (bytes(range(start, start + 16)) for start in (0xA0, 0xB0, 0xC0))
DEVICE = "SET-00345678"
PLAIN = f"kind,id,key\nkmac,9,{A.hex()}\nkenc1,{DEVICE},{B.hex()}\n"


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        (tmp_path / "keys.csv").write_bytes(text.encode(encoding))
        return KeyRing.load(tmp_path / "keys.csv")

    return load


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        *((PLAIN, encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        *((PLAIN.replace(",", delimiter), "utf-8") for delimiter in (";", "\t", " , ")),
        *((PLAIN.replace("\n", end), "utf-8") for end in ("\r\n", "\r", ",,\n,,,,\n\n", '\n# a "note\n')),
        (PLAIN.upper(), "utf-8"),
        ("Clés du réseau;;\n\nsep=,\n" + PLAIN, "cp1252"),
        (PLAIN + PLAIN, "utf-8"),
        (
            f'Note,Key,ID,Kind\n"a, b",{A.hex(" ")},0x09,kmac\n,"{(B + C).hex()}",{DEVICE.lower()},Kenc1\n',
            "utf-8",
        ),
        (f"kind,id,key\nkmac,9.0,0x{A.hex()}\nkenc1,'00345678,{B.hex(':')}", "utf-8"),
    ],
)
def test_every_way_of_saving_gives_the_same_keys(load, text, encoding):
    ring = load(text, encoding)
    assert (ring.kmac(9), ring.kenc(DEVICE, 1), len(ring)) == ((A,), (B,), 2)


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (f"kenc1,SET-12345678,{A.hex()[:30]}", "the key for SET-12345678 has 15 bytes; it needs 16 or 32"),
        (f"kenc1,345678,{A.hex()}", "leading zeros"),
        (f"kenc1,SET-345678,{A.hex()}", "leading zeros"),
        (f"kenc1,1.23E+07,{A.hex()}", "spreadsheet turned the serial"),
        ("kmac,9,1.23457E+31", "spreadsheet turned the key"),
        ("kmac,9,12345678901234500000000000000000", "spreadsheet rounded"),
        ("kmac,9,102030405060708091011121314151", "dropped its leading zeros"),
        (f"kmac,9,{A.hex()[:31]}g", "not a hex digit"),
        (f"kmac,256,{A.hex()}", "0 to 255"),
        (f"kenc15,{DEVICE},{A.hex()}", "the kind must be"),
        (f"{A.hex()},kmac,9", "the kind must be"),
        (f"kmac,{A.hex()},9", "network id"),
        ("kmac,9", "has 0 bytes"),
        (f'kmac,9,"{A.hex()}', "quotes"),
    ],
)
def test_a_bad_row_is_named_by_line_without_its_key(load, row, cause):
    with pytest.raises(WizesniffError, match=r"keys\.csv line 4: ") as error:
        load(PLAIN + row)
    assert cause in str(error.value)
    assert A.hex()[:12] not in str(error.value)


@pytest.mark.parametrize(
    ("text", "cause"), [("", "no header"), (f"kmac,9,{A.hex()}", "no header"), ("PK\3\4", "workbook")]
)
def test_a_file_that_is_no_key_ring(load, text, cause):
    with pytest.raises(WizesniffError, match=cause):
        load(text)


@given(st.binary(max_size=60), st.integers(0, len(PLAIN)))
def test_any_bytes_load_or_are_refused(tmp_path_factory, junk, position):
    path = tmp_path_factory.getbasetemp() / "fuzzed.keys.csv"
    path.write_bytes(PLAIN[:position].encode() + junk + PLAIN[position:].encode())
    try:
        assert set(KeyRing.load(path).kmac(9)) <= {A}
    except WizesniffError as error:
        assert "\n" not in str(error)
        assert A.hex()[:12] not in str(error)


def test_the_most_specific_row_serves():
    ring = KeyRing()
    for kind, id, key in [
        ("kenc1", "*", A),
        ("kenc1", "00345678", B),
        ("kenc1", DEVICE, C),
        ("kmac", "*", A),
        ("kmac", 9, B),
    ]:
        ring.add(kind, id, key)
    assert [ring.kenc(device, 1) for device in (DEVICE, "ITG-00345678", "SET-11111111")] == [(C,), (B,), (A,)]
    assert (ring.kmac(9), ring.kmac(1), ring.kmac(None), ring.kenc(DEVICE, 2)) == ((B,), (A,), (A,), ())
    assert repr(ring) == "<KeyRing: 5 keys, 0 of them learned>"


def test_the_hash_picks_among_old_and_new_keys(keys):
    keys.add("kmac", 33, A)
    keys.add("kenc1", "ITG-84530308", B)
    assert wizesniff.decode(vector("read"), keys).checks == {"crc": "ok", "kmac": "ok", "kenc": "ok"}


def test_a_wrong_key_differs_from_a_missing_one():
    ring = KeyRing()
    ring.add("kenc1", "ITG-84530308", B)
    frame = wizesniff.decode(vector("read"), ring)
    assert (frame.checks, frame.plaintext) == ({"crc": "ok", "kmac": "no_key", "kenc": "bad"}, None)


def under_kmac(key, network):
    ring = KeyRing.load(FRAMES_KEYS)
    ring.add("kmac", network, key)
    return sealed(Data(data=b"x"), keys=ring, network_id=network)


@pytest.mark.parametrize(
    ("layer", "problems"), [(CommandWriteKey, []), (CommandWriteKeyShort, ["short_key"])]
)
@pytest.mark.parametrize(("new_index", "network"), [(0, 33), (7, 7)])
def test_a_new_kmac_is_learned_for_its_network(keys, layer, problems, new_index, network):
    assert wizesniff.decode(under_kmac(A, network), keys).checks["kmac"] == "bad"
    assert codes(wizesniff.decode(sealed(layer(key=A, new_index=new_index), key_index=15), keys)) == problems
    assert wizesniff.decode(under_kmac(A, network), keys).checks["kmac"] == "ok"
    assert wizesniff.decode(vector("read"), keys).checks["kmac"] == "ok"


def test_nothing_is_learned_from_a_kmob_or_an_unauthenticated_command(keys):
    in_clear = sealed(CommandWriteKey(key=A), key_index=0)
    wizesniff.decode(changed(in_clear, 52, in_clear[52] ^ 1), keys)
    wizesniff.decode(sealed(CommandWriteKey(key_id="Kmob", key=A), key_index=15), keys)
    assert len(keys) == len(KeyRing.load(FRAMES_KEYS))


def test_a_frame_under_an_old_kmac_that_we_lack_is_not_called_bad():
    ring = KeyRing()
    ring.add("kchg", "SET-49075001", "68eeb89b5ca304b82972ce71fd60fd77")
    results = [frame.checks.get("kmac") for frame in wizesniff.read(BENCH, ring)]
    assert results[15:18] == ["no_key", "no_key", "ok"]


def test_learning_is_bounded(keys):
    for number in range(5000):
        keys.learn("klog", number, A)
        keys.learn("kmac", 33, number.to_bytes(16))
    assert len(keys) < 4200
    assert wizesniff.decode(vector("read"), keys).checks["kmac"] == "ok"


@given(st.binary(min_size=12, max_size=12), st.binary(max_size=600))
def test_our_ctr_is_the_librarys(nonce, data):
    expected = Cipher(algorithms.AES(A), modes.CTR(nonce + bytes(4))).encryptor().update(data)
    assert aes(A).ctr(nonce, data) == expected
