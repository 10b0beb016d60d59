"""Finds keys that lie open in frames too damaged or odd to decode, so that they can be masked all the same."""

import re

from dissectors.wize.commands import CommandAnnDownload, CommandWriteKey, CommandWriteKeyShort

KEY_MESSAGE_SIZES = {
    each.fixed_size() for each in (CommandWriteKey, CommandWriteKeyShort, CommandAnnDownload)
}

# The C-field of a command, the address, any CI, a version 1 or version 0 header, then WRITEKEY or ANNDOWNLOAD.
_KEY_COMMAND = re.compile(rb"\x43.{9}(?:[\x20-\x5f].{4}|[\x00-\x1f].{2})[\x28\x30]", re.DOTALL)


def exposed_span(data: bytes) -> range | None:
    """The bytes that follow what looks like the id of a command with a key, wherever the frame starts."""
    match = _KEY_COMMAND.search(data)
    if match is None:
        return None
    return range(match.end(), min(match.end() + max(KEY_MESSAGE_SIZES), len(data))) or None
