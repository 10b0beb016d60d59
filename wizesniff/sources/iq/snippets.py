"""Saves the samples around each frame, as a recording that can be read again."""

from collections import deque
from itertools import count
from pathlib import Path

from wizesniff.core.errors import file_error
from wizesniff.core.times import format_time
from wizesniff.sdr.receiver import LONGEST_FRAME_S
from wizesniff.sources.iq import naming
from wizesniff.sources.iq.band import Band
from wizesniff.sources.iq.burst_events import Heard
from wizesniff.sources.iq.sample_formats import RAW, SampleFormat

_MARGIN_S = 0.02
# A frame can wait for a longest frame that overlaps it, and for a few blocks.
_KEPT_S = 2 * LONGEST_FRAME_S + 0.6


class Snippets:
    def __init__(self, folder: Path, band: Band, sample_format: SampleFormat) -> None:
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise file_error("save samples in", folder, error) from error
        self._folder, self._band, self._format = folder, band, sample_format
        self._chunks: deque[bytes] = deque()
        self._first = self._end = 0

    def remember(self, data: bytes) -> None:
        while self._chunks and self._end - self._first - len(self._chunks[0]) > self._place(_KEPT_S):
            self._first += len(self._chunks.popleft())
        self._chunks.append(data)
        self._end += len(data)

    def save(self, heard: Heard) -> None:
        start, stop = self._place(heard.burst.start_s - _MARGIN_S), self._place(heard.burst.end_s + _MARGIN_S)
        if heard.time is None:
            label = f"{heard.offset_s or 0:010.3f}"
        else:
            label = format_time(heard.time).replace("-", "").replace(":", "")
        tail = naming.suffix(round(self._band.center_hz), self._band.sample_rate)
        for copy in count(1):
            stem = f"frame_{label}" if copy == 1 else f"frame_{label}-{copy}"
            path = self._folder / f"{stem}{tail}.{self._format.raw_name or 'cf32'}"
            try:
                with path.open("xb") as file:
                    file.writelines(self._between(start, stop))
            except FileExistsError:
                continue
            except OSError as error:
                raise file_error("write", path, error) from error
            return

    def _between(self, start: int, stop: int) -> list[bytes]:
        parts, place = [], self._first
        for chunk in self._chunks:
            part = chunk[max(start - place, 0) : max(stop - place, 0)]
            parts.append(part if self._format.raw_name else RAW["cf32"].encode(self._format.decode(part)[0]))
            place += len(chunk)
        return parts

    def _place(self, seconds: float) -> int:
        return int(seconds * self._band.sample_rate) * self._format.size
