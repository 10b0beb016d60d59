"""Runs the installed command on a pseudo-terminal, to see what a user would."""

import os
import pty
import re
import subprocess
import termios
from contextlib import suppress
from typing import NamedTuple

from tests.support import WIZESNIFF


class Screen(NamedTuple):
    raw: str

    @property
    def text(self):
        return re.sub(r"\x1b\[[0-9;?]*[A-Za-z]", "", self.raw).replace("\r\n", "\n")

    @property
    def coloured(self):
        return bool(re.search(r"\x1b\[(?:\d+;)*(?:3[0-8]|9[0-7])[;m]", self.raw))


def on_terminal(*arguments, columns=80, env=None):
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, columns))
    environment = {"PATH": os.environ["PATH"], "TERM": "xterm-256color", "PYTHONUTF8": "1"} | (env or {})
    with subprocess.Popen(
        [WIZESNIFF, *map(str, arguments)], stdin=theirs, stdout=theirs, stderr=theirs, env=environment
    ):
        os.close(theirs)
        output = b""
        with suppress(OSError):
            while chunk := os.read(ours, 65536):
                output += chunk
    os.close(ours)
    return Screen(output.decode())
