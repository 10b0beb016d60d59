"""The log that was made without our code, whole and with the frames that a verdict rests on taken away."""

from dataclasses import replace

import pytest

from tests.conformance.wize.runs import bench, having, verdicts
from wizesniff import KeyRing
from wizesniff.core.events import Gap

DEVICE = "SET-49075001"
MUST_PASS = {
    *("DLL-01", "DLL-03", "DLL-04", "MAC-02", "APL-02", "APL-04", "APL-06", "APL-07"),
    *("TPL-01", "TPL-02", "TPL-04", "TPL-06", "TPL-07", "TPL-08", "TPL-09", "TPL-10"),
}
FORGED = 13
"""Where the command with a wrong HashKmac is, counting from 0."""


def passed(events, keys):
    found = verdicts(events, keys)
    assert having("fail", found) == set()
    return {test for _, test in having("pass", found)}


def test_every_test_of_the_specification_gets_a_verdict():
    sizes = {"GEN": 6, "PHY": 7, "MAC": 4, "DLL": 5, "TPL": 13, "APL": 7, "DWL": 3}
    ids = {f"{layer}-{number:02}" for layer, size in sizes.items() for number in range(1, size + 1)}
    events, keys = bench()
    found = verdicts(events, keys())
    assert set(found) == {(DEVICE, test) for test in ids | {"TPL-11b", "TPL-12b", "DWL-03b", "DWL-03c"}}
    assert all(each.frames for each in found.values() if each.verdict == "pass")


def test_it_passes_what_it_exercises_and_no_more():
    events, keys = bench()
    assert passed(events, keys()) == MUST_PASS | {"PHY-05", "DWL-01"}
    assert verdicts(events, keys())[DEVICE, "APL-05"].verdict == "not_seen"


def test_without_keys_only_what_goes_in_clear_passes():
    in_clear = {"DLL-01", "DLL-03", "DLL-04", "MAC-02", "TPL-01", "TPL-02", "TPL-04", "TPL-08"}
    assert passed(bench()[0], KeyRing()) == in_clear


def test_without_times_nothing_about_time_or_silence_passes():
    events, keys = bench()
    lost = passed(events, keys()) - passed([replace(each, time=None) for each in events], keys())
    assert lost >= {"MAC-02", "TPL-08", "TPL-10"}
    assert lost.isdisjoint({"DLL-04", "TPL-09", "APL-06"})


def test_the_order_of_timed_lines_does_not_matter():
    events, keys = bench()
    assert passed(events[::-1], keys()) == passed(events, keys())


def ends_there(events):
    return events[: FORGED + 1]


def unplugged_then(events):
    time = events[FORGED].time
    return [*events[: FORGED + 1], Gap(time + 1, time + 20, "unplugged"), *events[FORGED + 1 :]]


def something_unreadable_came(events):
    data = events[FORGED - 1]
    noise = replace(data, data=data.data[:3] + bytes(9), time=events[FORGED].time + 5.1)
    return [*events[: FORGED + 1], noise, *events[FORGED + 1 :]]


def deaf_to_the_uplink(events):
    return [each for each in events if each.radio.channel == 120]


@pytest.mark.parametrize("harm", [ends_there, unplugged_then, something_unreadable_came, deaf_to_the_uplink])
def test_silence_is_no_refusal_if_a_response_could_have_been_missed(harm):
    events, keys = bench()
    assert FORGED + 1 in verdicts(events, keys())[DEVICE, "TPL-10"].frames
    assert "TPL-10" not in passed(harm(events), keys())
