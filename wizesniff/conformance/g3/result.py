"""Runs every test on every device of a capture."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import chain

from wizesniff.conformance.g3.answers import judge_answers
from wizesniff.conformance.g3.findings import ECHO_REQUEST_SENT, TESTS, Reading, Weight, conclude
from wizesniff.conformance.g3.joins import judge_joins
from wizesniff.conformance.g3.notices import judge_notices
from wizesniff.conformance.g3.requests import Exchanges
from wizesniff.conformance.g3.strays import judge_strays
from wizesniff.conformance.g3.traffic import Network, Traffic
from wizesniff.conformance.verdicts import Verdict
from wizesniff.core.events import Gap
from wizesniff.core.frame import Frame

ByDevice = dict[str, dict[str, Verdict]]
_Readings = defaultdict[str, defaultdict[str, list[Reading]]]
"""By device and test."""


@dataclass(frozen=True, slots=True)
class G3Result:
    verdicts: list[Verdict]
    """One per device and test."""
    runs: list[tuple[Network, ByDevice]]
    """The same for each network apart, as the check sheets want them."""


def judge(items: Iterable[Frame | Gap]) -> G3Result:
    traffic = Traffic(items)
    judged, trials = [], 0
    for network in traffic.networks:
        exchanges = Exchanges(network, traffic.blindness, trials)
        judged.append((network, *_judge_network(exchanges)))
        trials = exchanges.trials
    tested_pans = {network.pan_id for network, _, is_tested in judged if is_tested}
    of_all, runs = _no_readings(), []
    for network, readings, _ in judged:
        is_neighbour = bool(tested_pans) and network.pan_id not in tested_pans
        for device, tests in readings.items():
            merged = of_all[device]
            for test, found in tests.items():
                merged[test] += [_of_a_neighbour(each, network) for each in found] if is_neighbour else found
        runs.append((network, {device: _verdicts(device, readings[device]) for device in sorted(readings)}))
    verdicts = []
    for device in sorted(of_all.keys() | traffic.undeciphered.keys(), key=lambda name: (len(name), name)):
        for test in TESTS:
            verdict = conclude(device, test, of_all[device][test])
            if not verdict.frames and (number := traffic.undeciphered.get(device)):
                unread = f"frame {number} and maybe more could not be deciphered without its join and PSK"
                verdict = replace(verdict, detail=f"{verdict.detail}; {unread}")
            verdicts.append(verdict)
    return G3Result(verdicts, runs)


def _no_readings() -> _Readings:
    return defaultdict(lambda: defaultdict(list))


def _judge_network(exchanges: Exchanges) -> tuple[_Readings, bool]:
    """Also whether the procedure ran in it: a join verifies, or one of its requests was sent."""
    readings, answers = _no_readings(), list(judge_answers(exchanges))
    readings.update({device: defaultdict(list) for device in exchanges.devices})
    for device, test, found in chain(
        judge_joins(exchanges), judge_notices(exchanges), answers, judge_strays(exchanges, answers)
    ):
        readings[device][test].append(found)
    asked = (each.item and not any(each.item.request_faults(each.request)) for each in exchanges.exchanges)
    return readings, bool(exchanges.network.owners) or any(asked)


def _of_a_neighbour(found: Reading, network: Network) -> Reading:
    """A power line carries other PANs too, whose devices have the same short addresses."""
    detail = f"PAN {network.pan_id} takes no part in the procedure ({found.detail})"
    return found._replace(weight=Weight.ASIDE, detail=detail)


def _verdicts(device: str, readings: defaultdict[str, list[Reading]]) -> dict[str, Verdict]:
    return {test: conclude(device, test, readings[test]) for test in (*TESTS, ECHO_REQUEST_SENT)}
