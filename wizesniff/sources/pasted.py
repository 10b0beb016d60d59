"""One frame as a user pasted it."""

import re

from wizesniff.core.errors import WizesniffError
from wizesniff.core.events import Protocol, RawFrame, Skipped
from wizesniff.security.keyring import KeyRing
from wizesniff.sources.hexspelling import parse_hex
from wizesniff.sources.textlines import MAX_LINE, LineParser

_DUMP_LINE = re.compile(
    r"^ *+([0-9a-f]{4,8})(?::|  ) *+((?:[0-9a-f]{2} ?){1,8}+ ?(?:[0-9a-f]{2} ?){0,8})", re.M | re.I
)


def parse_pasted(text: str, protocol: Protocol = "wize", keys: KeyRing | None = None) -> RawFrame:
    """Hex in any spelling, over any number of lines, or a frame as a tool logs it, which may name its protocol."""
    if len(text) > MAX_LINE:
        raise WizesniffError(f"this is over {MAX_LINE >> 10} KB, too long for one frame; give logs to read")
    text = text.strip().lstrip("\ufeff")
    if dump := _hex_dump(text):
        return RawFrame(dump, protocol=protocol)
    parser = LineParser(protocol=protocol, keys=keys)
    events = parser.feed(text.encode(errors="replace")) + parser.finish()
    frames = [event for event in events if isinstance(event, RawFrame)]
    spelled = parse_hex(text)
    if spelled and spelled[0] and ("\n" in text or not frames):
        return RawFrame(spelled[0], problems=spelled[1], protocol=protocol)
    if len(frames) > 1:
        raise WizesniffError(f"this holds {len(frames)} frames; give one at a time, or give the log to read")
    if not frames:
        cause = next(
            (f", but a line {each.reason}" for each in events if isinstance(each, Skipped) and each.reason),
            "",
        )
        raise WizesniffError(f"this is not a frame in hex{cause}; give its bytes like 1d46b44c...")
    return frames[0]


def _hex_dump(text: str) -> bytes | None:
    """The bytes of Wireshark's, xxd's or hexdump -C's lines, whose offsets must add up from zero."""
    data = b""
    for offset, digits in _DUMP_LINE.findall(text):
        if int(offset, 16) != len(data):
            return None
        data += bytes.fromhex(digits)
    return data
