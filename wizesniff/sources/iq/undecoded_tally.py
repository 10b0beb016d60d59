"""Counts the bursts that gave no frame, by channel, and puts what was measured of them into words."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from wizesniff.core.events import Summary
from wizesniff.core.phy import channel_hz
from wizesniff.core.text import counted
from wizesniff.sdr.receiver import Undecoded
from wizesniff.sources.iq.levels import decibels, snr_db

# The words before and after each measure, and its format.
_MEASURES = {
    "length": ("length ", " ms", ".0f"),
    "level": ("level ", " dBFS", ".0f"),
    "snr": ("SNR ", " dB", ".0f"),
    "offset": ("carrier ", " kHz", "+.1f"),
    "frequency": ("carrier ", " MHz", ".4f"),
    "rate": ("symbol rate ", "/s", ".0f"),
    "deviation": ("deviation ", " kHz", ".1f"),
}


@dataclass
class _OnChannel:
    bursts: int = 0
    with_sync: int = 0
    ranges: dict[str, tuple[float, float]] = field(default_factory=dict)

    def widen(self, **measured: float | None) -> None:
        for name, value in measured.items():
            if value is not None:
                least, most = self.ranges.get(name, (value, value))
                self.ranges[name] = min(least, value), max(most, value)

    def __str__(self) -> str:
        parts = [counted(self.bursts, "burst")]
        for name, (before, after, form) in _MEASURES.items():
            if ends := self.ranges.get(name):
                parts.append(before + " to ".join(dict.fromkeys(format(end, form) for end in ends)) + after)
        share = "" if self.with_sync == self.bursts else f" in {self.with_sync:,}"
        return ", ".join([*parts, f"sync found{share}" if self.with_sync else "no sync found"])


class UndecodedTally:
    def __init__(self, source: str, folder: Path | None, *, shows_bad_frames: bool) -> None:
        self._source, self._folder, self._shows_bad_frames = source, folder, shows_bad_frames
        self._channels: defaultdict[int | None, _OnChannel] = defaultdict(_OnChannel)
        self._counts: Counter[str] = Counter()

    def count_saved(self) -> None:
        self._counts["saved"] += 1

    def add(self, burst: Undecoded, carrier_hz: float, channel: int | None) -> Iterator[Summary]:
        self._counts.update(bursts=1, with_sync=burst.sync_found)
        on_channel = self._channels[channel]
        on_channel.bursts += 1
        on_channel.with_sync += burst.sync_found
        on_channel.widen(
            length=(burst.end_s - burst.start_s) * 1000,
            level=decibels(burst.power),
            snr=snr_db(burst.power, burst.noise_density),
            offset=None if channel is None else (carrier_hz - channel_hz(channel)) / 1000,
            frequency=carrier_hz / 1e6 if channel is None else None,
            rate=burst.symbol_rate,
            deviation=burst.deviation_hz and burst.deviation_hz / 1000,
        )
        place = "beside the band" if channel is None else f"channel {channel}"
        yield Summary(f"undecoded in {self._source}", self._heading(), alarm=True)
        yield Summary(f"undecoded in {self._source}, {place}", f"  {place}: {on_channel}", alarm=True)

    def _heading(self) -> str:
        counts = self._counts
        text = f"{counted(counts['bursts'], 'undecoded burst')} in {self._source}"
        if self._folder:
            text += f", {counts['saved']:,} saved in {self._folder} (docs/sdr.md says how to send us one)"
        else:
            text += " (--save-undecoded DIR keeps them)"
        if counts["with_sync"] and not self._shows_bad_frames:
            text += f"; left out {counted(counts['with_sync'], 'frame')} with a good sync word "
            text += "but a bad or doubtful CRC (see --show-bad-crc)"
        return text
