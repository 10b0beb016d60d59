"""Cuts a stream of text into lines, and finds their frames, whatever tool wrote each. No I/O."""

import codecs

from wizesniff.core.errors import WizesniffError
from wizesniff.core.events import Event, Protocol, RawFrame, Skipped
from wizesniff.security.keyring import KeyRing
from wizesniff.sources.logs.lines import LineReader, json_frames
from wizesniff.sources.logs.wisun import BinaryToHex

__all__ = ["MAX_LINE", "LineParser", "json_frames"]

MAX_LINE = 256 * 1024
"""Characters. The longest frame, as a C array, takes 1,536."""


class LineParser:
    """Takes bytes in pieces of any size. A line may end in LF, CR or both."""

    def __init__(
        self,
        encoding: str = "utf-8",
        *,
        refuse_long_lines: bool = False,
        protocol: Protocol = "wize",
        keys: KeyRing | None = None,
    ) -> None:
        """A line over MAX_LINE is dropped with a warning, or else refused by the next call.

        `protocol` is what hex stands for where a line does not say. A hash under `keys` vouches for hex.
        """
        self.frames = 0
        self._decode = codecs.getincrementaldecoder(encoding)(errors="replace").decode
        self._refuse_long_lines = refuse_long_lines
        self._partial, self._after_cr, self._dropping = "", False, False
        self._line_count = 0
        self._refusal: str | None = None
        self._binary = BinaryToHex() if encoding.startswith("utf-8") else None
        self._reader = LineReader(protocol, KeyRing() if keys is None else keys)

    def feed(self, data: bytes) -> list[Event]:
        """No bytes stand for a pause, which ends an rtl_433 report of several lines."""
        if self._refusal:
            raise WizesniffError(self._refusal)
        events = (
            self._take(self._decode(self._binary.feed(data) if self._binary else data))
            if data
            else self._reader.pause()
        )
        self.frames += list(map(type, events)).count(RawFrame)
        return events

    def finish(self) -> list[Event]:
        rest = self._binary.finish() if self._binary else b""
        events = self.feed(b"") if self._refusal else self._take(self._decode(rest, True) + "\n")
        if self._refusal:
            raise WizesniffError(self._refusal)
        events += self._reader.finish()
        self.frames += list(map(type, events)).count(RawFrame)
        return events

    def _take(self, text: str) -> list[Event]:
        if not text:
            return []
        text, self._after_cr = text.removeprefix("\n") if self._after_cr else text, text[-1] == "\r"
        if "\r" in text:
            text = text.replace("\r\n", "\n").replace("\r", "\n")
        if self._dropping:
            _, line_end, text = text.partition("\n")
            self._dropping = not line_end
        text = self._partial + text
        *lines, self._partial = text.split("\n")
        if len(text) > MAX_LINE and max(map(len, [*lines, self._partial])) > MAX_LINE:
            return self._around_long_lines(lines)
        self._line_count += len(lines)
        return self._reader.read(lines)

    def _around_long_lines(self, lines: list[str]) -> list[Event]:
        if len(self._partial) > MAX_LINE:
            lines, self._partial, self._dropping = [*lines, self._partial], "", True
        events: list[Event] = []
        for line in lines:
            self._line_count += 1
            if len(line) <= MAX_LINE:
                events += self._reader.read([line])
            elif self._refuse_long_lines:
                self._refusal = (
                    f"line {self._line_count} is over {MAX_LINE >> 10} KB long, which no log line is"
                )
                break
            else:
                events += [
                    *self._reader.warn(f"dropping lines of over {MAX_LINE >> 10} KB"),
                    Skipped(reason="too long"),
                ]
        return events
