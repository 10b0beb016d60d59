"""Layers that let one packet hold both a frame's bytes and what was rebuilt from them."""

from dissectors.fields import BytesField, SecretField
from dissectors.layer import Layer


class Carried(Layer):
    """Bytes as sent. The layers behind are deciphered, reassembled or decompressed, and add nothing to a build."""

    name = "Payload as sent"
    fields_desc = [BytesField("data", "Bytes")]

    def do_build_payload(self) -> bytes:
        return b""

    def build_padding(self) -> bytes:
        return b""


class CarriedKey(Carried):
    """The same, for bytes that may hold a key in clear."""

    name = "Payload as sent, which may hold a key"
    fields_desc = [SecretField("data", "Bytes")]


class FrameEnd(Layer):
    """Wraps a MAC frame, to put its padding and FCS behind it."""

    name = "End of frame"
    trailer = 2
    fields_desc = [BytesField("padding", "Padding"), BytesField("fcs", "Frame check sequence")]
