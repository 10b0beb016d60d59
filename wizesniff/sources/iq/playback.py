"""Reads a recording: a file in any of the formats, or a pipe."""

from bisect import bisect_right
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial

from wizesniff.core.errors import WizesniffError, file_error
from wizesniff.core.events import Event, Idle, Notice, Status
from wizesniff.core.times import LATEST_TIMESTAMP
from wizesniff.sources.iq import naming
from wizesniff.sources.iq.containers import OpenRecording, open_recording
from wizesniff.sources.iq.sorter import BurstSorter
from wizesniff.sources.iq.stream import Stream, coverage, tuned
from wizesniff.sources.iq.text_mode import TextModeRepair
from wizesniff.sources.settings import SourceSettings

# Of samples, for a later frame to show a crystal that is whole channels off. A pipe may be live, and cannot wait.
_FILE_HOLD_S = 300.0


def read(name: str, settings: SourceSettings) -> Iterator[Event]:
    try:
        with ExitStack() as files:
            opened = open_recording(name, settings.sdr.sample_format, files)
            sorter = BurstSorter(opened.name, settings, hold_s=_FILE_HOLD_S if opened.stored.size else 0)
            try:
                yield from _Playback(opened, settings, sorter).events()
            except (OSError, WizesniffError, KeyboardInterrupt):
                yield from sorter.finish()
                raise
            yield from sorter.finish()
    except OSError as error:
        raise file_error("read", error.filename or name, error) from error


class _Playback:
    def __init__(self, opened: OpenRecording, settings: SourceSettings, sorter: BurstSorter) -> None:
        self._opened, self._settings, self._sorter = opened, settings, sorter
        self._recording = opened.recording
        self._named = naming.parse(opened.name)
        self._position = 0
        self._rest = b""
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
        if (first := self._recording.captures[0]).first_sample < 0 and first.time is not None:
            yield Notice(
                f"{name} gives the time of a sample before its core:offset; if its core:sample_start counts "
                f"from the start of this file, times are {-first.first_sample / self._rate:.3f} s late",
                warning=True,
            )
        runs = self._runs()
        stops = [first * size for first, _ in runs[1:]]
        repair = TextModeRepair(name, size, is_intact=not self._opened.is_bare)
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
            stream = Stream(band, self._recording.sample_format, self._sorter, clock)
            for data in self._pieces(stop):
                if data:
                    yield from stream.feed((yield from repair.repair(data)))
                yield self._progress() if data else Idle()
            yield from stream.feed(repair.withheld)
            yield from stream.finish()
            cut = (
                self._opened.stored.is_cut or stream.ends_in_part_of_a_sample or self._position < (stop or 0)
            )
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

    def _pieces(self, stop: int | None) -> Iterator[bytes]:
        """Up to this byte. An empty one means that a pipe is silent."""
        while stop is None or self._position < stop:
            if (data := self._rest or next(self._opened.samples, None)) is None:
                return
            wanted = len(data) if stop is None else stop - self._position
            data, self._rest = data[:wanted], data[wanted:]
            self._position += len(data)
            yield data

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
        stored = self._opened.stored
        share = f"{stored.taken / stored.size:.0%}, " if stored.size else ""
        return Status(f"{share}{self._seconds():.0f} s of samples, frames: {self._sorter.sound_frames}")
