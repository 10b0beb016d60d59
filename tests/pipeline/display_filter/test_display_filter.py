"""What tests/wireshark/test_filters.py cannot ask tshark: short names, other records, mistakes and limits."""

import subprocess
import sys

import pytest

import wizesniff
from dissectors.wize.data import Data
from tests.support import BENCH, BENCH_KEYS, CAPTURES, VECTORS
from wizesniff import WizesniffError
from wizesniff.core.events import HeardBy, Radio, RawFrame
from wizesniff.pipeline.display_filter import compile_filter
from wizesniff.pipeline.display_filter.syntax import MAX_DEPTH, MAX_LENGTH


@pytest.fixture(scope="module")
def bench():
    return list(wizesniff.read(BENCH, BENCH_KEYS))


def picked(expression, frames):
    return [frame.number for frame in filter(compile_filter(expression), frames)]


def numbers(frames, test):
    found = [frame.number for frame in frames if test(frame.to_dict())]
    assert 0 < len(found) < len(frames)
    return found


def a_frame(**attributes):
    frame = next(iter(wizesniff.read(BENCH, BENCH_KEYS)))
    for name, value in attributes.items():
        setattr(frame, name, value)
    return frame


@pytest.mark.parametrize(
    ("expression", "test"),
    [
        ('message == "DATA"', lambda record: record["message"] == "DATA"),
        ("kind == download", lambda record: record["kind"] == "download"),
        ('checks.kmac != "ok"', lambda record: record["checks"].get("kmac") == "bad"),
        ('!(checks.kmac == "ok")', lambda record: record["checks"].get("kmac") != "ok"),
        ("number in {1 3, 5..6}", lambda record: record["number"] in (1, 3, 5, 6)),
        ("number < 3 xor number < 5", lambda record: record["number"] in (3, 4)),
        ("number < 2.5", lambda record: record["number"] < 3),
        ("time >= 2026-03-03", lambda record: record["time"] >= "2026-03-03"),
        ('time < "2026-03-02T14:00:00+01:00"', lambda record: record["time"] < "2026-03-02T13"),
    ],
)
def test_picks(bench, expression, test):
    assert picked(expression, bench) == numbers(bench, test)


def test_the_time_that_a_record_shows_picks_it(bench):
    assert [picked(f"time == {frame.to_dict()['time']}", bench) for frame in bench] == [
        [each.number] for each in bench
    ]


def test_an_empty_filter_passes_all(bench):
    assert len(picked(" ", bench)) == len(bench)


@pytest.mark.parametrize(
    ("expression", "test"),
    [
        ("mac.source == 1 && mac.pan_id == 0x781D", lambda record: record["mac"]["source"] == "0x0001"),
        ("ip.destination == FF02:0::1", lambda record: record["ip"]["destination"] == "ff02::1"),
        ("icmpv6 && !wize", lambda record: "icmpv6" in record),
        ("echonet.esv == Get_Res", lambda record: record["message"] == "Get_Res"),
        ('echonet.message == "Get"', lambda record: record["message"] == "Get"),
        ("echonet.seoj == 0ef001", lambda record: record.get("echonet", {}).get("seoj") == "0ef001"),
    ],
)
def test_g3(expression, test):
    frames = list(wizesniff.read(VECTORS / "g3-interop.pcap"))
    assert picked(expression, frames) == numbers(frames, test)


def test_the_parts_of_a_property():
    frames = [wizesniff.decode("1081000802880105ff017202e704fffffe0ce80400217ffe", protocol="echonet")]
    assert picked("echonet.properties.value == -500 && echonet.properties.value.r_a > 3.2", frames) == [1]
    assert picked("echonet.properties.value.t_a || echonet.properties.value.r_a > 3.4", frames) == []


def test_the_receivers_of_a_merged_frame():
    frames = [
        a_frame(
            radio=Radio(
                heard_by=(HeardBy("roof", -70.5, RawFrame(b"")), HeardBy("cellar", None, RawFrame(b"")))
            )
        )
    ]
    assert picked("radio.heard_by.receiver == cellar && all radio.heard_by.rssi_dbm > -80", frames) == [1]
    assert picked("count(radio.heard_by) == 2 && count(radio.heard_by.rssi_dbm) == 1", frames) == [1]
    assert picked("radio.heard_by.receiver != roof", frames) == []


def test_a_vendors_fields_have_the_type_of_their_value():
    fields = {"VOLUME": 12.5, "Id no.": "0012", "alarms": [1, 9], "inner": {"x": 1}}
    frames = [a_frame(app={"data": "", "fields": fields}, app_layer=Data)]
    for expression in (
        "VOLUME > 9",
        "Id_no_ == 0012",
        'Id_no_ contains "01"',
        "alarms in {9}",
        "inner.x == 1",
    ):
        assert picked(f"app.fields.{expression}", frames) == [1], expression
    for expression in ('VOLUME == "12.5"', "Id_no_ == 12", "alarms != 9", "inner == 1", "OTHER"):
        assert picked(f"app.fields.{expression}", frames) == [], expression


@pytest.mark.parametrize(
    ("capture", "keys", "field"),
    [
        (BENCH, BENCH_KEYS, "app.klog"),
        (CAPTURES / "g3.pcapng", CAPTURES / "g3.keys.csv", "lbp.parameters.key"),
    ],
    ids=["wize", "g3"],
)
def test_no_filter_reads_a_masked_key(capture, keys, field):
    shown, masked = (list(wizesniff.read(capture, keys, show_keys=show)) for show in (True, False))
    record = next(filter(compile_filter(field), shown)).to_dict()
    key = (record["app"] or {}).get("klog") or next(
        each["key"] for each in record["lbp"]["parameters"] if "key" in each
    )
    guesses = [
        f'{field} == "{key}"',
        f'{field} < "g"',
        f'{field}[0] == "{key[0]}"',
        f'{field} matches "[0-9a-f]"',
    ]
    for guess in [*guesses, f"plaintext contains {key} || {guesses[0]}"]:
        assert picked(guess, shown)
        assert picked(guess, masked) == []


@pytest.mark.parametrize(
    ("expression", "words"),
    [
        (
            'mesage == "DATA"',
            'column 1, at `mesage == "DATA"`: no field is called mesage; did you mean message?',
        ),
        (
            "kind && wize.pres.countr > 1",
            "column 9, at `wize.pres.countr...`: no field is called wize.pres.countr; did you mean pres.counter?",
        ),
        ("counter > 1", "did you mean pres.counter?"),
        ("rssi < -90", "radio.rssi_dbm"),
        ("Device", "did you mean device?"),
        ("wize.delay_s > 1", "only Wireshark has the field wize.delay_s"),
        ('message = "DATA"', 'column 9, at `= "DATA"`: write == to compare'),
        ("message == 'DATA'", "column 12, at `'DATA'`: text goes in double quotes"),
        ('message == "DATA', 'column 12, at `"DATA`: this quote is not closed'),
        ("message ==", "column 11, at its end: expected a value"),
        ("(kind", "expected a closing )"),
        ("kind 1", "expected a comparison such as ==, or && or ||"),
        ("kind)", "column 5, at `)`: this ) closes no bracket"),
        ("kind and", "column 9, at its end: expected a field"),
        ("number in 1", "column 11, at `1`: expected a set such as {1, 2}"),
        ("7 < number", "the value goes on the right"),
        ("number == seven", "column 11, at `seven`: expected a number"),
        ("number == 08", "a leading 0 means octal"),
        ("number > -1", "never negative"),
        ("radio.rssi_dbm > nan", "expected a number"),
        ("time > yesterday", "expected an ISO date"),
        ("raw contains 123", "expected bytes in hex"),
        ("raw[1:0] == 00", "column 4, at `[1:0] == 00`: a slice is"),
        ("number contains 1", "contains takes text or bytes, and number is neither"),
        ("llc == 1", "llc has no value to compare"),
        ("number == llc.serial", "number and llc.serial are of different types"),
        ("app.readings.value == today", "compare text with app.readings.text"),
        ('message matches "("', 'column 17, at `"("`: this is not a regular expression'),
        (r'message matches "\d"', "unknown escape"),
        ("__import__(kind)", "the functions are count, len, lower and upper"),
        ("kind.__class__", "no field is called kind.__class__"),
        ("kind\n\x1b[2J", r"column 6, at `\x1b[2J`"),
        ("(" * 5000 + "kind" + ")" * 5000, f"over {MAX_DEPTH} levels deep"),
        ("!" * 5000 + "kind", f"over {MAX_DEPTH} levels deep"),
        ("raw" + "[0:]" * 5000, f"over {MAX_DEPTH} levels deep"),
        ("kind||" * MAX_LENGTH + "kind", f"over {MAX_LENGTH:,} characters"),
        ('kind matches "((a{999}){999}){999}"', "repeats too much"),
        ('kind matches "a{999999999}"', "repeats too much"),
        ('kind matches "(?x)a{9 9 9 9 9 9 9 9 9}"', "the flag x"),
        ('kind matches "' + "(" * 5000 + ")" * 5000 + '"', "not a regular expression"),
    ],
    ids=lambda text: text[:24],
)
def test_a_mistake_is_one_line_with_its_place(expression, words):
    with pytest.raises(WizesniffError) as raised:
        compile_filter(expression)
    assert words in str(raised.value)
    assert str(raised.value).isprintable()


def test_long_chains_and_sets_are_not_deep(bench):
    assert picked(" or ".join(f"number == {each}" for each in range(30, 1000)), bench) == [30, 31, 32, 33]
    assert picked("number in {" + ",".join(map(str, range(32, 3000))) + "}", bench) == [32, 33]


def test_a_pattern_cannot_hang(bench, monkeypatch):
    monkeypatch.setattr("wizesniff.pipeline.display_filter.patterns.RESERVE_S", 0.05)
    with pytest.raises(WizesniffError, match=r"column 13, .*takes too long"):
        picked(r'raw matches r"(?s)^(.|..|...)+\1{40}$"', bench)


@pytest.mark.parametrize(
    ("expression", "words"),
    [
        ('plaintext contains "1000"', "for hex, leave the quotes out"),
        ("app.parameters.value > 99", "use app.parameters.number"),
        ("llc.c_field == DATA", "only 68 is taken"),
        ("app.fields.Id_no_ || wize.app.fields.volum > 1", "no such field; did you mean VOLUME?"),
    ],
)
def test_what_may_not_mean_what_it_seems_gets_a_warning(expression, words):
    warnings = []
    compile_filter(
        f"plaintext contains 1000 || app.parameters.value == 99 || {expression}",
        warnings.append,
        ["Id no.", "VOLUME"],
    )
    assert [words in each for each in warnings] == [True]


def test_the_parser_is_loaded_only_for_a_filter():
    code = (
        "import sys, wizesniff.pipeline.display_filter; sys.exit(bool({'lark', 'regex'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
