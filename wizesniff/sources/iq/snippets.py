"""Saves the samples around frames and undecoded bursts, as recordings that can be read again."""

import threading
from collections import deque
from collections.abc import Generator
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import NamedTuple

from wizesniff.core.errors import file_error
from wizesniff.core.events import Notice
from wizesniff.core.times import format_time
from wizesniff.sdr.receiver import LONGEST_REPORT_DELAY_S
from wizesniff.sources.iq import naming
from wizesniff.sources.iq.band import Band
from wizesniff.sources.iq.sample_formats import RAW, SampleFormat
from wizesniff.sources.settings import SdrSettings

MOST_UNDECODED_BYTES, MOST_UNDECODED_FILES = 100_000_000, 1000
"""In one folder, with those of earlier runs: a service that keeps restarting must not fill the disk."""

_FRAME_MARGIN_S = 0.02
# Whoever studies a burst needs the noise around it too.
_UNDECODED_MARGIN_S = 0.1
_UNDECODED = "undecoded"
# Several receivers of one run may share a folder, and its bound.
_ONE_AT_A_TIME = threading.Lock()


class RecentSamples:
    """The end of a stream, as far back as a burst that the receiver has yet to give can start."""

    def __init__(self, band: Band, sample_format: SampleFormat) -> None:
        self._rate, self._format = band.sample_rate, sample_format
        self.name_ending = (
            f"{naming.suffix(round(band.center_hz), self._rate)}.{sample_format.raw_name or 'cf32'}"
        )
        self._chunks: deque[bytes] = deque()
        self._first = self._end = 0

    def remember(self, data: bytes) -> None:
        kept = self._place(LONGEST_REPORT_DELAY_S + _UNDECODED_MARGIN_S)
        while self._chunks and self._end - self._first - len(self._chunks[0]) > kept:
            self._first += len(self._chunks.popleft())
        self._chunks.append(data)
        self._end += len(data)

    def between(self, start_s: float, end_s: float) -> bytes:
        start, stop = self._place(start_s), self._place(end_s)
        parts, place = [], self._first
        for chunk in self._chunks:
            parts.append(chunk[max(start - place, 0) : max(stop - place, 0)])
            place += len(chunk)
        data = b"".join(parts)
        return data if self._format.raw_name else RAW["cf32"].encode(self._format.decode(data)[0])

    def _place(self, seconds: float) -> int:
        return int(seconds * self._rate) * self._format.size


class Snippet(NamedTuple):
    """Where a burst lies in the recent samples, and the time or else the offset to name it after."""

    recent: RecentSamples
    start_s: float
    end_s: float
    time: float | None
    offset_s: float | None

    def samples(self, margin_s: float) -> bytes:
        return self.recent.between(self.start_s - margin_s, self.end_s + margin_s)


class SnippetFolders:
    """--save-iq and --save-undecoded. Neither replaces or deletes a file."""

    def __init__(self, settings: SdrSettings) -> None:
        self._frames, self._undecoded = _made(settings.save_iq), _made(settings.save_undecoded)

    @property
    def want_samples(self) -> bool:
        return bool(self._frames or self._undecoded)

    def save_frame(self, snippet: Snippet) -> None:
        if self._frames:
            _write_new(self._frames, "frame", snippet, snippet.samples(_FRAME_MARGIN_S))

    def save_undecoded(self, snippet: Snippet) -> Generator[Notice, None, bool]:
        """Returns whether it was saved."""
        if (folder := self._undecoded) is None:
            return False
        data = snippet.samples(_UNDECODED_MARGIN_S)
        with _ONE_AT_A_TIME:
            if _has_room(folder, len(data)):
                _write_new(folder, _UNDECODED, snippet, data)
                return True
        self._undecoded = None
        yield Notice(
            f"{folder} has reached its limit of {MOST_UNDECODED_BYTES // 10**6} MB or {MOST_UNDECODED_FILES:,} "
            "undecoded bursts, so more are only counted; move them away before the next run",
            warning=True,
        )
        return False


def _made(folder: Path | None) -> Path | None:
    if not folder:
        return None
    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise file_error("save samples in", folder, error) from error
    return Path(folder)


def _has_room(folder: Path, size: int) -> bool:
    sizes = [size]
    for path in folder.glob(f"{_UNDECODED}_*"):
        with suppress(OSError):
            sizes.append(path.stat().st_size)
    return len(sizes) <= MOST_UNDECODED_FILES and sum(sizes) <= MOST_UNDECODED_BYTES


def _write_new(folder: Path, kind: str, snippet: Snippet, data: bytes) -> None:
    if snippet.time is None:
        label = f"{snippet.offset_s or 0:010.3f}"
    else:
        label = format_time(snippet.time).replace("-", "").replace(":", "")
    for copy in count(1):
        path = folder / f"{kind}_{label}{f'-{copy}' * (copy > 1)}{snippet.recent.name_ending}"
        try:
            with path.open("xb") as file:
                file.write(data)
        except FileExistsError:
            continue
        except OSError as error:
            raise file_error("write", path, error) from error
        return
