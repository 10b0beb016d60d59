import pytest

import wizesniff
from dissectors.g3.echonet import Echonet, EchonetProperty, EchonetSetGet
from tests.decoding.g3.wire import codes, echonet
from tests.support import records

METER, CONTROLLER = "028801", "05ff01"
SERVICES = {
    **{0x60: "SetI", 0x61: "SetC", 0x62: "Get", 0x63: "INF_REQ", 0x6E: "SetGet"},
    **{0x71: "Set_Res", 0x72: "Get_Res", 0x73: "INF", 0x74: "INFC", 0x7A: "INFC_Res", 0x7E: "SetGet_Res"},
    **{0x50: "SetI_SNA", 0x51: "SetC_SNA", 0x52: "Get_SNA", 0x53: "INF_SNA", 0x5E: "SetGet_SNA"},
}


def decode(data):
    frame = wizesniff.decode(data, protocol="echonet")
    assert bytes(frame.packet) == frame.raw
    return frame


def test_the_command_takes_hex():
    [record] = records("decode", "--as", "echonet", "1081000702820105ff017202800130e00400000100")
    assert (record["kind"], record["message"], record["problems"]) == ("echonet", "Get_Res", [])
    fields = record["echonet"]
    assert (fields["tid"], fields["seoj"], fields["deoj"], fields["esv"]) == (7, "028201", CONTROLLER, 0x72)
    # 0xE0 of a gas meter is not the smart meter's.
    assert [(each["epc"], each["edt"], each["name"]) for each in fields["properties"]] == [
        (0x80, "30", "operation_status"),
        (0xE0, "00000100", None),
    ]


@pytest.mark.parametrize(("code", "name"), SERVICES.items())
def test_every_service(code, name):
    frame = decode(echonet(code, 0x80, "30") + b"\x01\x8a\x00" * name.startswith("SetGet"))
    assert (frame.message, frame.problems) == (name, [])


def test_both_lists_of_setget():
    record = decode(f"10810001{CONTROLLER}{METER}6e 01e50101 02e200e700").to_dict()["echonet"]
    assert [each["name"] for each in record["properties"]] == ["history_day"]
    assert [each["name"] for each in record["get_properties"]] == ["history_forward", "power_w"]


@pytest.mark.parametrize(
    ("owner", "epc", "edt", "value"),
    [
        ("0ef001", 0xD5, "0202880105ff01", [METER, CONTROLLER]),
        ("0ef001", 0xD6, "54" + METER * 84, [METER] * 84),
        ("0ef001", 0xD3, "000002", 2),
        (METER, 0xD3, "0000000a", 10),
        (METER, 0xE7, "fffffe0c", -500),
        (METER, 0xE8, "00237ffe", {"r_a": 3.5, "t_a": None}),
        (METER, 0xEA, "07ea0302081e0000003039", {"time": "2026-03-02T08:30:00", "count": 12345}),
        (METER, 0x9E, "0281e5", [0x81, 0xE5]),
        (METER, 0x9F, "10" + "03" * 8 + "00" * 8, [*range(0x80, 0x88), *range(0x90, 0x98)]),
        (METER, 0x8D, "411b420000", "A\\x1bB"),
    ],
)
def test_property_values(owner, epc, edt, value):
    for esv, objects in (
        (0x72, {"seoj": owner, "deoj": CONTROLLER}),
        (0x61, {"seoj": CONTROLLER, "deoj": owner}),
    ):
        frame = decode(echonet(esv, epc, edt, **objects))
        assert (frame.to_dict()["echonet"]["properties"][0]["value"], frame.problems) == (value, [])


@pytest.mark.parametrize(
    ("data", "message", "problems"),
    [
        ("108100010ef0010ef0016200", "Get", []),
        ("108100010ef0010ef0015201800130", "Get_SNA", []),
        ("108100010ef0010ef0015e0000", "SetGet_SNA", []),
        ("10820001cafe", "ECHONET", []),
        ("108100010ef0010ef0015f00", "ECHONET", ["unknown_service"]),
        ("108100010ef0010ef00172028001308a03", "Get_Res", ["cut_short"]),
        ("108100010ef0010ef0016e01800130", "SetGet", ["cut_short"]),
        ("108100010ef0010ef00162018000ff", "Get", ["trailing_bytes"]),
        ("108100010ef0010ef0017301d50402028801", "INF", ["property_size"]),
        ("108100010ef0", "ECHONET", ["cut_short"]),
        ("deadbeef", None, ["not_echonet"]),
    ],
)
def test_odd_frames(data, message, problems):
    frame = decode(data)
    assert (frame.message, codes(frame)) == (message, problems)


def test_layers_fill_in_their_counts_and_match_answers():
    get = Echonet(tid=0x1234, properties=[EchonetProperty(epc=0x80)])
    assert bytes(get) == echonet(0x62, 0x80)
    both = EchonetSetGet(properties=[EchonetProperty(edt="30")], get_properties=[EchonetProperty(epc=0x8A)])
    assert bytes(both).hex() == "108100000ef0010ef0016e01800130018a00"
    assert Echonet(echonet(0x72, 0x80, "30")).answers(get)
    assert not Echonet(echonet(0x72, 0x80, "30", tid=1)).answers(get)
    assert not Echonet(echonet(0x73, 0x80, "30")).answers(get)
