"""The record's fields by name and type: what filters, `-e` and the Lua dissector all go by."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from functools import cache
from importlib import import_module
from operator import attrgetter
from typing import Any, Literal

from dissectors.fields import IntField
from dissectors.layer import AnyField, Item, Layer, ListField
from dissectors.wize.capture import MeasureField
from dissectors.wize.parameters import PARAMETERS
from dissectors.wize.pres import KCHG_INDEX
from wizesniff.core.errors import WizesniffError
from wizesniff.core.events import Radio
from wizesniff.core.frame import Frame
from wizesniff.core.text import printable

Type = Literal[
    "unsigned", "signed", "real", "boolean", "text", "bytes", "time", "address", "ip", "object", "any"
]
Reader = Callable[[Frame], Sequence[Any]]
"""Gives a field's values in a frame. None stands for an item of a list that lacks the field."""


@dataclass(frozen=True)
class Field:
    name: str
    type: Type
    label: str = ""
    repeats: bool = False
    value_names: Mapping[int, str] = field(default_factory=dict)
    source: Reader | None = None
    """For a field that is not simply what lies at its path in the record."""

    def reader(self) -> Reader:
        return self.source or _reader(self.name, self.repeats)


_KIND_TYPES: dict[str, Type] = {
    **dict.fromkeys(("int", "bits"), "unsigned"),
    **dict.fromkeys(("rssi", "measure", "number"), "real"),
    **dict.fromkeys(("bytes", "object", "counted_bytes"), "bytes"),
    **dict.fromkeys(("list", "item", "counted_list"), "object"),
}
"""The values of any other kind are text."""

DERIVED = (
    Field("number", "unsigned", "Number"),
    Field("time", "time", "Time"),
    Field("kind", "text", "Kind"),
    Field("message", "text", "Message"),
    Field("device", "text", "Device"),
    Field("raw", "bytes", "Frame"),
    Field("checks", "text", "Checks"),
    Field("radio", "object", "Radio"),
    Field("llc", "object", "Link layer"),
    Field("llc.corrected_bytes", "unsigned", "Bytes repaired"),
    Field("pres", "object", "Presentation layer"),
    Field("plaintext", "bytes", "Plaintext"),
    Field("app", "object", "Application layer"),
    Field("app.application", "text", "Application"),
    Field("app.error_meaning", "text", "Error"),
    Field("app.error_param_meaning", "text", "Concerning"),
    Field("app.parameters.name", "text", "Name", repeats=True),
    Field("app.parameters.value", "text", "Value", repeats=True),
    Field("app.fields", "object", "Fields"),
    Field("app.units", "object", "Units"),
    Field("app.readings", "object", "Reading", repeats=True),
    Field("app.readings.quantity", "text", "Quantity", repeats=True),
    Field("app.readings.value", "real", "Value", repeats=True),
    Field("app.readings.unit", "text", "Unit", repeats=True),
    Field("app.readings.function", "text", "Function", repeats=True),
    Field("app.readings.storage", "unsigned", "Storage", repeats=True),
    Field("app.readings.tariff", "unsigned", "Tariff", repeats=True),
    Field("app.readings.subunit", "unsigned", "Subunit", repeats=True),
    Field("app.enciphered", "boolean", "Enciphered"),
    Field("app.security", "text", "Security"),
    Field("meter", "object", "Meter"),
    Field("meter.id", "text", "Id"),
    Field("meter.medium", "text", "Medium"),
)
"""What the Wize decoder adds to the fields of its layers. The Lua dissector declares these."""

_HEARD = {
    "object": "problems radio.heard_by",
    "text": "problems.code problems.text radio.heard_by.receiver",
    "real": "radio.heard_by.rssi_dbm",
}
_G3_DERIVED = {
    "object": "ip icmpv6 udp",
    "unsigned": "copy_of ip.version ip.traffic_class ip.hop_limit ip.protocol udp.source_port udp.destination_port "
    "icmpv6.type icmpv6.code icmpv6.identifier icmpv6.sequence",
    "text": "checks.gmk checks.psk checks.udp checks.icmp checks.ip",
    "bytes": "icmpv6.data udp.data",
    "address": "lbp.short_address",
    "ip": "ip.source ip.destination",
}
_PROPERTY_LISTS = ("echonet.properties", "echonet.get_properties")
_DESCRIBED = ("app.fields.", "app.units.")
_OPEN = (*_DESCRIBED, *(f"{name}.value." for name in ("app.readings", *_PROPERTY_LISTS)))
"""What lies below these is named by a dictionary, a vendor's layer, or the kind of value."""

_WIRESHARK_ALONE = (
    "expert.",
    "request_in",
    "response_in",
    "delay_s",
    "ciphertext",
    "undecoded",
    "echonet.properties.entry",
)
_ALIASES = {"frame.number": "number", "frame.time": "time"}
_ATTRIBUTES = ("number", "kind", "message", "device", "checks", "llc", "pres", "app")
"""A frame holds these as its record does, masked alike."""


def type_of(field: AnyField) -> Type:
    is_whole = _KIND_TYPES.get(field.kind) == "unsigned" or (
        isinstance(field, MeasureField) and field.scale == 1
    )
    if is_whole and isinstance(field, IntField):
        return "signed" if field.signed else "unsigned"
    return _KIND_TYPES.get(field.kind, "text")


def value_names(field: AnyField) -> Mapping[int, str]:
    names: Mapping[int, str] = getattr(field, "names", {})
    # Wireshark calls any value that has no name "Unknown", which an ordinary key is not.
    return (
        {**dict.fromkeys(range(KCHG_INDEX), "Kenc"), **names}
        if KCHG_INDEX in names and field.name == "key_index"
        else names
    )


def filter_name(described: str) -> str:
    """A name in a dictionary may hold spaces and dots."""
    return described.replace(" ", "_").replace(".", "_")


def lookup(name: str) -> Field | None:
    """Takes the record's name, with or without `wize.` in front."""
    name = _ALIASES.get(name) or name.removeprefix("wize.")
    if name.startswith(_OPEN) and not name.endswith("."):
        return Field(name, "any", repeats=not name.startswith(_DESCRIBED))
    return wize_fields().get(name) or g3_fields().get(name)


def find(name: str) -> Field:
    """As `lookup`, but an unknown name is an error that offers the nearest."""
    if found := lookup(name):
        return found
    bare = name.removeprefix("wize.").lower()[:60]
    if bare.startswith(_WIRESHARK_ALONE):
        raise WizesniffError(f"only Wireshark has the field {printable(name[:60])}")
    names = sorted([*wize_fields(), *g3_fields()], key=lambda each: each.count("."))

    def ending_in(endings: list[str]) -> list[str]:
        return [each for ending in endings for each in names if f".{each}".endswith(f".{ending}")][:2]

    nearest = (
        ending_in([bare])
        or get_close_matches(bare, names, 1, 0.75)
        or ending_in(
            get_close_matches(bare.rpartition(".")[2], [each.rpartition(".")[2] for each in names], 1)
        )
    )
    remedy = f"did you mean {' or '.join(nearest)}?" if nearest else "--format json shows the names"
    raise WizesniffError(f"no field is called {printable(name[:60])}; {remedy}")


@cache
def wize_fields() -> dict[str, Field]:
    fields = [*DERIVED, *_listed(_HEARD, repeats=True)]
    fields += [Field(f"checks.{name}", "text") for name in ("crc", "rs", "kmac", "kenc", "klog")]
    for each in _of_layers("wize", "llc pres application capture"):
        if not each.name.startswith("radio.") or each.name.removeprefix("radio.") in Radio._fields:
            fields.append(each)
    for id, definition in PARAMETERS.items():
        whole, *parts = _described(definition.field, "app.parameters.value", repeats=True)
        fields += [*parts, replace(whole, name=f"parameter.{definition.name.lower()}", source=_parameter(id))]
    fields += [
        Field(
            "app.parameters.number", "real", repeats=True, source=_only("app.parameters.value", int | float)
        ),
        Field("app.readings.text", "text", repeats=True, source=_only("app.readings.value", str)),
    ]
    return _by_name(fields)


@cache
def g3_fields() -> dict[str, Field]:
    from dissectors.g3.fields import AddressField
    from dissectors.g3.lbp import LbpParameter

    def describe(field: AnyField, name: str, repeats: bool) -> Iterator[Field]:
        if isinstance(field, AddressField):
            yield Field(name, "address", repeats=repeats)
        elif field.name not in ("dispatch", "reserved"):
            yield from _described(field, name, repeats)

    fields = [
        *_listed(_G3_DERIVED),
        *_listed({"object": "lbp.parameters", "text": "lbp.parameters.name"}, True),
    ]
    for name in _PROPERTY_LISTS:
        fields += _listed({"text": f"{name}.name {name}.text"}, repeats=True)
        # Of a property's many kinds of value, Wireshark compares the numbers; `text` has them all.
        fields.append(Field(f"{name}.value", "real", repeats=True, source=_whole_values(name)))
    parameters: list[type[Layer]] = [LbpParameter, *LbpParameter.__subclasses__()]
    for layer in parameters:
        for each, _ in layer.spans():
            fields += describe(each, f"lbp.parameters.{each.name}", True)
    fields += _of_layers("g3", "mac lowpan lbp loadng echonet", describe)
    for name in ("message", "problems.code", "problems.text"):
        fields.append(replace(find(name), name=f"echonet.{name}", source=_if_echonet(find(name).reader())))
    return _by_name(fields)


def _listed(names_by_type: Mapping[Any, str], repeats: bool = False) -> list[Field]:
    return [
        Field(name, type, repeats=repeats) for type, names in names_by_type.items() for name in names.split()
    ]


def _described(field: AnyField, name: str, repeats: bool) -> Iterator[Field]:
    repeats = repeats or isinstance(field, ListField)
    yield Field(name, type_of(field), field.label, repeats, value_names(field))
    for part, _ in item.spans() if (item := getattr(field, "item", None)) else ():
        yield from _described(part, f"{name}.{part.name}", repeats)


def _of_layers(
    protocol: str, modules: str, describe: Callable[[AnyField, str, bool], Iterator[Field]] = _described
) -> Iterator[Field]:
    for module in modules.split():
        import_module(f"dissectors.{protocol}.{module}")
    layers: list[type[Layer]] = [Layer]
    for layer in layers:
        # An item's fields are reached through its list.
        layers += [each for each in layer.__subclasses__() if each is not Item]
        if layer.__module__.startswith(f"dissectors.{protocol}.") and hasattr(layer, "section"):
            yield Field(layer.section, "object")
            for each, _ in layer.spans():
                yield from describe(each, f"{layer.section}.{each.name}", False)


def _by_name(fields: Iterable[Field]) -> dict[str, Field]:
    """The first of a name counts. A secret that shares its name with plain bytes is bytes too."""
    found: dict[str, Field] = {}
    for each in fields:
        first = found.setdefault(each.name, each)
        type = "bytes" if each.type == "bytes" else first.type
        found[each.name] = replace(first, type=type, value_names={**each.value_names, **first.value_names})
    return found


def _reader(name: str, repeats: bool) -> Reader:
    """Making the whole record costs as much as a tenth of decoding, so the common fields go without."""
    top, *path = name.split(".")
    section: Callable[[Frame], Any] = lambda frame: frame.to_dict().get(top)  # noqa: E731
    if top in _ATTRIBUTES:
        section = attrgetter(top)
    elif top == "problems":
        section = lambda frame: [each._asdict() for each in frame.problems]  # noqa: E731
    elif top == "radio" and len(path) == 1 and not repeats:
        section = attrgetter(f"radio.{path.pop()}")
    if repeats or len(path) > 1:
        return lambda frame: _walk(section(frame), path)
    if not path:
        return lambda frame: (section(frame),)
    (key,) = path
    return lambda frame: (record.get(key),) if (record := section(frame)) else ()


def _walk(value: Any, path: Sequence[str]) -> Sequence[Any]:
    for depth, key in enumerate(path):
        if type(value) is list:
            return [each for item in value for each in _walk(item, path[depth:]) or (None,)]
        if type(value) is not dict:
            return ()
        if key not in value and "_" in key:
            value = {filter_name(name): each for name, each in value.items()}
        value = value.get(key)
    return value if type(value) is list else (value,)


def _only(name: str, kind: Any) -> Reader:
    read = _reader(name, repeats=True)
    return lambda frame: [each if isinstance(each, kind) else None for each in read(frame)]


def _parameter(id: int) -> Reader:
    read, definition = _reader("app.parameters", repeats=True), PARAMETERS[id]

    def is_whole(value: Any) -> bool:
        """A value that was cut short is the hex of too few bytes."""
        is_hex = isinstance(value, str) and not value.strip("0123456789abcdef")
        return value is not None and not (is_hex and len(value) < 2 * definition.size)

    return lambda frame: [
        each["value"] for each in read(frame) if each and each["id"] == id and is_whole(each.get("value"))
    ]


def _whole_values(properties: str) -> Reader:
    """A value that is a list stays one value."""
    read = _reader(properties, repeats=True)
    return lambda frame: [each and each["value"] for each in read(frame)]


def _if_echonet(read: Reader) -> Reader:
    return lambda frame: read(frame) if frame.kind == "echonet" or "echonet" in frame.to_dict() else ()
