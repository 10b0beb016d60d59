"""Other meters and M-Bus readings, against the Python record."""

import random

import pytest

import wizesniff
from tests.support import FRAMES_KEYS
from tests.wireshark.harness import VECTOR_FRAMES, columns, write_capture, write_pcap
from tests.wireshark.meters import (
    COMMON_TELEGRAMS,
    LINK,
    in_format_b,
    record,
    telegrams,
)
from tests.wireshark.parity import assert_same_fields, assert_same_words

pytestmark = pytest.mark.usefixtures("usable_tshark")

USER0 = 147


def test_the_common_records_are_all_read(tmp_path):
    capture = write_capture(tmp_path / "c.pcapng", COMMON_TELEGRAMS)
    rows = columns(capture, "wize.app.readings.value", "wize.expert.mbus_records", keyring=FRAMES_KEYS)
    assert rows == [("12345.678|123.456|0|-11.2|2|10000000|1.5|0.001|1000|0.1|20.5", "")] * 4
    assert [len(frame.app["readings"]) for frame in assert_same_fields(capture, FRAMES_KEYS)] == [17] * 4
    assert_same_words(capture, FRAMES_KEYS)


def test_random_records(tmp_path):
    rng = random.Random(1)
    frames = (in_format_b(LINK + b"\x78" + record(rng) + record(rng)) for _ in range(500))
    capture = write_capture(tmp_path / "c.pcapng", frames)
    assert_same_fields(capture)
    assert_same_words(capture)
    assert columns(capture, "wize.expert.mbus_records").count(("",)) > 250


def test_random_headers_and_framings(tmp_path):
    capture = write_capture(tmp_path / "c.pcapng", telegrams(random.Random(2), 500))
    frames = assert_same_fields(capture, FRAMES_KEYS)
    assert len({(frame.app or {}).get("security") for frame in frames}) > 4
    assert_same_words(capture, FRAMES_KEYS)


def test_bare_telegrams_whose_source_may_have_dropped_the_crc(tmp_path):
    packets = [VECTOR_FRAMES[0], *(each.data for each in telegrams(random.Random(3), 300) if each.data)]
    capture = write_pcap(tmp_path / "c.pcap", USER0, packets)
    frames = list(wizesniff.read(capture, FRAMES_KEYS))
    assert {frame.checks["crc"] for frame in frames if frame.kind == "foreign"} == {"ok", "bad", "absent"}
    assert_same_words(capture, FRAMES_KEYS)
