"""One simulation: its clock, air, gateway and devices, and what a sniffer gets out of it."""

from collections.abc import Iterator, Sequence
from random import Random
from typing import Any

from dissectors.wize.fields import WIZE_EPOCH
from dissectors.wize.pres import KCHG_INDEX
from wizesniff.core.events import RawFrame
from wizesniff.security.keyring import KeyRing
from wizesniff.simulate.wize import keys
from wizesniff.simulate.wize.air import Air
from wizesniff.simulate.wize.device import Device
from wizesniff.simulate.wize.faults import Fault
from wizesniff.simulate.wize.gateway import Gateway, Order
from wizesniff.simulate.wize.scheduler import DAY, Process, Timeline
from wizesniff.simulate.wize.settings import FACTORY, Profile, Settings

MANUFACTURER = "SIM"
START = 1_772_438_400.0
"""2026-03-02T08:00:00Z."""
EARLIEST, LATEST = WIZE_EPOCH + DAY, WIZE_EPOCH + 2**32 - 100 * DAY
"""What a device's clock can hold, with room for its errors and for a download ahead."""


class Network:
    def __init__(
        self, seed: int = 0, faults: frozenset[Fault] = frozenset(), start: float = START, loss: float = 0.0
    ) -> None:
        self.seed, self.faults = seed, faults
        self.random = Random(f"network {seed}")
        self.timeline = Timeline(start)
        self.air = Air(self.timeline, seed, loss)
        self.gateway = Gateway(self.air, self.random, faults)
        self.end: float = LATEST
        """When `frames` stops, in Unix seconds."""
        self._ours: list[tuple[Device, Sequence[int]]] = []

    def add_device(
        self, profile: Profile, known_keys: Sequence[int] = (1, KCHG_INDEX), **settings: Any
    ) -> Device:
        """`known_keys` are the indexes of those that go in the key ring."""
        device = Device(
            profile, Settings(settings), self.faults, self.seed, self.random, self.air, self.gateway.receive
        )
        self._ours.append((device, known_keys))
        return device

    def begin_faults(self, faults: frozenset[Fault], time: float) -> Process:
        """Every device is sound until then."""
        yield time
        self.faults = faults
        for device, _ in self._ours:
            device.faults = faults
        return None

    def key(self, kind: str, owner: object) -> bytes:
        return keys.derive(self.seed, kind, owner)

    def exchange(self, device: Device, order: Order) -> Process:
        """The device reports now, and the gateway takes the chance to send its command."""
        self.gateway.order(device, order)
        return device.report()

    def frames(self) -> Iterator[RawFrame]:
        """In the order of their ends. Each frame is made when it is asked for, and given once."""
        step, heard = self.timeline.step, self.air.heard
        while step(self.end):
            while heard:
                yield heard.popleft()

    def key_rows(self) -> Iterator[keys.KeyRow]:
        """The keys from the factory. Those that the traffic hands over are left for the sniffer to learn."""
        yield "kmac", str(FACTORY["L6NETWID"]), self.key("kmac", FACTORY["L6NETWID"])
        for device, indexes in self._ours:
            name = str(device.profile.address)
            for kind in map(keys.device_key_kind, indexes):
                yield kind, name, self.key(kind, name)

    def key_ring_csv(self) -> str:
        return "".join(keys.csv_lines(self.key_rows()))

    def key_ring(self, ring: KeyRing | None = None) -> KeyRing:
        """A new ring, or the one given, with the keys added."""
        ring = KeyRing() if ring is None else ring
        for row in self.key_rows():
            ring.add(*row)
        return ring
