"""Opens a serial port, or says why it cannot be opened and what to do."""

import errno
import os
import sys
from contextlib import suppress
from pathlib import Path

import serial

from wizesniff.core.errors import WizesniffError

READ_TIMEOUT_S = 0.025
_WRITE_TIMEOUT_S = 2
_MISSING = "no such port; plug the radio in, and see `wizesniff ports` for its name"


class PortMissingError(WizesniffError):
    pass


class _Serial(serial.Serial):
    def _reset_input_buffer(self) -> None:
        """pyserial empties the input on opening, but a pseudo-terminal may already hold frames."""


def open_port(name: str, baud: int) -> serial.Serial:
    try:
        return _Serial(name, baud, timeout=READ_TIMEOUT_S, write_timeout=_WRITE_TIMEOUT_S, exclusive=True)
    except (ValueError, OverflowError):
        raise WizesniffError(f"{name} cannot run at {baud} baud; choose another --baud") from None
    except OSError as error:
        cause = _explain(name, error)
        raise (PortMissingError if cause == _MISSING else WizesniffError)(
            f"cannot open {name}: {cause}"
        ) from None


def _explain(name: str, error: OSError) -> str:
    code = error.errno
    if sys.platform == "win32":
        # pyserial gives only text there, and Windows denies access to a port that is in use.
        codes = {"PermissionError": errno.EBUSY, "FileNotFoundError": errno.ENOENT}
        code = next((code for word, code in codes.items() if word in str(error)), None)
    if os.path.isfile(name):  # noqa: PTH113 - unlike Path.is_file, it never raises
        return "it is a file, not a serial port; use `wizesniff read` for files"
    if code in (errno.ENOENT, errno.ENODEV, errno.ENXIO):
        return _MISSING
    if code in (errno.EBUSY, errno.EAGAIN):
        return "the port is busy; close the program that has it (a serial monitor, ModemManager, wizesniff)"
    if code in (errno.EACCES, errno.EPERM):
        return f"permission denied; {_permission_remedy(name)}"
    cause = os.strerror(code).lower() if code else "it is not a serial port"
    return f"{cause}; see `wizesniff ports` for the ports of this computer"


def _permission_remedy(name: str) -> str:
    if sys.platform == "linux":
        with suppress(OSError, KeyError):
            if (group := Path(name).group()) not in ("root", "tty"):
                return f"run `sudo usermod -aG {group} $USER`, then log out and in again"
    return "ask the port's owner for read and write access"
