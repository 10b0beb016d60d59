"""A pseudo-terminal that behaves like a serial radio which prints hex lines."""

import os
import sys
import time
from contextlib import suppress

from wizesniff.core.errors import WizesniffError
from wizesniff.core.events import IDLE_PERIOD_S

# A program that opens a port empties it first, and loses what it has not read once we close.
_SETTLE_S = 1.0


class PseudoTerminal:
    def __init__(self) -> None:
        if sys.platform == "win32":
            raise WizesniffError(
                "Windows has no pseudo-terminals; pipe simulate --pace into wizesniff live -"
            )
        import tty

        self._ours, theirs = os.openpty()
        tty.setraw(theirs)
        self.name: str = os.ttyname(theirs)
        os.close(theirs)

    def write(self, data: bytes) -> None:
        """Waits while no program has the port open, so that none of the story is lost."""
        if not self._is_open():
            while not self._is_open():
                time.sleep(IDLE_PERIOD_S)
            time.sleep(_SETTLE_S)
        with suppress(OSError):
            while data:
                data = data[os.write(self._ours, data) :]

    def close(self) -> None:
        if self._is_open():
            time.sleep(_SETTLE_S)
        os.close(self._ours)

    def _is_open(self) -> bool:
        """Reading fails on Linux, and gives nothing on macOS, while the other end is closed."""
        os.set_blocking(self._ours, False)
        try:
            return bool(os.read(self._ours, 4096))
        except OSError as error:
            return isinstance(error, BlockingIOError)
        finally:
            os.set_blocking(self._ours, True)
