"""Takes frames and gaps, and gives the rows of `stats`."""

from collections import OrderedDict
from collections.abc import Callable, Iterable, Iterator
from itertools import islice

from dissectors.layer import Record
from wizesniff.analysis.conversations import Conversations, Happening
from wizesniff.analysis.copies import Copies
from wizesniff.analysis.devices import MAX_DEVICES, record_name
from wizesniff.analysis.exchanges import Exchange
from wizesniff.analysis.limits import refuse_over
from wizesniff.analysis.observation import Observation
from wizesniff.analysis.stats.air import ChannelStats, Listening
from wizesniff.analysis.stats.device import DeviceStats
from wizesniff.analysis.stats.figures import Spread
from wizesniff.analysis.stats.history import History
from wizesniff.analysis.stats.meter import MeterStats
from wizesniff.analysis.stats.rows import CaptureRow, ChannelRow, DeviceRow, MeterId, MeterRow, StatsRow
from wizesniff.core.events import Gap
from wizesniff.core.frame import Frame
from wizesniff.core.phy import BIT_RATES, CHANNELS
from wizesniff.decoding.wize.frame import WizeFrame
from wizesniff.security.trust import AUTHENTICATED, DAMAGED, beside

Wanted = Callable[[str], bool]


def summarize(events: Iterable[Frame | Gap], wanted: Wanted = lambda _: True) -> list[StatsRow]:
    """The devices, the other meters, the channels, then the capture. Events should come in the order of their times."""
    return list(Tally(wanted).take_all(events).rows())


class Tally:
    def __init__(self, wanted: Wanted = lambda _: True, *, with_history: bool = False) -> None:
        """`wanted` chooses devices and meters. Channels are always summed over all that was on the air."""
        self._wanted, self._with_history = wanted, with_history
        self._conversations, self._intruders = Conversations(), Copies()
        self._devices: OrderedDict[str, DeviceStats] = OrderedDict()
        self._meters: OrderedDict[tuple[str, str, str], MeterStats] = OrderedDict()
        """In both, the one heard last comes last."""
        self._channels = {each: ChannelStats(each, with_history) for each in (*CHANNELS, None)}
        self.listening, self.times = Listening(), Spread()
        self._copies = self._downloads = self._g3 = self._untimed = self._modulation_unknown = 0

    def take_all(self, events: Iterable[Frame | Gap]) -> "Tally":
        for event in events:
            self.add(event)
        self.finish()
        return self

    def add(self, event: Frame | Gap) -> None:
        if not isinstance(event, WizeFrame):
            self._g3 += not isinstance(event, Gap)
            self._take(self._conversations.feed(event))
        elif (heard := Observation(event)).trust is not AUTHENTICATED and self._is_intruder(heard):
            self._hear(heard)
        else:
            self._take(self._conversations.observe(heard))

    def _is_intruder(self, heard: Observation) -> bool:
        """Conversations would let it cast doubt on exchanges. A verdict needs that, but no figure may move."""
        if heard.frame.kind != "exchange" or heard.trust is DAMAGED:
            return False
        device = self._conversations.devices.of(heard)
        if (
            device is None
            or not device.best.verified
            or beside(heard.frame, heard.trust, device.best).verified
        ):
            return False
        heard.device, heard.step = device.name, "copy" if self._intruders.is_copy(heard) else None
        return True

    def finish(self) -> None:
        self._take(self._conversations.finish())

    def _take(self, happenings: Iterable[Happening]) -> None:
        for each in happenings:
            if isinstance(each, Observation):
                self._hear(each)
            elif isinstance(each, Gap):
                self.listening.gap(each)
            elif isinstance(each, Exchange) and each.device in self._devices:
                self._devices[each.device].conclude(each)

    def _hear(self, heard: Observation) -> None:
        frame, airtime_s = heard.frame, heard.airtimes_s()[1]
        self.listening.hear(heard)
        self.times.add(frame.timestamp)
        if heard.step == "copy":
            self._copies += 1
        else:
            self._downloads += heard.flow == "DOWNLOAD"
            self._untimed += heard.end is None
            self._modulation_unknown += frame.radio.modulation not in BIT_RATES
            (self._channels.get(frame.radio.channel) or self._channels[None]).hear(heard, airtime_s)
        if frame.kind != "exchange" and (meter := frame.meter):
            # A log may cut or pad a sound frame, but under a bad CRC the address may be an accident.
            if frame.checks["crc"] != "bad":
                self._hear_meter(heard, meter)
        elif (key := heard.device) is not None:
            if (device := self._devices.get(key)) is None:
                if not self._wanted(record_name(key)):
                    return
                device = self._devices[key] = DeviceStats(heard, self._with_history)
            self._devices.move_to_end(key)
            device.hear(heard, airtime_s, len(self.listening.gaps))

    def _hear_meter(self, heard: Observation, meter: dict[str, str]) -> None:
        device = heard.frame.device or meter["id"]
        if (key := (meter["id"], device, meter["medium"])) not in self._meters:
            if not (self._wanted(device) or self._wanted(meter["id"])):
                return
            refuse_over(len(self._meters) + 1, MAX_DEVICES, "meters that are not Wize")
            history = History() if self._with_history else None
            self._meters[key] = MeterStats(device, MeterId(id=meter["id"], medium=meter["medium"]), history)
        self._meters.move_to_end(key)
        self._meters[key].hear(heard)

    def devices(self, latest: int | None = None) -> Iterator[tuple[DeviceRow, DeviceStats]]:
        """By name. `latest` keeps only so many, those heard last."""
        labels = {key: self._conversations.label(key) for key in islice(reversed(self._devices), latest)}
        for key in sorted(labels, key=labels.__getitem__):
            yield self._devices[key].row(labels[key], self.listening.seconds), self._devices[key]

    def meters(self, latest: int | None = None) -> Iterator[tuple[MeterRow, MeterStats]]:
        for key in sorted(islice(reversed(self._meters), latest)):
            yield self._meters[key].row(), self._meters[key]

    def channels(self) -> Iterator[tuple[ChannelRow, ChannelStats]]:
        return ((each.row(self.listening.seconds), each) for each in self._channels.values() if each.frames)

    def capture(self) -> CaptureRow:
        return CaptureRow(
            first=self.times.first,
            last=self.times.last,
            listened_s=round(self.listening.seconds, 3),
            gaps=len(self.listening.gaps),
            devices=len(self._devices),
            frames=sum(each.frames for each in self._channels.values()),
            copies=self._copies,
            downloads=self._downloads,
            g3=self._g3,
            untimed=self._untimed,
            modulation_unknown=self._modulation_unknown,
            meters=len(self._meters),
        )

    def rows(self) -> Iterator[StatsRow]:
        for rows in (self.devices(), self.meters(), self.channels()):
            yield from (row for row, _ in rows)
        yield self.capture()

    def records(self) -> Iterator[Record]:
        return (row.to_dict() for row in self.rows())
