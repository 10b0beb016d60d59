"""Turns a parsed filter into a function of a frame. It is put together from closures: no text is run as code."""

import operator
import re
from collections.abc import Callable, Collection
from difflib import get_close_matches
from functools import partial
from typing import Any

from lark import Token

from wizesniff.core.errors import WizesniffError
from wizesniff.core.frame import Frame
from wizesniff.decoding.field_catalog import Reader, filter_name, lookup
from wizesniff.pipeline.display_filter import literals
from wizesniff.pipeline.display_filter.operands import NUMBERS, STRINGS, Operand, named, operand
from wizesniff.pipeline.display_filter.patterns import Patterns
from wizesniff.pipeline.display_filter.syntax import Mistake, Node, parse, placed

Test = Callable[[Frame], bool]
Predicate = Callable[[Any], bool]

_SPELLINGS = {
    **{"eq": "==", "any_eq": "==", "all_eq": "===", "ne": "!=", "all_ne": "!=", "any_ne": "!=="},
    **{"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "~": "matches"},
}
_FOR_ALL_VALUES = ("===", "!=")
_MIRRORED = {"<": operator.gt, "<=": operator.ge, ">": operator.lt, ">=": operator.le}
"""These take the right side first, so that `partial` can hold it."""


class Compiler:
    def __init__(
        self, expression: str, warn: Callable[[str], None] | None, described: Collection[str]
    ) -> None:
        self._described = [*map(filter_name, described)]
        self._expression, self._warn = expression, warn
        self._patterns = Patterns(expression)

    def compile(self) -> Test:
        if not self._expression.strip():
            return lambda frame: True
        try:
            tree = parse(self._expression)
            self._check_described(tree)
            return self._test(tree)
        except Mistake as mistake:
            raise WizesniffError(placed(self._expression, mistake.place, mistake.reason)) from None

    def _check_described(self, tree: Node) -> None:
        """A name that the dictionary lacks is only a doubt, as a Python layer may give the field."""
        for token in tree.scan_values(lambda each: bool(self._described) and each is not None):
            match = re.fullmatch(r"(?:wize\.)?app\.(?:fields|units)\.(.+)", str(token))
            if match and match[1] not in self._described:
                by_lower = {each.lower(): each for each in self._described}
                (nearest,) = get_close_matches(match[1].lower(), by_lower, 1, 0)
                self._doubt(token, f"the dictionary has no such field; did you mean {by_lower[nearest]}?")

    def _test(self, node: Node) -> Test:
        parts: list[Any] = node.children
        match node.data:
            case "either" | "both":
                return _until(node.data == "either", [self._test(each) for each in parts])
            case "one_of":
                tests = [self._test(each) for each in parts]
                return lambda frame: sum(test(frame) for test in tests) % 2 == 1
            case "negated":
                return _negated(self._test(parts[0]))
            case "bracketed":
                return self._test(parts[0])
            case "exists":
                # An empty slice and a zero under a mask count as absent; an empty or zero field does not.
                is_computed = parts[0].data in ("sliced", "masked")
                return _for_any(operand(parts[0]).read, bool if is_computed else lambda value: True)
        quantifier, left = parts[0] and parts[0].children[0], operand(parts[1])
        if node.data == "compared":
            relation = _SPELLINGS.get(parts[2].children[0], str(parts[2].children[0]))
            holds = (
                _for_all if (quantifier == "all" if quantifier else relation in _FOR_ALL_VALUES) else _for_any
            )
            return _typed(left, parts[3], lambda typed: self._compared(typed, relation, parts[3], holds))
        members, holds = [each.children for each in parts[3:]], _for_all if quantifier == "all" else _for_any
        test = _typed(left, members[0][0], lambda typed: holds(typed.read, self._within(typed, members)))
        return _negated(test) if parts[2] else test

    def _compared(
        self, left: Operand, relation: str, token: Token, holds: Callable[[Reader, Predicate], Test]
    ) -> Test:
        if relation in ("contains", "matches") and left.type not in STRINGS:
            raise Mistake(token.start_pos, f"{relation} takes text or bytes, and {left.name} is neither")
        if relation == "matches":
            return holds(left.read, self._patterns.matcher(token))
        if _names_a_field(token):
            return _with_field(left, relation, token, holds)
        if relation == "contains" and left.type != "bytes":
            left = Operand(left.name, "text", left.read)
        return holds(left.read, _predicate(relation, self._value(left, token, relation in _MIRRORED)))

    def _within(self, left: Operand, members: list[Any]) -> Predicate:
        singles = frozenset(self._value(left, low) for low, high in members if high is None)
        ranges = [
            (_predicate(">=", self._value(left, low, True)), _predicate("<=", self._value(left, high, True)))
            for low, high in members
            if high is not None
        ]
        if not ranges:
            return singles.__contains__
        return lambda value: value in singles or any(above(value) and below(value) for above, below in ranges)

    def _value(self, left: Operand, token: Token, is_ordered: bool = False) -> Any:
        if _names_a_field(token):
            raise Mistake(token.start_pos, "a set holds values, not fields")
        try:
            value, *namesakes = literals.values(token, left.type, left.value_names)
        except Mistake as mistake:
            if left.name.endswith(".value") and (as_text := lookup(left.name.removesuffix("value") + "text")):
                mistake.reason = f"expected a number; compare text with {as_text.name}"
            raise
        if namesakes:
            self._doubt(token, f"several values have this name, and only {value} is taken; write the numbers")
        elif left.type == "bytes" and re.fullmatch(r'"([0-9a-fA-F]{2}:?)+"', token):
            self._doubt(token, "in quotes these are letters, as in Wireshark; for hex, leave the quotes out")
        elif left.name == "app.parameters.value" and is_ordered and not literals.is_quoted(token):
            self._doubt(token, "this orders text, as in Wireshark; for numbers, use app.parameters.number")
        return value

    def _doubt(self, token: Token, reason: str) -> None:
        if self._warn:
            self._warn(placed(self._expression, token.start_pos or 0, reason))


def _names_a_field(token: Token) -> bool:
    """A word with no dot is a value, as in `kind == echonet`."""
    return bool(re.match(r"[a-z]\w*\.[a-z]", token)) and (token.startswith("wize.") or bool(lookup(token)))


def _typed(left: Operand, token: Token, make: Callable[[Operand], Test]) -> Test:
    """A field whose type shows only in the frame is compared as text, and as a number if the value is one."""
    if left.type == "object":
        raise Mistake(token.start_pos, f"{left.name} has no value to compare; name one of its fields")
    if left.type != "any":
        return make(left)
    tests, mistakes = [], []
    for typed in (left.as_type("real"), left.as_type("text")):
        try:
            tests.append(make(typed))
        except Mistake as mistake:
            mistakes.append(mistake)
    if not tests:
        raise mistakes[-1]
    return _until(True, tests)


def _with_field(
    left: Operand, relation: str, token: Token, holds: Callable[[Reader, Predicate], Test]
) -> Test:
    right = named(token)
    if right.type == "any":
        right = right.as_type("real" if left.type in NUMBERS else "text")
    types = {left.type, right.type}
    if len(types) > 1 and not types <= set(NUMBERS) and not types <= {"text", "address", "ip"}:
        raise Mistake(token.start_pos, f"{left.name} and {right.name} are of different types")
    return lambda frame: holds(
        right.read, lambda value: holds(left.read, _predicate(relation, value))(frame)
    )(frame)


def _predicate(relation: str, right: Any) -> Predicate:
    if relation == "contains":
        # Wireshark finds empty bytes in any that are not empty, and empty text in none.
        return (lambda value: right in value) if right else bool if right == b"" else lambda value: False
    if relation not in _MIRRORED:
        return partial(operator.eq if relation in ("==", "===") else operator.ne, right)
    mirrored = _MIRRORED[relation]
    if isinstance(right, bytes):
        return lambda value: mirrored((len(right), right), (len(value), value))
    return partial(mirrored, right)


def _for_any(read: Reader, predicate: Predicate) -> Test:
    def test(frame: Frame) -> bool:
        for value in read(frame):  # noqa: SIM110 - any() and a generator take three times as long
            if value is not None and predicate(value):
                return True
        return False

    return test


def _for_all(read: Reader, predicate: Predicate) -> Test:
    """False for a field that the frame lacks, like every comparison."""

    def test(frame: Frame) -> bool:
        is_present = False
        for value in read(frame):
            if value is not None:
                if not predicate(value):
                    return False
                is_present = True
        return is_present

    return test


def _until(deciding: bool, tests: list[Test]) -> Test:
    def test(frame: Frame) -> bool:
        for each in tests:
            if each(frame) == deciding:
                return deciding
        return not deciding

    return test


def _negated(test: Test) -> Test:
    return lambda frame: not test(frame)
