"""One frame as a user pasted it."""

from wizesniff.errors import WizesniffError
from wizesniff.events import RawFrame
from wizesniff.sources.hexlines import parse_line


def parse_pasted(text: str) -> RawFrame:
    try:
        return parse_line(text) or RawFrame(bytes.fromhex(text))
    except ValueError:
        raise WizesniffError("this is not a frame in hex; give its bytes like 1d46b44c...") from None
