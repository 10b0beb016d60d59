"""ECHONET objects, and the common properties of the node profile and of the low-voltage smart meter."""

import struct
from typing import Any

from dissectors.fields import BytesField, IntField, RecordField, TextField

NODE_PROFILE, SMART_METER = 0x0EF0, 0x0288
CLASSES = {NODE_PROFILE: "node profile", SMART_METER: "smart meter", 0x05FF: "controller"}
INSTANCE_LIST_NOTICE = 0xD5

_OBJECT_SIZE = 3
_LONGEST_PLAIN_MAP = 15
_NO_CURRENT = 0x7FFE


class ObjectField(BytesField):
    """Class group, class and instance."""

    kind = "object"

    def __init__(self, name: str, label: str) -> None:
        super().__init__(name, label, _OBJECT_SIZE, NODE_PROFILE.to_bytes(2) + b"\x01")

    def encode(self, value: Any) -> Any:
        return value.to_bytes(_OBJECT_SIZE) if isinstance(value, int) else super().encode(value)

    def text(self, value: Any) -> str:
        return object_text(value)


class _Value(RecordField):
    """The data of a property. `decode` gives None for bytes that do not fit."""

    def __init__(self, name: str, label: str, size: int | None = None) -> None:
        super().__init__(name, label, size, b"")


class InstanceListField(_Value):
    """A count, then that many objects."""

    kind = "instance_list"

    @staticmethod
    def decode(wire: bytes) -> list[str] | None:
        if len(wire) != 1 + _OBJECT_SIZE * wire[0]:
            return None
        return [wire[at : at + _OBJECT_SIZE].hex() for at in range(1, len(wire), _OBJECT_SIZE)]

    def text(self, value: Any) -> str:
        return " ".join(map(object_text, value)) or "empty"


class PropertyMapField(_Value):
    """A count, then up to 15 codes, or else 16 bytes in which bit b of byte n stands for 0x80 + 16 b + n."""

    kind = "property_map"

    @staticmethod
    def decode(wire: bytes) -> list[int] | None:
        count, rest = wire[0], wire[1:]
        if count <= _LONGEST_PLAIN_MAP:
            return list(rest) if len(rest) == count else None
        if len(rest) != 16:
            return None
        return [0x80 + 16 * bit + n for bit in range(8) for n in range(16) if rest[n] >> bit & 1]

    def text(self, value: Any) -> str:
        return bytes(value).hex(" ").upper() or "empty"


class CurrentsField(_Value):
    """Two signed counts of 0.1 A. A two-wire supply has no T phase."""

    kind = "currents"

    @staticmethod
    def decode(wire: bytes) -> dict[str, float | None]:
        phases = zip(("r_a", "t_a"), struct.unpack(">hh", wire), strict=True)
        return {name: None if tenths == _NO_CURRENT else tenths / 10 for name, tenths in phases}

    def text(self, value: Any) -> str:
        return " ".join(
            f"{name[0].upper()} {amperes} A" for name, amperes in value.items() if amperes is not None
        )


class TimedCountField(_Value):
    """Year (two bytes), month, day, hour, minute and second by the meter's clock, then a four-byte count."""

    kind = "timed_count"

    @staticmethod
    def decode(wire: bytes) -> dict[str, Any]:
        *moment, count = struct.unpack(">H5BI", wire)
        return {"time": "{:04}-{:02}-{:02}T{:02}:{:02}:{:02}".format(*moment), "count": count}

    def text(self, value: Any) -> str:
        return "{count} at {time}".format(**value)


_KWH_UNITS = {
    0: "1",
    1: "0.1",
    2: "0.01",
    3: "0.001",
    4: "0.0001",
    10: "10",
    11: "100",
    12: "1000",
    13: "10000",
}

COMMON_PROPERTIES: dict[int, RecordField] = {
    0x80: IntField("operation_status", "Operation status", names={0x30: "on", 0x31: "off"}, hex=True),
    0x81: BytesField("location", "Installation location"),
    0x82: BytesField("version", "Version of the standard"),
    0x83: BytesField("identification", "Identification number"),
    0x88: IntField("fault_status", "Fault status", names={0x41: "fault", 0x42: "no fault"}, hex=True),
    0x89: IntField("fault_code", "Fault description", 2, hex=True),
    0x8A: BytesField("manufacturer_code", "Manufacturer code", 3),
    0x8B: BytesField("factory_code", "Factory code"),
    0x8C: TextField("product_code", "Product code"),
    0x8D: TextField("serial_number", "Serial number"),
    0x8E: BytesField("production_date", "Production date"),
    0x97: BytesField("clock_time", "Current time"),
    0x98: BytesField("clock_date", "Current date"),
    0x9D: PropertyMapField("announce_map", "Properties announced"),
    0x9E: PropertyMapField("set_map", "Properties that can be set"),
    0x9F: PropertyMapField("get_map", "Properties that can be read"),
}
"""What a code means in every class."""

CLASS_PROPERTIES: dict[int, dict[int, RecordField]] = {
    NODE_PROFILE: {
        0xBF: IntField("unique_id", "Unique identifier", 2, hex=True),
        0xD3: IntField("instance_count", "Number of instances", 3),
        0xD4: IntField("class_count", "Number of classes", 2),
        INSTANCE_LIST_NOTICE: InstanceListField("instance_list_notice", "Instance list notice"),
        0xD6: InstanceListField("instance_list", "Instance list"),
        0xD7: BytesField("class_list", "Class list"),
    },
    SMART_METER: {
        0xC0: BytesField("route_b_id", "Route-B identification number"),
        0xD3: IntField("coefficient", "Coefficient of energy counts", 4),
        0xD7: IntField("energy_digits", "Digits of energy counts"),
        0xE0: IntField("energy_forward", "Energy count, forward", 4),
        0xE1: IntField(
            "energy_unit", "Unit of energy counts", names={k: f"{v} kWh" for k, v in _KWH_UNITS.items()}
        ),
        0xE2: BytesField("history_forward", "Half-hourly energy counts, forward"),
        0xE3: IntField("energy_reverse", "Energy count, reverse", 4),
        0xE4: BytesField("history_reverse", "Half-hourly energy counts, reverse"),
        0xE5: IntField("history_day", "Day of the history, counted back from today"),
        0xE7: IntField("power_w", "Instantaneous power", 4, signed=True, unit="W"),
        0xE8: CurrentsField("currents", "Instantaneous currents", 4),
        0xEA: TimedCountField("timed_energy_forward", "Energy count at the half hour, forward", 11),
        0xEB: TimedCountField("timed_energy_reverse", "Energy count at the half hour, reverse", 11),
        0xEC: BytesField("history_both", "Half-hourly energy counts, both ways"),
        0xED: BytesField("history_both_start", "Start of the two-way history"),
    },
}


def object_text(code: str) -> str:
    name = CLASSES.get(int(code[:4], 16))
    return f"{code} ({name})" if name else code


def definition(owner: str, epc: int) -> RecordField | None:
    """The property `epc` of the object whose code is `owner`."""
    return CLASS_PROPERTIES.get(int(owner[:4], 16), {}).get(epc) or COMMON_PROPERTIES.get(epc)


def value_of(field: RecordField, edt: bytes) -> Any:
    """None when there is no data, or it does not fit the property."""
    return field.to_record(field.from_bytes(edt)) if edt and field.size in (None, len(edt)) else None
