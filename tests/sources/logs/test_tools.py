"""Other tools' logs. rtl_433's come from the real program; the others are written to their sources' formats."""

import os
import subprocess

import pytest

import wizesniff
from dissectors.wize.crc import with_crc
from tests.sources.samples import FRAME, HEX, NOON, PING, events_of, frames_of, only, rewritten
from tests.support import CASES, FRAMES_KEYS, program, records, run, vector
from wizesniff.core.events import Radio, RawFrame, Skipped
from wizesniff.decoding.decoder import Decoder
from wizesniff.sinks.grades import assess
from wizesniff.sinks.iq import write_iq
from wizesniff.sources.textlines import LineParser

KEYS = wizesniff.KeyRing.load(FRAMES_KEYS)
STRIPPED = rewritten(FRAME[:-2]).hex()
VERIFIED = {"kmac": "ok", "kenc": "ok"}
GOOD = [name for name, case in CASES.items() if VERIFIED.items() <= case["expect"].get("checks", {}).items()]

TOOLS = {
    "wmbusmeters": lambda frame: f"telegram=|_{rewritten(frame[:-2]).hex().upper()}|+6106",
    "old wmbusmeters": lambda frame: f"telegram=|{rewritten(frame[:-2])[:11].hex()}|{frame[11:-2].hex()}|+0",
    "wmbusmeters simulation": lambda frame: f"telegram=|{frame[:11].hex()}#{frame[11:].hex()}|",
    "rtl_wmbus": lambda frame: (
        f"C1;1;1;2026-03-02 12:00:00.000;23;27;12345678;0x{rewritten(frame[:-2]).hex()}"
    ),
    "rtl_433 m_bus": lambda frame: f'{{"model": "Wireless-MBus", "data": "{frame[:-2].hex()}"}}',
    "rtl_433 flex": lambda frame: f"codes     : {{{8 * len(frame) + 17}}}{frame.hex()}ff018",
    "AllWize": lambda frame: f"[WIZE] Received: {rewritten(frame[:-2] + bytes([177])).hex().upper()}",
    "OpenWize": lambda frame: f"-->: [{frame.hex(' ')} ]",
    "trxServices": lambda frame: f"[12:00:00:250] [ -60.5 dBm  ] [120] [RX] {frame.hex().upper()} [1.25]",
}


def decoded(text, keys=KEYS):
    return list(Decoder(keys).frames(events_of(text)))


def codes(frame):
    return [problem.code for problem in frame.problems]


@pytest.mark.parametrize("keys", [KEYS, None], ids=["keys", "no keys"])
@pytest.mark.parametrize("tool", TOOLS)
def test_every_frame_comes_back_as_it_was_sent(tool, keys):
    for name in GOOD:
        sent, frame = wizesniff.decode(vector(name), keys), wizesniff.decode(TOOLS[tool](vector(name)), keys)
        assert frame.raw == (sent.raw if frame.checks["crc"] == "ok" else sent.raw[:-2]), name
        assert (frame.checks["crc"] == "absent") == ("crc_missing" in codes(frame))
        assert (frame.message, frame.plaintext, frame.checks["kmac"]) == (
            sent.message,
            sent.plaintext,
            sent.checks["kmac"],
        )


@pytest.mark.parametrize("tool", TOOLS)
def test_a_damaged_frame_is_never_passed_off_as_good(tool):
    for position in range(2, len(FRAME) - 2):
        damaged = FRAME[:position] + bytes([FRAME[position] ^ 4]) + FRAME[position + 1 :]
        assert assess(wizesniff.decode(TOOLS[tool](damaged), KEYS)).grade != "verified", position


@pytest.mark.parametrize("tool", TOOLS)
def test_another_meter_is_foreign_with_its_address(tool):
    frame = wizesniff.decode(TOOLS[tool](with_crc(bytes.fromhex("104493367856341278037d01020304"))))
    assert (frame.kind, frame.device) == ("foreign", "MTS-12345678")


def test_tools_may_share_a_file_and_other_lines_are_counted():
    result = run(
        "read",
        "-",
        "--keys",
        FRAMES_KEYS,
        input="".join(f"[MAIN] Ready\n\n{tool(FRAME)}\n" for tool in TOOLS.values()),
    )
    assert result.stderr == "9 frames: 9 verified; 9 other lines skipped\n"


def test_a_hash_finds_the_rssi_that_an_amber_stick_left_on():
    (frame,) = decoded(f"telegram=|_{rewritten(FRAME[:-2] + bytes([0x91])).hex()}|+1")
    assert (frame.raw, "trailing_bytes" in codes(frame)) == (FRAME[:-2], True)


@pytest.mark.skipif(os.name == "nt", reason="TZ is POSIX's")
def test_tools_write_local_time_and_hex_lines_utc():
    log = f"""(wmbusmeters) logging started 2026-03-02 12:59:00 using 1.14.0
                device: rc1180[00000001]
                  rssi: -71 dBm
telegram=|_{STRIPPED}|+60
                device: amb3665[00000002]
                  rssi: -20 dBm
[2026-03-02_13:00:00] telegram=|_{STRIPPED}|+3
(rtlwmbus) checkRTLWMBusFrame "T1;1;1;2026-03-02 13:00:00.000;141;135;12345678;0x{STRIPPED}<0A>"
rla;T1;1;1;2026-03-02 13:00:00.000;141;135;12345678;0x{STRIPPED}
[INFO  26-03-02 13:00:00] [13:00:00:000] [ -71.0 dBm  ] [120] [RX] {HEX} [0.5]
2026-03-02T12:00:00 {HEX}
"""
    found = records("read", "-", input=log, env=os.environ | {"TZ": "CET-1"})
    assert [each["time"] for each in found] == ["2026-03-02T12:00:00.000Z"] * 5
    assert [each["radio"]["rssi_dbm"] for each in found] == [-71, None, None, -71, None]


def test_rtl_wmbus_may_say_that_the_crc_failed_and_may_give_two_frames():
    frames = decoded(f"T1;0;1;1772452800.5;23;27;12345678;0x{STRIPPED};0x{STRIPPED}", None)
    assert [(frame.timestamp, assess(frame).grade) for frame in frames] == [(NOON + 0.5, "bad")] * 2


def test_a_record_passes_on_what_its_bytes_do_not_show():
    first = run("read", "-", "--format", "json", input=f"T1;0;1;1772452800;23;27;1;0x{STRIPPED}").stdout
    assert "source_crc_bad" in first
    assert run("read", "-", "--format", "json", input=first).stdout == first


def test_allwize_ends_in_the_rssi():
    assert wizesniff.decode(TOOLS["AllWize"](FRAME)).radio.rssi_dbm == -88.5


def test_openwize_times_cut_lines_and_deciphered_frames():
    clear = FRAME[:16] + wizesniff.decode(FRAME, KEYS).plaintext + FRAME[-10:]
    log = f"INF: boot\n[1772452800.250]-->: [{PING[:22].hex(' ')} \n[00042]<--: [{clear.hex(' ')} ]\n"
    cut, received = decoded(log)
    assert (cut.timestamp, cut.kind, cut.device, codes(cut)[0]) == (
        NOON + 0.25,
        "malformed",
        "ITG-84530308",
        "line_cut",
    )
    assert (received.radio.offset_s, received.raw, codes(received)) == (42, FRAME, ["enciphered_again"])
    assert "deciphered_by_source" in codes(decoded(log, None)[1])


def test_trx_services_in_both_modes_and_both_directions():
    log = f"""[INFO  26-03-02 13:00:00] [13:00:00:250000] [1772452800.25] [0x4b (-110.0 dBm)] [100] [UP] {HEX.upper()}
[13:00:01:000] [1772452801] [ -xx.x dBm  ] [120] [DN] [trig. 04500] {HEX}
[13:00:02:000] [1772452802.5] [ -xx.x dBm  ] [130] [DN]
    : [trig. delay (ms)] pushed frame
    : [01000] {HEX}
    : [00500] {HEX}
[1772452800,250] [ -37.5 dBm  ] [140] [RX] {HEX[2:]} [0.1]
..[13:00:00,500000] [ -37.5 dBm  ] [150] [RX] {HEX} [0.1]
"""
    frames = decoded(log)
    assert {frame.raw for frame in frames} == {FRAME}
    assert [(frame.timestamp, frame.radio) for frame in frames] == [
        (NOON + 0.25, Radio(100, rssi_dbm=-110)),
        (NOON + 5.5, Radio(120)),
        (NOON + 3.5, Radio(130)),
        (NOON + 4, Radio(130)),
        (NOON + 0.00025, Radio(140, rssi_dbm=-37.5)),
        (None, Radio(150, rssi_dbm=-37.5, offset_s=46800.5)),
    ]


def rtl_433(*arguments):
    command = [program("rtl_433"), "-c", "0", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, check=True, timeout=60).stdout


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    path = tmp_path_factory.mktemp("iq") / "x_169.41875M_96k.cu8"
    write_iq(path, [RawFrame(data, radio=Radio(110, "WM2400")) for data in (FRAME, PING)], ebn0_db=40)
    return path


@pytest.mark.parametrize("output", ["json", "kv", "csv"])
@pytest.mark.parametrize("extra", ["", ",preamble={16}f672", ",preamble={16}f672,unique"])
def test_rtl_433_flex(recording, output, extra):
    flex = "n=w,m=FSK_PCM,s=416.67,l=416.67,r=20000" + extra
    log = rtl_433("-R", 0, "-Y", "minmax,magest", "-X", flex, "-M", "level", "-F", output, "-r", recording)
    frames = decoded(log)
    assert [frame.raw for frame in frames] == [FRAME, PING]
    assert 0 < frames[0].radio.offset_s < frames[1].radio.offset_s
    assert all(-40 < frame.radio.level_dbfs < 3 and frame.radio.snr_db > 10 for frame in frames)
    assert frames[0].radio.channel == (None if output == "kv" else 110)
    assert frames_of(log, 1) == frames_of(log)


@pytest.mark.parametrize("output", ["json", "kv", "csv"])
def test_rtl_433_m_bus(output):
    def heard(on_air):
        bits = f"5555543d54{on_air}0000"
        (frame,) = decoded(
            rtl_433("-R", 104, "-M", "time:unix", "-F", output, "-y", f"{{{4 * len(bits)}}}{bits}")
        )
        return frame

    wize = heard(f"3d{HEX}")
    assert (wize.raw, wize.checks, wize.timestamp > 1e9) == (FRAME[:-2], {"crc": "absent", **VERIFIED}, True)
    other = bytes.fromhex("0e4493367856341278037d01020304")
    format_a = heard(f"cd{(with_crc(other[:10]) + with_crc(other[10:])).hex()}")
    assert (format_a.kind, format_a.device, format_a.raw[1:]) == ("foreign", "MTS-12345678", other[1:])


def test_a_pause_ends_an_rtl_433_report():
    parser = LineParser()
    assert parser.feed(f"time      : @0.5s\nmodel     : w\ncodes     : {{336}}{HEX}\n".encode()) == []
    assert [frame.data for frame in parser.feed(b"")] == [FRAME]


def test_rtl_433_reports_of_other_devices_are_skipped():
    events = events_of("time      : @0.5s\nmodel     : Acurite\ndata      : 0011223344\n")
    assert events == only(Skipped, events) == [Skipped()] * 3
