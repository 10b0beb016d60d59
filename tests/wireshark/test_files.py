"""The Lua code reads the key rings and dictionaries that the Python code reads, and refuses the same."""

import codecs

import pytest

import wizesniff
from tests.support import FRAMES_KEYS, vector
from tests.wireshark.harness import (
    WARNING,
    columns,
    experts,
    resealed,
    run_tshark,
    vector_named,
    write_capture,
)
from tests.wireshark.parity import assert_same_fields
from wizesniff.decoding.vendors.dictionary import load_dictionary

pytestmark = pytest.mark.usefixtures("usable_tshark")

KMAC, KENC = "cf8db582c63b751f82e1ec87da9442ca", "ddaaba88e05ef14477eb8178a374e290"
DEVICE, OTHER = "ITG-84530308", "0f" * 16
FRAME = resealed("data, 1 bytes", key_index=2)
PLAIN = f"kind,id,key\nkmac,33,{KMAC}\nkenc2,{DEVICE},{KENC}\n"
SPACED = bytes.fromhex(KENC).hex(" ").upper()

RINGS = {
    "bom and crlf": codecs.BOM_UTF8 + PLAIN.replace("\n", "\r\n").encode() + b"\x1a",
    "utf-16 with tabs": PLAIN.replace(",", "\t").encode("utf-16"),
    "utf-16 with no mark": PLAIN.encode("utf-16-be"),
    "utf-32 with old line ends": PLAIN.replace("\n", "\r").encode("utf-32"),
    "code page": f"Clés\nKey;Note;ID;Kind\n{KMAC};é;33,0;KMAC\n{SPACED};;itg\u201384530308;Kenc 2".replace(
        "DD ", "DD\xa0"
    ).encode("cp1252"),
    "quotes and comments": (
        f'# kind,id,key "\n"kind","id","key","note"\n\n,,\n# "\nkmac, "0x21","=""{KMAC}""","a,\nb"\n'
        f"kind,id,key\nkenc2,'84530308,0x{KENC}{OTHER}\npsk,meter,{OTHER}\n"
    ).encode(),
    "old keys and wildcards": f"kind|id|key\nkmac|*|{KMAC}\nkmac|*|{OTHER}\nkenc2|*|{KENC}".encode(),
}

BAD_RINGS = {
    "line 3: the key has 30 hex digits": PLAIN.replace(KENC, KENC[:30]),
    "line 3: the key has a character that is not a hex digit": PLAIN.replace(KENC, KENC[:31] + "g"),
    "line 3: a spreadsheet turned the key into a number": PLAIN.replace(KENC, "2.02E+31"),
    "line 3: the key looks like a number that a spreadsheet rounded": PLAIN.replace(
        KENC, "202122232425262" + "0" * 17
    ),
    "line 3: the serial number has fewer than 8 digits": PLAIN.replace(DEVICE, "530308"),
    "line 3: a device is written like": PLAIN.replace(f"{DEVICE},{KENC}", f"{KENC},{DEVICE}"),
    "line 3: the kind must be": PLAIN.replace("kenc2", "kenc15"),
    "line 2: the id of a kmac is a network id": PLAIN.replace("33", "256"),
    "line 2: this is not valid CSV": PLAIN.replace("33", '"3"3'),
    "line 1: two columns are named key": PLAIN.replace("id,key", "id,key,Key"),
    "line 67: this id has over 64 keys": PLAIN + "".join(f"kmac,33,{key:031x}f\n" for key in range(64)),
    "it has no header row": "",
    "it is a workbook": "PK\x03\x04",
}


@pytest.fixture
def capture(tmp_path):
    return write_capture(tmp_path / "c.pcapng", [FRAME])


@pytest.mark.parametrize("name", RINGS)
def test_key_rings_however_saved(name, capture, tmp_path):
    (ring := tmp_path / "clés.csv").write_bytes(RINGS[name])
    assert wizesniff.decode(FRAME, ring).checks == {"crc": "ok", "kmac": "ok", "kenc": "ok"}
    assert columns(capture, "wize.checks", keyring=ring) == [("verified",)]


def test_a_specific_row_hides_the_wildcard(capture, tmp_path):
    (ring := tmp_path / "keys.csv").write_text(PLAIN.replace("33", "*") + f"kmac,33,{OTHER}")
    assert wizesniff.decode(FRAME, ring).checks["kmac"] == "bad"
    assert columns(capture, "wize.checks") == [("no keys",)]
    assert columns(capture, "wize.checks", keyring=ring) == [("bad Kmac",)]


@pytest.mark.parametrize("cause", BAD_RINGS)
def test_bad_key_rings(cause, capture, tmp_path):
    (ring := tmp_path / "keys.csv").write_text(BAD_RINGS[cause])
    with pytest.raises(wizesniff.WizesniffError):
        wizesniff.KeyRing.load(ring)
    severity, words = experts(capture, keyring=ring)[0][-1]
    assert (severity, cause in words) == (WARNING, True), words
    assert KENC[:8] not in words


def test_paths(capture, home, monkeypatch):
    (home / "keys.csv").write_text(PLAIN)
    assert "no such file or directory; check the name" in experts(capture, keyring=home / "none")[0][-1][1]
    assert "is a directory" in experts(capture, keyring=home)[0][-1][1]
    assert "key ring <hex hidden>: no such file" in experts(capture, keyring=KMAC)[0][-1][1]
    assert columns(capture, "wize.checks", keyring='"~/keys.csv"') == [("verified",)]
    monkeypatch.setenv("WIZESNIFF_KEYS", str(home / "keys.csv"))
    assert columns(capture, "wize.checks") == [("verified",)]


DICTIONARY = """\
ID;Name;Size;Type;Unit;Meaning
0x60;INDEX;4;uint;litres;Relevé
$61;TEMPERATURE;2,0;INT;°C;
62h;LABEL;6;text;;
101;Raw bytes;3;;;
FA;SINCE;4;time;;
FB;BOOT;2;version;;
FC;LEVEL;1;rssi;;
FD;CHANNEL;1;channel;;
FE;MODE;1;modulation;;
"""


def test_a_dictionary_names_and_types_vendor_parameters(tmp_path):
    (dictionary := tmp_path / "vendor.csv").write_bytes(DICTIONARY.encode("cp1252"))
    values = bytes.fromhex("60ffffffff 61ff9c 6241420a430000 65010203 fa18c31c80 fb0102 fc79 fd6e fe01 6000")
    frames = [
        resealed(vector_named("COMMAND_WRITEPARAMETERS"), b"\x20" + values),
        resealed(vector_named("COMMAND_READPARAMETERS"), bytes.fromhex("106070")),
        resealed(vector_named("RESPONSE_READPARAMETERS"), bytes.fromhex("1000010078 70aabbccdd")),
    ]
    capture = write_capture(tmp_path / "c.pcapng", frames)
    written = assert_same_fields(capture, FRAMES_KEYS, dictionary=dictionary)[0].app["parameters"]
    assert [each["value"] for each in written[:3]] == [2**32 - 1, -100, r"AB\x0aC"]
    layout = ["-o", 'gui.column.format:"Info","%i"']
    info = run_tshark("-r", capture, *layout, keyring=FRAMES_KEYS, dictionary=dictionary)
    assert "INDEX=4294967295 litres, TEMPERATURE=-100 °C" in info


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("0x10;A;1", "the id must be a vendor's"),
        ("97;A;1", "could be decimal or hex"),
        ("60;A;1", "defined twice"),
        ("70;=A;1", "a name is"),
        ("70;A;0", "the size must be"),
        ("70;A;9;uint", "an integer has 1 to 8 bytes"),
        ("70;A;2;time", "the type time has 4 byte(s)"),
        ("70;A;2;float", "the type must be one of"),
    ],
)
def test_bad_dictionaries(row, cause, tmp_path):
    (dictionary := tmp_path / "vendor.csv").write_text(DICTIONARY + row, "utf-8")
    with pytest.raises(wizesniff.WizesniffError) as refusal:
        load_dictionary(dictionary)
    capture = write_capture(tmp_path / "c.pcapng", [vector("instping")])
    assert cause in str(refusal.value)
    # Wireshark cuts an expert info there, which a long temporary path reaches.
    assert experts(capture, keyring=FRAMES_KEYS, dictionary=dictionary) == [
        [(WARNING, f"cannot use the dictionary {refusal.value}"[:239])]
    ]
