"""Tells a pasted frame from the name of a file, where either may be given."""

import os
import re

_SOME_BYTES = re.compile(r"(?:(?:0x|\\x)?[0-9a-f]{2}[ ,:-]{0,2}){12}", re.IGNORECASE)
_FILE_SUFFIX = re.compile(r"\.[a-z]\w*$", re.IGNORECASE)


def is_pasted(text: str) -> bool:
    is_file = os.path.lexists(text) or _FILE_SUFFIX.search(text)
    return not is_file and _SOME_BYTES.search(text) is not None
