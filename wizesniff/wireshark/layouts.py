"""Describes Scapy layers and fields for the Lua runtime. Whatever that does not implement is an error here."""

import re
from collections.abc import Container, Mapping
from functools import cache
from itertools import groupby
from string import Formatter
from typing import Any

from dissectors.fields import BitsField, IntField
from dissectors.layer import AnyField, Layer
from dissectors.wize.capture import MeasureField
from dissectors.wize.parameters import Parameter, ParameterId
from wizesniff.decoding.field_catalog import Type, type_of, value_names
from wizesniff.wireshark.literals import Code
from wizesniff.wireshark.plugin import LUA_FOLDER

Table = dict[str, Any]

WIRESHARK_TYPES: dict[Type, str] = {
    "unsigned": "UINT32",
    "real": "DOUBLE",
    "boolean": "BOOLEAN",
    "text": "STRING",
    "bytes": "BYTES",
    "time": "ABSOLUTE_TIME",
    "object": "NONE",
}

_PARAMETER_LISTS = {ParameterId: "parameter_ids", Parameter: "parameters"}
"""Their items' sizes and names come from the dictionary, so the runtime has a kind for each."""


class Layouts:
    """`names` collects the tables of value names, so that the Lua file has each once."""

    def __init__(self) -> None:
        self.names: list[Mapping[int, str]] = []

    def layer(self, layer: type[Layer], prefix: str) -> Table:
        """`prefix` goes before each field's name in its filter."""
        trailer = layer.trailer_fields()
        spans = [(field, at - layer.fixed_size() * (field in trailer)) for field, at in layer.spans()]
        if any(spec or conversion for _, _, spec, conversion in Formatter().parse(layer.brief)):
            raise NotImplementedError(f"the brief of {layer.__name__} may hold only plain {{field}} names")
        return {
            "name": layer._name or layer.__name__,
            "size": layer.fixed_size(),
            "trailer": layer.trailer_size(),
            "brief": layer.brief,
            "fields": [self.field(field, prefix + field.name) | {"offset": at} for field, at in spans],
        }

    def field(self, field: AnyField, filter_name: str | None = None) -> Table:
        if field.kind not in _kinds_in_lua():
            raise NotImplementedError(
                f"the field {field.name} is of the kind {field.kind!r}, which Lua does not know; "
                "add it to lua/src/kinds.lua"
            )
        table: Table = {"name": field.name, "label": field.label, "kind": field.kind, "size": field.size}
        table |= {"filter": filter_name, "type": _type(field), "only": runs(field.only or None)}
        table["counted_by"] = getattr(field, "counted_by", None)
        if isinstance(field, IntField):
            table |= {"signed": field.signed or None, "hex": field.hex or None, "unit": field.unit or None}
            table["names"] = self._shared(value_names(field))
            table["allowed"] = runs(field.allowed)
        if isinstance(field, BitsField):
            table |= {"mask": field.mask, "shift": field.shift}
        if isinstance(field, MeasureField):
            table["scale"] = field.scale
        item = getattr(field, "item", None)
        if item in _PARAMETER_LISTS:
            table |= {"kind": _PARAMETER_LISTS[item], "item": self.layer(ParameterId, f"{filter_name}.")}
            # Wireshark would call a vendor's id "Unknown" although the dictionary names it.
            table["item"]["fields"][0] |= {"label": "Id", "names": None}
        elif item and field.kind == "counted_list":
            table["item"] = self.layer(item, f"{filter_name}.")
        elif item:
            # An item that words nothing when it is all zeros stands for an unused place.
            zeros = bytes(item.fixed_size())
            unused = None if item.describe(item(zeros).record()) else zeros.hex()
            table["item"] = self.layer(item, f"{filter_name}.") | {"unused": unused}
        return table

    def _shared(self, names: Mapping[int, str]) -> Code | None:
        if names and names not in self.names:
            self.names.append(names)
        return Code(f"names[{self.names.index(names) + 1}]") if names else None


def members(module: object, names: str) -> Table:
    return {name: getattr(module, name) for name in names.split()}


def runs(values: Container[int] | None) -> list[tuple[int, int]] | None:
    """The first and last of each run of allowed values."""
    if values is None:
        return None
    if isinstance(values, range) and values.step == 1:
        return [(values[0], values[-1])]
    numbers = values if isinstance(values, range) else [byte for byte in range(256) if byte in values]
    groups = (
        [number for _, number in group] for _, group in groupby(enumerate(numbers), lambda x: x[1] - x[0])
    )
    return [(group[0], group[-1]) for group in groups]


def _type(field: AnyField) -> str:
    type = type_of(field)
    if type in ("unsigned", "signed") and field.size:
        return f"{'INT' if type == 'signed' else 'UINT'}{8 * field.size}"
    return WIRESHARK_TYPES[type]


@cache
def _kinds_in_lua() -> set[str]:
    source = "".join(path.read_text("utf-8") for path in (LUA_FOLDER / "src").glob("*.lua"))
    return {*re.findall(r'(?:define\("|^kinds\.(?!define))(\w+)', source, re.MULTILINE), "list"}


def reconcile(layers: list[Table]) -> None:
    """Wireshark gives a filter name one type. A secret that shares its name with plain bytes is bytes too."""
    fields = [field for layer in layers for field in layer["fields"]]
    for field in fields:
        namesakes = [other for other in fields if other["filter"] == field["filter"]]
        if field["kind"] == "secret" and any(other["type"] == "BYTES" for other in namesakes):
            field["type"] = "BYTES"
    for field in fields:
        types = {other["type"].rstrip("0123456789") for other in fields if other["filter"] == field["filter"]}
        if len(types) > 1:
            raise NotImplementedError(f"{field['filter']} has the types {sorted(types)}; rename one field")
