"""The verdicts of a whole fleet, sorted into what a reader wants first."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from itertools import islice, zip_longest

from wizesniff.conformance.result import Result
from wizesniff.conformance.verdicts import Outcome, Verdict

MAX_DETAILED = 12
_SAMPLES = 3
"""Of a fleet too large to show whole, so many that fail nothing."""


@dataclass(slots=True)
class Group:
    """Devices that fail the same tests and stand the same in each step."""

    steps: tuple[Outcome, ...]
    failed: tuple[str, ...]
    devices: list[str] = field(default_factory=list)


class Overview:
    def __init__(self, result: Result) -> None:
        self.tests: dict[str, Counter[Outcome]] = defaultdict(Counter)
        self.steps: dict[str, Counter[Outcome]] = defaultdict(Counter)
        self.failures: dict[str, Verdict] = {}
        """One for each test that failed: of a detailed device, if one fails it."""
        failed: dict[str, list[str]] = defaultdict(list)
        standing: dict[str, list[Outcome]] = defaultdict(list)
        passes: Counter[str] = Counter()
        for each in result.verdicts:
            self.tests[each.test][each.verdict] += 1
            passes[each.device] += each.verdict == "pass"
            if each.verdict == "fail":
                failed[each.device].append(each.test)
        for each in result.steps:
            self.steps[each.test][each.verdict] += 1
            standing[each.device].append(each.verdict)
        self.device_count, self.failing_count = len(passes), len(failed)
        groups: dict[tuple[tuple[Outcome, ...], tuple[str, ...]], Group] = {}
        for device, _ in passes.most_common():
            key = (tuple(standing[device]), tuple(failed.get(device, ())))
            groups.setdefault(key, Group(*key)).devices.append(device)
        self.groups = sorted(groups.values(), key=lambda group: (-len(group.failed), -len(group.devices)))
        self.detailed: dict[str, list[Verdict]] = {device: [] for device in self._most_telling()}
        self.detailed_steps: dict[str, list[Verdict]] = {device: [] for device in self.detailed}
        self._gather(result)

    def _most_telling(self) -> list[str]:
        """One device of each kind of failure before a second of any, and those that fail before the rest."""
        devices = (
            device
            for failing in (True, False)
            for rank in zip_longest(
                *(group.devices for group in self.groups if bool(group.failed) == failing)
            )
            for device in rank
            if device
        )
        count = self.device_count if self.device_count <= MAX_DETAILED else self.failing_count + _SAMPLES
        return list(islice(devices, min(count, MAX_DETAILED)))

    def _gather(self, result: Result) -> None:
        for each in result.verdicts:
            if each.device in self.detailed:
                self.detailed[each.device].append(each)
            if each.verdict == "fail":
                shown = self.failures.get(each.test)
                if shown is None or (each.device in self.detailed and shown.device not in self.detailed):
                    self.failures[each.test] = each
        for each in result.steps:
            if each.device in self.detailed:
                self.detailed_steps[each.device].append(each)
