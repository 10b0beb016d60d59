import io
import json

import pytest

import wizesniff
from tests.support import BENCH, BENCH_KEYS
from wizesniff import WizesniffError
from wizesniff.core.events import HeardBy, Radio, RawFrame
from wizesniff.sinks.fields import FieldsSink

NAMES = ["number", "wize.message", "radio.rssi_dbm", "app.parameters.id", "app.error_code"]


def printed(frames, names, format):
    stream = io.StringIO()
    sink = FieldsSink(stream, names, format)
    for frame in frames:
        sink.write(frame)
    return stream.getvalue().splitlines()


@pytest.fixture
def frames():
    return list(wizesniff.read(BENCH, BENCH_KEYS))


def test_each_format(frames):
    two = [frames[3], frames[5]]
    assert printed(two, NAMES, "text") == ["4\tDATA\t-88.5\t\t", "6\tRESPONSE_READPARAMETERS\t-88.5\t8,9\t0"]
    assert printed(two, NAMES, "csv") == [
        ",".join(NAMES),
        "4,DATA,-88.5,,",
        '6,RESPONSE_READPARAMETERS,-88.5,"8,9",0',
    ]
    rows = ((4, "DATA", -88.5, None, None), (6, "RESPONSE_READPARAMETERS", -88.5, [8, 9], 0))
    assert list(map(json.loads, printed(two, NAMES, "json"))) == [
        dict(zip(NAMES, row, strict=True)) for row in rows
    ]


def test_a_whole_object_is_as_in_the_record(frames):
    names = ["time", "radio", "checks", "llc", "pres", "app", "plaintext", "raw", "problems"]
    records = [frame.to_dict() for frame in frames]
    assert list(map(json.loads, printed(frames, names, "json"))) == [
        {name: each[name] for name in names} for each in records
    ]
    assert list(map(json.loads, printed(frames, ["checks"], "text"))) == [each["checks"] for each in records]


def test_two_fields_of_a_list_stay_in_step(frames):
    frames[0].radio = Radio(
        heard_by=(HeardBy("cellar", None, RawFrame(b"")), HeardBy("roof", -70.5, RawFrame(b"")))
    )
    names = ["radio.heard_by.receiver", "radio.heard_by.rssi_dbm"]
    assert printed(frames[:2], names, "text") == ["cellar,roof\t,-70.5", "\t"]


def test_keys_stay_masked(frames):
    assert set("".join(printed(frames, ["app.key", "app.klog"], "text"))) == {"x", "\t"}


def test_text_from_outside_stays_text(frames):
    frames[0].radio = Radio(receiver="=1+1\t\n\x1b")
    assert printed(frames[:1], ["radio.receiver"], "text") == [r"=1+1\t\n\x1b"]
    assert printed(frames[:1], ["radio.receiver"], "csv")[1] == r"'=1+1\t\n\x1b"


def test_an_unknown_field_names_the_nearest():
    with pytest.raises(
        WizesniffError, match=r"-e: no field is called pres.countr; did you mean pres.counter"
    ):
        FieldsSink(io.StringIO(), ["number", "pres.countr"])
