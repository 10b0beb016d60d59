"""What the reader and the writer of captures agree on, beside the radio header. See docs/captures.md."""

import re

from wizesniff.core.events import Gap, Problem
from wizesniff.core.times import format_time, parse_time

SECTION, INTERFACE, OLD_PACKET, SIMPLE_PACKET, STATISTICS, PACKET = 0x0A0D0D0A, 1, 2, 3, 5, 6
"""pcapng's block types."""
BYTE_ORDER_MAGIC = 0x1A2B3C4D
END_OF_OPTIONS, COMMENT = 0, 1

_GAP = re.compile(r"wizesniff gap from (\S+) to (\S+): (.*)", re.DOTALL)
_PROBLEM = re.compile(r"wizesniff problem (\w+): (.*)", re.DOTALL)
_LONGEST_TEXT = 500


def comment_for(note: Gap | Problem) -> bytes:
    if isinstance(note, Gap):
        heading, text = f"gap from {format_time(note.start)} to {format_time(note.end)}", note.reason
    else:
        heading, text = f"problem {note.code}", note.text
    return f"wizesniff {heading}: {text[:_LONGEST_TEXT]}".encode(errors="replace")


def stored_problem(code: str, text: str) -> Problem | None:
    """None unless a file's word for a problem has the form of a code."""
    return Problem(code, text[:_LONGEST_TEXT]) if re.fullmatch("[a-z0-9_]{1,40}", code) else None


def note_in(comment: bytes) -> Gap | Problem | None:
    """None for a comment that somebody else wrote."""
    text = comment.decode(errors="replace").rstrip("\0")
    if match := _PROBLEM.fullmatch(text):
        return stored_problem(match[1], match[2])
    if match := _GAP.fullmatch(text):
        start, end = parse_time(match[1]), parse_time(match[2])
        return None if start is None or end is None else Gap(start, end, match[3][:_LONGEST_TEXT])
    return None
