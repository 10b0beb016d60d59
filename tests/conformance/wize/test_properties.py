"""What must hold of the simulator's conformance run, whatever the receiver misses or a stranger adds."""

from random import Random

import pytest

from tests.conformance.wize import degrade
from tests.conformance.wize.runs import DUT, having, simulated, verdicts
from wizesniff.simulate.wize.faults import Fault
from wizesniff.simulate.wize.network import START
from wizesniff.simulate.wize.scheduler import DAY

FAULTS = [fault for fault in Fault if fault.test and fault is not Fault.CHATTY]
FRAMES_TO_SHOW = {
    Fault.FIXED_SCHEDULE: 8,
    Fault.SHARED_SCHEDULE: 10,
    Fault.DATA_IN_CLEAR: 2,
    Fault.NO_CIPHER: 2,
}
"""These show only in a pattern: any one such frame could be a sound device's."""


def harmed(events, harms, random):
    for harm in random.sample(harms, random.randint(1, 3)):
        events = harm(events, random)
    return events


@pytest.mark.parametrize("seed", range(20))
def test_no_loss_damage_duplicate_or_stranger_fails_a_sound_device(seed):
    events, keys = simulated()
    harms = (degrade.loss, degrade.outages, degrade.damage, *degrade.ADD_FRAMES)
    found = verdicts(harmed(events, harms, Random(seed)), keys())
    assert [found[key] for key in having("fail", found)] == []


@pytest.mark.parametrize("fault", FAULTS, ids=str)
def test_no_replay_or_stranger_removes_a_failure(fault):
    events, keys = simulated(str(fault))
    found = verdicts(harmed(events, degrade.ADD_FRAMES, Random(fault.name)), keys())
    assert found[DUT, fault.test].verdict == "fail"


@pytest.mark.parametrize("fault", FAULTS, ids=str)
def test_a_fault_that_begins_at_any_moment_and_shows_does_not_pass(fault):
    (sound, keys), random = simulated(), Random(fault.name)
    # A later beginning may come after the last chance to show.
    for end in (len(sound), len(sound) // 2, len(sound) // 8, 2):
        events, _ = simulated(str(fault), sound_days=(random.choice(sound[:end]).time - START) / DAY)
        if sum(ours != theirs for ours, theirs in zip(events, sound, strict=False)) >= FRAMES_TO_SHOW.get(
            fault, 1
        ):
            break
    else:
        pytest.fail("the fault never shows")
    assert verdicts(events, keys())[DUT, fault.test].verdict != "pass"


@pytest.mark.parametrize("seed", range(3))
def test_ordinary_losses_still_pass_the_tests_of_every_frame(seed):
    (events, keys), random = simulated(), Random(seed)
    found = verdicts([each for each in events if random.random() > 0.05], keys())
    tests = ("GEN-03", "MAC-01", "MAC-02", "MAC-03", "DLL-01", "DLL-03", "DLL-04", "APL-01", "APL-02")
    tests += ("TPL-01", "TPL-02", "TPL-04", "TPL-06", "TPL-07", "TPL-08", "TPL-09")
    assert [found[DUT, test] for test in tests if found[DUT, test].verdict != "pass"] == []
