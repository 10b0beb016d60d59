"""One expression picks the same frames in wizesniff and in tshark."""

import random
import re
from dataclasses import replace
from pathlib import Path

import pytest

import wizesniff
from tests.support import FRAMES_KEYS
from tests.wireshark.expressions import Expressions
from tests.wireshark.harness import VECTOR_FRAMES, mutations, run_tshark, write_capture, write_pcap
from tests.wireshark.meters import SOUND_TELEGRAMS
from tests.wireshark.parity import NOT_FROM_THE_L_FIELD
from tests.wireshark.test_echonet import RAW_IP, in_udp, payloads
from tests.wireshark.vendor import DICTIONARY, described_frames
from wizesniff.core.events import Radio, RawFrame
from wizesniff.decoding.field_catalog import Field, g3_fields, wize_fields
from wizesniff.pipeline.display_filter import compile_filter
from wizesniff.wireshark import tshark

pytestmark = pytest.mark.usefixtures("usable_tshark")

_BYTES = "|".join(each.name for each in (wize_fields() | g3_fields()).values() if each.type == "bytes")
CHANGED_SINCE_4_0 = re.compile(
    "|".join(
        (
            "not in",
            r"count\(|receiver\[",
            r"(\]|value) \S+ [0-9]+$",
            rf"({_BYTES}|\]) ([<>]|lt|ge|in )",
            'c_field .*DATA|"Kenc"|"APP-GAS"|"manufacturer specific"',
        )
    )
)
"""The table in docs/filters.md."""


def assert_same_picks(capture, frames, expressions, **preferences):
    """Returns the share of the expressions that tell some frames from others."""
    if tshark.find().version >= (4, 2):
        expressions = [each for each in expressions if not CHANGED_SINCE_4_0.search(each)]
    listed = capture.with_name("filters.txt")
    listed.write_text("".join(each + "\n" for each in expressions), "utf-8")
    script = ("-X", f"lua_script:{Path(__file__).with_name('picks.lua')}", "-X", f"lua_script1:{listed}")
    rows = run_tshark("-q", "-r", capture, *script, **preferences).splitlines()
    differing, telling = {}, 0
    for expression, row in zip(expressions, rows, strict=True):
        passes = compile_filter(expression)
        ours = {str(frame.number) for frame in frames if passes(frame)}
        telling += 0 < len(ours) < len(frames)
        if ours != set(row.split()):
            differing[expression] = sorted(ours ^ set(row.split()))[-3:]
    assert not differing, "\n".join(f"{each}: {differing[each]}" for each in sorted(differing, key=len)[:20])
    return telling / len(expressions)


def heard_variously(rng, frames):
    for number, frame in enumerate(frames):
        level = rng.choice((None, -60 - rng.randrange(200) / 4))
        radio = Radio(
            rng.choice((None, 100, 120)),
            rng.choice((None, "WM2400", "WM6400")),
            level,
            rng.choice((None, -900, 0)),
        )
        time = rng.choice((None, 1.77e9 + number * 7000.1234, 1.77e9 + number))
        yield replace(frame, time=time, radio=radio._replace(receiver=rng.choice((None, "roof", "Dach ü"))))


@pytest.mark.parametrize(("seed", "show_keys"), [(1, False), (2, True)])
def test_random_filters(tmp_path, seed, show_keys):
    rng = random.Random(seed)
    heard = [
        *map(RawFrame, VECTOR_FRAMES),
        *mutations(seed, 60),
        *map(RawFrame, [*described_frames(rng, 20), *SOUND_TELEGRAMS]),
    ]
    (dictionary := tmp_path / "vendor.csv").write_text(DICTIONARY)
    heard = [
        each
        for each in heard
        if each.data
        and not set(NOT_FROM_THE_L_FIELD) & set(dict(wizesniff.decode(each.data, FRAMES_KEYS).problems))
    ]
    capture = write_capture(tmp_path / "c.pcapng", heard_variously(rng, heard))
    frames = list(wizesniff.read(capture, FRAMES_KEYS, show_keys=show_keys, dictionary=dictionary))
    fields = [each for each in wize_fields().values() if not each.name.startswith("radio.heard_by")]
    fields += [Field("app.fields.VOLUME", "real"), Field("app.fields.Label_no_", "text")]
    fields += [Field("app.fields.SESSION", "text"), Field("app.units.VOLUME", "text")]
    maker = Expressions(rng, fields, frames, "wize.")
    expressions = [f"wize.{each.name}" for each in fields]
    expressions += [maker.test(each) for each in fields for _ in range(12 if maker.seen[each.name] else 1)]
    expressions += [maker.expression() for _ in range(300)]
    telling = assert_same_picks(
        capture, frames, expressions, keyring=FRAMES_KEYS, show_keys=show_keys, dictionary=dictionary
    )
    assert telling > 0.5


def test_random_filters_on_echonet_lite(tmp_path):
    messages = [each for each in payloads() if len(each) > 12][::2]
    capture = write_pcap(tmp_path / "c.pcap", RAW_IP, map(in_udp, messages))
    frames = [wizesniff.decode(each, protocol="echonet") for each in messages]
    for number, frame in enumerate(frames, 1):
        frame.number = number
    fields = [each for each in g3_fields().values() if each.name.startswith("echonet.")]
    maker = Expressions(random.Random(3), fields, frames, "")
    assert assert_same_picks(capture, frames, [maker.test(each) for each in fields * 12]) > 0.5


def test_filters_that_people_write(tmp_path):
    capture = write_capture(tmp_path / "c.pcapng", VECTOR_FRAMES)
    expressions = [
        "wize && frame.number <= 3",
        'wize.checks == "verified"',
        "wize.message == DATA || wize.message == INSTPING && wize.pres.counter == 999",
        'not wize.message == "DATA" and wize.pres.counter > 7',
        r'wize.message matches r"^\w+_read"',
        r'wize.message == "\x44A\124A"',
        "wize.app.parameters.id != 8",
        "!(wize.app.parameters.id == 8)",
        "wize.app.parameters.value == 100",
        "wize.app.parameters.value > 100",
        "wize.app.parameters.number > 99",
        "wize.parameter.rf_uplink_channel == 100",
        "wize.pres.counter in {1..7}",
        "wize.pres.counter > wize.pres.network_id",
        "wize.app.rssi_dbm in {-90.5..-80.5}",
        'wize.pres.key_index == "Kenc"',
        "wize.llc.c_field == DATA",
        'wize.pres.app_id == "APP-GAS"',
        'wize.llc.device_type == "GAS"',
        "wize.plaintext[0] == 10",
        "wize.plaintext[0] == 0x10",
        "wize.plaintext[0:2] == 1000",
        'wize.plaintext contains "xxxx"',
        'wize.app.key contains "xx"',
        "wize.problems",
    ]
    frames = list(wizesniff.read(capture, FRAMES_KEYS))
    assert assert_same_picks(capture, frames, expressions, keyring=FRAMES_KEYS) == 1
