"""The three steps of certification (Conformance Test Specification, chapter 1)."""

from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from wizesniff.conformance.result import Row
from wizesniff.conformance.verdicts import Outcome, tally, worst
from wizesniff.conformance.wize.rule import Rule
from wizesniff.conformance.wize.rule_set import RuleSet
from wizesniff.conformance.wize.rules import RULES

_TESTS = tuple(rule.test for rule in RULES)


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


def sum_up(rules: RuleSet, rows: Sequence[Row]) -> tuple[Row, ...]:
    """One device's verdict on each step: the worst of its tests'."""
    outcomes = tuple(row[1] for row in rows)
    within = tuple(
        (name, test, _within(rules.of_test(test), ending, outcomes[_TESTS.index(test)]))
        for name, step in STEPS.items()
        for test, ending in step.only.items()
    )
    return _steps(outcomes, within)


@lru_cache(maxsize=1024)
def _steps(outcomes: tuple[Outcome, ...], within: tuple[tuple[str, str, Outcome], ...]) -> tuple[Row, ...]:
    rows: list[Row] = []
    for name, step in STEPS.items():
        included = {
            test: outcome
            for test, outcome in zip(_TESTS, outcomes, strict=True)
            if test.startswith(step.tests) and test not in OPTIONAL
        } | {test: outcome for step_name, test, outcome in within if step_name == name}
        counts = Counter(included.values())
        failed = ", ".join(test for test, outcome in included.items() if outcome == "fail")
        rows.append((name, worst(counts), (), f"{tally(counts)}." + f" Failed: {failed}." * bool(failed)))
    return tuple(rows)


def _within(rule: Rule, ending: str, outcome: Outcome) -> Outcome:
    parts = tuple(part for part in rule.parts if part.endswith(ending))
    # A failure elsewhere in the test does not undo the parts that were shown.
    if outcome == "fail" and all(part in rule.credits for part in parts):
        return "not_seen"
    return rule.judgement(parts)[0]
