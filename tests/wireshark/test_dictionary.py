"""A dictionary describes DATA and hides keys in Wireshark as it does in Python."""

import random

import pytest

import wizesniff
from tests.support import FRAMES_KEYS, VECTORS, run
from tests.wireshark.harness import (
    WARNING,
    columns,
    experts,
    mutations,
    resealed,
    run_tshark,
    vector_named,
    write_capture,
)
from tests.wireshark.meters import telegrams
from tests.wireshark.parity import assert_same_fields, assert_same_words
from tests.wireshark.vendor import DICTIONARY, described_frames
from wizesniff.decoding.vendors.dictionary import load_dictionary
from wizesniff.wireshark.plugin import PLUGIN

pytestmark = pytest.mark.usefixtures("usable_tshark")

KEY = bytes(range(0xA0, 0xB0))
DATA = bytes.fromhex("0001e240 c9ff") + KEY + b"AB\0" + bytes.fromhex("3412 01020304 79 00")


@pytest.fixture
def dictionary(tmp_path):
    (path := tmp_path / "vendor.csv").write_text(DICTIONARY)
    return path


@pytest.fixture
def capture(tmp_path):
    return write_capture(tmp_path / "c.pcapng", [resealed("data, 1 bytes", DATA, app_id=0xFE)])


@pytest.mark.parametrize("show_keys", [False, True])
def test_random_messages(tmp_path, dictionary, show_keys):
    rng = random.Random(show_keys)
    capture = write_capture(
        tmp_path / "c.pcapng", [*described_frames(rng, 300), *mutations(7, 100), *telegrams(rng, 40)]
    )
    frames = assert_same_fields(capture, FRAMES_KEYS, dictionary=dictionary, show_keys=show_keys)
    assert {"data_length", "not_bcd", "key_withheld"} < {
        problem.code for frame in frames for problem in frame.problems
    }
    assert_same_words(capture, FRAMES_KEYS, dictionary)


def test_the_details_name_each_field_and_hide_the_key(capture, dictionary):
    shown = run_tshark("-r", capture, "-V", "-x", keyring=FRAMES_KEYS, dictionary=dictionary)
    assert "VOLUME: 123.456 m3 (Since it was fitted)\n" in shown
    assert "TEMPERATURE: -5.5 C\n" in shown
    assert not any(KEY[4:8].hex(*separator) in shown for separator in ("", " ", ":"))


@pytest.mark.parametrize("folder", ["", "profiles/Lab"])
def test_a_saved_preference_gives_fields_to_filter_by(capture, dictionary, home, folder):
    (settings := home / ".config" / "wireshark" / folder).mkdir(parents=True)
    (settings / "preferences").write_text(f"#wize.dictionary: \nwize.dictionary: {dictionary}\n")
    options = ("-C", "Lab") * bool(folder) + ("-Y", "wize.app.fields.VOLUME > 100")
    assert columns(capture, "wize.app.fields.Label_no_", options=options, keyring=FRAMES_KEYS) == [("AB",)]


def test_a_dictionary_chosen_after_the_start_still_shows_its_fields(capture, dictionary, tmp_path):
    """Here it is missing until a later script has been loaded."""
    filled = dictionary.rename(tmp_path / "filled.csv")
    (script := tmp_path / "later.lua").write_text(f"os.rename([[{filled}]], [[{dictionary}]])")
    options = ("-X", f"lua_script:{PLUGIN}", "-X", f"lua_script:{script}")
    ((shown,),) = columns(capture, "wize.field", options=options, keyring=FRAMES_KEYS, dictionary=dictionary)
    assert shown.startswith("VOLUME=123.456|TEMPERATURE=-5.5|SESSION=xxxx")


def test_with_no_app_column_a_scale_may_be_a_note(tmp_path, dictionary):
    dictionary.write_text("id,name,size,type,scale\n0x93,A,1,uint,see page 3\n0x94,B,1,uint,0.5\n")
    command = resealed(vector_named("COMMAND_WRITEPARAMETERS"), bytes.fromhex("20 9303 9403"))
    (frame,) = assert_same_fields(
        write_capture(tmp_path / "c.pcapng", [command]), FRAMES_KEYS, dictionary=dictionary
    )
    assert [each["value"] for each in frame.app["parameters"]] == [3, 1.5]


def test_xml_names_the_command_that_converts_it(tmp_path):
    xml = VECTORS / "parameters.xml"
    id, definition = max(load_dictionary(xml).items())
    command = resealed(vector_named("COMMAND_WRITEPARAMETERS"), bytes([0x20, id]) + bytes(definition.size))
    capture = write_capture(tmp_path / "c.pcapng", [command])
    (((severity, words),),) = experts(capture, keyring=FRAMES_KEYS, dictionary=xml)
    assert (severity, words.partition("; ")[2]) == (
        WARNING,
        "convert it with: wizesniff dictionary FILE.xml > FILE.csv",
    )
    with pytest.raises(wizesniff.WizesniffError, match="wizesniff dictionary"):
        wizesniff.pyshark_capture(capture, dictionary=xml)
    (converted := tmp_path / "converted.csv").write_text(run("dictionary", xml).stdout, "utf-8")
    (frame,) = assert_same_fields(capture, FRAMES_KEYS, dictionary=converted)
    assert frame.app["parameters"][0]["name"] == definition.name


@pytest.mark.parametrize(
    "row",
    [
        ",,X,1",
        "17,,X,1",
        "256,,X,1",
        "FE,,VOLUME,1",
        "FE,,X,1,uint,0",
        "FE,,X,1,int,1e99",
        "FE,,X,1,bcd,1/0",
        'FE,,X,1,int,"1,000"',
    ],
)
def test_a_bad_row_is_refused_in_the_same_words(row, capture, dictionary):
    dictionary.write_text(DICTIONARY + row)
    with pytest.raises(wizesniff.WizesniffError) as refusal:
        load_dictionary(dictionary)
    assert experts(capture, keyring=FRAMES_KEYS, dictionary=dictionary) == [
        [(WARNING, f"cannot use the dictionary {refusal.value}")]
    ]
