"""Rewrites the table of tests in docs/conformance.md from the rules: `python -m scripts.rule_table`."""

import re

from scripts import field_reference
from wizesniff.conformance.wize.rule import Manual, Rule
from wizesniff.conformance.wize.rules import RULES

PAGE = field_reference.PAGE.with_name("conformance.md")


def row(rule: type[Rule]) -> tuple[str, ...]:
    also = ["keys"] * rule.keys + ["times"] * rule.times
    return rule.test, rule.title, rule.needs, "`manual`" if issubclass(rule, Manual) else ", ".join(also)


def page() -> str:
    table = field_reference.table("Test|Title|Needs|Also", map(row, RULES))
    return re.sub(r"^\| Test \| Title .*\n(\|.*\n)*", lambda _: table, PAGE.read_text("utf-8"), flags=re.M)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
