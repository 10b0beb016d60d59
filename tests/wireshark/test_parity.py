"""Through pyshark, every field equals the Python record."""

import pytest

import wizesniff
from dissectors.wize.crc import FIRST_BLOCK, with_crc
from dissectors.wize.parameters import PARAMETERS
from tests.support import BENCH_KEYS, CASES, FRAMES_KEYS, VECTORS, cases, public, shared
from tests.wireshark.harness import (
    VECTOR_FRAMES,
    bench_frames,
    mutations,
    resealed,
    vector_named,
    write_capture,
)
from tests.wireshark.parity import assert_same_fields, assert_same_words
from wizesniff.core.events import Radio, RawFrame

pytestmark = pytest.mark.usefixtures("usable_tshark")

RESPONSE = vector_named("RESPONSE_READPARAMETERS")


@pytest.mark.parametrize(("keys", "show_keys"), [(None, False), (FRAMES_KEYS, False), (FRAMES_KEYS, True)])
def test_vectors(tmp_path, keys, show_keys):
    capture = write_capture(
        tmp_path / "c.pcapng", [wizesniff.decode(each).as_heard() for each in VECTOR_FRAMES]
    )
    assert len(assert_same_fields(capture, keys, show_keys=show_keys)) == len(CASES)


def test_bench_with_keys_that_are_only_in_the_traffic(tmp_path):
    frames = assert_same_fields(write_capture(tmp_path / "c.pcapng", bench_frames()), BENCH_KEYS)
    assert [frame.checks["klog"] for frame in frames[-7:]] == ["ok"] * 7


def heard_in(log, folder):
    (folder / "log.txt").write_text(log)
    return [frame.as_heard() for frame in wizesniff.read(folder / "log.txt")]


@pytest.mark.parametrize("name", cases(VECTORS / "keys-and-images.jsonl"))
def test_cases_of_keys_that_must_or_must_not_be_learned(tmp_path, name):
    case, keys = cases(VECTORS / "keys-and-images.jsonl")[name], tmp_path / "keys.csv"
    keys.write_text(case["keys"])
    assert assert_same_fields(write_capture(tmp_path / "c.pcapng", heard_in(case["log"], tmp_path)), keys)


def test_cases_of_other_tools_logs_and_other_meters(tmp_path):
    logs = (
        case["text"]
        for case in cases(VECTORS / "inputs.jsonl").values()
        if not case["args"] and case["expect"]
    )
    heard = [each for log in logs for each in heard_in(log, tmp_path) if each.protocol == "wize"]
    capture = write_capture(tmp_path / "c.pcapng", heard)
    assert sum(bool(frame.meter) for frame in assert_same_fields(capture)) >= 8
    assert_same_words(capture)


def test_openwize(tmp_path):
    folder = shared("cases/openwize")
    log = "".join(path.read_text() for path in sorted(folder.glob("*.txt")))
    log += "".join(case["hex"] + "\n" for case in cases(folder / "frames.jsonl").values())
    frames = assert_same_fields(
        write_capture(tmp_path / "c.pcapng", heard_in(log, tmp_path)), folder / "keys.csv"
    )
    responses = [frame for frame in frames if frame.llc["c_field"] == 0x08 and frame.plaintext]
    assert len(responses) > 20
    assert all("error_code" in frame.app for frame in responses)


def test_frames_that_others_published(tmp_path):
    published = [wizesniff.decode(case["hex"]).as_heard() for case in cases(public("frames.jsonl")).values()]
    frames = assert_same_fields(write_capture(tmp_path / "c.pcapng", published), public("frames.keys.csv"))
    assert len(frames) == len(published)


@pytest.mark.parametrize(
    ("seed", "keys", "show_keys"), [(1, FRAMES_KEYS, False), (2, FRAMES_KEYS, True), (3, None, False)]
)
def test_mutations(tmp_path, seed, keys, show_keys):
    capture = write_capture(tmp_path / "c.pcapng", mutations(seed, 500))
    frames = assert_same_fields(capture, keys, show_keys=show_keys)
    assert len(frames) > 480
    assert len({problem.code for frame in frames for problem in frame.problems}) > 15


def test_every_parameter_and_error(tmp_path):
    values = [bytes([id]) + fill * each.size for id, each in PARAMETERS.items() for fill in (b"\0", b"\xf1")]
    messages = [b"\x10\x00\x01\x00\x78" + value for value in values]
    messages += [
        bytes([id, code, 0xF8]) for id in (0x10, 0x20, 0x28, 0x30, 0x40) for code in (*range(1, 12), 255)
    ]
    capture = write_capture(tmp_path / "c.pcapng", [resealed(RESPONSE, message) for message in messages])
    assert len(assert_same_fields(capture, FRAMES_KEYS)) == len(messages)


def test_radio_header_and_other_formats(tmp_path):
    long = resealed("data, 1 bytes", bytes(range(150)))[1:-2]
    long = bytes([len(long) + 4]) + long
    header = bytes.fromhex("1944ae0c785634120107")
    frames = [
        RawFrame(
            VECTOR_FRAMES[0], None, Radio(150, "WM6400", -101.25, -1234, -20.5, 17.75, 86400.000001, "Dach ü")
        ),
        with_crc(long[:FIRST_BLOCK]) + with_crc(long[FIRST_BLOCK:]),
        with_crc(header) + with_crc(b"\x7a" + bytes(15)),
        with_crc(header) + b"\x7a" + bytes(17),
    ]
    compared = assert_same_fields(write_capture(tmp_path / "c.pcapng", frames), FRAMES_KEYS)
    assert [frame.problems[0].code for frame in compared[1:]] == ["too_long", "format_a", "format_a"]
    assert compared[1].problems[-1].code == "two_crc_blocks"


def test_the_packet_list_words_frames_as_read_does(tmp_path):
    assert_same_words(
        write_capture(tmp_path / "c.pcapng", [*VECTOR_FRAMES, *mutations(4, 1000)]), FRAMES_KEYS
    )
