"""Hostile and mistaken inputs end quickly, in one line and status 2, and within 2 GB."""

import gzip
import os
import random
import struct
import zipfile
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dissectors.wize.crc import with_crc
from tests.sources.logs.test_tools import TOOLS
from tests.sources.samples import (
    BENCH_LINES,
    FRAME,
    HEX,
    events_of,
    only,
    packet_block,
    pcap,
    read,
    saved,
    section,
)
from tests.sources.test_captures import STORY, parsed, written
from tests.sources.test_hex import C_ARRAY, ONE_LINE
from tests.support import BENCH, run
from wizesniff.core.errors import WizesniffError
from wizesniff.core.events import RawFrame
from wizesniff.core.spreadsheet import MAX_TABLE_BYTES
from wizesniff.decoding.decoder import Decoder
from wizesniff.sources.captures import CaptureParser
from wizesniff.sources.pasted import parse_pasted
from wizesniff.sources.textlines import MAX_LINE

resource = pytest.importorskip("resource")

GOOD_LINE = f"{HEX}\n".encode()
HOSTILE = {
    "a 100 MB line": (lambda: GOOD_LINE + b"ab" * 50_000_000, 1, "line 2 is over 256 KB"),
    "a megabyte of noise": (lambda: random.Random(1).randbytes(2**20), 0, "holds no frame"),
    "a pcapng block of 2 GB": (
        lambda: section() + packet_block(FRAME) + struct.pack("<II", 6, 2**31) + bytes(99),
        1,
        "claims 2,147,483,648 bytes",
    ),
    "a pcap packet of 2 GB": (
        lambda: pcap([FRAME]) + struct.pack("<4I", 1, 1, 2**31, 2**31),
        1,
        "limit is 16 MB",
    ),
    "4 GB of line ends in gzip": (lambda: gzip.compress(b"\n" * 2**24) * 256, 0, "over 500 times its size"),
    "4 GB of zeros in gzip": (lambda: gzip.compress(bytes(2**24)) * 256, 0, "line 1 is over"),
    "damaged gzip": (lambda: gzip.compress(b"")[:10] + b"\xff" * 99, 0, "gzip data is damaged"),
    "gzip twice": (lambda: gzip.compress(gzip.compress(GOOD_LINE)), 0, "gzip twice"),
}


def cap_memory_and_time():
    resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))
    resource.setrlimit(resource.RLIMIT_CPU, (120, 120))


@pytest.mark.parametrize("name", HOSTILE)
def test_refused_under_a_memory_cap(tmp_path, name):
    make, frames, words = HOSTILE[name]
    path = saved(tmp_path, make())
    result = run("read", path, preexec_fn=cap_memory_and_time)
    path.unlink()
    assert (result.returncode, len(result.stdout.splitlines())) == (2, frames)
    (line,) = result.stderr.splitlines()
    assert line.startswith(f"error: cannot read {path}: ") and words in line


@pytest.mark.parametrize("option", ["--keys", "--dictionary"])
def test_an_endless_table_is_refused_under_a_memory_cap(option):
    result = run("read", BENCH, option, "/dev/zero", preexec_fn=cap_memory_and_time)
    assert (result.returncode, result.stdout) == (2, "")
    assert "is over 64 MB" in result.stderr


def test_the_largest_key_ring_loads_under_a_memory_cap(tmp_path):
    row = b"kenc1,SET-%08d,ab%030d\n"
    rows = (row % (number, number) for number in range(MAX_TABLE_BYTES // len(row % (0, 0)) - 1))
    path = saved(tmp_path, b"kind,id,key\n" + b"".join(rows))
    result = run("read", BENCH, "--keys", path, preexec_fn=cap_memory_and_time)
    path.unlink()
    assert (result.returncode, len(result.stdout.splitlines())) == (0, 33)


@pytest.mark.parametrize(("command", "limit"), [("stats", 100_000), ("check", 30_000)])
def test_too_many_devices_are_refused_under_a_memory_cap(tmp_path, command, limit):
    frames = (with_crc(FRAME[:4] + serial.to_bytes(4) + FRAME[8:-2]) for serial in range(limit + 1))
    path = saved(tmp_path, "\n".join(frame.hex() for frame in frames).encode())
    result = run(command, path, preexec_fn=cap_memory_and_time)
    assert (result.returncode, result.stderr.count("\n")) == (2, 1)
    assert f"over {limit:,} devices" in result.stderr


def test_lines_made_to_slow_patterns_down(tmp_path):
    units = [
        "0",
        " ",
        "0 ",
        "0x",
        "[",
        "[1",
        "a=",
        "a=1 ",
        "] = ",
        "/* ",
        "b'",
        "(",
        "-",
        "1,",
        "t1;1;1;",
        "\ufffd",
        "{1}",
        "44 ",
        "44:44 ",
        "ff",
        '"',
        '"a,',
        "},{",
        "ERXUDP 0E1A ",
        "rssi=",
        f"{HEX} ",
    ]
    marks = " dBm -- ;0x telegram + ] = /"
    lines = [
        start + unit * (MAX_LINE // 4 // len(unit)) + marks
        for unit in units
        for start in ("x", "{", "codes : ", "time,hex\n")
    ]
    result = run("read", saved(tmp_path, "\n".join([*lines, HEX])), preexec_fn=cap_memory_and_time)
    assert result.returncode == 0 and "ITG-84530308" in result.stdout.splitlines()[-1]


def test_one_frame_repeated_for_long_is_no_gzip_bomb(tmp_path):
    assert len(read(saved(tmp_path, gzip.compress(f"{BENCH_LINES[-1]}\n".encode() * 40_000)))) == 40_000


def test_a_serial_port_is_not_opened_as_a_file():
    radio, port = os.openpty()
    with os.fdopen(radio), os.fdopen(port), pytest.raises(WizesniffError, match="use wizesniff live"):
        read(os.ttyname(port))


def test_a_workbook_is_named(tmp_path):
    with zipfile.ZipFile(tmp_path / "log.xlsx", "w") as workbook:
        workbook.writestr("sheet", HEX)
    with pytest.raises(WizesniffError, match="save it as CSV"):
        read(tmp_path / "log.xlsx")


@pytest.mark.parametrize("data", [b"", b"\xef\xbb\xbf", b"\xff\xfe", gzip.compress(b"", mtime=0), section()])
def test_an_empty_file_is_no_error(tmp_path, data):
    assert read(saved(tmp_path, data)) == []


@pytest.mark.parametrize(("last", "words"), [("typo.txt", "check the name"), (".", "cannot read .")])
def test_every_file_is_checked_before_the_first_is_read(tmp_path, last, words):
    result = run("read", BENCH, last, cwd=tmp_path)
    assert (result.returncode, result.stdout) == (2, "") and words in result.stderr


@pytest.mark.parametrize("source", ["out.pcapng", "notes.txt"])
def test_a_bad_command_costs_no_capture(tmp_path, source):
    capture = saved(tmp_path, written(STORY), "out.pcapng")
    saved(tmp_path, "no frame here\n" * 9999, "notes.txt")
    assert run("read", source, "-w", capture, cwd=tmp_path).returncode == 2
    assert capture.read_bytes() == written(STORY)


@st.composite
def mutated(draw, samples, filler):
    data = draw(st.sampled_from(samples))
    for _ in range(draw(st.integers(1, 4))):
        start = draw(st.integers(0, len(data)))
        patch = draw(filler)
        data = data[:start] + patch + data[start + draw(st.sampled_from([0, 1, len(patch)])) :]
    return data


LINES = [
    *BENCH_LINES[:2],
    *ONE_LINE.values(),
    *(tool(FRAME) for tool in TOOLS.values()),
    C_ARRAY,
    f"time,hex,rssi\n2026-03-02,{HEX},-1",
    f'{{"raw": "{HEX}", "time": 1, "radio": {{"channel": 1, "snr_db": 2, "receiver": "a"}}, "checks": {{}}}}',
    f'{{"time": "@1s", "freq": 1, "rows": [{{"len": 1, "data": "{HEX}"}}]}}',
]
ODD_TEXT = st.text(max_size=3) | st.sampled_from(
    [*'\n\r"[]{}=;,.-\\', "9" * 30, "9" * 5000, "1e999", "null", "٣"]
)


def assert_usable(events):
    """Whatever a parser gives can be decoded, shown and stored."""
    frames = list(Decoder().frames(events))
    assert [frame.to_dict()["number"] for frame in frames] == list(range(1, len(frames) + 1))
    stored = written(frame.as_heard() for frame in frames)
    assert [each.data for each in only(RawFrame, parsed(stored))] == [
        frame.as_heard().data for frame in frames
    ]


@settings(max_examples=600)
@given(mutated(LINES, ODD_TEXT), st.integers(1, 64))
def test_no_text_breaks_the_line_parser_or_depends_on_its_pieces(text, piece_size):
    events = events_of(text)
    assert events_of(text, piece_size) == events
    assert_usable(events)
    with suppress(WizesniffError):
        assert_usable([parse_pasted(text)])


@settings(max_examples=600)
@given(mutated([written(STORY), pcap([FRAME] * 2)], st.binary(min_size=1, max_size=4)), st.integers(1, 64))
def test_no_bytes_break_the_capture_parser(data, piece_size):
    if CaptureParser.for_head(data):
        with suppress(WizesniffError):
            assert_usable(parsed(data, piece_size))
