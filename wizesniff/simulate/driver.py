"""The simulated device behind the conformance specification's test interface (section 11.2)."""

from collections.abc import Callable, Iterator
from typing import Any

from wizesniff.core.errors import WizesniffError
from wizesniff.core.events import RawFrame
from wizesniff.core.phy import BIT_RATES, CHANNELS, channel_hz, modulation_named
from wizesniff.simulate.wize.faults import faults_named
from wizesniff.simulate.wize.lab import Lab
from wizesniff.simulate.wize.network import LATEST, Network
from wizesniff.simulate.wize.scheduler import Process

Callback = Callable[["SimulatedDevice", str], object]


class SimulatedDevice:
    """A WizeTestAPI that brings its own lab: a gateway, a sniffer and a clock that never makes anyone wait."""

    channel_map = {str(channel): f"{channel_hz(channel) / 1e6:.6f}" for channel in CHANNELS}
    data_rate_map = {name.replace("WM6400", "HSPEED"): str(rate) for name, rate in BIT_RATES.items()}

    def __init__(self, faults: str = "", seed: int | str = 0) -> None:
        """`faults` are names with commas between them."""
        self.network = Network(int(seed), faults_named(filter(None, faults.split(","))))
        self._lab = Lab(self.network)
        self._device = self._lab.device

    def default_callback(self, response: str) -> None:
        """The frames themselves tell what happened."""

    def set_rf_channel(self, channel: str = "100") -> None:
        self._set("RF_UPLINK_CHANNEL", channel, {name: int(name) for name in self.channel_map})

    def set_rf_data_rate(self, data_rate: str = "WM2400") -> None:
        self._set("RF_UPLINK_MOD", data_rate, {name: modulation_named(name) for name in self.data_rate_map})

    def set_rf_output_power(self, power: str = "0") -> None:
        self._set("TX_POWER", power, {str(code): code for code in range(3)})

    def trigger_rf_instping(self, response_callback: Callback = default_callback) -> None:
        self._trigger(self._device.ping(), response_callback)

    def trigger_rf_data_frame(
        self, data: bytes = b"abcd", response_callback: Callback = default_callback
    ) -> None:
        self._trigger(self._device.report(data), response_callback)

    def listen(self, seconds: float) -> Iterator[RawFrame]:
        """What the sniffer hears while that much simulated time passes."""
        self.network.end = self.network.timeline.now + seconds
        yield from self.network.frames()
        self.network.timeline.now = self.network.end

    def listen_to_lab(self) -> Iterator[RawFrame]:
        """The tests that need a gateway, from first to last."""
        self.network.end = LATEST
        self.network.timeline.start(self._lab.run())
        return self.network.frames()

    def _set(self, name: str, given: str, values: dict[str, Any]) -> None:
        if str(given) not in values:
            raise WizesniffError(f"{name} cannot be {given!r}; choose from {', '.join(values)}")
        self._device.settings[name] = values[str(given)]

    def _trigger(self, activity: Process, callback: Callback) -> None:
        self.network.timeline.start(activity)
        callback(self, "triggered")
