"""Compiles a layer's `fields_desc` into a function from bytes to its record, some 50 times faster than Scapy."""

import struct
from collections.abc import Callable
from functools import cache
from typing import Any

from dissectors.fields import BitsField, IntField, RecordField
from dissectors.layer import AnyField, Layer, ListField, Record
from dissectors.wize.parameters import PARAMETERS, Dictionary, ItemField, Parameter, ParameterId

Reader = Callable[..., Record]
"""Takes the layer's bytes, payload included, and a dictionary of parameters."""

_INTEGER_CODES = {1: "b", 2: "h", 4: "i", 8: "q"}


@cache
def reader(layer: type[Layer]) -> Reader:
    """The bytes must be at least `layer.fixed_size()` long."""
    scope: dict[str, Any] = {"PARAMETERS": PARAMETERS, "explain": layer.explain}
    lines, values = ["def read(data, dictionary=PARAMETERS):"], {}
    for part, fields, start in (
        ("head", layer.head_fields(), 0),
        ("tail", layer.trailer_fields(), -layer.trailer_size()),
    ):
        codes: list[str] = []
        for field in fields:
            if field.size is None:
                wire = f"data[{struct.calcsize('>' + ''.join(codes))}:]"
            else:
                if not isinstance(field, BitsField) or field.opens_byte:
                    codes.append(struct_code(field))
                wire = f"{part}{len(codes) - 1}"
            values[field.name] = _expression(field, wire, scope)
        if codes:
            scope[part] = struct.Struct(">" + "".join(codes)).unpack_from
            lines.append(f"    {''.join(f'{part}{i}, ' for i in range(len(codes)))}= {part}(data, {start})")
    lines.append(f"    record = {{{', '.join(f'{name!r}: {value}' for name, value in values.items())}}}")
    if vars(Layer)["explain"].__func__ is not getattr(layer.explain, "__func__", None):
        lines.append("    explain(record)")
    exec("\n".join([*lines, "    return record"]), scope)
    read: Reader = scope["read"]
    return read


def struct_code(field: AnyField) -> str:
    if isinstance(field, IntField) and field.size in _INTEGER_CODES:
        return _INTEGER_CODES[field.size] if field.signed else _INTEGER_CODES[field.size].upper()
    return f"{field.size}s"


def _expression(field: AnyField, wire: str, scope: dict[str, Any]) -> str:
    convert = f"convert_{field.name}"
    if isinstance(field, ListField):
        scope[convert] = _list_reader(field)
        return f"{convert}({wire}, dictionary)"
    if isinstance(field, BitsField):
        return f"({wire} & {field.mask}) >> {field.shift}"
    if isinstance(field, IntField) and field.size not in _INTEGER_CODES:
        wire = f"int.from_bytes({wire}, signed={field.signed})"
    scope[convert] = field.decode
    return wire if field.decode is None else f"{convert}({wire})"


def _list_reader(field: ListField) -> Callable[[bytes, Dictionary], list[Record]]:
    if field.item is Parameter:
        return _parameters
    if field.item is ParameterId:
        return _parameter_ids
    read, size = reader(field.item), field.item.fixed_size()
    return lambda data, _: [read(data[start : start + size]) for start in range(0, len(data), size)]


def _parameter_ids(data: bytes, dictionary: Dictionary) -> list[Record]:
    return [{"id": id, "name": dictionary[id].name if id in dictionary else None} for id in data]


def _parameters(data: bytes, dictionary: Dictionary) -> list[Record]:
    records, offset = [], 0
    while offset < len(data):
        id, definition = data[offset], dictionary.get(data[offset])
        wire = data[offset + 1 : offset + 1 + definition.size if definition else None]
        value = (
            field_value(definition.field, wire) if definition and len(wire) == definition.size else wire.hex()
        )
        records.append({"id": id, "name": definition.name if definition else None, "value": value})
        offset += 1 + len(wire)
    return records


def field_value(field: RecordField, wire: bytes) -> Any:
    if isinstance(field, ItemField):
        return reader(field.item)(wire)
    return field.to_record(field.from_bytes(wire))
