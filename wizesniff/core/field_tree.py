"""The field tree of Scapy layers, with each field's offset and bytes."""

from scapy.packet import Packet

from dissectors.fields import MASKED, BitsField, Secret, SecretField
from dissectors.layer import AnyField, Layer, ListField
from wizesniff.core.frame import MASK, Node


def layer_nodes(packet: Packet, show_keys: bool = False, offset: int = 0) -> list[Node]:
    """One node per layer. A repaired or deciphered field shows those bytes, at its place in the frame."""
    if not packet:
        return []
    if not isinstance(packet, Layer):
        return _plain_nodes(packet, offset)
    node = Node(str(packet.name))
    offset = _add_fields(node, packet, packet.head_fields(), offset, show_keys)
    inner = layer_nodes(packet.payload, show_keys, offset)
    offset += len(packet.payload) + len(packet.state.get("block_crc", b""))
    _add_fields(node, packet, packet.trailer_fields(), offset, show_keys)
    record = packet.record()
    explained = [name for name in record if name not in packet.default_fields]
    node.children += [Node(name, str(record[name])) for name in explained]
    if packet.state.get("keystream"):
        inner[0].text = "deciphered"
    return [node, *inner]


def _add_fields(node: Node, layer: Layer, fields: list[AnyField], offset: int, show_keys: bool) -> int:
    for field in fields:
        value = layer.getfieldval(field.name)
        if isinstance(field, ListField):
            for item in value:
                node.children.append(_item_node(item, offset, show_keys))
                offset += len(item)
        elif isinstance(field, BitsField):
            byte = f"{layer.self_build()[dict(layer.spans())[field]]:02x}" if field.opens_byte else ""
            node.children.append(Node(field.name, field.i2repr(layer, value), offset if byte else None, byte))
            offset += field.closes_byte
        else:
            data = field.to_bytes(value)
            shown, text = data.hex(), field.i2repr(layer, value)
            if isinstance(field, SecretField):
                shown, text = (shown, shown) if show_keys else (MASK * len(data), "masked; see --show-keys")
            node.children.append(Node(field.name, text, offset, shown))
            offset += len(data)
    return offset


def _item_node(item: Layer, offset: int, show_keys: bool) -> Node:
    shown, text = bytes(item).hex(), item.mysummary() or "unused"
    if isinstance(key := item.fields.get("value"), Secret):
        start = shown[: len(shown) - 2 * len(key)]
        shown, text = (
            (shown, text.replace(MASKED, key.hex())) if show_keys else (start + MASK * len(key), text)
        )
    return Node(str(item.name).lower(), text, offset, shown)


def _plain_nodes(packet: Packet, offset: int) -> list[Node]:
    """For layers that are not ours: their bytes as a whole, and their fields as Scapy words them."""
    nodes = []
    for layer in packet.iterpayloads():
        data = bytes(layer)
        data = data[: len(data) - len(layer.payload)]
        fields = [
            Node(field.name, field.i2repr(layer, layer.getfieldval(field.name)))
            for field in layer.fields_desc
        ]
        nodes.append(Node(str(layer.name), children=[Node("bytes", "", offset, data.hex()), *fields]))
        offset += len(data)
    return nodes
