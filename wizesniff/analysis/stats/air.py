"""How long the receivers listened, and how busy each channel was."""

from dissectors.layer import Record
from wizesniff.analysis.observation import Heard, seconds_between
from wizesniff.analysis.stats.figures import percent
from wizesniff.core.events import Gap
from wizesniff.core.phy import CHANNELS, channel_hz

_HOUR_S = 3600


class Listening:
    """The time from the first frame to the last, without the gaps."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self.gaps = 0
        self._latest: Heard | None = None
        self._ahead: list[Gap] = []

    def gap(self, gap: Gap) -> None:
        self.gaps += 1
        if self._ahead and self._ahead[-1].start <= gap.start <= self._ahead[-1].end:
            last = self._ahead.pop()
            gap = Gap(last.start, max(last.end, gap.end), last.reason)
        self._ahead.append(gap)

    def hear(self, heard: Heard) -> None:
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

    def __init__(self, channel: int | None) -> None:
        self.channel = channel
        self._frames = self._damaged = self._foreign = 0
        self._devices: set[str] = set()
        self._airtime_s = self._timed_airtime_s = 0.0
        self._hour, self._in_hour_s, self._busiest_s = 0, 0.0, 0.0

    def hear(self, heard: Heard) -> None:
        self._frames += 1
        if heard.trust == "damaged":
            self._damaged += 1
        elif heard.frame.kind == "foreign":
            self._foreign += 1
        elif heard.device:
            self._devices.add(heard.device)
        airtime = heard.airtimes_s()[1]
        self._airtime_s += airtime
        if heard.end is not None:
            self._timed_airtime_s += airtime
        if heard.frame.timestamp is not None:
            hour = int(heard.frame.timestamp // _HOUR_S)
            self._hour, self._in_hour_s = hour, airtime + self._in_hour_s * (hour == self._hour)
            self._busiest_s = max(self._busiest_s, self._in_hour_s)

    def record(self, listened_s: float) -> Record:
        timed = self._timed_airtime_s
        return {
            "kind": "channel",
            "channel": self.channel,
            "frequency_hz": channel_hz(self.channel) if self.channel in CHANNELS else None,
            "frames": self._frames,
            "damaged": self._damaged,
            "foreign": self._foreign,
            "devices": len(self._devices),
            "airtime_s": round(self._airtime_s, 3),
            "occupancy_percent": percent(timed, listened_s, 6) if timed else None,
            "busiest_hour_percent": percent(self._busiest_s, _HOUR_S, 6) if listened_s >= _HOUR_S else None,
        }
