"""How long the receivers listened, and how busy each channel was."""

from wizesniff.analysis.observation import Observation, seconds_between
from wizesniff.analysis.stats.figures import percent
from wizesniff.analysis.stats.history import Series
from wizesniff.analysis.stats.rows import ChannelRow
from wizesniff.core.events import Gap
from wizesniff.core.phy import channel_hz
from wizesniff.security.trust import DAMAGED

_HOUR_S = 3600


class Listening:
    """The time from the first frame to the last, without the gaps."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self.gaps: list[Gap] = []
        self._latest: Observation | None = None
        self._ahead: list[Gap] = []

    def gap(self, gap: Gap) -> None:
        self.gaps.append(gap)
        if self._ahead and self._ahead[-1].start <= gap.start <= self._ahead[-1].end:
            last = self._ahead.pop()
            gap = Gap(last.start, max(last.end, gap.end), last.reason)
        self._ahead.append(gap)

    def hear(self, heard: Observation) -> None:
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
        self._airtime_s = self._timed_airtime_s = 0.0
        self._hour, self._in_hour_s, self._busiest_s = 0.0, 0.0, 0.0

    def hear(self, heard: Observation, airtime_s: float) -> None:
        self.frames += 1
        if heard.trust is DAMAGED:
            self._damaged += 1
        elif heard.frame.kind == "foreign":
            self._foreign += 1
        elif heard.device:
            self._devices.add(heard.device)
        self._airtime_s += airtime_s
        if heard.end is not None:
            self._timed_airtime_s += airtime_s
        if (time := heard.frame.timestamp) is not None:
            if (hour := time // _HOUR_S) != self._hour:
                self._hour, self._in_hour_s, self._busiest_s = (
                    hour,
                    0.0,
                    max(self._busiest_s, self._in_hour_s),
                )
            self._in_hour_s += airtime_s
            if self.airtimes is not None:
                self.airtimes.add(time, airtime_s)

    def row(self, listened_s: float) -> ChannelRow:
        timed_s, busiest_s = self._timed_airtime_s, max(self._busiest_s, self._in_hour_s)
        return ChannelRow(
            channel=self.channel,
            frequency_hz=self.channel and channel_hz(self.channel),
            frames=self.frames,
            damaged=self._damaged,
            foreign=self._foreign,
            devices=len(self._devices),
            airtime_s=round(self._airtime_s, 3),
            occupancy_percent=percent(timed_s, listened_s, 6) if timed_s else None,
            busiest_hour_percent=percent(busiest_s, _HOUR_S, 6) if listened_s >= _HOUR_S else None,
        )
