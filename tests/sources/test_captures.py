"""Captures: ours, against Wireshark's tools, and those that other programs write."""

import gzip
import io
import struct
import subprocess

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dissectors.wize.capture import WIZE_TAGS, RadioHeader
from tests.sources.samples import (
    BENCH_FRAMES,
    FRAME,
    NOON,
    PING,
    block,
    only,
    packet_block,
    pcap,
    read,
    rewritten,
    saved,
    section,
)
from tests.support import BENCH, BENCH_KEYS, FRAMES_KEYS, VECTORS, program, records, run
from wizesniff.core.errors import WizesniffError
from wizesniff.core.events import Framing, Gap, Notice, Problem, Radio, RawFrame
from wizesniff.core.phy import MODULATIONS
from wizesniff.sinks.pcapng import PcapngWriter
from wizesniff.sources.captures import CaptureParser

PRESENT = Framing("present")
GAP = Gap(NOON + 1, NOON + 9.5, "the radio was unplugged")
WEAK = Problem("weak_bits", "two bits were close calls")
STORY = [
    RawFrame(FRAME, NOON, Radio(100, "WM2400", -88.5, -300, -20.25, 17.5, 1.5, "toit é"), PRESENT),
    GAP,
    RawFrame(PING[:-2], None, Radio(), Framing("absent"), (WEAK,)),
    RawFrame(PING, NOON + 20, Radio(120), PRESENT),
]


def written(events):
    stream = io.BytesIO()
    writer = PcapngWriter(stream)
    for event in events:
        (writer.write_gap if isinstance(event, Gap) else writer.write)(event)
    return stream.getvalue()


def parsed(data, piece_size=None):
    parser, size = CaptureParser.for_head(data), piece_size or len(data)
    fed = [event for start in range(0, len(data), size) for event in parser.feed(data[start : start + size])]
    return [*fed, *parser.finish()]


def tool(name, *arguments):
    command = [program(name), *map(str, arguments)]
    return subprocess.run(command, capture_output=True, check=True, text=True, timeout=120).stdout


@pytest.mark.parametrize("piece_size", [None, 1, 13])
def test_all_that_was_written_comes_back(piece_size):
    last = Gap(NOON + 30, NOON + 40, "at the very end")
    assert parsed(written([*STORY, last]), piece_size) == [*STORY, last]


def optional(strategy):
    return st.none() | strategy


@given(
    st.builds(
        Radio,
        optional(st.integers(0, 255)),
        optional(st.sampled_from(MODULATIONS)),
        optional(st.floats()),
        optional(st.integers(-(2**33), 2**33)),
        optional(st.floats(-400, 400)),
        optional(st.floats(-400, 400)),
        optional(st.floats(0, 1e15)),
        optional(st.text(max_size=200)),
    ),
    st.booleans(),
)
def test_the_fast_header_is_scapys(radio, crc_absent):
    stored = {name: value for name, value in radio._asdict().items() if name != "heard_by"}
    header = RadioHeader(time_absent=True, crc_absent=crc_absent, **stored)
    data = written([RawFrame(FRAME, None, radio, Framing("absent" if crc_absent else "present"))])
    assert WIZE_TAGS + bytes(header) + FRAME in data
    fields = RadioHeader(bytes(header)).record()
    assert parsed(data)[0].radio == Radio(**{name: fields[name] for name in stored})


def test_wireshark_shows_gaps_and_numbers_frames_as_we_do(tmp_path):
    path = saved(tmp_path, written(STORY))
    assert tool(
        "tshark", "-r", path, "-T", "fields", "-e", "frame.number", "-e", "frame.comment"
    ).splitlines() == [
        "1\t",
        "2\twizesniff gap from 2026-03-02T12:00:01.000Z to 2026-03-02T12:00:09.500Z: the radio was unplugged,"
        "wizesniff problem weak_bits: two bits were close calls",
        "3\t",
    ]


@pytest.mark.parametrize("name", ["editcap", "tshark", "mergecap"])
def test_saved_again_as_pcapng_nothing_is_lost(tmp_path, name):
    ours, theirs = saved(tmp_path, written(STORY)), tmp_path / "again.pcapng"
    arguments = {
        "editcap": (ours, theirs),
        "tshark": ("-r", ours, "-w", theirs),
        "mergecap": ("-w", theirs, ours),
    }
    tool(name, *arguments[name])
    assert read(theirs, RawFrame | Gap) == STORY


@pytest.mark.parametrize(
    "options", [("-F", "pcap"), ("-F", "nsecpcap"), ("-T", "user3"), ("-a", "1:look here")]
)
def test_converted_by_editcap(tmp_path, options):
    frames = [RawFrame(FRAME, NOON + 0.25, Radio(100), PRESENT), STORY[-1]]
    tool("editcap", *options, saved(tmp_path, written(frames)), tmp_path / "converted")
    assert read(tmp_path / "converted") == frames


def test_merged_with_g3_and_saved_by_us_again(tmp_path):
    g3, merged, again = VECTORS / "g3-interop.pcap", tmp_path / "merged", tmp_path / "again"
    tool("mergecap", "-a", "-w", merged, saved(tmp_path, written(STORY)), g3)
    assert read(merged) == only(RawFrame, STORY) + read(g3)
    assert {frame.protocol for frame in read(g3)} == {"g3"}
    assert records("read", merged, "-w", again) == records("read", again)
    assert read(again, Gap) == [GAP]


@pytest.mark.parametrize("options", [("-l", 147), ("-l", 162, "-F", "pcap"), ("-P", "wize"), ("-P", "wmbus")])
def test_bare_frames_from_text2pcap(tmp_path, options):
    dump = saved(tmp_path, "".join(f"000000 {frame.hex(' ')}\n" for frame in BENCH_FRAMES))
    tool("text2pcap", *options, dump, tmp_path / "bare")
    assert [frame.data for frame in read(tmp_path / "bare")] == BENCH_FRAMES


def test_a_short_snap_length_is_named(tmp_path):
    tool("editcap", "-s", len(FRAME) - 2, saved(tmp_path, pcap([FRAME])), tmp_path / "snapped")
    assert read(tmp_path / "snapped")[0].problems[0].code == "packet_cut"


@pytest.mark.parametrize("order", "<>")
def test_byte_orders_clocks_sections_and_rare_blocks(order):
    assert parsed(pcap([FRAME], order=order)) == [RawFrame(FRAME, NOON + 0.25)]
    clock = struct.pack(order + "HHB3xHHq", 9, 1, 0x80 | 10, 14, 8, int(NOON))
    old_packet = struct.pack(order + "HH4I", 0, 7, 0, 1024, len(PING), len(PING)) + PING
    data = section(order="<") + packet_block(PING, ticks=2**63) + section(order=order, options=clock)
    data += (
        block(0xBAD, b"somebody's own", order) + packet_block(FRAME, order, 512) + block(2, old_packet, order)
    )
    data += block(3, struct.pack(order + "I", len(FRAME)) + FRAME, order)
    expected = [RawFrame(PING), RawFrame(FRAME, NOON + 0.5), RawFrame(PING, NOON + 1), RawFrame(FRAME)]
    assert parsed(data) == parsed(data, 5) == expected


@pytest.mark.parametrize("data", [written([STORY[0]] * 3), pcap([FRAME] * 3)], ids=["pcapng", "pcap"])
def test_a_cut_capture_gives_every_whole_frame_and_a_warning(data):
    step = data.rindex(FRAME) - data.rindex(FRAME, 0, data.rindex(FRAME))
    first = len(data) - 3 * step
    for size in range(first, len(data)):
        events = parsed(data[:size])
        assert len(only(RawFrame, events)) == (size - first) // step
        assert [notice.warning for notice in only(Notice, events)] == [True] * bool((size - first) % step)


@pytest.mark.parametrize("kept", [0, 6, 40])
def test_zeros_after_a_power_cut_are_a_cut(kept):
    data = written([STORY[0]]) + packet_block(FRAME)[:kept] + bytes(5000)
    frame, notice = parsed(data, 512)
    assert (frame, notice.warning) == (STORY[0], True)


def test_the_command_warns_of_a_cut_and_succeeds(tmp_path):
    result = run("read", saved(tmp_path, written(STORY)[:-9], "cut.pcapng"))
    assert (result.returncode, len(result.stdout.splitlines())) == (0, 2)
    assert "cut.pcapng: the capture is cut short after 2 whole frames" in result.stderr


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (
            section(252) + packet_block(WIZE_TAGS + b"\2\x18" + bytes(22) + FRAME),
            "version 2, newer .* upgrade",
        ),
        (section(version=2), "pcapng version 2"),
        (pcap([FRAME] * 2, 105), "2 packets of link type 105"),
        (pcap([bytes(60)], 1), "1 packet of other protocols"),
        (
            section() + packet_block(FRAME, interface=1),
            "damaged at byte 48, where a packet names an interface",
        ),
        (section() + packet_block(FRAME)[:-1] + b"\1", "does not end as it begins"),
        (section() + bytes(16) + packet_block(FRAME), "zeros stand"),
        (section() + section()[28:] * 5000, "over 4,096 interfaces"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals_name_the_cause(tmp_path, data, words):
    with pytest.raises(WizesniffError, match=f"cannot read .*input: .*{words}"):
        read(saved(tmp_path, data))


def test_other_packets_are_skipped_and_counted():
    data = section(105) + packet_block(FRAME) + section(252) + packet_block(b"\0\x0c\0\4http\0\0\0\0GET")
    frame, notice = parsed(data + section() + packet_block(FRAME))
    assert frame.data == FRAME
    assert "1 packet of link type 105" in notice.text and "1 packet of other protocols" in notice.text


def test_a_damaged_radio_header_costs_no_frame():
    (frame,) = parsed(section(252) + packet_block(WIZE_TAGS + b"\1\3" + bytes(22) + FRAME))
    assert (frame.data, frame.problems[0].code) == (FRAME, "header_damaged")


def test_a_capture_gives_the_records_of_its_source_and_holds_no_secret(tmp_path):
    path = tmp_path / "bench.pcapng"
    expected = records("read", BENCH, "--keys", BENCH_KEYS, "--show-keys", "-w", path)
    assert records("read", path, "--keys", BENCH_KEYS, "--show-keys") == expected
    secrets = [each["plaintext"] for each in expected if each["message"] == "COMMAND_WRITEKEY"]
    assert secrets and not any(bytes.fromhex(secret) in path.read_bytes() for secret in secrets)


def test_a_capture_remembers_what_was_assumed(tmp_path):
    log, path = f"T1;0;1;1772452800;1;2;3;0x{rewritten(FRAME[:-2]).hex()}", tmp_path / "out.pcapng"
    assert records("read", "-", "--keys", FRAMES_KEYS, "-w", path, input=log) == records(
        "read", path, "--keys", FRAMES_KEYS
    )


def test_gzip_of_any_format_and_in_several_members(tmp_path):
    assert read(saved(tmp_path, gzip.compress(written(STORY))), RawFrame | Gap) == STORY
    assert read(saved(tmp_path, gzip.compress(BENCH.read_bytes()) * 2 + bytes(512))) == read(BENCH) * 2


def test_cut_gzip_gives_what_there_is_and_a_warning(tmp_path):
    *frames, notice = read(saved(tmp_path, gzip.compress(BENCH.read_bytes())[:-400]), RawFrame | Notice)
    assert len(frames) > 20 and frames[:-1] == read(BENCH)[: len(frames) - 1]
    assert notice.warning and "cut short" in notice.text


def test_a_capture_can_go_to_standard_output():
    assert [
        frame.data for frame in parsed(run("read", BENCH, "-w", "-", encoding=None).stdout)
    ] == BENCH_FRAMES
