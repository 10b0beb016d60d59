"""The `fleet` scenario: any number of meters going about their days."""

from wizesniff.core.phy import CHANNELS, MODULATIONS
from wizesniff.simulate.wize import orders
from wizesniff.simulate.wize.device import Device
from wizesniff.simulate.wize.gateway import Order
from wizesniff.simulate.wize.network import MANUFACTURER, Network
from wizesniff.simulate.wize.readings import GAS, WATER
from wizesniff.simulate.wize.scheduler import HOUR, MINUTE, Process
from wizesniff.simulate.wize.settings import FACTORY, Profile
from wizesniff.simulate.wize.street import MODEMS
from wizesniff.simulate.wize.wire import Address

_FIRST_SERIAL = 60_000_001
_PERIOD_S = 4 * HOUR
_UPLINK_CHANNELS = [channel for channel in CHANNELS if channel != FACTORY["RF_DOWNLINK_CHANNEL"]]
_MODULATION_WEIGHTS = (6, 3, 1)
_NEW_SHARE, _REPEATED_SHARE, _COMMANDED_SHARE = 0.2, 0.25, 0.03
_COMMANDS = (
    orders.read("RF_UPLINK_CHANNEL", "RF_DOWNLINK_CHANNEL"),
    orders.read("VERS_FW_TRX", "CLOCK_CURRENT_EPOC"),
    orders.write(TX_POWER=1),
    orders.write(TX_POWER=0),
    orders.EXEC_INSTPING,
)


def populate(network: Network, devices: int) -> None:
    network.gateway.modems, random = MODEMS, network.random
    for serial in range(_FIRST_SERIAL, _FIRST_SERIAL + devices):
        profile = Profile(
            Address(MANUFACTURER, str(serial), 1, random.choice((GAS, WATER))),
            level_dbm=random.uniform(-110, -65),
            carrier_error_hz=random.randint(-900, 900),
            clock_error_s=random.uniform(-5, 5),
            clock_drift_ppm=random.uniform(-20, 20),
            litres=random.randrange(5_000_000),
        )
        device = network.add_device(
            profile,
            RF_UPLINK_CHANNEL=random.choice(_UPLINK_CHANNELS),
            RF_UPLINK_MOD=random.choices(MODULATIONS, _MODULATION_WEIGHTS)[0],
        )
        network.timeline.start(_life(network, device))


def _life(network: Network, device: Device) -> Process:
    random, timeline = network.random, network.timeline
    yield timeline.now + random.uniform(0, _PERIOD_S)
    if random.random() < _NEW_SHARE:
        yield from device.ping()
    while True:
        if random.random() < _COMMANDED_SHARE:
            network.gateway.order(device, Order(random.choice(_COMMANDS)))
        yield from device.report()
        if random.random() < _REPEATED_SHARE:
            yield timeline.now + random.uniform(MINUTE, 10 * MINUTE)
            yield from device.repeat()
        yield device.next_report_time(_PERIOD_S)
