"""The bootstrapping protocol by which a device joins a PAN, with EAP-PSK (RFC 4764) as G3-PLC bends it."""

from typing import Any

from scapy.packet import Packet

from dissectors.fields import BitsField, BytesField, IntField, SecretField, TextField
from dissectors.g3.fields import AddressField
from dissectors.layer import Layer, Withheld

JOINING, KICK_FROM_DEVICE, ACCEPTED, CHALLENGE, DECLINE, KICK = 0x1, 0x4, 0x9, 0xA, 0xB, 0xC
MESSAGES = {
    JOINING: "JOINING",
    KICK_FROM_DEVICE: "KICK",
    ACCEPTED: "ACCEPTED",
    CHALLENGE: "CHALLENGE",
    DECLINE: "DECLINE",
    KICK: "KICK",
}
EAP_CODES = {1: "request", 2: "response", 3: "success", 4: "failure"}
EAP_PSK = 0x2F
SUCCESS = 2
RESULTS = {1: "continue", SUCCESS: "success", 3: "failure"}


def holds_parameter(data: bytes) -> bool:
    """The low bit of the first byte tells a parameter from EAP."""
    return bool(data[0] & 1)


class Lbp(Layer):
    name = "LBP"
    section = "lbp"
    fields_desc = [
        BitsField("message_type", "Message", 0xF0, JOINING, names=MESSAGES),
        BitsField("media", "Media of a hybrid device", 0x0F),
        IntField("reserved", "Reserved"),
        BytesField("eui64", "Joining device", 8),
    ]

    def guess_payload_class(self, payload: bytes) -> type[Packet]:
        return Withheld if holds_parameter(payload) else G3Eap


class G3Eap(Layer):
    """Unlike plain EAP, the code stands two bits to the left."""

    name = "EAP"
    section = "eap"
    fields_desc = [
        BitsField("code", "Code", 0xFC, 1, names=EAP_CODES),
        BitsField("reserved", "Reserved", 0x03),
        IntField("identifier", "Identifier"),
        IntField("length", "Length", 2, 4, unit="bytes"),
    ]


class _StepField(BitsField):
    """Messages are numbered from 1, and sent from 0."""

    @staticmethod
    def decode(wire: int) -> int:
        return wire + 1

    def encode(self, value: Any) -> Any:
        return value - 1


def _psk_start(step: int) -> list[Any]:
    return [
        IntField("method", "Method", default=EAP_PSK, names={EAP_PSK: "EAP-PSK"}),
        _StepField("step", "Message", 0xC0, step),
        BitsField("flags", "Reserved", 0x3F),
        BytesField("rand_s", "Coordinator's random number", 16),
    ]


_CHANNEL = [BytesField("nonce", "Channel nonce", 4), BytesField("tag", "Channel tag", 16)]


class _Identity(TextField):
    """Text on Route B, an EUI-64 elsewhere: then hex in the record."""

    @staticmethod
    def decode(wire: bytes) -> str:
        return wire.decode() if wire.isascii() and wire.decode().isprintable() else wire.hex()


class EapPsk1(Layer):
    name = "EAP-PSK message 1"
    section = "eap"
    fields_desc = [*_psk_start(1), _Identity("id_s", "Coordinator's identity")]


class EapPsk2(Layer):
    name = "EAP-PSK message 2"
    section = "eap"
    fields_desc = [
        *_psk_start(2),
        BytesField("rand_p", "Device's random number", 16),
        BytesField("mac_p", "Device's proof", 16),
        _Identity("id_p", "Device's identity"),
    ]


class EapPsk3(Layer):
    """The channel's ciphertext follows."""

    name = "EAP-PSK message 3"
    section = "eap"
    fields_desc = [*_psk_start(3), BytesField("mac_s", "Coordinator's proof", 16), *_CHANNEL]


class EapPsk4(Layer):
    """The channel's ciphertext follows."""

    name = "EAP-PSK message 4"
    section = "eap"
    fields_desc = [*_psk_start(4), *_CHANNEL]


def psk_layer(data: bytes) -> type[Layer] | None:
    """The layer for what follows an EAP header, if that is EAP-PSK."""
    return (EapPsk1, EapPsk2, EapPsk3, EapPsk4)[data[1] >> 6] if data[1:] and data[0] == EAP_PSK else None


class EapChannel(Layer):
    """The first byte of a channel's plaintext."""

    name = "Protected channel"
    section = "eap"
    fields_desc = [
        BitsField("result", "Result", 0xC0, SUCCESS, names=RESULTS),
        BitsField("extended", "An extension follows", 0x20, 1),
        BitsField("reserved", "Reserved", 0x1F),
    ]


class EapExtension(Layer):
    name = "Channel extension"
    section = "eap"
    fields_desc = [IntField("extension", "Extension", default=2, names={2: "parameters"})]


def _parameter(id: int, length: int, pan_wide: int = 1) -> list[Any]:
    return [
        BitsField("id", "Parameter", 0xFC, id),
        BitsField("pan_wide", "For the whole PAN", 0x02, pan_wide),
        BitsField("reserved", "Always 1", 0x01, 1),
        IntField("length", "Length", default=length),
    ]


class LbpParameter(Layer):
    """A parameter of unknown meaning, and the base of the others. Its value may be a key."""

    name = "Parameter"
    fields_desc = [*_parameter(0, 0), SecretField("value", "Value")]


class LbpShortAddress(LbpParameter):
    name = "Short address"
    fields_desc = [*_parameter(7, 2, pan_wide=0), AddressField("short_address", "Short address")]


class LbpGroupKey(LbpParameter):
    name = "Group key"
    fields_desc = [*_parameter(9, 17), IntField("key_index", "Key index"), SecretField("key", "Key", 16)]


class LbpKeyActivation(LbpParameter):
    name = "Key activation"
    fields_desc = [*_parameter(10, 1), IntField("key_index", "Key index")]


class LbpKeyRemoval(LbpParameter):
    name = "Key removal"
    fields_desc = [*_parameter(11, 1), IntField("key_index", "Key index")]


class LbpResult(LbpParameter):
    name = "Parameter result"
    fields_desc = [
        *_parameter(12, 2, pan_wide=0),
        IntField("result", "Result", names={0: "success"}),
        IntField("about", "Tag of the parameter at fault", hex=True),
    ]


_PARAMETERS = {
    (layer().id, layer().length): layer
    for layer in (LbpShortAddress, LbpGroupKey, LbpKeyActivation, LbpKeyRemoval, LbpResult)
}


def parameter_layer(tag: int, length: int) -> type[LbpParameter]:
    return _PARAMETERS.get((tag >> 2, length), LbpParameter)
