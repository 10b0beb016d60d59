"""Reads a recording: a file in any of the formats, or standard input."""

import gzip
import os
import sys
import tarfile
import zlib
from bisect import bisect_right
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path
from typing import IO, cast

from wizesniff.core.errors import WizesniffError, file_error
from wizesniff.core.events import Event, Notice, Status
from wizesniff.core.times import LATEST_TIMESTAMP
from wizesniff.sources.iq import naming, sigmf, wav
from wizesniff.sources.iq.burst_events import Reporter
from wizesniff.sources.iq.recording import Recording
from wizesniff.sources.iq.sample_formats import RAW
from wizesniff.sources.iq.stream import Stream, coverage, tuned
from wizesniff.sources.settings import SourceSettings

_CHUNK = 1 << 18
_MOST_MEMBERS = 1000
_DAMAGE = (EOFError, zlib.error, gzip.BadGzipFile, tarfile.TarError)


@dataclass(frozen=True)
class _Opened:
    name: str
    recording: Recording
    samples: IO[bytes]
    on_disk: IO[bytes]
    """For progress: the samples, or what they are packed in."""


def read(name: str, settings: SourceSettings) -> Iterator[Event]:
    reporter = Reporter(settings, patient=True)
    with ExitStack() as files:
        try:
            yield from _Playback(_open(name, settings, files), settings, reporter).events()
        except _DAMAGE as error:
            raise WizesniffError(f"cannot unpack {name}: {error}; copy it again") from error
        except OSError as error:
            yield from reporter.finish()
            raise file_error("read", error.filename or name, error) from error
        except WizesniffError:
            yield from reporter.finish()
            raise
    yield from reporter.finish()


def _open(name: str, settings: SourceSettings, files: ExitStack) -> _Opened:
    forced = settings.sdr.sample_format
    if name == "-":
        return _Opened("standard input", Recording(RAW[forced or "cu8"]), sys.stdin.buffer, sys.stdin.buffer)
    kind = forced or naming.kind_of(name) or "cu8"
    if kind == "sigmf" and Path(name.lower().removesuffix(".gz")).suffix != ".sigmf":
        stem = name[: name.lower().rindex(".sigmf-")]
        described = sigmf.read_metadata(_unpacked(_beside(stem + sigmf.META), files)[0], stem + sigmf.META)
        return _Opened(name, described, *_unpacked(_beside(stem + sigmf.DATA), files))
    file, on_disk = _unpacked(name, files)
    if kind == "sigmf":
        return _Opened(name, *_from_archive(file, name, files), on_disk)
    return _Opened(
        name, wav.read_header(file, name) if kind == "wav" else Recording(RAW[kind]), file, on_disk
    )


def _beside(name: str) -> str:
    return f"{name}.gz" if not Path(name).exists() and Path(f"{name}.gz").exists() else name


def _unpacked(name: str, files: ExitStack) -> tuple[IO[bytes], IO[bytes]]:
    file = files.enter_context(Path(name).open("rb"))  # noqa: SIM115
    if name.lower().endswith(".gz"):
        return cast("IO[bytes]", files.enter_context(gzip.GzipFile(fileobj=file))), file
    return file, file


def _from_archive(file: IO[bytes], name: str, files: ExitStack) -> tuple[Recording, IO[bytes]]:
    try:
        archive = files.enter_context(tarfile.TarFile(fileobj=file))
        members = [member for member in islice(archive, _MOST_MEMBERS) if member.isfile()]
    except (MemoryError, OverflowError, ValueError) as error:
        raise tarfile.ReadError("a header claims an impossible size") from error
    metas, datas = (
        [archive.extractfile(member) for member in members if member.name.endswith(suffix)]
        for suffix in (sigmf.META, sigmf.DATA)
    )
    if len(metas) != 1 or len(datas) != 1 or not metas[0] or not datas[0]:
        raise WizesniffError(f"{name} does not hold exactly one recording; unpack it with tar and name one")
    return sigmf.read_metadata(metas[0], name), datas[0]


class _Playback:
    def __init__(self, opened: _Opened, settings: SourceSettings, reporter: Reporter) -> None:
        self._opened, self._settings, self._reporter = opened, settings, reporter
        self._recording = opened.recording
        self._named = naming.parse(opened.name)
        self._position = 0
        self._damaged = False
        rate = settings.sdr.sample_rate or self._recording.sample_rate or self._named.sample_rate
        if not rate:
            raise WizesniffError(
                f"the sample rate of {opened.name} is unknown; give --sample-rate, "
                "or name the file like x_169.4375M_250k.cu8"
            )
        self._rate: float = rate

    def events(self) -> Iterator[Event]:
        name, size = self._opened.name, self._recording.sample_format.size
        stated_rate = self._recording.sample_rate or self._named.sample_rate
        if stated_rate not in (None, self._rate):
            yield Notice(f"--sample-rate overrules the {stated_rate:.9g} that {name} states", warning=True)
        runs = self._runs()
        stops = [first * size for first, _ in runs[1:]]
        cut = False
        for (_, center_hz), stop in zip(runs, [*stops, self._recording.size], strict=True):
            if center_hz is None:
                center_hz = naming.BAND_CENTER_HZ
                yield Notice(
                    f"assuming that {name} is tuned to {naming.mhz(center_hz)}; if not, give --center"
                )
            band = tuned(self._rate, center_hz, self._settings)
            yield from coverage(band)
            clock = partial(self._clock, self._position // size)
            stream = Stream(band, self._recording.sample_format, self._settings, self._reporter, clock)
            while data := self._read(stop):
                yield from stream.feed(data)
                yield self._progress()
            yield from stream.finish()
            cut = self._damaged or stream.ends_in_part_of_a_sample or self._position < (stop or 0)
            if cut:
                break
        if self._position < size:
            raise WizesniffError(f"{name} holds no samples; record or copy it again")
        if cut:
            yield Notice(f"{name} is cut short or damaged after {self._seconds():.2f} s", warning=True)

    def _runs(self) -> list[tuple[int, float | None]]:
        """The first sample and the centre of each stretch in which the tuning stays the same."""
        runs: list[tuple[int, float | None]] = []
        for capture in self._recording.captures:
            center_hz = self._settings.sdr.center or capture.center_hz
            if not runs or center_hz not in (None, runs[-1][1]):
                runs.append((capture.first_sample, center_hz or self._named.center_hz))
        return runs

    def _read(self, stop: int | None) -> bytes:
        wanted = _CHUNK if stop is None else min(_CHUNK, stop - self._position)
        try:
            # read1 hands over what a cut .gz still holds; read would lose it with the error.
            data: bytes = cast("gzip.GzipFile", self._opened.samples).read1(wanted)
        except _DAMAGE:
            if not self._position:
                raise
            self._damaged, data = True, b""
        self._position += len(data)
        return data

    def _clock(self, first_sample: int, seconds: float) -> tuple[float | None, float]:
        captures = self._recording.captures
        offset_s = first_sample / self._rate + seconds
        place = bisect_right(captures, offset_s * self._rate, key=lambda capture: capture.first_sample)
        capture = captures[max(place - 1, 0)]
        if capture.time is None:
            return None, offset_s
        time = capture.time + offset_s - capture.first_sample / self._rate
        return time if 0 <= time <= LATEST_TIMESTAMP else None, offset_s

    def _seconds(self) -> float:
        return self._position / self._recording.sample_format.size / self._rate

    def _progress(self) -> Status:
        file = self._opened.on_disk
        size = os.fstat(file.fileno()).st_size if file.seekable() else 0
        share = f"{file.tell() / size:.0%}, " if size else ""
        return Status(f"{share}{self._seconds():.0f} s of samples, frames: {self._reporter.shown}")
