"""The LAN parameters (Common Application Layers, appendix A), and the items that carry them."""

from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

from scapy.packet import Packet

from dissectors.fields import MASKED, BytesField, IntField, RecordField, Secret, SecretField
from dissectors.layer import Item, Record
from dissectors.wize.data import APPLICATIONS
from dissectors.wize.fields import (
    CHANNELS,
    MODULATIONS,
    POSITIVE,
    ChannelField,
    ModulationField,
    TimeField,
    VersionField,
)
from dissectors.wize.install import Pong

FIRST_VENDOR_ID = 0x60


class ClockDrift(Item):
    name = "Clock drift"
    brief = "{seconds} every {days}"
    fields_desc = [IntField("seconds", "Seconds", signed=True, unit="s"), IntField("days", "Days", unit="d")]


class ItemField(RecordField):
    """A value with parts: a dict on the layer and in the record."""

    __slots__ = ("item",)
    kind = "item"

    def __init__(self, name: str, label: str, item: type[Item]) -> None:
        self.item = item
        super().__init__(name, label, item.fixed_size(), None)

    def decode(self, wire: bytes) -> Record:
        return self.item(wire).record()

    def encode(self, value: Any) -> Any:
        return bytes(self.item(**value) if isinstance(value, dict) else value)

    def text(self, value: Any) -> str:
        return self.item.describe(value) or "unused"


@dataclass(frozen=True)
class Definition:
    """The field gives the name, meaning (its label), size and unit."""

    id: int
    access: Literal["R", "W", "RW"]
    field: RecordField
    range: Container[int] | None = None
    """The values allowed on the wire; None for all."""

    @property
    def name(self) -> str:
        return self.field.name

    @property
    def size(self) -> int:
        return self.field.size or 0


DataLayout = tuple[RecordField, ...]


class Dictionary(dict[int, Definition]):
    """The parameters by id, and the fields of DATA by application."""

    def __init__(self, definitions: Iterable[Definition], layouts: Mapping[int, DataLayout]) -> None:
        super().__init__((each.id, each) for each in definitions)
        self.layouts = layouts
        self.key_ids = {id for id, each in self.items() if isinstance(each.field, SecretField)}
        fields = (field for layout in layouts.values() for field in layout)
        self.has_keys = bool(self.key_ids) or any(isinstance(field, SecretField) for field in fields)

    def may_hold_key(self, id: int, value: bytes) -> bool:
        """The value of an unknown parameter runs to the end, over any that follow."""
        return id in self.key_ids if id in self else not self.key_ids.isdisjoint(value)


def _seconds(name: str, label: str) -> IntField:
    return IntField(name, label, unit="s")


_POWERS = {0: "full", 1: "-6 dB", 2: "-12 dB"}

_ROWS: list[tuple[Any, ...]] = [
    (0x01, "R", VersionField("VERS_HW_TRX", "Hardware version")),
    (0x02, "R", VersionField("VERS_FW_TRX", "Firmware version")),
    (0x03, "R", TimeField("DATEHOUR_LAST_UPDATE", "When firmware was last downloaded")),
    (0x04, "R", IntField("L6APP", "Main application", names=APPLICATIONS, hex=True)),
    (0x08, "RW", ChannelField("RF_UPLINK_CHANNEL", "Channel it sends on"), CHANNELS),
    (0x09, "RW", ChannelField("RF_DOWNLINK_CHANNEL", "Channel it listens on"), CHANNELS),
    (0x0A, "RW", ModulationField("RF_UPLINK_MOD", "Modulation it sends with"), range(len(MODULATIONS))),
    (0x0B, "RW", ModulationField("RF_DOWNLINK_MOD", "Modulation it listens for"), range(len(MODULATIONS))),
    (0x10, "RW", IntField("TX_POWER", "Transmit power", names=_POWERS), range(len(_POWERS))),
    (0x11, "RW", IntField("TX_DELAY_FULLPOWER", "Silence before full power; 0 never", 2, unit="days")),
    (0x12, "RW", IntField("TX_FREQ_OFFSET", "Carrier correction", 2, signed=True, unit="Hz")),
    (0x18, "RW", _seconds("EXCH_RX_DELAY", "From DATA to the command window"), POSITIVE),
    (0x19, "RW", IntField("EXCH_RX_LENGTH", "Command window; 0 closed", unit="x 5 ms")),
    (0x1A, "RW", _seconds("EXCH_RESPONSE_DELAY", "From a command to its response")),
    (0x1B, "R", _seconds("EXCH_RESPONSE_DELAY_MIN", "Lowest EXCH_RESPONSE_DELAY")),
    (0x1C, "R", IntField("L7TRANSMIT_LENGTH_MAX", "Longest message it sends", unit="bytes"), range(40, 101)),
    (0x1D, "R", IntField("L7RECEIVE_LENGTH_MAX", "Longest message it takes", unit="bytes"), range(50, 101)),
    (0x20, "RW", TimeField("CLOCK_CURRENT_EPOC", "Its clock")),
    (0x21, "W", IntField("CLOCK_OFFSET_CORRECTION", "Step for its clock", 2, signed=True, unit="s")),
    (0x22, "RW", ItemField("CLOCK_DRIFT_CORRECTION", "Repeated step for its clock", ClockDrift)),
    (0x28, "RW", IntField("CIPH_CURRENT_KEY", "Kenc in use; 0 none"), range(15)),
    (0x29, "R", IntField("CIPH_KEY_COUNT", "Kenc keys it holds")),
    (0x2A, "R", IntField("L6NETWID", "Its network")),
    (0x30, "RW", _seconds("PING_RX_DELAY", "From INSTPING to the pong window"), POSITIVE),
    (0x31, "RW", _seconds("PING_RX_LENGTH", "Pong window"), POSITIVE),
    (0x32, "R", _seconds("PING_RX_DELAY_MIN", "Lowest PING_RX_DELAY"), POSITIVE),
    (0x33, "R", _seconds("PING_RX_LENGTH_MAX", "Highest PING_RX_LENGTH"), POSITIVE),
    (0x34, "R", TimeField("PING_LAST_EPOCH", "When it last pinged")),
    (0x35, "R", IntField("PING_NBFOUND", "Pongs to its last ping")),
    *(
        (0x35 + rank, "R", ItemField(f"PING_REPLY{rank}", f"Pong {rank}, strongest first", Pong))
        for rank in range(1, 9)
    ),
    (0x3E, "RW", IntField("EXECPING_PERIODE", "Between pings; 0 never", unit="months")),
]

PARAMETERS = Dictionary((Definition(*row) for row in _ROWS), {})

_NAMES = {id: definition.name for id, definition in PARAMETERS.items()}


class ParameterId(Item):
    """A parameter that a command asks for."""

    name = "Parameter"
    default_state = {"dictionary": PARAMETERS}
    fields_desc = [IntField("id", "Parameter", names=_NAMES, hex=True)]

    @property
    def definition(self) -> Definition | None:
        dictionary: Dictionary = self.state["dictionary"]
        return dictionary.get(self.getfieldval("id"))

    @classmethod
    def describe(cls, record: Record) -> str:
        return record["name"] or f"0x{record['id']:02X}"

    def record(self) -> Record:
        return {"id": self.id, "name": self.definition.name if self.definition else None}


class ValueField(RecordField):
    """Bytes in the coding of the parameter's id. With an unknown id or too few bytes: all that is left."""

    kind = "value"
    _UNKNOWN = BytesField("value", "Value")

    def __init__(self) -> None:
        super().__init__("value", "Value", None, None)

    def coding(self, pkt: Any, wire: bytes | None = None) -> RecordField:
        definition = pkt.definition
        fits = definition is not None and (wire is None or len(wire) == definition.size)
        return definition.field if fits else self._UNKNOWN

    def getfield(self, pkt: Packet, s: bytes) -> tuple[bytes, Any]:
        size = self.coding(pkt).size or len(s)
        return s[size:], self._held(pkt, s[:size])

    def _held(self, pkt: Any, wire: bytes) -> bytes:
        return Secret(wire) if pkt.state["dictionary"].may_hold_key(pkt.getfieldval("id"), wire) else wire

    def to_bytes(self, wire: Any) -> bytes:
        return bytes(wire or b"")

    def h2i(self, pkt: Packet | None, x: Any) -> Any:
        if x is None or isinstance(x, bytes):
            return x
        return self.coding(pkt).to_bytes(self.coding(pkt).encode(x))

    def i2h(self, pkt: Packet | None, x: Any) -> Any:
        if isinstance(x, Secret):
            return x
        coding = self.coding(pkt, x)
        return coding.i2h(pkt, coding.from_bytes(x)) if isinstance(x, bytes) else x

    def i2repr(self, pkt: Packet | None, x: Any) -> str:
        if isinstance(x, Secret):
            return MASKED
        coding = self.coding(pkt, x)
        return coding.i2repr(pkt, coding.from_bytes(x)) if isinstance(x, bytes) else repr(x)


class Parameter(ParameterId):
    """A parameter with its value: `Parameter(id="TX_FREQ_OFFSET", value=-1000)`."""

    name = "Parameter"
    fields_desc = [*ParameterId.fields_desc, ValueField()]

    @classmethod
    def describe(cls, record: Record, dictionary: Dictionary = PARAMETERS) -> str:
        definition, value = dictionary.get(record["id"]), record["value"]
        # A value that was cut short is hex text, which only fields of text values can word.
        if definition is None or isinstance(value, str):
            return f"{super().describe(record)}={value}"
        return f"{definition.name}={definition.field.text(value)}"

    def mysummary(self) -> str:
        masked = {"value": MASKED} if isinstance(self.getfieldval("value"), Secret) else {}
        return self.describe(self.record() | masked, self.state["dictionary"])

    def record(self) -> Record:
        wire = self.getfieldval("value") or b""
        coding = ValueField().coding(self, wire)
        return super().record() | {"value": coding.to_record(coding.from_bytes(wire))}
