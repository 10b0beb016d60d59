"""Smart meters: their special codes, clock and history, and the logs in which people have their messages."""

import pytest

import wizesniff
from tests.decoding.g3 import wire
from tests.decoding.g3.wire import codes, echonet
from tests.sources.samples import events_of, only, saved
from tests.support import records, run
from wizesniff.core.events import Skipped
from wizesniff.decoding.decoder import Decoder

POWER = "1081000102880105FF017201E704000001F4"
HEAD = "ERXUDP FE80:0000:0000:0000:0200:0000:0000:0001 FE80:0000:0000:0000:0200:0000:0000:0002 0E1A 0E1A"
MODULE_LINE = f"{HEAD} 0000000000000001 1 0012 {POWER}\r\n"
NOON = "07ea03020c00"

METER_VALUES = [
    (0xE7, "7ffffffe", None, "no data"),
    (0xE7, "7fffffff", None, "overflow"),
    (0xE7, "80000000", None, "underflow"),
    (0xE7, "7ffffffd", 2147483645, "2147483645 W"),
    (0xE7, "fffffffe", -2, "-2 W"),
    (0xE0, "fffffffe", None, "not measured"),
    (0xE0, "00000000", 0, "0"),
    (0xE3, "ffffffff", None, "overflow"),
    (0xD3, "ffffffff", None, "overflow"),
    (0xD7, "fe", None, "underflow"),
    (0xE5, "ff", None, "not set"),
    (0xE8, "7fff8000", {"r_a": None, "t_a": None}, "R overflow T underflow"),
    (0xE8, "ffdd7ffe", {"r_a": -3.5, "t_a": None}, "R -3.5 A T no data"),
    (
        0xEB,
        f"{NOON}00fffffffe",
        {"time": "2026-03-02T12:00:00", "count": None},
        "not measured at 2026-03-02T12:00:00",
    ),
    (0xEA, "ff" * 7 + "00000007", {"time": None, "count": 7}, "7 at a time that is not set"),
    (0x97, "0005", "00:05", "00:05"),
    (0x97, "1800", None, "no valid time"),
    (0x98, "07ea0c1f", "2026-12-31", "2026-12-31"),
    (0x98, "00000000", None, "a time that is not set"),
    (
        0xE2,
        "0001" + "".join(f"{count:08x}" for count in range(100, 146)) + "fffffffe" * 2,
        {"day": 1, "counts": [*range(100, 146), None, None]},
        "day 1: 100 to 145, 2 not measured",
    ),
    (0xE4, "00ff" + "fffffffe" * 48, {"day": None, "counts": [None] * 48}, "day not set: not measured"),
    (0xED, f"{NOON}06", {"time": "2026-03-02T12:00", "half_hours": 6}, "6 x 30 min at 2026-03-02T12:00"),
    (0xED, "ffffffffffff01", {"time": None, "half_hours": 1}, "1 x 30 min at a time that is not set"),
    (
        0xEC,
        f"{NOON}02" + "00000009fffffffe" + "00000007fffffffe",
        {"time": "2026-03-02T12:00", "half_hours": 2, "forward": [9, 7], "reverse": [None, None]},
        "2 x 30 min at 2026-03-02T12:00: forward 9 to 7; reverse not measured",
    ),
]


def from_the_meter(epc, edt):
    return wizesniff.decode(echonet(0x72, epc, edt, seoj="028801", deoj="05ff01"), protocol="echonet")


def decoded(text, piece_size=None):
    return list(Decoder().frames(events_of(text, piece_size)))


def power(frame):
    return frame.to_dict()["echonet"]["properties"][0]["value"]


@pytest.mark.parametrize(("epc", "edt", "value", "text"), METER_VALUES)
def test_values_and_special_codes(epc, edt, value, text):
    frame = from_the_meter(epc, edt)
    [found] = frame.to_dict()["echonet"]["properties"]
    assert (found["value"], found["text"], frame.problems) == (value, text, [])
    assert frame.summary().endswith(text)


@pytest.mark.parametrize(
    ("epc", "edt"), [(0xE2, "0001" + "00" * 188), (0xEC, f"{NOON}02" + "00" * 8), (0xEC, "07")]
)
def test_a_history_of_the_wrong_size(epc, edt):
    assert codes(from_the_meter(epc, edt)) == ["property_size"]


def test_the_tree_lists_each_half_hour():
    [history] = [
        row for row in from_the_meter(*METER_VALUES[19][:2]).tree()[0].children if row.name == "property"
    ]
    assert [row.text for row in history.children[-3:]] == [
        "22:30 145",
        "23:00 not measured",
        "23:30 not measured",
    ]


@pytest.mark.parametrize(
    ("line", "rssi_dbm"),
    [
        (MODULE_LINE, None),
        (f"{HEAD} 0000000000000001 1 0 0012 {POWER}", None),
        (f"{HEAD} 0000000000000001 B5 1 0 0012 {POWER}", -75),
        (f"{HEAD} 0000000000000001 FFB5 1 0 0012 {POWER.lower()}", -75),
        (f"DEBUG:serial: {MODULE_LINE.encode()!r}", None),
        (f'{{"line": "{MODULE_LINE.strip()}", "rssi": -60}}', -60),
        (f"{HEAD} 0000000000000001 1 0012 ".encode() + bytes.fromhex(POWER), None),
    ],
)
def test_each_modules_form(line, rssi_dbm):
    [frame] = decoded(line)
    assert (power(frame), frame.device, frame.radio.rssi_dbm) == (500, "fe80::200:0:0:1", rssi_dbm)
    assert (frame.raw.hex().upper(), frame.problems, frame.checks) == (POWER, [], {})


@pytest.mark.parametrize("piece_size", [1, 50, 4096])
def test_binary_data_may_hold_line_ends(piece_size):
    line = f"{HEAD} 0000000000000001 1 0 0012 ".encode() + bytes.fromhex(POWER[:-8]) + b"\0\0\r\n\r\n"
    assert [power(each) for each in decoded(b"OK\r\n" + line * 2 + MODULE_LINE.encode(), piece_size)] == [
        3338,
        3338,
        500,
    ]


def test_a_whole_session_with_a_module():
    log = f"""SKSETPWD C 0123456789AB
SKSETRBID 00112233445566778899AABBCCDDEEFF
{HEAD.replace("0E1A", "02CC")} 0000000000000001 0 0010 00000010C00000020102030405060708
EVENT 25 FE80:0000:0000:0000:0200:0000:0000:0001
SKSENDTO 1 FE80:0000:0000:0000:0200:0000:0000:0001 0E1A 1 000E 1081000105FF010288016201E700
2026-03-02 21:00:00+09:00 {MODULE_LINE.replace("0000:0001", "XXXX:XXXX")}{MODULE_LINE[:-6]}
{HEAD} 0000000000000001 1 0012 \n"""
    get, answer, cut = decoded(log)
    assert (get.message, answer.device, answer.to_dict()["time"]) == ("Get", None, "2026-03-02T12:00:00.000Z")
    assert codes(cut) == ["line_cut", "cut_short"]
    reasons = [each.reason for each in only(Skipped, events_of(log)) if "ERXUDP" in each.reason]
    assert reasons == ["with ERXUDP for another port than ECHONET Lite's", "with ERXUDP but no data in hex"]


def test_a_capture_and_a_record_keep_what_the_line_said(tmp_path):
    found = records("read", "-", "-w", tmp_path / "b.pcapng", input=MODULE_LINE)
    assert records("read", tmp_path / "b.pcapng") == found
    assert power(decoded(run("read", "-", "--format", "json", input=MODULE_LINE).stdout)[0]) == 500


@pytest.mark.parametrize(
    "text", ["{}", "2026-03-02T12:00:00Z {}", "n,hex\n1,{}", '{{"raw": "{}"}}', "sent {} ok"]
)
@pytest.mark.parametrize(
    ("protocol", "data"), [("echonet", POWER), ("g3", (wire.mac(0, 1) + wire.GET).hex())]
)
def test_read_as(tmp_path, text, protocol, data):
    path = saved(tmp_path, f"commit {'5a' * 20}\n{text.format(data)}")
    [frame] = wizesniff.read(path, protocol=protocol)
    assert frame.to_dict() | {"time": None} == wizesniff.decode(data, protocol=protocol).to_dict()


def test_bare_echonet_read_as_wize_gets_a_hint():
    assert "give --as echonet" in run("read", "-", input=POWER).stderr
    assert records("read", "-", "--as", "echonet", input=POWER)[0]["message"] == "Get_Res"
