"""Ends an extcap that Wireshark has left behind.

On Windows, Stop kills only the .bat that started us and closes the pipe. With a silent radio we would never
write to it, and so would hold the port for hours.
"""

import _thread
import os
import select
import signal
import sys
import threading
import time

_PERIOD_S = 0.1
_GRACE_S = 1.5


class Watch:
    """Sends the main thread SIGTERM once our parent or the reader of `pipe` is gone."""

    def __init__(self, *, may_cut_short: bool) -> None:
        self.pipe: int | None = None
        self._may_cut_short = may_cut_short
        self._parent = _Parent()
        threading.Thread(target=self._run, name="extcap-watch", daemon=True).start()

    def _run(self) -> None:
        while not (self._parent.is_gone() or (self.pipe is not None and _reader_is_gone(self.pipe))):
            time.sleep(_PERIOD_S)
        if sys.platform == "win32":
            _thread.interrupt_main(signal.SIGTERM)
        else:
            signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGTERM)
        if self._may_cut_short:
            # Closing down can hang too, on a full pipe or a radio that does not answer.
            time.sleep(_GRACE_S)
            os._exit(0)


if sys.platform == "win32":
    import _winapi
    import msvcrt

    def open_pipe(path: str) -> int:
        # Wireshark's pipe goes both ways, and only a handle that may read can ask whether it is closed.
        try:
            return os.open(path, os.O_RDWR | os.O_BINARY)
        except PermissionError:
            return os.open(path, os.O_WRONLY | os.O_BINARY)

    def _reader_is_gone(pipe: int) -> bool:
        try:
            _winapi.PeekNamedPipe(msvcrt.get_osfhandle(pipe))
        except OSError as error:
            # Broken, being closed, or disconnected.
            return error.winerror in (109, 232, 233)
        return False

    class _Parent:
        """Windows keeps a dead parent's number, so it takes a handle to see it end."""

        def __init__(self) -> None:
            try:
                self._handle = _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, os.getppid())
            except OSError:
                self._handle = 0

        def is_gone(self) -> bool:
            return (
                bool(self._handle) and _winapi.WaitForSingleObject(self._handle, 0) == _winapi.WAIT_OBJECT_0
            )

else:

    def open_pipe(path: str) -> int:
        return os.open(path, os.O_WRONLY)

    def _reader_is_gone(pipe: int) -> bool:
        poll = select.poll()
        poll.register(pipe, select.POLLOUT)
        return any(events & (select.POLLERR | select.POLLHUP) for _, events in poll.poll(0))

    class _Parent:
        def __init__(self) -> None:
            self._id = os.getppid()

        def is_gone(self) -> bool:
            return os.getppid() != self._id
