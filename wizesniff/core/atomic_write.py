"""Writes a file whole or not at all."""

import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from wizesniff.core.errors import file_error


def write_whole(path: Path, chunks: Iterable[bytes]) -> None:
    """A full disk or Ctrl-C leaves the earlier file of that name, never half of the new one."""
    # A device such as /dev/stdout must be written to, not replaced.
    in_place = path.exists() and not path.is_file()
    target = path if in_place else path.resolve()
    draft = target if in_place else target.with_name(f".{target.name}.{os.getpid()}.tmp")
    try:
        with draft.open("wb") as file:
            file.writelines(chunks)
        if not in_place:
            draft.replace(target)
    except OSError as error:
        raise file_error("write", path, error) from None
    finally:
        if not in_place:
            with suppress(OSError):
                draft.unlink()
