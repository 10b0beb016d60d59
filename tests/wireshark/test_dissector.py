"""What Wireshark adds to the record: columns, links, expert infos, tabs, and link types."""

import random
import re
import shutil
import subprocess
import xml.etree.ElementTree as ElementTree
from dataclasses import replace

import pytest

import wizesniff
from dissectors.wize.capture import LINKTYPE_EXPORTED_PDU, WIZE_TAGS, RadioHeader
from tests.support import BENCH, BENCH_KEYS, CASES, FRAMES_KEYS, program
from tests.wireshark.harness import (
    ERROR,
    NOTE,
    VECTOR_FRAMES,
    WARNING,
    altered,
    bench_frames,
    columns,
    experts,
    resealed,
    run_tshark,
    vector_named,
    write_capture,
    write_pcap,
)
from wizesniff.core.events import Radio, RawFrame
from wizesniff.wireshark.plugin import PLUGIN

pytestmark = pytest.mark.usefixtures("usable_tshark")

HEADER = WIZE_TAGS + bytes(RadioHeader())
USER0 = 147


@pytest.fixture
def bench(tmp_path):
    return write_capture(tmp_path / "bench.pcapng", bench_frames())


def test_columns(bench):
    layout = 'gui.column.format:"S","%s","D","%d","P","%p","I","%i"'
    rows = [
        " ".join(line.split())
        for line in run_tshark("-r", bench, "-o", layout, keyring=BENCH_KEYS).splitlines()
    ]
    assert rows[5] == (
        "SET-49075001 → gateway Wize RESPONSE_READPARAMETERS #872 RF_UPLINK_CHANNEL=100, RF_DOWNLINK_CHANNEL=120"
    )
    assert rows[13] == "gateway → SET-49075001 Wize COMMAND_READPARAMETERS #875 RF_UPLINK_CHANNEL [bad Kmac]"
    assert rows[26] == "gateway → broadcast Wize DOWNLOAD 0xF11FBA block 1, 3 byte(s) repaired"


@pytest.mark.parametrize("keyring", [None, BENCH_KEYS])
def test_links_and_delays(bench, keyring):
    names = ("wize.response_in", "wize.request_in", "wize.delay_s")
    rows = columns(bench, *names, options=["-2"], keyring=keyring)
    assert rows[:3] == [("2|3", "", ""), ("", "1", "10.4"), ("", "1", "11.526")]
    assert rows[4:6] == [("6", "", ""), ("", "5", "5")]
    assert rows[13] == ("", "", ""), "the device ignored that command"


def test_what_does_not_link(tmp_path):
    command, response = bench_frames()[4:6]
    frames = [command, replace(response, time=response.time + 86400), replace(response, time=None)]
    frames.append(replace(response, data=response.data[:-1] + b"\1"))
    rows = columns(write_capture(tmp_path / "c.pcapng", frames), "wize.request_in", "wize.delay_s")
    assert rows[1:] == [("", ""), ("1", ""), ("", "")]


def test_two_passes_add_only_the_link_to_a_later_frame(tmp_path):
    frames = bench_frames()
    capture = write_capture(tmp_path / "c.pcapng", frames[17:] + frames)
    one, two = (run_tshark("-r", capture, "-O", "wize", *more, keyring=BENCH_KEYS) for more in ([], ["-2"]))
    assert "[Checks: bad Kmac]" in one.split("Frame 2:")[0]
    assert one == re.sub(r" *\[Answered in frame: \d+\]\n", "", two)


@pytest.mark.parametrize(
    ("display_filter", "numbers"),
    [
        ("wize.pres.counter == 872", [5, 6]),
        ("wize.pres.version == 0", list(range(27, 34))),
        ('wize.llc.c_field == "INSTPONG" && wize.app.rssi_dbm < -80', [2, 3, 22, 23]),
        ('wize.app.parameters.name == "VERS_HW_TRX"', [8]),
        ("wize.parameter.rf_uplink_channel >= 100", [6, 20]),
        ("wize.plaintext[0] == 0xee", [11, 12]),
        ('wize.checks.kmac == "bad"', [14]),
        ("wize.expert.bad_kmac", [14]),
    ],
)
def test_filters(bench, display_filter, numbers):
    """With no tree on show, the dissector adds only what the filter names."""
    lines = run_tshark("-r", bench, "-Y", display_filter, keyring=BENCH_KEYS).splitlines()
    assert [int(line.split()[0]) for line in lines] == numbers


def test_fields_highlight_their_bytes(bench):
    pdml = run_tshark("-r", bench, "-Y", "frame.number == 6", "-T", "pdml", keyring=BENCH_KEYS)
    places = {
        each.get("name"): (each.get("pos"), each.get("value")) for each in ElementTree.fromstring(pdml).iter()
    }
    assert places["wize.llc.serial"] == (str(len(HEADER) + 4), "01500749")
    assert places["wize.pres.counter"] == (str(len(HEADER) + 13), "0368")
    assert places["wize.llc.crc"] == (str(len(HEADER) + 33), "85a3")
    assert places["wize.app.rssi_dbm"] == ("4", "78"), "counted in the tab of deciphered bytes"


def test_repaired_and_deciphered_bytes_have_their_tabs(bench):
    dump = run_tshark("-r", bench, "-Y", "frame.number == 27", "-x", keyring=BENCH_KEYS)
    assert re.findall(r"^(\D+) \((\d+) bytes\):", dump, re.MULTILINE)[1:] == [
        ("Repaired frame", "256"),
        ("Deciphered", "210"),
    ]


def test_keys_show_only_when_asked(bench):
    carried = [frame.app for frame in wizesniff.read(BENCH, BENCH_KEYS, show_keys=True) if frame.app]
    keys = [app.get("key", app.get("klog"))[:16] for app in carried if {"key", "klog"} & set(app)]
    assert len(keys) == 2
    for view in (["-V", "-x"], ["-T", "pdml"], ["-T", "json", "-x"]):
        for show_keys in ("FALSE", "TRUE"):
            output = run_tshark("-r", bench, *view, keyring=BENCH_KEYS, show_keys=show_keys)
            digits = re.sub("[ :]", "", output)
            assert [key in digits for key in keys] == [show_keys == "TRUE"] * 2


def test_a_key_sent_in_clear_is_in_none_of_our_fields(tmp_path):
    key = bytes(range(0xA0, 0xC0))
    frame = resealed(vector_named("COMMAND_WRITEKEY"), b"\x28\x02" + key + b"\0", key_index=0)
    capture = write_capture(
        tmp_path / "c.pcapng", [frame, frame[:-1] + b"\1", frame[:40], b"\x55" + frame[:50]]
    )
    pdml = ElementTree.fromstring(run_tshark("-r", capture, "-T", "pdml", keyring=FRAMES_KEYS))
    ours = [
        ElementTree.tostring(each, "unicode") for each in pdml.iter("proto") if each.get("name") == "wize"
    ]
    assert len(ours) == 4
    assert key[:4].hex() not in "".join(ours).replace(":", "")


def test_severities(tmp_path):
    frames = bench_frames()
    capture = write_capture(tmp_path / "c.pcapng", [frames[3], frames[26], frames[13], frames[3].data[:20]])
    assert experts(capture, keyring=BENCH_KEYS) == [
        [],
        [(NOTE, "No key to check HashKlog; see the preference Key ring")],
        [(WARNING, "HashKmac does not match: the key is wrong, or the frame was altered")],
        [(ERROR, "the frame is cut short: the L-field says 45 bytes follow, but 19 do")],
    ]
    assert "HashKmac does not match" in run_tshark("-r", capture, "-q", "-z", "expert", keyring=BENCH_KEYS)


def test_each_bad_radio_header_names_its_cause(tmp_path):
    packets = [WIZE_TAGS + b"\2" + bytes(60), HEADER[:-1], WIZE_TAGS + b"\1\3" + bytes(60), HEADER]
    assert [
        found[0] for found in experts(write_pcap(tmp_path / "c.pcap", LINKTYPE_EXPORTED_PDU, packets))
    ] == [
        (
            ERROR,
            "radio header version 2 is not known to this dissector; "
            "update wizesniff, then run wizesniff wireshark install",
        ),
        (ERROR, "the packet is cut short: 23 byte(s) are too few for its radio header"),
        (ERROR, "the radio header says it has 3 bytes; it needs at least 24"),
        (ERROR, "0 byte(s) are too few for a frame"),
    ]


def test_no_bytes_cause_a_lua_error(tmp_path):
    rng = random.Random(1)
    packets = [(HEADER + frame)[:size] for frame in VECTOR_FRAMES[::9] for size in range(len(WIZE_TAGS), 110)]
    packets += [
        WIZE_TAGS + altered(rng, HEADER[len(WIZE_TAGS) :]) + rng.choice(VECTOR_FRAMES) for _ in range(300)
    ]
    packets += [WIZE_TAGS + b"\1" + rng.randbytes(rng.randrange(400)) for _ in range(500)]
    packets += [
        HEADER + bytes([fill]) * size for fill in (0, 0x43, 0xFF) for size in (11, 255, 256, 257, 60_000)
    ]
    capture = write_pcap(tmp_path / "c.pcap", LINKTYPE_EXPORTED_PDU, packets)
    rows = columns(capture, "wize.kind", "_ws.expert.message", keyring=FRAMES_KEYS)
    assert len(rows) == len(packets)
    assert all(kind or words for kind, words in rows)


def test_packets_cut_by_a_snapshot_length(bench, tmp_path):
    subprocess.run([program("editcap"), "-s", "50", bench, tmp_path / "cut.pcapng"], check=True)
    assert set(columns(tmp_path / "cut.pcapng", "wize.problems.code")) == {("cut_short",)}


def test_a_receiver_name_stays_text(tmp_path):
    frame = RawFrame(VECTOR_FRAMES[0], radio=Radio(receiver="é\x1b[2J\u202e"))
    ((name,),) = columns(write_capture(tmp_path / "c.pcapng", [frame]), "wize.radio.receiver")
    # tshark 4.4 doubles each backslash.
    assert name.replace("\\\\", "\\") == r"é\x1b[2J\xe2\x80\xae"


def test_bare_frames_from_text2pcap(tmp_path):
    dump = "".join(f"0000 {frame.hex(' ')}\n" for frame in [b"hello", *VECTOR_FRAMES, VECTOR_FRAMES[0][:9]])
    capture = tmp_path / "bare.pcapng"
    subprocess.run([program("text2pcap"), "-q", "-l", "150", "-", capture], input=dump, text=True, check=True)
    expected = [(wizesniff.decode(case["hex"]).kind,) for case in CASES.values()]
    for passes in ([], ["-2"]):
        assert columns(capture, "wize.kind", options=passes) == [("",), *expected, ("malformed",)]


def test_a_user_link_type_is_left_to_its_owner_unless_that_is_wize(tmp_path):
    ip_header = bytes.fromhex("450000140001000040fd0000c0000201c0000202")
    capture = write_pcap(tmp_path / "c.pcap", USER0, [ip_header, ip_header[:5], bytes([0xFF]) * 256])
    table = 'uat:user_dlts:"User 0 (DLT=147)","{}","0","","0",""'
    as_ip = columns(capture, "ip.src", "wize.kind", options=["-o", table.format("ip")])
    assert as_ip == [("192.0.2.1", ""), ("", ""), ("", "")]
    as_wize = columns(capture, "wize.kind", options=["-o", table.format("wize")])
    assert as_wize == [("malformed",), ("malformed",), ("download",)]


def test_a_second_copy_is_harmless(bench, home):
    plugins = home / ".local/lib/wireshark/plugins"
    plugins.mkdir(parents=True)
    shutil.copy(PLUGIN, plugins)
    assert columns(bench, "wize.message")[0] == ("INSTPING",)


def test_another_echonet_plugin_does_not_cost_wize(bench, home):
    plugins = home / ".local/lib/wireshark/plugins"
    plugins.mkdir(parents=True)
    (plugins / "other.lua").write_text('Proto("echonet", "Another ECHONET")')
    assert columns(bench, "wize.message")[0] == ("INSTPING",)
