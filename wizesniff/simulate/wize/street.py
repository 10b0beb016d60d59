"""The `demo` scenario: a day in a street with five meters, told over and over."""

import itertools
from typing import Any

from dissectors.wize.crc import with_crc
from dissectors.wize.pres import KCHG_INDEX
from wizesniff.simulate.wize import orders
from wizesniff.simulate.wize.air import Signal
from wizesniff.simulate.wize.device import Device
from wizesniff.simulate.wize.gateway import Modem, Order
from wizesniff.simulate.wize.network import MANUFACTURER, Network
from wizesniff.simulate.wize.readings import GAS, WATER, mbus_volume
from wizesniff.simulate.wize.scheduler import DAY, HOUR, MINUTE, Process
from wizesniff.simulate.wize.settings import Profile
from wizesniff.simulate.wize.wire import C_FIELDS, Address, Flaw, link_header

GAS_METER = Profile(Address(MANUFACTURER, "10000001", 1, GAS), -71.0, -250, 0.4, 3.0, litres=1_520)
WATER_METER = Profile(Address(MANUFACTURER, "20000002", 1, WATER), -88.0, 420, 7.0, 35.0, litres=482_310)
KNOWN_KEYS = (1, 2, KCHG_INDEX)
MODEMS = (Modem("000000001001", 1, -64.0, -9.0), Modem("000000001002", 1, -97.0, -27.5))

_CELLAR_METER = Profile(
    Address(MANUFACTURER, "30000003", 1, GAS), -106.0, -780, -2.0, -12.0, litres=9_204_775
)
_NEIGHBOUR = Profile(Address(MANUFACTURER, "40000004", 1, WATER), -99.0, 130, 1.0, 8.0, litres=77_040)
_NOT_WIZE = Address(MANUFACTURER, "50000005", 1, WATER)
_OTHER_NETWORK = 12
_FIRST_DOWNLOAD = 0x00D100


class Street:
    def __init__(self, network: Network) -> None:
        self._network, self._timeline = network, network.timeline
        network.gateway.modems = MODEMS
        self._gas = network.add_device(GAS_METER, KNOWN_KEYS)
        self._water = network.add_device(
            WATER_METER, KNOWN_KEYS, RF_UPLINK_CHANNEL=110, RF_UPLINK_MOD="WM4800"
        )
        self._cellar = network.add_device(_CELLAR_METER, RF_UPLINK_CHANNEL=130)
        self._neighbour = network.add_device(_NEIGHBOUR, (), RF_UPLINK_CHANNEL=140, RF_UPLINK_MOD="WM6400")

    def run(self) -> Process:
        first_morning = self._timeline.now
        for day in itertools.count():
            yield first_morning + day * DAY + min(day, 1) * self._network.random.uniform(0, HOUR)
            for part in (self._installation, self._readings, self._mishaps, self._upkeep, self._download):
                yield from part(day)
        return None

    def _installation(self, day: int) -> Process:
        yield from self._gas.ping()
        yield from self._ask(self._gas, orders.read("VERS_FW_TRX", "RF_UPLINK_CHANNEL", "TX_POWER"))
        return None

    def _readings(self, day: int) -> Process:
        yield from self._later(self._water.report())
        yield from self._later(self._neighbour.report())
        # So close to a gateway, it can spare its battery.
        yield from self._ask(self._gas, orders.write(TX_POWER=1 - day % 2))
        yield from self._later(self._cellar.report(noise_bytes=3))
        yield from self._later(self._cellar.repeat())
        yield from self._later(self._plain_mbus(day))
        return None

    def _mishaps(self, day: int) -> Process:
        yield from self._ask(self._water, orders.write(VERS_FW_TRX="9.9"))
        yield from self._ask(self._gas, orders.read("TX_POWER"), flaw=Flaw.HASH_KMAC, attempts=1)
        yield from self._ask(self._water, orders.UNSUPPORTED)
        return None

    def _upkeep(self, day: int) -> Process:
        new_kmac = self._network.key("kmac", f"{_OTHER_NETWORK} on day {day}")
        yield from self._ask(self._cellar, orders.write_kmac(new_kmac, 0 if day else _OTHER_NETWORK))
        yield from self._ask(self._cellar, orders.EXEC_INSTPING)
        # The gateway misses the response, and so sends its command again.
        step_s = -round(self._water.clock.error_s())
        yield from self._ask(self._water, orders.write(CLOCK_OFFSET_CORRECTION=step_s), missed_responses=1)
        yield from self._later(self._water.report())
        return None

    def _download(self, day: int) -> Process:
        id, revision = _FIRST_DOWNLOAD + day, day + 1
        first_time = int(self._timeline.now // HOUR + 2) * HOUR
        version = f"{1 + revision // 256 % 255}.{revision % 256}"
        download = orders.Download(id, self._network.key("klog", id), version, 4, first_time)
        yield from self._ask(self._gas, download.announcement(self._gas))
        yield from self._network.gateway.broadcast(download, [self._gas], noise={(1, 3): 9})
        yield from self._ask(self._gas, orders.read("VERS_FW_TRX", "DATEHOUR_LAST_UPDATE"))
        yield from self._later(self._neighbour.report())
        return None

    def _plain_mbus(self, day: int) -> Process:
        ci_field, *records = mbus_volume(_NOT_WIZE, day, 301_118 + 140 * day)[1:]
        header = link_header(_NOT_WIZE, len(records), C_FIELDS["DATA"], ci_field)
        signal = Signal(with_crc(header + bytes(records)), self._timeline.now, 150, "WM4800", -93.0, 600)
        return (yield from self._network.air.carry(signal))

    def _ask(self, device: Device, message: bytes, **how: Any) -> Process:
        return self._later(self._network.exchange(device, Order(message, **how)))

    def _later(self, activity: Process) -> Process:
        yield self._timeline.now + self._network.random.uniform(2 * MINUTE, 25 * MINUTE)
        return (yield from activity)
