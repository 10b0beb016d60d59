"""One unbroken run of sample bytes, from a file or a dongle, as events."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from wizesniff.core.errors import WizesniffError
from wizesniff.core.events import Event, Notice
from wizesniff.core.phy import CHANNELS, channel_hz
from wizesniff.sdr.receiver import Burst, Receiver, Undecoded
from wizesniff.sources.iq.band import Band
from wizesniff.sources.iq.levels import decibels
from wizesniff.sources.iq.naming import mhz
from wizesniff.sources.iq.sample_formats import SampleFormat
from wizesniff.sources.iq.snippets import RecentSamples, Snippet
from wizesniff.sources.iq.sorter import BurstSorter, PlacedBurst
from wizesniff.sources.settings import SourceSettings

Clock = Callable[[float], tuple[float | None, float | None]]
"""From seconds into the stream to Unix time and to seconds into the recording, where they are known."""

_CLIPPED_SHARE = 0.01
_CLIPPING_WINDOW_S = 0.1
_CLIPPING_REMINDER_S = 600


def tuned(sample_rate: float, center_hz: float, settings: SourceSettings) -> Band:
    """The band that the samples really hold, checked against what the user asks for."""
    band = Band(sample_rate, center_hz).corrected(settings.sdr.ppm)
    if settings.channel not in (None, *band.channels):
        raise WizesniffError(
            f"channel {settings.channel} is outside these samples, which hold {_listed(band.channels)}; "
            f"change --channel or --center (now {mhz(center_hz)})"
        )
    return band


def coverage(band: Band) -> Iterator[Notice]:
    if len(band.channels) < len(CHANNELS):
        yield Notice(f"these samples hold only {_listed(band.channels)}", warning=True)


class Stream:
    def __init__(self, band: Band, sample_format: SampleFormat, sorter: BurstSorter, clock: Clock) -> None:
        self._band, self._format, self._sorter, self._clock = band, sample_format, sorter, clock
        # Every modulation, whatever the user asks to see: a frame in another is no undecoded burst.
        self.receiver = Receiver(band.sample_rate, band.lanes_hz())
        self._recent = RecentSamples(band, sample_format)
        self._part = b""
        self._samples = self._unusable = 0
        self._watched = self._clipped = 0
        self._next_clipping_warning_s = 0.0

    @property
    def seconds(self) -> float:
        return self._samples / self._band.sample_rate

    @property
    def ends_in_part_of_a_sample(self) -> bool:
        return bool(self._part)

    def feed(self, data: bytes) -> Iterator[Event]:
        data = self._part + data
        whole = len(data) - len(data) % self._format.size
        data, self._part = data[:whole], data[whole:]
        samples, clipped, unusable = self._format.decode(data)
        if unusable and not self._unusable:
            text = f"samples near {self.seconds:.1f} s are NaN, infinite or huge, and are taken as zero"
            yield Notice(f"{text}; if there are many, check the sample format", warning=True)
        self._unusable += unusable
        self._samples += len(samples)
        yield from self._watch_clipping(len(samples), clipped)
        if self._sorter.folders.want_samples:
            self._recent.remember(data)
        yield from self._sort(self.receiver.feed(samples))
        yield from self._sort(self.receiver.take_undecoded())
        yield from self._sorter.after(len(samples) / self._band.sample_rate)

    def finish(self) -> Iterator[Event]:
        bursts = list(self.receiver.finish())
        yield from self._sort([*bursts, *self.receiver.take_undecoded()])
        yield from self._sorter.after(0)
        if any(burst.end_s > self.seconds + 1e-3 for burst in bursts):
            yield Notice("the samples end in the middle of a frame", warning=True)

    def levels(self) -> str:
        """The power on each channel just now."""
        lanes_hz = np.array(self.receiver.channelizer.lanes_hz) + self._band.center_hz
        powers = self.receiver.latest_powers()
        nearest = {ch: int(np.abs(lanes_hz - channel_hz(ch)).argmin()) for ch in self._band.channels}
        return "dBFS " + "  ".join(f"{ch}:{decibels(powers[lane]):4.0f}" for ch, lane in nearest.items())

    def _sort(self, bursts: Iterable[Burst | Undecoded]) -> Iterator[Event]:
        for burst in bursts:
            when = self._clock(burst.end_s)
            snippet = Snippet(self._recent, burst.start_s, burst.end_s, *when)
            yield from self._sorter.take(PlacedBurst(burst, self._band.center_hz, *when), snippet)

    def _watch_clipping(self, samples: int, clipped: int) -> Iterator[Notice]:
        self._watched += samples
        self._clipped += clipped
        if self._watched < _CLIPPING_WINDOW_S * self._band.sample_rate:
            return
        share = self._clipped / (2 * self._watched)
        self._watched = self._clipped = 0
        if share > _CLIPPED_SHARE and self.seconds >= self._next_clipping_warning_s:
            self._next_clipping_warning_s = self.seconds + _CLIPPING_REMINDER_S
            text = f"{share:.0%} of the samples are clipped, which can hide weaker frames; lower the gain"
            yield Notice(text, warning=True)


def _listed(channels: list[int]) -> str:
    return ("channel " if len(channels) == 1 else "channels ") + ", ".join(map(str, channels))
