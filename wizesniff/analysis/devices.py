"""Tells devices apart by their whole address, and keeps what is known of each between its frames."""

from collections.abc import Iterator

from wizesniff.analysis.counters import Counter, Orders
from wizesniff.analysis.device_state import UNKNOWN_STATE
from wizesniff.analysis.exchanges import Exchange, Ping
from wizesniff.analysis.limits import refuse_over
from wizesniff.analysis.observation import Observation
from wizesniff.security.trust import DAMAGED, STRANGER, UNVERIFIABLE, header_verifies, message_verifies

MAX_DEVICES = 100_000
VARIANT = slice(7, 9)
"""Where the version and the device type lie in a frame's body. A record's `device` leaves them out."""


class Device:
    __slots__ = (
        "best",
        "counters",
        "data",
        "disputed",
        "exchange",
        "gaps_seen",
        "name",
        "orders",
        "ping",
        "state",
        "stray",
        "variant",
    )

    def __init__(self, name: str, variant: bytes) -> None:
        self.name, self.variant, self.gaps_seen = name, variant, 0
        self.best = UNVERIFIABLE
        """The highest trust of a frame that it sent."""
        self.exchange: Exchange | None = None
        self.ping: Ping | None = None
        self.forget()

    def forget(self) -> None:
        self.state = UNKNOWN_STATE
        self.disputed = False
        """Frames with a wrong HashKenc have been taken for its own."""
        self.counters: dict[str, Counter] = {}
        self.orders: dict[str, Orders] = {}
        self.data: Observation | None = None
        self.stray: int | None = None
        """The counter of the last response that came with no command."""


class Devices(dict[str, Device]):
    """The key of the first device with a name is that name; a namesake's has its version and type as well."""

    def __init__(self) -> None:
        super().__init__()
        self._namesakes: dict[str, list[Device]] = {}

    def of(self, seen: Observation) -> Device | None:
        """The device that a frame is from or for, if it is known."""
        device = self.get(seen.frame.device)  # type: ignore[arg-type]
        if device is None or device.variant == seen.body[VARIANT]:
            return device
        namesake = self.get(_full_name(device.name, seen.body[VARIANT]))
        return namesake or (device if seen.trust is DAMAGED and not _a_hash_verifies(seen) else None)

    def add(self, seen: Observation) -> Device | None:
        """The unknown device of a frame, if that proves that there is one."""
        name, variant = seen.frame.device, seen.body[VARIANT]
        if name is None or not _proves_a_device(seen):
            return None
        first = self.get(name)
        if first and not seen.uplink:
            # A command for the wrong version or type is for nobody.
            return None
        refuse_over(len(self) + 1, MAX_DEVICES, "devices")
        device = Device(_full_name(name, variant) if first else name, variant)
        self[device.name] = device
        if first:
            self._namesakes.setdefault(name, [first]).append(device)
        return device

    def label(self, key: str) -> str:
        """The name to print: the plain one for a device with no namesake, or with none that verifies as it does."""
        name, device = record_name(key), self.get(key)
        if device is None or name not in self._namesakes:
            return key
        verified = self._verified(name)
        alone = next(verified, None) is device and next(verified, None) is None
        return name if alone else _full_name(name, device.variant)

    def _verified(self, name: str) -> Iterator[Device]:
        return (each for each in self._namesakes[name] if each.best.verified)


def record_name(device: str) -> str:
    """The `device` of its frames' records, from a key or a label."""
    return device.partition("/")[0]


def _full_name(name: str, variant: bytes) -> str:
    return f"{name}/{variant.hex('.').upper()}"


def _a_hash_verifies(seen: Observation) -> bool:
    return header_verifies(seen.frame) or message_verifies(seen.frame)


def _proves_a_device(seen: Observation) -> bool:
    """A damaged address is no device; nor is another protocol's meter, nor the target of a stranger's command."""
    if seen.frame.kind != "exchange":
        return False
    return seen.believed or _a_hash_verifies(seen) or (seen.trust is STRANGER and seen.uplink)
