"""ECHONET Lite, the application protocol on UDP port 3610."""

from typing import Any

from scapy.packet import Packet

from dissectors.fields import BytesField, IntField
from dissectors.g3.fields import CountedBytesField, CountedListField, CountField
from dissectors.g3.objects import ObjectField, definition
from dissectors.g3.values import Reading, read_value
from dissectors.layer import Item, Layer, Record

EHD1 = 0x10
FORMAT_1, FORMAT_2 = 0x81, 0x82

SERVICES = {
    0x50: "SetI_SNA",
    0x51: "SetC_SNA",
    0x52: "Get_SNA",
    0x53: "INF_SNA",
    0x5E: "SetGet_SNA",
    0x60: "SetI",
    0x61: "SetC",
    0x62: "Get",
    0x63: "INF_REQ",
    0x6E: "SetGet",
    0x71: "Set_Res",
    0x72: "Get_Res",
    0x73: "INF",
    0x74: "INFC",
    0x7A: "INFC_Res",
    0x7E: "SetGet_Res",
}
ESV = {name: code for code, name in SERVICES.items()}

TWO_LISTS = frozenset({0x5E, 0x6E, 0x7E})
ABOUT_DESTINATION = frozenset({0x60, 0x61, 0x62, 0x63, 0x6E, 0x7A})
"""The services whose properties belong to `deoj`. In all others they belong to `seoj`."""
ANSWERS = {
    0x60: (0x50,),
    0x61: (0x71, 0x51),
    0x62: (0x72, 0x52),
    0x63: (0x73, 0x53),
    0x6E: (0x7E, 0x5E),
    0x74: (0x7A,),
}

_ESV_OFFSET = 10
_SHOWN_DIGITS = 32


class EchonetProperty(Item):
    name = "Property"
    section = "echonet"
    fields_desc = [
        IntField("epc", "Property code", default=0x80, hex=True),
        CountField("pdc", "Data length", of="edt"),
        CountedBytesField("edt", "Data", counted_by="pdc"),
    ]

    @classmethod
    def describe(cls, record: Record) -> str:
        """Takes a record that `Echonet.explain` has been through, or a bare one."""
        data = record.get("text") or record["edt"]
        if data == record["edt"] and len(data) > _SHOWN_DIGITS:
            data = f"{len(data) // 2} bytes"
        name = record.get("name") or f"0x{record['epc']:02X}"
        return f"{name}={data}" if data else name


def _start(ehd2: int) -> list[IntField]:
    return [
        IntField("ehd1", "Protocol", default=EHD1, hex=True, only=(EHD1,)),
        IntField("ehd2", "Format", default=ehd2, hex=True, only=(ehd2,)),
        IntField("tid", "Transaction id", 2, hex=True),
    ]


def _format_1(esv: int, services: frozenset[int]) -> list[Any]:
    return [
        *_start(FORMAT_1),
        ObjectField("seoj", "Source object"),
        ObjectField("deoj", "Destination object"),
        IntField("esv", "Service", default=esv, names=SERVICES, hex=True, only=services),
        CountField("opc", "Number of properties", of="properties"),
        CountedListField("properties", "Properties", EchonetProperty, counted_by="opc"),
    ]


class Echonet(Layer):
    """Format 1 with one list of properties. Given bytes, it turns into the layer that fits them."""

    name = "ECHONET Lite"
    section = "echonet"
    brief = "{properties}"
    match_subclass = True
    fields_desc = _format_1(ESV["Get"], frozenset(range(256)) - TWO_LISTS)

    @classmethod
    def dispatch_hook(cls, data: bytes = b"", *args: Any, **fields: Any) -> type["Echonet"]:
        if len(data) > 1 and data[1] == FORMAT_2:
            return EchonetFreeForm
        return layer_for(data[_ESV_OFFSET]) if len(data) > _ESV_OFFSET else cls

    @classmethod
    def explain(cls, record: Record) -> None:
        """Adds `name`, `value` and `text` to each property; they are None where it is not known."""
        for item in properties_of(record):
            name, reading = read_property(record, item)
            item.update(name=name, value=reading and reading.value, text=reading and reading.text)

    def hashret(self) -> bytes:
        return int(self.tid).to_bytes(2)

    def answers(self, other: Packet) -> int:
        asked = other.getfieldval("esv") if isinstance(other, Echonet) and other.ehd2 == FORMAT_1 else None
        return self.ehd2 == FORMAT_1 and self.esv in ANSWERS.get(asked or 0, ()) and self.tid == other.tid


class _GetCountField(CountField):
    """Missing when the frame ends inside the first list, which must not cost that list."""

    def getfield(self, pkt: Packet, s: bytes) -> tuple[bytes, Any]:
        return super().getfield(pkt, s) if s and len(pkt.properties) == pkt.opc else (s, None)

    def to_bytes(self, wire: Any) -> bytes:
        return b"" if wire is None else super().to_bytes(wire)

    def addfield(self, pkt: Packet, s: bytes, val: Any) -> bytes:
        return s if val is None and self.name in pkt.fields else super().addfield(pkt, s, val)


class EchonetSetGet(Echonet):
    """`properties` are written, then `get_properties` are read."""

    name = "ECHONET Lite SetGet"
    brief = "set {properties}; get {get_properties}"
    fields_desc = [
        *_format_1(ESV["SetGet"], TWO_LISTS),
        _GetCountField("get_opc", "Number of properties to read", of="get_properties"),
        CountedListField("get_properties", "Properties to read", EchonetProperty, counted_by="get_opc"),
    ]


class EchonetFreeForm(Echonet):
    """Format 2, whose content is the manufacturer's."""

    name = "ECHONET Lite format 2"
    brief = "{data}"
    fields_desc = [*_start(FORMAT_2), BytesField("data", "Data")]


LAYERS = (Echonet, EchonetSetGet, EchonetFreeForm)


def layer_for(esv: int | None) -> type[Echonet]:
    """Format 2 has no service."""
    return EchonetFreeForm if esv is None else EchonetSetGet if esv in TWO_LISTS else Echonet


def read_property(record: Record, item: Record) -> tuple[str | None, Reading | None]:
    """Its name, and what its data says."""
    field = definition(record["deoj" if record["esv"] in ABOUT_DESTINATION else "seoj"], item["epc"])
    return (field.name, read_value(field, bytes.fromhex(item["edt"]))) if field else (None, None)


def properties_of(record: Record) -> list[Record]:
    """Both lists of an ECHONET Lite record."""
    return [*record.get("properties", ()), *record.get("get_properties", ())]
