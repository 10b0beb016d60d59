"""ECHONET objects, and the common properties of the node profile and of the low-voltage smart meter."""

from typing import Any

from dissectors.fields import BytesField, IntField, RecordField, TextField
from dissectors.g3.values import (
    COUNT_CODES,
    HALF_HOURS,
    NOT_SET,
    CompoundField,
    CurrentsField,
    DayHistoryField,
    HistoryStartField,
    MomentField,
    NumberField,
    PropertyMapField,
    Reading,
    TimedCountField,
    TwoWayHistoryField,
)

NODE_PROFILE, SMART_METER = 0x0EF0, 0x0288
CLASSES = {NODE_PROFILE: "node profile", SMART_METER: "smart meter", 0x05FF: "controller"}
INSTANCE_LIST_NOTICE = 0xD5

_OBJECT_SIZE = 3


class ObjectField(BytesField):
    """Class group, class and instance."""

    kind = "object"

    def __init__(self, name: str, label: str) -> None:
        super().__init__(name, label, _OBJECT_SIZE, NODE_PROFILE.to_bytes(2) + b"\x01")

    def encode(self, value: Any) -> Any:
        return value.to_bytes(_OBJECT_SIZE) if isinstance(value, int) else super().encode(value)

    def text(self, value: Any) -> str:
        return object_text(value)


class InstanceListField(CompoundField):
    """A count, then that many objects."""

    kind = "instance_list"

    def read(self, wire: bytes) -> Reading | None:
        if len(wire) != 1 + _OBJECT_SIZE * wire[0]:
            return None
        objects = [wire[at : at + _OBJECT_SIZE].hex() for at in range(1, len(wire), _OBJECT_SIZE)]
        return Reading(objects, " ".join(map(object_text, objects)) or "empty")


_DAY_HISTORY_SIZE = 2 + 4 * HALF_HOURS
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
    0x8E: MomentField("production_date", "Production date", 4),
    0x97: MomentField("clock_time", "Current time", 2),
    0x98: MomentField("clock_date", "Current date", 4),
    0x9D: PropertyMapField("announce_map", "Properties announced"),
    0x9E: PropertyMapField("set_map", "Properties that can be set"),
    0x9F: PropertyMapField("get_map", "Properties that can be read"),
}
"""What a code means in every class."""

CLASS_PROPERTIES: dict[int, dict[int, RecordField]] = {
    NODE_PROFILE: {
        0xBF: IntField("unique_id", "Unique identifier", 2, hex=True),
        0xD3: NumberField("instance_count", "Number of instances", 3),
        0xD4: NumberField("class_count", "Number of classes", 2),
        INSTANCE_LIST_NOTICE: InstanceListField("instance_list_notice", "Instance list notice"),
        0xD6: InstanceListField("instance_list", "Instance list"),
        0xD7: BytesField("class_list", "Class list"),
    },
    SMART_METER: {
        0xC0: BytesField("route_b_id", "Route-B identification number"),
        0xD3: NumberField("coefficient", "Coefficient of energy counts", 4),
        0xD7: NumberField("energy_digits", "Digits of energy counts", 1),
        0xE0: NumberField("energy_forward", "Energy count, forward", 4, COUNT_CODES),
        0xE1: IntField(
            "energy_unit", "Unit of energy counts", names={k: f"{v} kWh" for k, v in _KWH_UNITS.items()}
        ),
        0xE2: DayHistoryField("history_forward", "Half-hourly energy counts, forward", _DAY_HISTORY_SIZE),
        0xE3: NumberField("energy_reverse", "Energy count, reverse", 4, COUNT_CODES),
        0xE4: DayHistoryField("history_reverse", "Half-hourly energy counts, reverse", _DAY_HISTORY_SIZE),
        0xE5: NumberField("history_day", "Day of the history, counted back from today", 1, {0xFF: NOT_SET}),
        0xE7: NumberField("power_w", "Instantaneous power", 4, signed=True, unit="W"),
        0xE8: CurrentsField("currents", "Instantaneous currents", 4),
        0xEA: TimedCountField("timed_energy_forward", "Energy count at the half hour, forward", 11),
        0xEB: TimedCountField("timed_energy_reverse", "Energy count at the half hour, reverse", 11),
        0xEC: TwoWayHistoryField("history_both", "Half-hourly energy counts, both ways"),
        0xED: HistoryStartField("history_both_start", "Start of the two-way history", 7),
    },
}


def object_text(code: str) -> str:
    name = CLASSES.get(int(code[:4], 16))
    return f"{code} ({name})" if name else code


def definition(owner: str, epc: int) -> RecordField | None:
    """The property `epc` of the object whose code is `owner`."""
    return CLASS_PROPERTIES.get(int(owner[:4], 16), {}).get(epc) or COMMON_PROPERTIES.get(epc)
