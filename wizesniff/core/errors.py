"""The one error that users see."""

import errno
import importlib
from types import ModuleType

_REMEDIES = {
    errno.ENOENT: "check the name",
    errno.EACCES: "check its permissions",
    errno.EPERM: "check its permissions",
    errno.EISDIR: "name a file, not a folder",
    errno.ENOSPC: "free some space or write elsewhere",
    errno.EROFS: "write elsewhere",
}


class WizesniffError(Exception):
    """An unusable argument, input, output or device. The text is one line: the cause, then the remedy."""


class UnknownKeywordError(WizesniffError, TypeError):
    """Also what Python itself raises for a misspelt keyword."""


def file_error(action: str, path: object, error: OSError) -> WizesniffError:
    """Words an OSError as "cannot <action> <path>: <cause>; <remedy>"."""
    cause = (error.strerror or str(error)).lower()
    remedy = _REMEDIES.get(error.errno or 0)
    return WizesniffError(f"cannot {action} {path}: {cause}" + (f"; {remedy}" if remedy else ""))


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Imports an optional dependency, or says which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise WizesniffError(
            f"{purpose} needs the '{extra}' extra ({module} is missing); "
            f'run pip install ".[{extra}]" in the wizesniff folder'
        ) from error
