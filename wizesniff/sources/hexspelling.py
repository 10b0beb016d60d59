"""Bytes in every spelling that people and programs use for hex."""

import ast
import re
import warnings

from wizesniff.core.events import Problem

ODD_DIGITS = (Problem("odd_digits", "the hex has an odd number of digits; the last one was dropped"),)

Spelled = tuple[bytes, tuple[Problem, ...]]

_BYTES_LITERAL = re.compile(
    r"""(?:\w+ *= *)?(?:\w+\()?(b'(?:[^'\\]|\\.)*+'|b"(?:[^"\\]|\\.)*+")\)?,?""", re.DOTALL
)
_CALL = re.compile(r"(?:\w+ *= *)?(?:bytes|bytearray|(?:\w+\.)?(?:fromhex|unhexlify))\((.*)\)", re.DOTALL)
_ARRAY = re.compile(r"(?:[\w *:<>,\[\]]+=\s*)?[{\[(]([^{}]*)[}\])]\s*[;,]?")
_COMMENT = re.compile(r"/\*(?:[^*]|\*(?!/))*+(?:\*/)?|//.*|\s#\s.*")
_DECIMALS = re.compile(r"(?:\s*+(?:0|[1-9][0-9]{0,2})\s*+(?:,|$))++")
_GROUP = re.compile(r"(0x|\\x|\$)?([0-9a-f]++)[uh]?([\s,;:|_'\"-]*+)", re.IGNORECASE)
_BEFORE_0X = re.compile(r"(?<=[0-9a-f])(?=0x)", re.IGNORECASE)


def parse_hex(text: str) -> Spelled | None:
    """The bytes that the whole text spells, and any doubt about them. None if it is something else."""
    try:
        return bytes.fromhex(text), ()
    except ValueError:
        text = text.strip()
    if literal := _BYTES_LITERAL.fullmatch(text):
        return _python_bytes(literal[1])
    text = without_comments(text)
    if call := _CALL.fullmatch(text):
        text = call[1].strip()
    if array := _ARRAY.fullmatch(text):
        text = array[1].strip()
        if "," in text and _DECIMALS.fullmatch(text):
            numbers = [int(number) for number in text.rstrip(",").split(",")]
            return (bytes(numbers), ()) if max(numbers) < 256 else None
    return _groups(_BEFORE_0X.sub(" ", text.lstrip("'\"|_")))


def without_comments(text: str) -> str:
    return _COMMENT.sub(" ", text).strip() if "/" in text or "#" in text else text


def _python_bytes(literal: str) -> Spelled | None:
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.literal_eval(literal), ()
    except (SyntaxError, ValueError):
        return None


def _groups(text: str) -> Spelled | None:
    digits: list[str] = []
    position, punctuated = 0, False
    while position < len(text):
        match = _GROUP.match(text, position)
        if match is None:
            return None
        prefix, group, separator = match.groups()
        position, is_last = match.end(), match.end() == len(text)
        if len(group) == 1 and (prefix or separator == ":"):
            group = "0" + group
        # Dates and rows of numbers are digits and punctuation too, but not in equal groups.
        if not is_last and (len(group) % 2 or ("-" in separator and len(group) > 2)):
            return None
        if punctuated and (len(group) > len(digits[0]) or (len(group) < len(digits[0]) and not is_last)):
            return None
        punctuated = punctuated or not set(separator).isdisjoint(",;:-")
        digits.append(group)
    joined = "".join(digits)
    if len(joined) % 2:
        return bytes.fromhex(joined[:-1]), ODD_DIGITS
    return (bytes.fromhex(joined), ()) if joined else None
