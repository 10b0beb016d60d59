"""Runs every test on every device of a capture."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import chain

from wizesniff.conformance.g3.answers import judge_answers
from wizesniff.conformance.g3.findings import ECHO_REQUEST_SENT, ONCE_IS_ENOUGH, TESTS, conclude
from wizesniff.conformance.g3.requests import Trials
from wizesniff.conformance.g3.startup import judge_joins, judge_notices
from wizesniff.conformance.g3.traffic import SECURED, Network, Traffic
from wizesniff.conformance.verdicts import Verdict
from wizesniff.core.events import Gap
from wizesniff.core.frame import Frame

ByDevice = dict[str, dict[str, Verdict]]


@dataclass(frozen=True, slots=True)
class G3Result:
    verdicts: list[Verdict]
    """One per device and test."""
    runs: list[tuple[Network, ByDevice]]
    """The same for each network apart, as the check sheets want them."""


def judge(items: Iterable[Frame | Gap]) -> G3Result:
    traffic = Traffic(items)
    runs = [(network, _judge_network(traffic, network)) for network in traffic.networks]
    by_device: defaultdict[str, list[dict[str, Verdict]]] = defaultdict(list)
    for _, devices in runs:
        for device, verdicts in devices.items():
            by_device[device].append(verdicts)
    secured = _secured_senders(traffic)
    verdicts_of_all = []
    for device in sorted(by_device.keys() | secured.keys(), key=lambda name: (len(name), name)):
        for test in TESTS:
            verdict = conclude(device, test, (verdicts[test] for verdicts in by_device[device]))
            if not verdict.frames and device in secured:
                unread = (
                    f"frame {secured[device]} and maybe more could not be deciphered without its join and PSK"
                )
                verdict = replace(verdict, detail=f"{verdict.detail}; {unread}")
            verdicts_of_all.append(verdict)
    return G3Result(verdicts_of_all, runs)


def _judge_network(traffic: Traffic, network: Network) -> ByDevice:
    trials = Trials(network)
    findings: defaultdict[tuple[str, str], list[Verdict]] = defaultdict(list)
    for found in chain(
        judge_joins(traffic, trials), judge_notices(traffic, trials), judge_answers(traffic, trials)
    ):
        findings[found.device, found.test].append(found)
    return {
        device: {
            test: conclude(device, test, findings[device, test], once_is_enough=test in ONCE_IS_ENOUGH)
            for test in (*TESTS, ECHO_REQUEST_SENT)
        }
        for device in sorted({*trials.devices, *(device for device, _ in findings)})
    }


def _secured_senders(traffic: Traffic) -> dict[str, int]:
    """The first frame of each device that could not be deciphered."""
    return {
        doubt.ends[0]: doubt.number
        for doubt in reversed(traffic.doubts)
        if doubt.ends[0] and doubt.reason == SECURED
    }
