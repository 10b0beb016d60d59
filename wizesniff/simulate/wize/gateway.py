"""The gateways and their head-end, with the special features of the conformance specification's section 12.

They know each device's parameters, and answer even a faulty frame, so that one fault hides no other test.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from random import Random
from typing import NamedTuple

from dissectors.wize.commands import KEY_COMMANDS
from dissectors.wize.data import BLOCK_SIZE
from dissectors.wize.fields import WIZE_EPOCH
from dissectors.wize.install import InstPing, InstPong
from dissectors.wize.pres import IN_CLEAR, KCHG_INDEX
from wizesniff.decoding.readers import reader
from wizesniff.simulate.wize.air import Air, Signal, half_db
from wizesniff.simulate.wize.device import Device
from wizesniff.simulate.wize.faults import Fault
from wizesniff.simulate.wize.orders import Download
from wizesniff.simulate.wize.scheduler import DAY, Process
from wizesniff.simulate.wize.wire import Exchange, Flaw, download_frame, pack

ATTEMPTS = 3

_PONG_SLOT_S = 0.15
_DOWNLINK_GAIN_DB = 3
_FLAWS = {
    Fault.GATEWAY_BAD_LENGTH: Flaw.LENGTH,
    Fault.GATEWAY_BAD_C_FIELD: Flaw.C_FIELD,
    Fault.GATEWAY_BAD_CRC: Flaw.CRC,
    Fault.GATEWAY_BAD_HASH_KENC: Flaw.HASH_KENC,
    Fault.GATEWAY_BAD_HASH_KMAC: Flaw.HASH_KMAC,
}


class Modem(NamedTuple):
    gateway_id: str
    modem_id: int
    level_dbm: float
    """At the sniffer."""
    gain_db: float
    """How much better than the sniffer it hears the devices."""
    flaw: Flaw | None = None
    """Of its pongs."""


@dataclass
class Order:
    """A command that waits for its device's next DATA."""

    message: bytes
    flaw: Flaw | None = None
    key_index: int | None = None
    """None: the one that the specification asks for."""
    attempts: int = ATTEMPTS
    missed_responses: int = 0
    """How many the gateway fails to hear."""
    tuned: tuple[int, str] | None = None
    """The channel and modulation, if not the device's own."""
    counter: int | None = None
    response: bytes | None = None


class Gateway:
    def __init__(self, air: Air, random: Random, faults: frozenset[Fault]) -> None:
        self.modems: Sequence[Modem] = ()
        """Each answers a ping. The first also sends commands and downloads."""
        self.spreads_pongs_evenly = False
        """From the very start of the window to its end, as a test wants them. Otherwise at random."""
        self._air, self._timeline, self._random = air, air.timeline, random
        self._flaws = [flaw for fault, flaw in _FLAWS.items() if fault in faults]
        self._orders: dict[Device, Order] = {}
        self._counters: dict[Device, int] = {}

    def order(self, device: Device, order: Order) -> None:
        """Replaces the order that is still waiting, if there is one."""
        self._orders[device] = order

    def receive(self, device: Device, frame: Exchange, signal: Signal) -> None:
        if frame.flow == "INSTPING":
            self._answer_ping(device, frame, signal)
        elif order := self._orders.get(device):
            if frame.flow == "DATA" and order.attempts:
                order.attempts -= 1
                self._command(device, order)
            elif frame.flow == "RESPONSE" and order.missed_responses:
                order.missed_responses -= 1
            else:
                order.response = frame.message if frame.flow == "RESPONSE" else None
                del self._orders[device]

    def broadcast(
        self, download: Download, devices: Sequence[Device], noise: Mapping[tuple[int, int], int]
    ) -> Process:
        """`noise` gives the number of damaged bytes by day and block, both counted from 1."""
        image, receivers = download.image(), [device.receive_block for device in devices]
        for day in range(download.days):
            for index in range(download.block_count):
                block = image[index * BLOCK_SIZE : (index + 1) * BLOCK_SIZE]
                data = download_frame(download.id, index + 1, block, download.klog)
                if count := noise.get((day + 1, index + 1)):
                    data = self._air.damage(data, count, len(data) - BLOCK_SIZE)
                start = download.first_time + day * DAY + index * download.interval_s
                signal = Signal(data, start, download.channel, download.modulation, self.modems[0].level_dbm)
                yield from self._air.carry(signal, *receivers)
        return None

    def _answer_ping(self, device: Device, ping: Exchange, signal: Signal) -> None:
        asked, count = reader(InstPing)(ping.message), len(self.modems)
        last_slot = int(asked["rx_length_s"] / _PONG_SLOT_S) - 1
        if self.spreads_pongs_evenly:
            slots = [place * last_slot / max(count - 1, 1) for place in range(count)]
        else:
            slots = [*map(float, self._random.sample(range(last_slot + 1), count))]
        for modem, slot in zip(self.modems, slots, strict=True):
            start = self._timeline.now + asked["rx_delay_s"] + slot * _PONG_SLOT_S
            heard_dbm = half_db(signal.level_dbm + modem.gain_db)
            pong = ping._replace(
                flow="INSTPONG",
                message=pack(InstPong, rssi_dbm=heard_dbm, **modem._asdict()),
                clock=int(start) - WIZE_EPOCH,
                freq_error_hz=signal.carrier_error_hz,
            )
            self._send(
                device, modem, pong, modem.flaw, start, (asked["down_channel"], asked["down_modulation"])
            )

    def _command(self, device: Device, order: Order) -> None:
        settings = device.settings
        if order.counter is None:
            order.counter = self._counters[device] = (self._counters.get(device, 0) + 1) & 0xFFFF
        usual_index = KCHG_INDEX if order.message[0] in KEY_COMMANDS else settings["CIPH_CURRENT_KEY"]
        start = self._timeline.now + settings["EXCH_RX_DELAY"]
        command = Exchange(
            device.profile.address,
            "COMMAND",
            order.key_index or usual_index,
            settings["L6NETWID"],
            order.counter,
            settings["L6APP"],
            order.message,
            int(start) - WIZE_EPOCH,
        )
        tuned = order.tuned or (settings["RF_DOWNLINK_CHANNEL"], settings["RF_DOWNLINK_MOD"])
        self._send(device, self.modems[0], command, order.flaw, start, tuned)

    def _send(
        self,
        device: Device,
        modem: Modem,
        frame: Exchange,
        flaw: Flaw | None,
        start: float,
        tuned: tuple[int, str],
    ) -> None:
        kenc = device.kmac if frame.key_index == IN_CLEAR else device.key(frame.key_index)
        data = frame.sealed(device.kmac, kenc, [*self._flaws, flaw] if flaw else self._flaws)
        level_dbm = half_db(device.profile.level_dbm + modem.gain_db + _DOWNLINK_GAIN_DB)
        signal = Signal(data, start, *tuned, modem.level_dbm)
        self._timeline.start(self._air.carry(signal, partial(device.receive, level_dbm=level_dbm)))
