"""Keeps text from the air or from a file harmless where it is shown."""

from collections.abc import Iterable

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def printable(text: str) -> str:
    """Escape codes, line breaks and other invisible characters become visible escapes."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def csv_cell(value: object) -> object:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    if not isinstance(value, str):
        return value
    return "'" + printable(value) if value.lstrip(" ").startswith(_FORMULA_STARTS) else printable(value)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def nearest_name(name: str, names: Iterable[str]) -> str:
    """For example "; did you mean channel?", or nothing."""
    from difflib import get_close_matches

    return "".join(f"; did you mean {each}?" for each in get_close_matches(name, list(names), 1))
