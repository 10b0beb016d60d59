"""The presentation layers: counters, key selection and hashes (LAN Protocol, chapter 6)."""

from typing import Any

from scapy.packet import Packet

from dissectors.fields import BitsField, BytesField, IntField
from dissectors.layer import Layer, Undecoded, Withheld, xor
from dissectors.wize.application import message_layer
from dissectors.wize.data import APPLICATIONS, Ciphered
from dissectors.wize.exposure import is_stray_key_command
from dissectors.wize.fields import TimeField
from dissectors.wize.message import FLOWS

CI_WIZE = 0x20
CI_EARLY = 0xB4
"""A manufacturer's code that Wize used before it had its own. Other protocols may use it too."""

IN_CLEAR, KCHG_INDEX = 0, 15

_KEY_INDEX = BitsField("key_index", "Key", 0x0F, names={IN_CLEAR: "in clear", KCHG_INDEX: "Kchg"})
_COUNTER = IntField("counter", "Counter", 2)
_HASH_KENC = BytesField("hash_kenc", "HashKenc", 4)
_TIMESTAMP = IntField("timestamp", "Low 16 bits of the clock", 2, unit="s")
_HASH_KMAC = BytesField("hash_kmac", "HashKmac", 2)
_GATEWAY_TIME = TimeField("gateway_time", "Gateway's clock")
_FREQ_ERROR = IntField("freq_error_hz", "Carrier error of the INSTPING", 2, signed=True, unit="Hz")
_VERSION_1_HEAD = [
    BitsField("version", "Version", 0xE0, 1),
    BitsField("reserved", "Reserved", 0x10),
    _KEY_INDEX,
    IntField("network_id", "Network"),
    _COUNTER,
    IntField("app_id", "Application", names=APPLICATIONS, hex=True),
]


def _version_0_head(has_timestamp: int) -> list[Any]:
    return [
        BitsField("version", "Version", 0xE0, 0),
        BitsField("has_timestamp", "Has a time stamp", 0x10, has_timestamp),
        _KEY_INDEX,
        _COUNTER,
    ]


class Pres(Layer):
    """With a `keystream`, the payload is the deciphered message, and building enciphers it again."""

    section = "pres"
    default_state = {"keystream": None}

    def do_build_payload(self) -> bytes:
        payload, keystream = super().do_build_payload(), self.state["keystream"]
        if keystream is None:
            return payload
        if len(payload) != len(keystream):
            raise ValueError("the message changed length after it was enciphered; pass the frame to seal()")
        return xor(payload, keystream)

    def guess_payload_class(self, payload: bytes) -> type[Packet]:
        return Ciphered


class PresAnyExchange(Pres):
    brief = "counter {counter}"

    def guess_payload_class(self, payload: bytes) -> type[Packet]:
        if self.key_index != IN_CLEAR:
            return Ciphered
        flow = FLOWS.get(self.underlayer.c_field) if self.underlayer is not None else None
        if is_stray_key_command(flow or "", payload):
            return Withheld
        return (message_layer(flow, payload) if flow else None) or Undecoded

    def hashret(self) -> bytes:
        return _COUNTER.to_bytes(self.counter)

    def answers(self, other: Packet) -> int:
        if not isinstance(other, PresAnyExchange) or self.counter != other.counter:
            return False
        return self.payload.answers(other.payload) if hasattr(self.payload, "command_id") else True


class PresExchange(PresAnyExchange):
    name = "PRES-EXCHANGE"
    trailer = 3
    fields_desc = [*_VERSION_1_HEAD, _HASH_KENC, _TIMESTAMP, _HASH_KMAC]


class PresInstPong(PresAnyExchange):
    """The gateway has no Kenc, so it sends its time and the carrier error that it measured instead."""

    name = "PRES-EXCHANGE (INSTPONG)"
    trailer = 3
    fields_desc = [*_VERSION_1_HEAD, _GATEWAY_TIME, _FREQ_ERROR, _HASH_KMAC]


class PresExchangeV0(PresAnyExchange):
    """From before the Wize Alliance. It names no network and no application."""

    name = "PRES-EXCHANGE (version 0)"
    trailer = 3
    fields_desc = [*_version_0_head(1), _HASH_KENC, _TIMESTAMP, _HASH_KMAC]


class PresExchangeV0NoTimestamp(PresExchangeV0):
    name = "PRES-EXCHANGE (version 0)"
    trailer = 2
    fields_desc = [*_version_0_head(0), _HASH_KENC, _HASH_KMAC]


class PresInstPongV0(PresExchangeV0):
    name = "PRES-EXCHANGE (version 0, INSTPONG)"
    fields_desc = [*_version_0_head(1), _GATEWAY_TIME, _FREQ_ERROR, _HASH_KMAC]


class PresInstPongV0NoTimestamp(PresExchangeV0):
    name = "PRES-EXCHANGE (version 0, INSTPONG)"
    trailer = 2
    fields_desc = [*_version_0_head(0), _GATEWAY_TIME, _HASH_KMAC]


class PresDownload(Pres):
    name = "PRES-DOWNLOAD"
    brief = "block {block}"
    trailer = 1
    fields_desc = [
        IntField("version", "Version", allowed=range(1)),
        IntField("block", "Block", 3, default=1, allowed=range(1, 2**24)),
        BytesField("hash_klog", "HashKlog", 4),
    ]


def pres_layer(c_field: int, ci_field: int, control: int) -> type[PresAnyExchange] | None:
    """The layout that a frame's first bytes ask for, or None if they are not Wize."""
    if ci_field != CI_WIZE and (ci_field != CI_EARLY or c_field not in FLOWS):
        return None
    version, is_pong = control >> 5, FLOWS.get(c_field) == "INSTPONG"
    if version == 0 and is_pong:
        return PresInstPongV0 if control & 0x10 else PresInstPongV0NoTimestamp
    if version == 0:
        return PresExchangeV0 if control & 0x10 else PresExchangeV0NoTimestamp
    # The AllWize library writes version 2 on frames of version 1.
    if version in (1, 2):
        return PresInstPong if is_pong else PresExchange
    return None
