"""The three steps of certification (Conformance Test Specification, chapter 1)."""

import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from wizesniff.conformance.verdicts import Verdict, tally, worst
from wizesniff.conformance.wize.rule import Rule


class Step(NamedTuple):
    title: str
    tests: tuple[str, ...]
    """Test ids, or how they start."""
    only: dict[str, str] = {}
    """Tests of which it asks only the parts that end so."""


# The download tests and roaming are optional, so no step waits for them.
STEPS = {
    "step-1": Step("Essential requirements", ("GEN",)),
    "step-2": Step(
        "Network compatibility",
        ("GEN", "PHY-01", "PHY-02", "MAC-01", "MAC-02", "MAC-03", "DLL", "TPL"),
        {"PHY-02": "WM2400"},
    ),
    "step-3": Step("Wize compliance", ("GEN", "PHY", "MAC", "DLL", "TPL", "APL")),
}
OPTIONAL = ("TPL-13",)


def sum_up(rules: Sequence[Rule], verdicts: Sequence[Verdict]) -> Iterator[Verdict]:
    """One device's verdict on each step: the worst of its tests'."""
    for name, step in STEPS.items():
        included = [
            _within(step, rule, verdict)
            for rule, verdict in zip(rules, verdicts, strict=True)
            if rule.test.startswith(step.tests) and rule.test not in OPTIONAL
        ]
        counts = Counter(each.verdict for each in included)
        failed = ", ".join(each.test for each in included if each.verdict == "fail")
        detail = f"{tally(counts)}." + f" Failed: {failed}." * bool(failed)
        yield Verdict(included[0].device, name, worst(counts), (), sys.intern(detail))


def _within(step: Step, rule: Rule, verdict: Verdict) -> Verdict:
    if rule.test not in step.only:
        return verdict
    parts = tuple(part for part in rule.parts if part.endswith(step.only[rule.test]))
    # A failure elsewhere in the test does not undo the parts that were shown.
    if verdict.verdict == "fail" and all(part in rule.credits for part in parts):
        return Verdict(verdict.device, verdict.test, "not_seen", (), "")
    return rule.verdict(parts)
