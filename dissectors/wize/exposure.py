"""Finds keys that lie open in frames too damaged or odd to decode, so that they are masked all the same."""

import re

from dissectors.wize.commands import (
    KEY_COMMANDS,
    SHORTEST_WITH_KEY,
    CommandAnnDownload,
    CommandWriteKey,
    CommandWriteKeyShort,
)

KEY_MESSAGES = (CommandWriteKey, CommandWriteKeyShort, CommandAnnDownload)
KEY_MESSAGE_SIZES = {each.fixed_size() for each in KEY_MESSAGES}
TELLING_FIELDS = {"key_id", "channel", "modulation"}
"""DATA may hold anything, so it is taken for a key command only if these are in range too."""

_COMMAND, _CONTROL_AT, _ID_AT, _OVERHEAD = 0x43, 11, 16, 25
_LONGEST = max(KEY_MESSAGE_SIZES) + 2

# A command's C-field, the address, any CI, a header of version 0 or 1, then the id of a command with a key.
_KEY_COMMAND = re.compile(rb"\x43.{9}(?:.{3}|.{5})[\x28\x30]", re.DOTALL)


def exposed_span(data: bytes, *, anywhere: bool = False) -> range | None:
    """The bytes behind what may be the id of WRITEKEY or ANNDOWNLOAD. One header byte may be damaged.

    `data` starts at the L-field, unless the frame may start `anywhere` in it.
    """
    match = _KEY_COMMAND.search(data) if anywhere else _KEY_COMMAND.match(data, 1)
    if match is None and not _has_size_and_one_sign(data):
        return None
    start = match.end() if match else _ID_AT + 1
    return range(start, min(start + _LONGEST, len(data))) or None


def is_stray_key_command(flow: str, message: bytes) -> bool:
    """Whether a message under the C-field of DATA, INSTPING or INSTPONG looks like WRITEKEY or ANNDOWNLOAD."""
    if flow in ("COMMAND", "RESPONSE") or len(message) < SHORTEST_WITH_KEY or message[0] not in KEY_COMMANDS:
        return False
    return flow != "DATA" or any(
        each.fits(message) and TELLING_FIELDS.isdisjoint(each.out_of_range(message)) for each in KEY_MESSAGES
    )


def _has_size_and_one_sign(data: bytes) -> bool:
    if len(data) <= _ID_AT or data[0] - _OVERHEAD not in KEY_MESSAGE_SIZES:
        return False
    return data[_ID_AT] in KEY_COMMANDS or (data[1] == _COMMAND and data[_CONTROL_AT] & 0x0F == 0)
