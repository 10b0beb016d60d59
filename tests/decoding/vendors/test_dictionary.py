"""Dictionaries that describe DATA, hold keys, come as XML, or come several at once."""

import argparse

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import wizesniff
from tests.decoding.wize.frames import codes, sealed
from tests.security.test_masking import KEY, all_views, decoded, leaks
from tests.support import VECTORS
from wizesniff import WizesniffError
from wizesniff.cli import dictionary as command
from wizesniff.decoding.vendors.dictionary import load_dictionary

HEADER = "app,id,name,size,type,scale,unit\n"
METER = "0xFE,,VOLUME,4,uint,0.001,m3\n0xFE,,TEMPERATURE,2,int_le,0.1,C\n"
WITH_KEYS = "0xFE,,N,1,uint\n0xFE,,SESSION,16,key\n0xFE,,M,1,uint\n,0x93,LOCAL_KEY,16,key\n"
XML = VECTORS / "parameters.xml"


@pytest.fixture
def save(tmp_path):
    def save(text, name="meter.csv", header=HEADER, encoding="utf-8"):
        (tmp_path / name).write_bytes((header + text).encode(encoding))
        return tmp_path / name

    return save


def data(message, dictionary, **options):
    return decoded(sealed(bytes.fromhex(message), app_id=0xFE), dictionary=dictionary, **options)


def parameters(message, dictionary):
    frame = decoded(sealed(bytes.fromhex("20" + message), c_field=0x43), dictionary=dictionary)
    return {each["name"]: each["value"] for each in frame.app["parameters"]}


def test_data_comes_out_as_fields(save):
    frame = data("0001e240 c9ff", save(METER))
    assert (frame.app["fields"], codes(frame)) == ({"VOLUME": 123.456, "TEMPERATURE": -5.5}, [])
    assert frame.summary().endswith("VOLUME=123.456 m3, TEMPERATURE=-5.5 C")
    assert (frame.packet.VOLUME, bytes(frame.packet)) == (123.456, frame.raw)
    assert [(node.offset, node.hex) for node in frame.tree()[-1].children] == [(16, "0001e240"), (20, "c9ff")]


@pytest.mark.parametrize(
    ("cells", "wire", "value"),
    [
        ("3,uint_le,", "010203", 0x030201),
        ("2,int,10", "fffe", -20),
        ("1,uint,0.1", "03", 0.3),
        ('1,uint,"0,5"', "03", 1.5),
        ("2,uint,1/256", "0180", 1.5),
        ("1,uint,1E-03", "07", 0.007),
        ("4,bcd,0.01", "00123456", 1234.56),
        ("2,bcd_le,", "3412", 1234),
        ("2,bcd,", "12f4", "12f4"),
        ("8,uint,", "ff" * 8, 2**64 - 1),
        ("8,uint_le,", "ff" * 8, 2**64 - 1),
        ("4,time,", "18c31c80", "2026-03-02T08:00:00Z"),
    ],
)
def test_every_type_reads_alike_in_data_and_in_a_parameter(save, cells, wire, value):
    path = save(f"254,,X,{cells}\n,A1,X,{cells}\n")
    frame = data(wire, path)
    assert frame.app["fields"] == parameters("a1" + wire, path) == {"X": value}
    assert (codes(frame), bytes(frame.packet)) == (["not_bcd"] * (value == "12f4"), frame.raw)


@pytest.mark.parametrize(("size", "count"), [(0, 0), (3, 0), (4, 1), (5, 1), (7, 2)])
def test_too_short_or_too_long_gives_the_fields_that_fit(save, size, count):
    frame = data("01" * size, save(METER))
    assert (len(frame.app["fields"]), codes(frame), frame.app["data"]) == (
        count,
        ["data_length"],
        "01" * size,
    )
    assert bytes(frame.packet) == frame.raw
    assert frame.tree()


@pytest.mark.parametrize("name", ["name", "payload", "data", "fields", "time", "a b.c", "1"])
def test_any_name_serves(save, name):
    frame = data("0102", save(f"FE,,{name},1,uint\n", header=HEADER.upper()))
    assert (frame.app["fields"], bytes(frame.packet)) == ({name: 1}, frame.raw)
    assert all_views(frame)


def test_data_alone_needs_no_id_column(save):
    assert data("07", save("0xFE;N;1;uint\n", header="app;name;size;type\n")).app["fields"] == {"N": 7}


CARRIERS = {
    "data": (0x44, b"\1" + KEY + b"\2"),
    "cut data": (0x44, b"\1" + KEY[:12]),
    "write": (0x43, b"\x20\x08\x64\x93" + KEY + b"\x93" + KEY),
    "cut write": (0x43, b"\x20\x93" + KEY[:12]),
    "behind an unknown id": (0x43, b"\x20\xa1\x00\x93" + KEY),
    "unknown command": (0x43, b"\xee\x93" + KEY),
    "read": (0x08, b"\x10\x00\x01\x00\xa0\x93" + KEY + b"\x08\x64"),
    "stale bytes": (0x08, b"\xee\xff\x01\x00\xa0\x93" + KEY),
    "unknown C-field": (0x47, b"\x20\x93" + KEY),
}


@pytest.mark.parametrize("key_index", [0, 1])
@pytest.mark.parametrize("name", CARRIERS)
def test_the_type_key_is_masked_everywhere(save, name, key_index):
    path, (c_field, message) = save(WITH_KEYS), CARRIERS[name]
    sent = sealed(message, c_field=c_field, key_index=key_index, app_id=0xFE)
    frame, shown = decoded(sent, dictionary=path), decoded(sent, dictionary=path, show_keys=True)
    assert not leaks(all_views(frame))
    assert bytes(frame.packet) == sent
    assert frame.to_dict(show_keys=True) == shown.to_dict()
    assert shown.to_dict(show_keys=False) == frame.to_dict()
    assert shown.to_dict()["plaintext"] == message.hex()
    assert KEY[:12].hex() in str(shown.tree())


def test_only_the_key_is_masked(save):
    frame = data("01" + KEY.hex() + "02", save(WITH_KEYS))
    assert frame.app["fields"] == {"N": 1, "SESSION": "xx" * 16, "M": 2}
    assert frame.to_dict()["plaintext"] == frame.app["data"] == "01" + "xx" * 16 + "02"


@pytest.mark.parametrize("key_index", [0, 1])
@pytest.mark.parametrize("name", ["data", "write"])
def test_a_key_stays_masked_when_the_frame_is_damaged(save, name, key_index):
    path, (c_field, message) = save(WITH_KEYS), CARRIERS[name]
    good = sealed(message, c_field=c_field, key_index=key_index, app_id=0xFE)
    flipped = [good[:at] + bytes([good[at] ^ bit]) + good[at + 1 :] for at in range(20) for bit in (1, 0x80)]
    for sent in (*flipped, good[:30], good[1:-9], b"\x55\xf6\x72" + good[:-4]):
        assert not leaks(all_views(decoded(sent, dictionary=path))), sent.hex()


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (",,X,1", "give a parameter's id"),
        ("17,,X,1", "write 0x17 or 0x11"),
        ("256,,X,1", "application id"),
        ("FE,,X,1\nFE,,X,1", "two fields"),
        ("FE,,X,1,uint,0", "scale"),
        ("FE,,X,1,uint,1e999999", "scale"),
        ('FE,,X,1,uint,"1,000"', "thousands or decimals"),
        ("FE,,X,9,bcd", "1 to 8 bytes"),
    ],
)
def test_a_bad_row_is_named(save, row, cause):
    with pytest.raises(WizesniffError, match=rf"meter\.csv line \d: .*{cause}"):
        load_dictionary(save(row))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_openwizes_xml_works_as_it_is(save, encoding):
    path = save(XML.read_text(), "Params.xml", "", encoding)
    assert parameters("da012c db05 0864", path) == {
        "VALVE_DELAY": 300,
        "LEAK_THRESHOLD": 5,
        "RF_UPLINK_CHANNEL": 100,
    }


def test_xml_parameters_named_as_keys_are_masked(save):
    text = (
        '<ParamCfg><Parameter id="99" size="16" name="LOCAL_KEY"/><Parameter id="9A" size="1" name="KEY_NO"/>'
    )
    path = save(text + "</ParamCfg>", "Params.xml", "")
    assert parameters("99" + KEY.hex() + "9a01", path) == {"LOCAL_KEY": "xx" * 16, "KEY_NO": 1}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('<!DOCTYPE a [<!ENTITY b "c">]><a><Parameter id="DA" size="1" name="&b;"/></a>', "entities"),
        ('<!DOCTYPE a [<!ENTITY b SYSTEM "meter.csv">]><a>&b;</a>', "entities"),
        ('<?xml version="1.0"?><a>', "not valid XML"),
        ('<?xml version="1.0"?><a/>', "no Parameter"),
        ('<ParamCfg><Parameter id="DA" name="X"/></ParamCfg>', "Parameter 1: the size"),
    ],
)
def test_unusable_xml_is_refused(save, text, cause):
    with pytest.raises(WizesniffError, match=cause):
        load_dictionary(save(text, "Params.xml", ""))


def test_several_dictionaries_add_up_and_a_row_types_an_xml_parameter(save):
    typed = save(METER + ",DA,DELAY,2,uint,0.5,s\n")
    for paths in ([XML, typed, XML, typed], [typed, XML]):
        assert parameters("da012c db05", paths) == {"DELAY": 150, "LEAK_THRESHOLD": 5}
        assert data("0001e240 c9ff", paths).app["fields"]["VOLUME"] == 123.456


@pytest.mark.parametrize("row", [",0x93,LOCAL_KEY,16,bytes\n", "FE,,N,1,uint\n"])
def test_dictionaries_that_disagree_are_refused(save, row):
    with pytest.raises(WizesniffError, match=r"other\.csv line 2: .* differs from .*meter\.csv line"):
        load_dictionary([save(WITH_KEYS), save(row, "other.csv")])


def test_the_command_converts_to_one_csv(save, capsys):
    assert command.run(argparse.Namespace(files=[XML, save(METER)])) == 0
    text = capsys.readouterr().out
    assert ",0xDA,VALVE_DELAY,2,uint,,,Seconds before the valve closes\n" in text
    converted = save(text, "all.csv", "")
    assert parameters("da012c", converted) == {"VALVE_DELAY": 300}
    assert data("0001e240 c9ff", converted).app["units"] == {"VOLUME": "m3", "TEMPERATURE": "C"}


@settings(max_examples=200)
@given(
    st.sampled_from([HEADER + METER + WITH_KEYS, XML.read_text()]), st.integers(0, 700), st.binary(max_size=6)
)
def test_any_bytes_load_or_are_refused(tmp_path_factory, text, at, junk):
    path, at = tmp_path_factory.getbasetemp() / "fuzzed.dictionary", at % len(text)
    path.write_bytes(text[:at].encode() + junk + text[at + 1 :].encode())
    try:
        assert wizesniff.decode(sealed(bytes(30), app_id=0xFE, key_index=0), dictionary=path).tree()
    except WizesniffError as error:
        assert "\n" not in str(error)


def test_a_dictionary_of_the_first_format_may_have_notes_under_scale(tmp_path):
    path = tmp_path / "old.csv"
    path.write_text("id,name,size,type,scale\n0xA1,LEVEL,1,uint,low to high\n0xA2,VOLTS,1,uint,0.5\n")
    dictionary = load_dictionary(path)
    assert [getattr(dictionary[id].field, "scale", 1) for id in (0xA1, 0xA2)] == [1, 0.5]
