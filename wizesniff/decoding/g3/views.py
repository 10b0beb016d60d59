"""A frame's layers as one Scapy packet, and as a field tree."""

from typing import NamedTuple

from scapy.packet import Packet, Padding

from dissectors.g3.carried import Carried, CarriedKey
from dissectors.g3.echonet import Echonet, EchonetProperty, properties_of, read_property
from dissectors.layer import Layer, Undecoded, Withheld
from wizesniff.core.field_tree import layer_nodes
from wizesniff.core.frame import Node

_MASKING: dict[type[Packet], type[Layer]] = {Undecoded: Withheld, Carried: CarriedKey}


class ForScapy(NamedTuple):
    """Bytes for Scapy's own layers, which take a third of a second to load and so wait until they are wanted."""

    data: bytes
    link_type: int | None
    """None for a bare IPv6 packet."""

    def dissect(self) -> Packet:
        from scapy.config import conf
        from scapy.layers.inet6 import IPv6

        try:
            packet: Packet = (IPv6 if self.link_type is None else conf.l2types[self.link_type])(self.data)
            if bytes(packet) == self.data and not packet.haslayer(Padding) and repr(packet):
                return packet
        except Exception:  # Scapy raises whatever odd bytes happen to cause.
            pass
        return Undecoded(self.data)


class View(NamedTuple):
    """Layers whose bytes follow one another: those of the frame, or of something made from it."""

    how: str
    layers: list[Layer | ForScapy]


def stack(views: list[View], end: Layer | None, holds_key: bool) -> Packet:
    layers = [_resolve(layer, holds_key) for view in views for layer in view.layers]
    first, *rest = ([end.copy()] if end else []) + layers or [Undecoded()]
    for layer in rest:
        first.add_payload(layer)
    return first


def tree(views: list[View], end: Layer | None, holds_key: bool, show_keys: bool) -> list[Node]:
    """Offsets start again at 0 in each view."""
    nodes = []
    for view in views:
        offset = 0
        for layer in [*view.layers, *([end] if end and view is views[0] else [])]:
            packet = _resolve(layer, holds_key)
            for node in layer_nodes(packet, show_keys, offset):
                node.text = view.how
                node.children = [row for row in node.children if row.hex or row.text not in ("", "absent")]
                nodes.append(node)
            if isinstance(packet, Echonet):
                _name_properties(nodes[-1], packet)
            offset += len(packet)
    return nodes


def _resolve(layer: Layer | ForScapy, holds_key: bool) -> Packet:
    packet = layer.dissect() if isinstance(layer, ForScapy) else layer.copy()
    masking = _MASKING.get(type(packet)) if holds_key else None
    return masking(data=packet.data) if masking else packet


def _name_properties(node: Node, layer: Echonet) -> None:
    """A property alone does not know whose it is, and so what its code means."""
    rows, record = [row for row in node.children if row.name == "property"], layer.record()
    for row, item in zip(rows, properties_of(record), strict=True):
        reading = read_property(record, item)[1]
        row.children += [Node("entry", text) for text in (reading.rows if reading else ())]
        code = f"0x{item['epc']:02X} " if item["name"] else ""
        row.text = code + EchonetProperty.describe(item)
