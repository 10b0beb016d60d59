"""The `conformance` scenario: a lab takes one device through every test that a capture can show.

The device reports on its own schedule, and the lab's gateway hangs one command on each report. That takes
about three weeks, and keeps the duty cycle lawful. A second device only reports, as MAC-01 compares two.
"""

import math
from collections.abc import Generator
from typing import Any

from dissectors.wize.fields import WIZE_EPOCH
from wizesniff.core.phy import CHANNELS, MODULATIONS
from wizesniff.simulate.wize import orders
from wizesniff.simulate.wize.device import Device
from wizesniff.simulate.wize.gateway import Modem, Order
from wizesniff.simulate.wize.network import Network
from wizesniff.simulate.wize.scheduler import DAY, HOUR, Process
from wizesniff.simulate.wize.settings import FACTORY, PING_REPLIES
from wizesniff.simulate.wize.street import GAS_METER, KNOWN_KEYS, WATER_METER
from wizesniff.simulate.wize.wire import Flaw

_PERIOD_S = 2 * HOUR
_MODEMS = tuple(Modem(f"00000000200{number}", 1, -55.0, -4.0 * number) for number in range(1, 5))
_FACTORY_DOWNLINK = (FACTORY["RF_DOWNLINK_CHANNEL"], FACTORY["RF_DOWNLINK_MOD"])
_DOWNLOAD_ID = 0x00C0DE
_CLOCK_STEP_S = 100

_READ_CHANNELS = orders.read("RF_UPLINK_CHANNEL", "RF_DOWNLINK_CHANNEL")
_READ_PONGS = orders.read("PING_LAST_EPOCH", "PING_NBFOUND", *PING_REPLIES)
_READ_CLOCK = orders.read("CLOCK_CURRENT_EPOC")
_READ_FIRMWARE = orders.read("VERS_FW_TRX", "DATEHOUR_LAST_UPDATE")


class Lab:
    def __init__(self, network: Network) -> None:
        self._network, self._timeline, self._gateway = network, network.timeline, network.gateway
        self._gateway.modems, self._gateway.spreads_pongs_evenly = _MODEMS, True
        self.device = network.add_device(GAS_METER, KNOWN_KEYS)
        self._second = network.add_device(
            WATER_METER._replace(clock_error_s=0, clock_drift_ppm=-2), KNOWN_KEYS
        )

    def run(self) -> Process:
        self._timeline.start(self._routine(self._second))
        for tests in (
            self._basics,
            self._quiet_week,
            self._uplink,
            self._downlink,
            self._frequency,
            self._power,
            self._bad_pongs,
            self._bad_commands,
            self._administration,
            self._download,
            self._clock,
            self._new_kmac,
        ):
            yield from tests()
        # Silence only counts while the capture goes on.
        yield from self._wait(_PERIOD_S)
        self._timeline.stop()
        return None

    def _basics(self) -> Process:
        """DLL-01, -03 and -04, TPL-01 to -09, MAC-02 and -03, APL-01 and -02."""
        for _ in range(2):
            yield from self._ping_and_read_back()
            yield from self._ask(_READ_CHANNELS)
        yield from self._ask(
            orders.read("L6APP", "L6NETWID", "CIPH_CURRENT_KEY", "VERS_HW_TRX", "VERS_FW_TRX")
        )
        yield from self._ask(orders.read("EXCH_RX_DELAY", "EXCH_RX_LENGTH", "EXCH_RESPONSE_DELAY"))
        yield from self._ask(orders.read("RF_UPLINK_MOD", "RF_DOWNLINK_MOD", "TX_POWER", "TX_FREQ_OFFSET"))
        return None

    def _quiet_week(self) -> Process:
        """MAC-01."""
        return self._wait(7 * DAY + 2 * _PERIOD_S)

    def _uplink(self) -> Process:
        """PHY-01 and -02."""
        for name, values in (("RF_UPLINK_CHANNEL", CHANNELS), ("RF_UPLINK_MOD", MODULATIONS)):
            for value in _ending_as_new(name, values):
                yield from self._ask(orders.write(**{name: value}))
                yield from self._ping()
        return None

    def _downlink(self) -> Process:
        """PHY-03 and -04."""
        for name, values in (("RF_DOWNLINK_CHANNEL", CHANNELS), ("RF_DOWNLINK_MOD", MODULATIONS)):
            for value in _ending_as_new(name, values):
                yield from self._insist(orders.write(**{name: value}))
                yield from self._ping()
                yield from self._insist(_READ_PONGS)
        return None

    def _frequency(self) -> Process:
        """PHY-05 and -06."""
        for offset_hz in (1000, 0):
            yield from self._ask(orders.write(TX_FREQ_OFFSET=offset_hz))
            yield from self._ping()
            yield from self._ask(orders.read("TX_FREQ_OFFSET"))
        return None

    def _power(self) -> Process:
        """PHY-07."""
        yield from self._ask(orders.write(TX_DELAY_FULLPOWER=1, TX_POWER=2))
        yield from self._ping()
        yield from self._wait(2 * DAY + 6 * HOUR)
        yield from self._ping()
        yield from self._ask(orders.read("TX_POWER"))
        return (yield from self._ask(orders.write(TX_DELAY_FULLPOWER=100, TX_POWER=0)))

    def _bad_pongs(self) -> Process:
        """DLL-02 and -05."""
        for flaw in (Flaw.LENGTH, Flaw.CRC) * 2:
            self._gateway.modems = (_MODEMS[0], _MODEMS[1]._replace(flaw=flaw), *_MODEMS[2:])
            yield from self._ping_and_read_back()
        self._gateway.modems = _MODEMS
        return None

    def _bad_commands(self) -> Process:
        """TPL-10 to -12, with both tests that share each of the last two ids."""
        for flaw in (Flaw.HASH_KMAC, Flaw.HASH_KENC, Flaw.NETWORK, Flaw.CI_FIELD, Flaw.C_FIELD):
            yield from self._try(_READ_CHANNELS, flaw=flaw)
        yield from self._try(_READ_CHANNELS, key_index=2)
        same_kmac = orders.write_kmac(self.device.kmac)
        yield from self._try(same_kmac, key_index=2)
        yield from self._try(same_kmac, flaw=Flaw.CI_FIELD)
        return (yield from self._ask(_READ_CHANNELS))

    def _administration(self) -> Process:
        """APL-03, and APL-05 to -07."""
        for uplink, downlink in ((110, 130), (FACTORY["RF_UPLINK_CHANNEL"], FACTORY["RF_DOWNLINK_CHANNEL"])):
            yield from self._insist(orders.write(RF_UPLINK_CHANNEL=uplink, RF_DOWNLINK_CHANNEL=downlink))
            yield from self._insist(_READ_CHANNELS)
        yield from self._ping()
        yield from self._ask(orders.EXEC_INSTPING)
        yield from self._ask(orders.UNSUPPORTED)
        return (yield from self._ask(orders.write(VERS_HW_TRX="0.0", VERS_FW_TRX="0.0")))

    def _download(self) -> Process:
        """DWL-01 to -03. One block is lost on the first day, so that the second is needed."""
        first_time = int(self._timeline.now // HOUR + 8) * HOUR
        klog = self._network.key("klog", _DOWNLOAD_ID)
        download = orders.Download(_DOWNLOAD_ID, klog, "1.1", 5, first_time, days=2)
        self._timeline.start(self._gateway.broadcast(download, [self.device], noise={(1, 2): 12, (1, 4): 40}))
        yield from self._ask(download.announcement(self.device, initial_version="0.9"))
        yield from self._ask(download.announcement(self.device))
        yield from self._wait(DAY + 8 * HOUR)
        return (yield from self._ask(_READ_FIRMWARE))

    def _clock(self) -> Process:
        """MAC-04. A correction may be held until midnight, so the clock is also read on the next day."""
        for correction in (self._set_clock, self._step_clock, self._trim_clock):
            yield from self._ask(_READ_CLOCK)
            yield from correction()
            yield from self._ask(_READ_CLOCK)
            yield from self._wait(DAY)
        yield from self._ask(_READ_CLOCK)
        yield from self._wait(DAY)
        yield from self._ask(_READ_CLOCK)
        return (yield from self._ask(orders.write(CLOCK_DRIFT_CORRECTION=FACTORY["CLOCK_DRIFT_CORRECTION"])))

    def _set_clock(self) -> Process:
        yield self.device.next_report_time(_PERIOD_S)
        arrival = self._timeline.now + self.device.settings["EXCH_RX_DELAY"] + self.device.clock.error_s()
        message = orders.write(CLOCK_CURRENT_EPOC=round(arrival) - WIZE_EPOCH + _CLOCK_STEP_S)
        return (yield from self._network.exchange(self.device, Order(message, attempts=1)))

    def _step_clock(self) -> Process:
        return self._ask(orders.write(CLOCK_OFFSET_CORRECTION=_CLOCK_STEP_S))

    def _trim_clock(self) -> Process:
        return self._ask(orders.write(CLOCK_DRIFT_CORRECTION={"seconds": _CLOCK_STEP_S, "days": 1}))

    def _new_kmac(self) -> Process:
        """APL-04. It comes last, as a device that fails it can no longer be reached."""
        yield from self._ask(orders.write_kmac(self._network.key("kmac", "after APL-04")))
        yield from self._ask(_READ_CHANNELS)
        return (yield from self._ask(_READ_FIRMWARE))

    def _ask(self, message: bytes, **how: Any) -> Generator[float, None, bytes | None]:
        """Sends a command after each report until it is answered or given up, and gives the response."""
        order = Order(message, **how)
        self._gateway.order(self.device, order)
        while order.attempts and order.response is None:
            yield self.device.next_report_time(_PERIOD_S)
            yield from self.device.report()
        return order.response

    def _try(self, message: bytes, **how: Any) -> Process:
        """A command that the device must ignore."""
        return self._ask(message, attempts=1, **how)

    def _insist(self, message: bytes) -> Process:
        """A device that is deaf on its new settings is tried on its first ones, so that the tests can go on."""
        return (yield from self._ask(message)) or (yield from self._ask(message, tuned=_FACTORY_DOWNLINK))

    def _ping(self) -> Process:
        yield self._timeline.now + 20
        return (yield from self.device.ping())

    def _ping_and_read_back(self) -> Process:
        yield from self._ping()
        return (yield from self._ask(_READ_PONGS))

    def _wait(self, seconds: float) -> Process:
        return self._routine(self.device, self._timeline.now + seconds)

    def _routine(self, device: Device, until: float = math.inf) -> Process:
        while self._timeline.now < until:
            yield device.next_report_time(_PERIOD_S)
            yield from device.report()
        return None


def _ending_as_new(name: str, values: tuple[object, ...]) -> list[object]:
    """Every value of a parameter, the factory's last."""
    return sorted(values, key=lambda value: value == FACTORY[name])
