"""Vendors' parameters and applications."""

import os

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scapy.fields import FlagsField, IntField
from scapy.packet import Packet

import wizesniff
from tests.decoding.wize.frames import codes, sealed
from tests.support import FRAMES_KEYS, records, vector
from wizesniff import WizesniffError
from wizesniff.core.events import RawFrame
from wizesniff.decoding.decoder import Decoder
from wizesniff.layers import CommandReadParameters, CommandWriteParameters, Data, ResponseReadParameters

MBUS = bytes.fromhex("14 72 78563412 2D2C 01 07 2A 00 0000 0C13 78563412")
HEADER = "id,name,size,type,unit,meaning\n"


@pytest.fixture
def dictionary(tmp_path):
    def save(rows):
        (tmp_path / "vendor.csv").write_text(HEADER + rows)
        return tmp_path / "vendor.csv"

    return save


def values(frame):
    return [(each["name"], each["value"]) for each in frame.app["parameters"]]


def test_a_dictionary_names_types_and_splits(dictionary, keys):
    path = dictionary(
        "0xA1,BATTERY,2,uint,mV,\nA2,OFFSET,1,int\n$A3,TAG,4,text\n164,BUILT,4,time\n0x60,BLOB,2\n"
    )
    data = bytes.fromhex("20 a10e10 a2ff a3411b4200 a418c31c80 600102 0864")
    frame = wizesniff.decode(sealed(data, c_field=0x43), keys, dictionary=path)
    assert values(frame) == [
        ("BATTERY", 3600),
        ("OFFSET", -1),
        ("TAG", "A\\x1bB"),
        ("BUILT", "2026-03-02T08:00:00Z"),
        ("BLOB", "0102"),
        ("RF_UPLINK_CHANNEL", 100),
    ]
    assert codes(frame) == []
    assert frame.packet[CommandWriteParameters].record() == frame.app
    assert "BATTERY=3600 mV" in frame.summary()
    assert "BATTERY=3600 mV" in [node.text for node in frame.tree()[-1].children]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("0x08,X,1", "from 0x60 to 0xFF"),
        ("97,X,1", "decimal or hex"),
        ("0xA1,X,0", "size"),
        ("0xA1,=X(),1", "a name is"),
        ("0xA1,X,1,float", "type must be"),
        ("0xA1,X,2,time", "4 byte"),
        ("0xA1,X,1\n0xA1,Y,1", "twice"),
    ],
)
def test_a_bad_dictionary_row_is_named(dictionary, row, cause):
    with pytest.raises(WizesniffError, match=rf"vendor\.csv line \d: .*{cause}"):
        wizesniff.decode(vector("read"), dictionary=dictionary(row))


@pytest.mark.parametrize(
    ("asked", "counter", "problems"),
    [([8, 0xA1], 5, []), ([0xA1, 8], 5, ["parameter_unsplit"]), ([8, 0xA1], 4, ["parameter_unsplit"])],
)
def test_an_unknown_parameter_is_certain_when_it_was_asked_for_last(keys, asked, counter, problems):
    decoder = Decoder(keys)
    decoder.decode(RawFrame(sealed(CommandReadParameters(parameters=asked), counter=counter)))
    answer = ResponseReadParameters(parameters={8: 100, 0xA1: b"\1\2\3"})
    frame = decoder.decode(RawFrame(sealed(answer, counter=5)))
    assert (values(frame)[1], codes(frame)) == ((None, "010203"), problems)


def test_cut_and_illegal_values_are_problems(keys):
    frame = wizesniff.decode(sealed(bytes.fromhex("20 0863 12fc"), c_field=0x43), keys)
    assert codes(frame) == ["parameter_range", "parameter_cut"]


def test_mbus_readings(keys):
    frame = wizesniff.decode(sealed(Data(data=MBUS), app_id=0xCF), keys)
    reading = frame.app["readings"][0]
    assert (reading["quantity"], reading["value"], reading["unit"]) == ("Volume", 12345.678, "m3")
    assert frame.summary().endswith("M-Bus over Wize Volume 12345.678 m3")
    assert codes(wizesniff.decode(sealed(Data(data=MBUS[:-1]), app_id=0xCF), keys)) == ["application_failed"]


@settings(max_examples=300)
@given(st.integers(0, len(MBUS)), st.binary(max_size=40))
def test_any_mbus_bytes_give_a_record(kept, rest):
    data = MBUS[:kept] + rest
    frame = wizesniff.decode(sealed(Data(data=data), app_id=0xCF, key_index=0))
    assert frame.to_dict()["app"]["data"] == data.hex()
    assert frame.summary()


class Counter(Packet):
    name = "Pulse counter"
    fields_desc = [IntField("pulses", 0), FlagsField("alarms", 0, 8, ["leak", "tamper"])]


@pytest.fixture
def registered():
    wizesniff.register_application(0xFE, Counter)
    yield
    wizesniff.register_application(0xFE, None)


def test_a_registered_layer_dissects_data(registered, keys):
    frame = wizesniff.decode(sealed(b"\0\0\1\0\2", app_id=0xFE), keys)
    assert frame.app["fields"] == {"pulses": 256, "alarms": "tamper"}
    assert (frame.app["application"], frame.packet[Counter].pulses) == ("Pulse counter", 256)
    assert bytes(frame.packet) == frame.raw
    cut = wizesniff.decode(sealed(b"\0\0", app_id=0xFE), keys)
    assert (codes(cut), cut.app["data"]) == (["application_failed"], "0000")


def test_an_entry_point_registers_a_layer(tmp_path):
    (tmp_path / "meter.py").write_text(
        "from scapy.fields import ByteField\nfrom scapy.packet import Packet\n"
        "class Level(Packet):\n    fields_desc = [ByteField('percent', 0)]\n"
    )
    (info := tmp_path / "meter-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: meter\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[wizesniff.applications]\n0xFE = meter:Level\n160 = meter:Gone\n")
    frames = [sealed(b"\x2a", app_id=app_id).hex() for app_id in (0xFE, 160)]
    good, broken = records(
        "decode", *frames, "--keys", FRAMES_KEYS, env=os.environ | {"PYTHONPATH": str(tmp_path)}
    )
    assert good["app"]["fields"] == {"percent": 42}
    assert "meter:Gone does not load" in broken["problems"][0]["text"]
