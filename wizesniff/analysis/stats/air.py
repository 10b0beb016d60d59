"""How long the receivers listened, and how busy each channel was. Frames come in batches, which is much faster."""

from collections.abc import Sequence

from wizesniff.analysis.observation import Observation, seconds_between
from wizesniff.analysis.stats.figures import Spread, percent
from wizesniff.analysis.stats.history import Series
from wizesniff.analysis.stats.rows import ChannelRow
from wizesniff.core.events import Gap
from wizesniff.core.phy import BIT_RATES, CHANNELS, channel_hz
from wizesniff.security.trust import DAMAGED

_HOUR_S = 3600


class Air:
    def __init__(self, with_history: bool) -> None:
        self.listening = Listening()
        self.channels = {each: ChannelStats(each, with_history) for each in (*CHANNELS, None)}
        self.copies = self.downloads = self.untimed = self.modulation_unknown = 0

    def hear(self, batch: Sequence[Observation]) -> None:
        if not batch:
            return
        self.listening.hear(batch)
        by_channel: dict[int | None, list[Observation]] = {each: [] for each in self.channels}
        for heard in batch:
            if heard.step == "copy":
                self.copies += 1
                continue
            radio = heard.frame.radio
            by_channel[radio.channel if radio.channel in by_channel else None].append(heard)
            if heard.flow == "DOWNLOAD":
                self.downloads += 1
            if heard.end is None:
                self.untimed += 1
            if radio.modulation not in BIT_RATES:
                self.modulation_unknown += 1
        for channel, frames in by_channel.items():
            if frames:
                self.channels[channel].hear(frames)


class Listening:
    """The time from the first frame to the last, without the gaps."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self.times = Spread()
        self.gaps: list[Gap] = []
        self._latest: Observation | None = None
        self._ahead: list[Gap] = []

    def gap(self, gap: Gap) -> None:
        self.gaps.append(gap)
        if self._ahead and self._ahead[-1].start <= gap.start <= self._ahead[-1].end:
            last = self._ahead.pop()
            gap = Gap(last.start, max(last.end, gap.end), last.reason)
        self._ahead.append(gap)

    def hear(self, batch: Sequence[Observation]) -> None:
        times = [time for heard in batch if (time := heard.frame.timestamp) is not None]
        self.times.extend(times)
        if len(times) == len(batch):
            # By one clock, only the first and the latest say how long it listened.
            batch = (batch[0], batch[times.index(max(times))])
        for heard in batch:
            self._advance(heard)

    def _advance(self, heard: Observation) -> None:
        if (end := heard.end) is None:
            return
        since = seconds_between(self._latest, heard)
        if since is not None and since <= 0:
            return
        self._latest = heard
        if since is None:
            # An undated recording counts from its own start.
            since = end if heard.frame.timestamp is None else 0.0
        deaf = 0.0
        if self._ahead:
            deaf = sum(max(min(gap.end, end) - max(gap.start, end - since), 0) for gap in self._ahead)
            self._ahead = [gap for gap in self._ahead if gap.end > end]
        self.seconds += max(since - deaf, 0)


class ChannelStats:
    """Everything that took up the channel counts: damaged frames and other protocols too, but no copies."""

    def __init__(self, channel: int | None, with_history: bool) -> None:
        self.channel, self.frames = channel, 0
        self.airtimes = Series() if with_history else None
        self._damaged = self._foreign = 0
        self._devices: set[str] = set()
        self._untimed_airtime_s = self._timed_airtime_s = 0.0
        self._hour, self._in_hour_s, self._busiest_s = 0.0, 0.0, 0.0

    def hear(self, batch: Sequence[Observation]) -> None:
        self.frames += len(batch)
        hour, in_hour_s, devices = self._hour, self._in_hour_s, self._devices
        for heard in batch:
            airtime_s = heard.airtimes_s()[1]
            if heard.trust is DAMAGED:
                self._damaged += 1
            elif heard.frame.kind == "foreign":
                self._foreign += 1
            elif heard.device:
                devices.add(heard.device)
            if (time := heard.frame.timestamp) is None:
                self._timed_airtime_s += airtime_s * (heard.end is not None)
                self._untimed_airtime_s += airtime_s * (heard.end is None)
                continue
            self._timed_airtime_s += airtime_s
            if time // _HOUR_S != hour:
                hour, in_hour_s, self._busiest_s = time // _HOUR_S, 0.0, max(self._busiest_s, in_hour_s)
            in_hour_s += airtime_s
            if self.airtimes is not None:
                self.airtimes.add(time, airtime_s)
        self._hour, self._in_hour_s = hour, in_hour_s

    def row(self, listened_s: float) -> ChannelRow:
        timed_s, busiest_s = self._timed_airtime_s, max(self._busiest_s, self._in_hour_s)
        return ChannelRow(
            channel=self.channel,
            frequency_hz=self.channel and channel_hz(self.channel),
            frames=self.frames,
            damaged=self._damaged,
            foreign=self._foreign,
            devices=len(self._devices),
            airtime_s=round(timed_s + self._untimed_airtime_s, 3),
            occupancy_percent=percent(timed_s, listened_s, 6) if timed_s else None,
            busiest_hour_percent=percent(busiest_s, _HOUR_S, 6) if listened_s >= _HOUR_S else None,
        )
