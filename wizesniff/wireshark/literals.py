"""Writes Python values as Lua."""

import re
from collections.abc import Mapping, Sequence, Set

_WIDTH = 116
_INDENT = "    "
_NAME = re.compile(r"[A-Za-z_][A-Za-z0-9_]*")
_KEYWORDS = re.compile(
    "and|break|do|else|elseif|end|false|for|function|goto|if|in|local|nil|not|or|repeat|return|then|true|until|while"
)


class Code(str):
    """Lua to be written as it is."""


def literal(value: object, indent: str = "") -> str:
    """A set becomes a table of `true`. None, and a member that is None, become nil."""
    if isinstance(value, Code):
        return value
    if isinstance(value, str):
        return '"' + "".join(map(_character, value.encode())) + '"'
    if value is None or isinstance(value, bool):
        return "nil" if value is None else str(value).lower()
    if isinstance(value, int | float):
        return repr(value)
    inner = indent + _INDENT
    if isinstance(value, Set):
        value = dict.fromkeys(sorted(value), True)
    if isinstance(value, Mapping):
        members = [f"{_key(key)} = {literal(each, inner)}" for key, each in value.items() if each is not None]
    elif isinstance(value, Sequence):
        members = [literal(each, inner) for each in value]
    else:
        raise TypeError(f"a {type(value).__name__} has no form in Lua")
    return _table(members, indent)


def _character(byte: int) -> str:
    return chr(byte) if 32 <= byte < 127 and chr(byte) not in '"\\' else f"\\{byte:03d}"


def _key(key: object) -> str:
    is_name = isinstance(key, str) and _NAME.fullmatch(key) and not _KEYWORDS.fullmatch(key)
    return str(key) if is_name else f"[{literal(key)}]"


def _table(members: list[str], indent: str) -> str:
    one_line = ", ".join(members)
    if len(indent + one_line) <= _WIDTH and "\n" not in one_line:
        return f"{{ {one_line} }}" if members else "{}"
    lines: list[str] = []
    for member in members:
        if lines and "{" not in lines[-1] + member and len(lines[-1] + member) < _WIDTH:
            lines[-1] += f" {member},"
        else:
            lines.append(f"{indent}{_INDENT}{member},")
    return "\n".join(["{", *lines, indent + "}"])
