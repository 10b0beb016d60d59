"""Captures to judge, and how."""

from functools import lru_cache

from tests.support import BENCH, BENCH_KEYS
from wizesniff import KeyRing
from wizesniff.conformance.wize import judge
from wizesniff.decoding.decoder import Decoder
from wizesniff.pipeline.time_order import Timeline
from wizesniff.simulate.wize.scenarios import simulate
from wizesniff.sources.hexlines import parse_line

DUT = "SIM-10000001"


def bench():
    """The frames of the independent vector, and a function that makes its key ring."""
    return [parse_line(line) for line in BENCH.read_text().splitlines()], lambda: KeyRing.load(BENCH_KEYS)


@lru_cache(maxsize=64)
def _simulated(scenario, faults, seed, sound_days):
    network = simulate(scenario, faults=faults, seed=seed, sound_days=sound_days)
    return tuple(network.frames()), network.key_ring


def simulated(*faults, scenario="conformance", seed=0, sound_days=0):
    frames, keys = _simulated(scenario, faults, seed, sound_days)
    return list(frames), keys


def result(events, keys, sort=True):
    """As `check` judges them, or else in the order given."""
    decoder = Decoder(keys)
    if not sort:
        return judge((decoder.decode(each) if hasattr(each, "data") else each for each in events), keys)
    with Timeline(decoder) as timeline:
        timeline.add("capture", events)
        return judge(timeline, keys)


def verdicts(events, keys, sort=True):
    return {(each.device, each.test): each for each in result(events, keys, sort).verdicts}


def having(outcome, found):
    return {key for key, each in found.items() if each.verdict == outcome}
