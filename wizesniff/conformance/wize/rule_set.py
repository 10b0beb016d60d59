"""One device's rules, made as they are needed: a fleet's meters mostly send DATA and nothing else."""

from collections.abc import Callable
from functools import cache
from typing import Literal

from wizesniff.analysis.observation import Observation
from wizesniff.conformance.result import Row
from wizesniff.conformance.wize.facts import DeviceFacts
from wizesniff.conformance.wize.rule import Rule
from wizesniff.conformance.wize.rules import RULES

Hook = Literal[
    "on_uplink",
    "on_set_aside",
    "on_other",
    "on_setting",
    "on_ping",
    "on_command",
    "on_unusable",
    "on_lone_response",
    "on_deafness",
    "on_pong_list",
    "finish",
]

_PLACES = {rule.test: at for at, rule in enumerate(RULES)}
_idle_rows: dict[tuple[object, ...], Row] = {}
"""Of rules that were never made. They depend on a few flags only."""


@cache
def _places_with(hook: Hook) -> tuple[int, ...]:
    return tuple(
        at
        for at, rule in enumerate(RULES)
        if hook == "finish" or getattr(rule, hook) is not getattr(Rule, hook)
    )


class RuleSet:
    __slots__ = ("_facts", "_in_dialogue", "_rules", "for_each_frame")

    def __init__(self, facts: DeviceFacts) -> None:
        self._facts, self._in_dialogue = facts, False
        self._rules = [None if rule.dialogue else rule(facts) for rule in RULES]
        self.for_each_frame = self._uplink_hooks(each_frame=True)

    def start_dialogue(self) -> None:
        if not self._in_dialogue:
            self._in_dialogue = True
            self._rules = [made or rule(self._facts) for made, rule in zip(self._rules, RULES, strict=True)]
            self.for_each_frame = self._uplink_hooks(each_frame=True)

    def of_test(self, test: str) -> Rule:
        at = _PLACES[test]
        return self._rules[at] or RULES[at](self._facts)

    def tell(self, hook: Hook, *what: object) -> None:
        for at in _places_with(hook):
            if rule := self._rules[at]:
                getattr(rule, hook)(*what)

    def tell_of_run(self, last: Observation) -> None:
        """For the rules that `for_each_frame` leaves out."""
        for on_uplink in self._uplink_hooks(each_frame=False):
            on_uplink(last)

    def settle(self, missed: int | None) -> None:
        for rule in self._rules:
            if rule and (rule.suspicion or rule.questions):
                rule.settle(missed)

    def rows(self) -> tuple[Row, ...]:
        return tuple(rule.row() if rule else self._idle_row(at) for at, rule in enumerate(self._rules))

    def _idle_row(self, at: int) -> Row:
        facts = self._facts
        if "RESPONSE" in facts.set_aside:
            return RULES[at](facts).row()
        key = (at, facts.has_keys, facts.has_times, facts.out_of_order, bool(facts.latest))
        return _idle_rows.get(key) or _idle_rows.setdefault(key, RULES[at](facts).row())

    def _uplink_hooks(self, each_frame: bool) -> list[Callable[[Observation], None]]:
        rules = (self._rules[at] for at in _places_with("on_uplink"))
        return [rule.on_uplink for rule in rules if rule and rule.each_frame == each_frame]
