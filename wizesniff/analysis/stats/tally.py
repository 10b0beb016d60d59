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
from wizesniff.analysis.stats.air import Air, ChannelStats
from wizesniff.analysis.stats.device import DeviceStats
from wizesniff.analysis.stats.history import History
from wizesniff.analysis.stats.meter import MeterStats
from wizesniff.analysis.stats.rows import CaptureRow, ChannelRow, DeviceRow, MeterId, MeterRow, StatsRow
from wizesniff.core.events import Gap
from wizesniff.core.frame import Frame
from wizesniff.decoding.wize.frame import WizeFrame
from wizesniff.security.trust import AUTHENTICATED, DAMAGED, beside

Wanted = Callable[[str], bool]

_BATCH = 128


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
        self._air, self._g3 = Air(with_history), 0
        self.listening = self._air.listening

    def take_all(self, events: Iterable[Frame | Gap]) -> "Tally":
        # A processor is much faster at decoding many frames and then counting them than at taking turns.
        rest = iter(events)
        while batch := list(islice(rest, _BATCH)):
            self.add(*batch)
        self.finish()
        return self

    def add(self, *events: Frame | Gap) -> None:
        on_air: list[Observation] = []
        for event in events:
            if isinstance(event, WizeFrame):
                on_air.append(heard := Observation(event))
                if heard.trust is not AUTHENTICATED and self._is_intruder(heard):
                    self._hear(heard)
                    continue
                for each in self._conversations.observe(heard):
                    if each is heard:
                        self._hear(heard)
                    else:
                        self._conclude(each)
            elif isinstance(event, Gap):
                self._air.hear(on_air)
                on_air.clear()
                self._conversations.feed(event)
                self.listening.gap(event)
            else:
                self._g3 += 1
        self._air.hear(on_air)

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
        for each in self._conversations.finish():
            self._conclude(each)

    def _conclude(self, over: Happening) -> None:
        if isinstance(over, Exchange) and over.device in self._devices:
            self._devices[over.device].conclude(over)

    def _hear(self, heard: Observation) -> None:
        frame = heard.frame
        if frame.kind != "exchange" and (meter := frame.meter):
            # A log may cut or pad a sound frame, but under a bad CRC the address may be an accident.
            if frame.checks["crc"] != "bad" and (frame.kind == "malformed" or heard.trust is not DAMAGED):
                self._hear_meter(heard, meter)
        elif (key := heard.device) is not None:
            if (device := self._devices.get(key)) is None:
                if not self._wanted(record_name(key)):
                    return
                device = self._devices[key] = DeviceStats(heard, self._with_history)
            self._devices.move_to_end(key)
            device.hear(heard, len(self.listening.gaps))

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
        return (
            (each.row(self.listening.seconds), each) for each in self._air.channels.values() if each.frames
        )

    def capture(self) -> CaptureRow:
        return CaptureRow(
            first=self.listening.times.first,
            last=self.listening.times.last,
            listened_s=round(self.listening.seconds, 3),
            gaps=len(self.listening.gaps),
            devices=len(self._devices),
            frames=sum(each.frames for each in self._air.channels.values()),
            copies=self._air.copies,
            downloads=self._air.downloads,
            g3=self._g3,
            untimed=self._air.untimed,
            modulation_unknown=self._air.modulation_unknown,
            meters=len(self._meters),
        )

    def rows(self) -> Iterator[StatsRow]:
        for rows in (self.devices(), self.meters(), self.channels()):
            yield from (row for row, _ in rows)
        yield self.capture()

    def records(self) -> Iterator[Record]:
        return (row.to_dict() for row in self.rows())
