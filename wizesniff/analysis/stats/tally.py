"""Takes frames and gaps, and gives the records of `stats`."""

from collections import OrderedDict
from collections.abc import Callable, Iterable, Iterator
from itertools import islice

from dissectors.layer import Record
from wizesniff.analysis.conversations import Conversations, Happening
from wizesniff.analysis.exchanges import Exchange
from wizesniff.analysis.observation import Heard
from wizesniff.analysis.stats.air import ChannelStats, Listening
from wizesniff.analysis.stats.device import DeviceStats
from wizesniff.analysis.stats.figures import Spread
from wizesniff.core.events import Gap
from wizesniff.core.frame import Frame
from wizesniff.core.phy import BIT_RATES, CHANNELS
from wizesniff.decoding.wize.frame import WizeFrame


class Tally:
    def __init__(self, wanted: Callable[[str], bool] = lambda _: True) -> None:
        """`wanted` chooses devices. Channels are always summed over all that was on the air."""
        self._wanted = wanted
        self._conversations = Conversations()
        self._devices: OrderedDict[str, DeviceStats] = OrderedDict()
        """The one heard last comes last."""
        self._channels: dict[int | None, ChannelStats] = {}
        self._listening, self._times = Listening(), Spread()
        self._counts = dict.fromkeys(
            ("frames", "copies", "downloads", "g3", "untimed", "modulation_unknown"), 0
        )

    def add(self, event: Frame | Gap) -> None:
        if not isinstance(event, WizeFrame | Gap):
            self._counts["g3"] += 1
        self._take(self._conversations.feed(event))

    def finish(self) -> None:
        self._take(self._conversations.finish())

    def _take(self, happenings: Iterable[Happening]) -> None:
        for each in happenings:
            if isinstance(each, Heard):
                self._hear(each)
            elif isinstance(each, Gap):
                self._listening.gap(each)
            elif isinstance(each, Exchange) and each.device in self._devices:
                self._devices[each.device].conclude(each)

    def _hear(self, heard: Heard) -> None:
        counts, radio = self._counts, heard.frame.radio
        self._listening.hear(heard)
        self._times.add(heard.frame.timestamp)
        if heard.step == "copy":
            counts["copies"] += 1
        else:
            counts["frames"] += 1
            counts["downloads"] += heard.flow == "DOWNLOAD"
            counts["untimed"] += heard.end is None
            counts["modulation_unknown"] += radio.modulation not in BIT_RATES
            channel = radio.channel if radio.channel in CHANNELS else None
            if channel not in self._channels:
                self._channels[channel] = ChannelStats(channel)
            self._channels[channel].hear(heard)
        if (name := heard.device) is None:
            return
        if name in self._devices:
            self._devices.move_to_end(name)
        elif self._wanted(name):
            self._devices[name] = DeviceStats(name)
        else:
            return
        self._devices[name].hear(heard, self._listening.gaps)

    def devices(self, latest: int | None = None) -> Iterator[Record]:
        """By name. `latest` keeps only so many, those heard last."""
        for name in sorted(islice(reversed(self._devices), latest)):
            yield self._devices[name].record(self._listening.seconds)

    def channels(self) -> Iterator[Record]:
        for channel in (*CHANNELS, None):
            if channel in self._channels:
                yield self._channels[channel].record(self._listening.seconds)

    def capture(self) -> Record:
        return {
            "kind": "capture",
            **self._times.first_and_last(),
            "listened_s": round(self._listening.seconds, 3),
            "gaps": self._listening.gaps,
            "devices": len(self._devices),
            **self._counts,
        }

    def records(self) -> Iterator[Record]:
        yield from self.devices()
        yield from self.channels()
        yield self.capture()
