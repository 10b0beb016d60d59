"""The bytes of a file, a pipe or standard input, in pieces. An empty piece means that nothing came for a while."""

import io
import os
import stat
import sys
import threading
import zlib
from collections.abc import Generator, Iterator
from pathlib import Path
from queue import Empty, Queue
from typing import Any

from wizesniff.core.errors import WizesniffError
from wizesniff.core.events import IDLE_PERIOD_S
from wizesniff.core.handover import hand_over

PIECE = 64 * 1024
GZIP_MAGIC = b"\x1f\x8b\x08"
GZIP_ALLOWANCE = 8 * 2**20
MAX_GZIP_RATIO = 500
"""Beyond the allowance. Logs of real traffic reach 10, and one frame repeated for ever about 300."""

Pieces = Iterator[bytes]


def pieces_of(name: str, size: int = PIECE) -> Generator[bytes, None, None]:
    """Raises OSError. "-" is standard input."""
    if name == "-" and sys.stdin is None:
        raise WizesniffError("it is closed; pipe something in, or name a file")
    source = sys.stdin.fileno() if name == "-" else name
    mode = (os.fstat(source) if isinstance(source, int) else Path(source).stat()).st_mode
    if stat.S_ISCHR(mode) and name not in ("-", "/dev/stdin", os.devnull):
        # A serial port opened as a file echoes what it receives, and some radios would transmit that.
        raise WizesniffError("it is a device, not a file; for a radio use wizesniff live")
    if stat.S_ISREG(mode):
        with io.FileIO(source, closefd=name != "-") as file:
            yield from iter(lambda: file.read(size), b"")
    else:
        yield from _as_they_come(source)


def _as_they_come(source: str | int) -> Pieces:
    """A thread does the waiting, because Windows cannot select on a pipe or a console."""
    arrived: Queue[bytes | OSError] = Queue(maxsize=4)
    unwanted = threading.Event()

    def wait_for_bytes() -> None:
        try:
            with io.FileIO(source, closefd=isinstance(source, str)) as file:
                while not unwanted.is_set() and (piece := file.read(PIECE)) != b"":
                    if piece is None:  # Whoever shares the pipe has made it non-blocking.
                        unwanted.wait(0.01)
                    else:
                        hand_over(arrived, piece, unwanted)
        except OSError as error:
            hand_over(arrived, error, unwanted)
        hand_over(arrived, b"", unwanted)

    threading.Thread(target=wait_for_bytes, name="wizesniff input", daemon=True).start()
    try:
        while True:
            try:
                item = arrived.get(timeout=IDLE_PERIOD_S)
            except Empty:
                yield b""
                continue
            if isinstance(item, OSError):
                raise item
            if not item:
                return
            yield item
    finally:
        unwanted.set()


class DamagedGzipError(WizesniffError):
    pass


class Gunzip:
    """Unpacks as it goes, so memory does not depend on the size."""

    def __init__(self, allowance: int = GZIP_ALLOWANCE, ratio: int = MAX_GZIP_RATIO) -> None:
        self._allowance, self._ratio = allowance, ratio
        self.is_cut = False

    def unpack(self, pieces: Pieces) -> Pieces:
        member, allowed = zlib.decompressobj(wbits=31), self._allowance
        for piece in pieces:
            if not piece:
                yield b""
            more = False
            while piece or more:
                if member.eof:
                    # Archivers pad with zeros, and `gzip >>` adds a member.
                    if not (piece := piece.lstrip(b"\0")):
                        break
                    member = zlib.decompressobj(wbits=31)
                try:
                    plain = member.decompress(piece, PIECE)
                except zlib.error:
                    raise DamagedGzipError("its gzip data is damaged; get another copy") from None
                rest = member.unused_data if member.eof else member.unconsumed_tail
                allowed += self._ratio * (len(piece) - len(rest)) - len(plain)
                if allowed < 0:
                    raise WizesniffError(
                        f"it unpacks to over {self._ratio} times its size, which no real capture does; "
                        "if you trust it, unpack it first"
                    )
                piece, more = rest, len(plain) == PIECE and not member.eof
                if plain:
                    yield plain
        self.is_cut = not member.eof


class PieceStream(io.RawIOBase):
    """Pieces as a file again, for a reader that wants one."""

    def __init__(self, pieces: Pieces) -> None:
        self._pieces, self._rest = filter(None, pieces), b""

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._rest or next(self._pieces, b"")
        size = min(len(buffer), len(data))
        buffer[:size], self._rest = data[:size], data[size:]
        return size
