"""Hex lines and pasted hex, however they are spelled and saved."""

import csv
import io

import pytest

import wizesniff
from tests.sources.samples import (
    BENCH_FRAMES,
    BENCH_LINES,
    FRAME,
    HEX,
    NOON,
    PING,
    events_of,
    frames_of,
    only,
    read,
    saved,
)
from tests.support import BENCH, BENCH_KEYS, records, run
from wizesniff.core.errors import WizesniffError
from wizesniff.core.events import Notice, Radio, RawFrame, Skipped
from wizesniff.sources.hexlines import format_line, parse_line
from wizesniff.sources.pasted import parse_pasted
from wizesniff.sources.textlines import MAX_LINE

C_ITEMS = ", ".join(f"0x{byte:02X}" for byte in FRAME)
ROWS = [FRAME[start : start + 16] for start in range(0, len(FRAME), 16)]

ONE_LINE = {
    "upper case": HEX.upper(),
    "spaces": FRAME.hex(" "),
    "words": FRAME.hex(" ", -4),
    "colons": FRAME.hex(":"),
    "short colons": ":".join(f"{byte:x}" for byte in FRAME),
    "dashes": FRAME.hex("-").upper(),
    "commas": FRAME.hex(","),
    "tabs": FRAME.hex("\t") + "\t",
    "one 0x": "0x" + HEX,
    "each 0x": " ".join(f"0x{byte:02x}" for byte in FRAME),
    "0x unspaced": "".join(f"0x{byte:02x}" for byte in FRAME),
    "short 0x": ",".join(map(hex, FRAME)),
    "escapes": '"' + "".join(f"\\x{byte:02x}" for byte in FRAME) + '"',
    "C array": f"static const uint8_t frame[{len(FRAME)}] = {{ {C_ITEMS}, }}; // a reading",
    "braces": f"{{{C_ITEMS}}}",
    "list": f"[{C_ITEMS}]",
    "decimal list": str(list(FRAME)),
    "Python bytes": repr(FRAME),
    "Python bytearray": repr(bytearray(FRAME)),
    "Python assignment": f"frame = {FRAME!r}",
    "fromhex": f'bytes.fromhex("{HEX}")',
    "commented": f"{HEX}  # a reading",
    "quoted": f"'{HEX}'",
    "no-break spaces": FRAME.hex(" ").replace(" ", "\N{NO-BREAK SPACE}"),
}
C_ARRAY = (
    "static const unsigned char pkt1[42] = {\n"
    + "".join(f"{', '.join(map(hex, row))}, /* *.{{a}}. */\n" for row in ROWS)
    + "};\n"
)
MANY_LINES = {
    "wrapped": "\n".join(row.hex(" ") for row in ROWS),
    "C array": C_ARRAY,
    "Wireshark": "".join(f"{16 * n:04x}   {row.hex(' '):47}   ab.d\n" for n, row in enumerate(ROWS)),
    "xxd": "".join(f"{16 * n:08x}: {row.hex(' ', -2):39}  ab.d\n" for n, row in enumerate(ROWS)),
    "hexdump -C": "".join(
        f"{16 * n:08x}  {row[:8].hex(' ')}  {row[8:].hex(' '):23}  |ab.d|\n" for n, row in enumerate(ROWS)
    ),
}


@pytest.mark.parametrize("name", ONE_LINE)
def test_any_spelling_on_a_line(name):
    text = ONE_LINE[name]
    assert parse_pasted(text) == RawFrame(FRAME)
    assert frames_of(f"{text}\n2026-03-02T12:00:00Z ch=110 {text}\n") == [
        RawFrame(FRAME),
        RawFrame(FRAME, NOON, Radio(110)),
    ]


@pytest.mark.parametrize("name", MANY_LINES)
def test_pasted_hex_may_take_many_lines(name):
    assert parse_pasted(MANY_LINES[name]) == RawFrame(FRAME)


def test_c_arrays_in_a_file_may_take_many_lines():
    assert [frame.data for frame in frames_of(f"{C_ARRAY}\nint x[] = {{\n{PING.hex()}\n{C_ARRAY}", 7)] == [
        FRAME,
        PING,
        FRAME,
    ]


@pytest.mark.parametrize(
    "head",
    [
        "2026-03-02T12:00:00Z ch=100 mod=WM6400 rssi=-88.5",
        "2026-03-02T13:00:00.000+01:00  RSSI=-88.5dBm\tmod=hspeed ch=100",
        "[2026-03-02 12:00:00,000] ch=100 mod=WM6400 rssi=-88,5 snr=12",
        '"2026-03-02T12:00:00";"ch=100";"mod=WM6400";"rssi=\N{MINUS SIGN}88.5";',
    ],
)
def test_time_and_labels(head):
    frame = parse_line(f"{head} {HEX}")
    assert frame == RawFrame(FRAME, NOON, Radio(100, "WM6400", -88.5))
    assert format_line(frame) == f"2026-03-02T12:00:00.000Z ch=100 mod=WM6400 rssi=-88.5 {HEX}"


def test_on_a_line_of_unknown_form_the_time_and_labels_are_kept():
    assert frames_of(f"2026-03-02T12:00:00Z RX {HEX} ch=110 rssi=-70") == [
        RawFrame(FRAME, NOON, Radio(110, None, -70))
    ]


def test_a_senseless_label_or_time_costs_no_frame():
    assert parse_line(f"2026-13-45T12:00:00Z ch=1e9 mod=AM rssi=nan {HEX}") == RawFrame(FRAME)


def test_four_bytes_always_give_a_record():
    found = records("read", "-", input=f"00000000\nffffffff\n{HEX[:-1]}\nabcdef\n")
    assert [record["kind"] for record in found] == ["malformed"] * 3
    assert found[2]["problems"][0]["code"] == "odd_digits"


@pytest.mark.parametrize(
    "line",
    [
        "2026-03-02",
        "2026-03-02 12:00:00",
        "2026-03-02T12:00:00Z",
        "100 200 300 400 500",
        "192.168.10.20",
        "key=000102030405060708090a0b0c0d0e0f",
        "Kmac: 000102030405060708090a0b0c0d0e0f",
        "49075001,12,-80,0102030405060708",
        f"# {HEX}",
        f"RX {HEX[:-6]}",
        '{"model": "Acurite-Tower", "data": "0011223344"}',
    ],
)
def test_other_lines_are_skipped_and_counted(line):
    assert events_of(line) == [Skipped()]


@pytest.mark.parametrize("line", ["12:00:01.123 -> {}", "Mar 02 pi radio[7]: got {} (ok)", "7;x;{};-80"])
def test_on_a_line_of_unknown_form_the_crc_proves_the_frame(line):
    assert events_of(line.format(HEX)) == [RawFrame(FRAME)]


@pytest.mark.parametrize(
    "noise", [b"\xff\xfe\0\x80", b"\x8crl\0l\x9c|", b"\xe0a", b"\x1b[0m", b"#\xf8 ", b"\xc3"]
)
@pytest.mark.parametrize("line", [BENCH_LINES[0], PING.hex(), PING.hex(" "), f"ch=100 {PING.hex()}"])
def test_noise_in_front_of_a_line(noise, line):
    assert frames_of(noise + line.encode() + b"\r\n") == [parse_line(line)]


@pytest.mark.parametrize("ending", ["\n", "\r", "\r\n", "\r\r\n", "\n\r"])
@pytest.mark.parametrize("piece_size", [1, 7, 4096])
def test_line_ends_and_pieces(ending, piece_size):
    assert events_of(ending.join(BENCH_LINES), piece_size) == list(map(parse_line, BENCH_LINES))


def test_a_live_port_survives_an_endless_line():
    events = events_of(f"{HEX}\n{'5' * 3 * MAX_LINE}\n{HEX}\n{'5' * 2 * MAX_LINE}", 4096)
    assert only(RawFrame, events) == [RawFrame(FRAME)] * 2
    assert (len(only(Notice, events)), len(only(Skipped, events))) == (1, 2)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(tmp_path, encoding):
    text = "\r\n".join(["Relevé du compteur", *BENCH_LINES, "\x1a"])
    assert read(saved(tmp_path, text.encode(encoding))) == read(BENCH)


def test_utf_16_appended_to_ascii_as_powershell_does(tmp_path):
    data = "\r\n".join([*BENCH_LINES[:30], ""]).encode() + "\r\n".join(BENCH_LINES[30:]).encode("utf-16")
    assert read(saved(tmp_path, data)) == read(BENCH)


def test_noise_that_starts_like_a_byte_order_mark(tmp_path):
    assert read(saved(tmp_path, b"\xff\xfe\0boot\n" + BENCH.read_bytes())) == read(BENCH)


@pytest.mark.parametrize("delimiter", ",;\t")
@pytest.mark.parametrize("quoting", [csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
@pytest.mark.parametrize("split", [str.split, lambda line: [line]])
def test_a_log_saved_by_a_spreadsheet(delimiter, quoting, split):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, quoting=quoting).writerows(
        [*split(line), "", ""] for line in BENCH_LINES
    )
    assert frames_of(text.getvalue()) == list(map(parse_line, BENCH_LINES))


def test_a_table_with_a_header():
    table = f"Site A;;\nRSSI;Frame;Time;Ch\n-88,5;{HEX};2026-03-02 12:00:00;110\n;{HEX};02/03/2026 12:00;\n"
    events = events_of(table)
    assert only(RawFrame, events) == [RawFrame(FRAME, NOON, Radio(110, None, -88.5)), RawFrame(FRAME)]
    assert "'02/03/2026 12:00' are left out; write them in ISO 8601" in only(Notice, events)[0].text


@pytest.mark.parametrize("number", ["1.24451E+45", "ch=100;1,24451E+45;", "x,1.2E+45"])
def test_a_frame_turned_into_a_number_is_named(number):
    notice, skipped = events_of(number)
    assert ("import that column as text" in notice.text, skipped) == (True, Skipped())


@pytest.mark.parametrize("output", ["json", "csv"])
def test_our_own_output_replays(output):
    text = run("read", BENCH, "--format", output).stdout
    assert records("read", "-", "--keys", BENCH_KEYS, input=text) == records(
        "read", BENCH, "--keys", BENCH_KEYS
    )


def test_a_record_is_verified_again_and_a_masked_one_is_not_passed_as_good():
    frame = wizesniff.decode(f'{{"raw": "{HEX[:40]}xxxx{HEX[44:]}", "checks": {{"crc": "ok"}}}}')
    assert (frame.checks["crc"], frame.problems[0].code) == ("bad", "key_masked")


@pytest.mark.parametrize(
    ("text", "words"),
    [("hello", "not a frame"), ("", "not a frame"), ("\n".join(BENCH_LINES[:2]), "holds 2 frames")],
)
def test_pasted_text_that_is_not_one_frame(text, words):
    with pytest.raises(WizesniffError, match=words):
        parse_pasted(text)


def test_channel_and_modulation_fill_in_what_a_log_lacks():
    found = records("read", "-", "--channel", 130, "--modulation", "WM4800", input=f"{HEX}\n{BENCH_LINES[0]}")
    assert [(each["radio"]["channel"], each["radio"]["modulation"]) for each in found] == [
        (130, "WM4800"),
        (100, "WM2400"),
    ]
    assert found[1]["raw"] == BENCH_FRAMES[0].hex()


@pytest.mark.parametrize("noise", [b"\xff\xfe\x80", b"\x03\xf8x~", b"\xe0\x9fa"])
def test_a_cut_frame_behind_start_up_noise_is_still_a_record(tmp_path, noise):
    text = b"booting\n" + noise + FRAME[:20].hex().encode() + f"\n\u2713 {'5e' * 20}\n".encode()
    assert [frame.data for frame in read(saved(tmp_path, text))] == [FRAME[:20]]
