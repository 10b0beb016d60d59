"""A worse capture of the same devices gives fewer verdicts, never other ones."""

from functools import cache
from random import Random

import pytest

from tests.conformance.wize import degrade
from tests.conformance.wize.runs import bench, having, simulated, verdicts
from wizesniff.simulate.wize.faults import Fault

FAULTS = [fault for fault in Fault if fault.test and fault is not Fault.CHATTY]


def capture(name):
    return bench() if name == "bench" else simulated(*[name] * (name != "sound"))


@cache
def truth(name):
    events, keys = capture(name)
    return verdicts(events, keys())


def wrong_verdicts(name, seed):
    random, (events, keys) = Random(seed), capture(name)
    harms = random.sample(degrade.ALL, random.randint(1, 3))
    for harm in harms:
        events = harm(events, random)
    # Without keys, nothing tells a stranger's frame from the device's.
    ring = keys() if degrade.strangers in harms else degrade.fewer_keys(keys(), random)
    found = verdicts(events, ring, sort=random.random() < 0.8)
    wrong = having("fail", found) - having("fail", truth(name))
    if all(harm in degrade.KEEP_EVERY_FRAME for harm in harms):
        # With frames lost, what is left of a faulty device may be beyond reproach.
        wrong |= having("pass", found) & having("fail", truth(name))
    return [(found[key], [harm.__name__ for harm in harms]) for key in wrong]


@pytest.mark.parametrize(("name", "seeds"), [("bench", 300), ("sound", 40)])
def test_a_sound_device_never_fails(name, seeds):
    assert having("fail", truth(name)) == set()
    assert [each for seed in range(seeds) for each in wrong_verdicts(name, seed)] == []


@pytest.mark.parametrize("seed", range(0, len(FAULTS), 4))
def test_a_faulty_device_fails_no_other_test(seed):
    assert having("fail", truth(str(FAULTS[seed])))
    assert wrong_verdicts(str(FAULTS[seed]), seed) == []
