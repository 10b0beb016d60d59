"""Keeps outputs from destroying files that exist."""

import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from wizesniff.core.errors import WizesniffError


def is_among(path: Path, inputs: Iterable[str | Path | None]) -> bool:
    """Under any name. "-" is whatever standard input comes from."""
    for name in filter(None, inputs):
        with suppress(OSError, ValueError):
            source = os.fstat(0) if name == "-" else Path(name).stat()
            if os.path.samestat(source, path.stat()):
                return True
    return False


def refuse_to_overwrite(output: Path, inputs: Iterable[str | Path | None]) -> None:
    if is_among(output, inputs):
        raise WizesniffError(f"{output} is also an input, and writing would destroy it; use another name")
