"""The simulator and the conformance rules were written apart from the specifications. Each checks the other."""

import random

import pytest

from wizesniff.conformance.wize import judge
from wizesniff.decoding.decoder import Decoder
from wizesniff.simulate.wize.faults import Fault
from wizesniff.simulate.wize.scenarios import simulate

DUT = "SIM-10000001"
MANUAL = {"GEN-01", "GEN-02", "GEN-04", "GEN-05", "GEN-06", "TPL-13", "DWL-03c"}
# A block that the device missed looks like any failure of these.
CANNOT_FAIL = {"DWL-02", "DWL-03", "DWL-03b"}
ALSO_FAILS = {
    # It reports a downlink channel that it does not use.
    Fault.LISTENS_ON_ONE_CHANNEL: {"APL-02"},
}


def verdicts(network, frames=None, keys=True):
    decoder = Decoder(network.key_ring()) if keys else Decoder(None)
    return judge(map(decoder.decode, frames or network.frames()), keys=decoder.keys).verdicts


def having(outcome, results, device=None):
    return {each.test for each in results if each.verdict == outcome and device in (None, each.device)}


@pytest.mark.parametrize(("seed", "faults"), [(0, []), (1, []), (2, ["corrects_clock_at_once"])])
def test_a_conforming_device_passes_all_that_a_capture_can_show(seed, faults):
    results = verdicts(simulate("conformance", seed=seed, faults=faults))
    assert having("fail", results) == having("not_seen", results, DUT) == set()
    assert having("manual", results, DUT) == MANUAL
    assert having("pass", results, DUT) == {fault.test for fault in Fault if fault.test} | CANNOT_FAIL


@pytest.mark.parametrize("fault", Fault, ids=str)
def test_a_fault_fails_its_own_test_and_no_other(fault):
    # Three weeks of chatter would only take long.
    results = verdicts(
        simulate("conformance", faults=[str(fault)], days=3 if fault is Fault.CHATTY else None)
    )
    expected = {fault.test} - {None} | ALSO_FAILS.get(fault, set())
    assert having("fail", results, DUT) == having("fail", results) == expected


@pytest.mark.parametrize(
    ("fault", "test"), [("short_pong_window", "MAC-03"), ("keeps_old_firmware", "DWL-03b")]
)
def test_a_fault_that_no_capture_can_prove_does_not_pass(fault, test):
    assert test in having("not_seen", verdicts(simulate("conformance", faults=[fault])), DUT)


@pytest.mark.parametrize(("scenario", "days"), [("demo", 1), ("demo", 10), ("fleet", 9)])
def test_nothing_fails_in_the_other_scenarios(scenario, days):
    results = verdicts(simulate(scenario, days=days))
    assert having("fail", results) == set()
    assert having("pass", results) >= {"DLL-04", "TPL-09", "APL-05"}


@pytest.mark.parametrize("loss", [0.05, 0.2, 0.5])
@pytest.mark.parametrize("scenario", ["conformance", "demo"])
def test_lost_frames_fail_nothing(scenario, loss):
    days = 5 if scenario == "demo" else None
    assert having("fail", verdicts(simulate(scenario, seed=3, days=days, loss=loss))) == set()


@pytest.mark.parametrize("harm", ["no keys", "no times", "shuffled"])
def test_a_poor_capture_fails_nothing(harm):
    network = simulate("conformance")
    frames = list(network.frames())
    if harm == "shuffled":
        random.Random(0).shuffle(frames)
    for frame in frames if harm == "no times" else ():
        frame.time = None
    results = verdicts(network, frames, keys=harm != "no keys")
    assert having("fail", results) == set()
    assert "DLL-04" in having("pass", results, DUT)
