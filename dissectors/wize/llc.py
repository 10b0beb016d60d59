"""The link layers (LAN Protocol, chapter 4)."""

from typing import Any

from scapy.packet import Packet, bind_top_down

from dissectors.fields import BytesField, IntField
from dissectors.layer import Layer, Undecoded, Withheld, xor
from dissectors.wize import reed_solomon
from dissectors.wize.crc import CRC_SIZE, FIRST_BLOCK, ends_in_crc, has_two_blocks, is_format_a, with_crc
from dissectors.wize.exposure import exposed_span
from dissectors.wize.fields import CrcField, ManufacturerField, SerialField
from dissectors.wize.message import FLOWS, Message
from dissectors.wize.pres import CI_EARLY, CI_WIZE, PresDownload, PresExchangeV0, pres_layer

MAX_EXCHANGE_LENGTH = 127
DOWNLOAD_LENGTH = 0xFF
DOWNLOAD_SIZE = 1 + reed_solomon.CODE_SIZE

DEVICE_TYPES = {
    0x00: "other",
    0x01: "oil",
    0x02: "electricity",
    0x03: "gas",
    0x04: "heat",
    0x05: "steam",
    0x06: "warm water",
    0x07: "water",
    0x08: "heat cost allocator",
    0x09: "compressed air",
    0x0A: "cooling (outlet)",
    0x0B: "cooling (inlet)",
    0x0C: "heat (inlet)",
    0x0D: "heat and cooling",
    0x0E: "bus or system component",
    0x0F: "unknown",
    0x10: "irrigation water",
    0x11: "water data logger",
    0x12: "gas data logger",
    0x13: "gas converter",
    0x14: "calorific value",
    0x15: "hot water",
    0x16: "cold water",
    0x17: "hot and cold water",
    0x18: "pressure",
    0x19: "A/D converter",
    0x1A: "smoke detector",
    0x1B: "room sensor",
    0x1C: "gas detector",
    0x1D: "carbon monoxide alarm",
    0x1E: "heat alarm",
    0x1F: "sensor",
    0x20: "breaker",
    0x21: "valve",
    0x25: "display",
    0x28: "waste water",
    0x29: "garbage",
    0x2A: "carbon dioxide",
    0x30: "service tool",
    0x31: "communication controller",
    0x32: "one-way repeater",
    0x33: "two-way repeater",
    0x36: "radio converter (system side)",
    0x37: "radio converter (meter side)",
    0x38: "wired adapter",
}

_C_FIELDS = {flow: c_field for c_field, flow in reversed(FLOWS.items())}
_ANSWERS = {"RESPONSE": "COMMAND", "INSTPONG": "INSTPING"}

_ADDRESS = [
    ManufacturerField(),
    SerialField(),
    IntField("version", "Device version", default=1),
    IntField("device_type", "Device type", default=3, names=DEVICE_TYPES, hex=True),
]
_START = [
    IntField("length", "Length", default=None),
    IntField("c_field", "C-field", default=None, names=FLOWS, hex=True),
    *_ADDRESS,
]
_CI_FIELD = IntField("ci_field", "CI-field", default=CI_WIZE, names={CI_WIZE: "Wize"}, hex=True)


class LLCExchange(Layer):
    """Wireless M-Bus format B. Length, C-field and CRC are filled in when left as None."""

    name = "LLC-EXCHANGE"
    section = "llc"
    brief = "{manufacturer}-{serial}"
    trailer = 1
    default_state = {"has_crc": None, "block_crc": b""}
    fields_desc = [*_START, _CI_FIELD, CrcField()]

    @property
    def flow(self) -> str | None:
        if self.c_field is not None:
            return FLOWS.get(self.c_field)
        messages = (layer for layer in self.iterpayloads() if isinstance(layer, Message))
        return next((message.flow for message in messages), "DATA")

    def pre_dissect(self, s: bytes) -> bytes:
        if self.state["has_crc"] is None:
            self.state["has_crc"] = s[0] != len(s) + 1 or ends_in_crc(s)
        if self.state["has_crc"] and has_two_blocks(s):
            self.state["block_crc"] = s[FIRST_BLOCK : FIRST_BLOCK + CRC_SIZE]
            return s[:FIRST_BLOCK] + s[FIRST_BLOCK + CRC_SIZE :]
        return s

    def trailer_length(self) -> int:
        return CRC_SIZE if self.state["has_crc"] else 0

    def guess_payload_class(self, payload: bytes) -> type[Packet]:
        pres = pres_layer(self.c_field, self.ci_field, payload[0])
        if pres and len(payload) >= pres.fixed_size():
            return pres
        return _undecoded(self.original)

    def post_build(self, pkt: bytes, pay: bytes) -> bytes:
        body, block_crc = bytearray(pkt + pay), self.state["block_crc"]
        if self.length is None:
            body[0] = _length_field(len(body) - 1 + len(block_crc) + CRC_SIZE)
        if self.c_field is None:
            body[1] = _C_FIELDS[self.flow or "DATA"]
        if self.crc is not None:
            body[FIRST_BLOCK:FIRST_BLOCK] = block_crc
            return super().post_build(bytes(body), b"")
        if block_crc:
            return with_crc(bytes(body[:FIRST_BLOCK])) + with_crc(bytes(body[FIRST_BLOCK:]))
        return with_crc(bytes(body))

    def hashret(self) -> bytes:
        return self._build_fields(list(_ADDRESS)) + self.payload.hashret()

    def answers(self, other: Packet) -> int:
        return (
            isinstance(other, LLCExchange)
            and _ANSWERS.get(self.flow or "", "") == other.flow
            and self.hashret() == other.hashret()
            and self.payload.answers(other.payload)
        )

    def mysummary(self) -> str:
        return f"{self.flow or 'M-Bus'} {self.describe(self.record())}"

    def _do_summary(self) -> tuple[int, str, list[Any]]:
        # Scapy words only the last layer; here the address is what tells frames apart.
        found, text, needed = self.payload._do_summary()
        return found, " / ".join(filter(None, (self.mysummary(), text))), needed


class LLCFormatA(Layer):
    """Wireless M-Bus format A, which Wize never uses. The CRCs of later blocks stay in the payload."""

    name = "Wireless M-Bus, format A"
    section = "llc"
    brief = LLCExchange.brief
    fields_desc = [*_START, CrcField(), _CI_FIELD]

    def guess_payload_class(self, payload: bytes) -> type[Packet]:
        return Undecoded


class LLCDownload(Layer):
    """With `damage`, the fields are the repaired ones, and building gives the bytes as they were heard."""

    name = "LLC-DOWNLOAD"
    section = "llc"
    brief = "{download_id}"
    trailer = 2
    default_state = {"damage": None}
    fields_desc = [
        IntField("length", "Length", default=DOWNLOAD_LENGTH),
        IntField("download_id", "Download", 3, hex=True),
        CrcField(),
        BytesField("parity", "Reed-Solomon parity", reed_solomon.PARITY_SIZE, None),
    ]

    @property
    def corrected_bytes(self) -> int:
        return sum(map(bool, (self.state["damage"] or b"")[1:]))

    def guess_payload_class(self, payload: bytes) -> type[Packet]:
        return PresDownload

    def post_build(self, pkt: bytes, pay: bytes) -> bytes:
        frame = super().post_build(pkt, pay)
        data, parity = frame[: -reed_solomon.PARITY_SIZE], frame[-reed_solomon.PARITY_SIZE :]
        if self.crc is None:
            data = with_crc(data[:-CRC_SIZE])
        frame = data + (reed_solomon.parity(data[1:]) if self.parity is None else parity)
        return frame if self.state["damage"] is None else xor(frame, self.state["damage"])

    def mysummary(self) -> str:
        return f"DOWNLOAD {self.describe(self.record())}"


bind_top_down(LLCExchange, PresExchangeV0, ci_field=CI_EARLY)

HEADER_SIZE = LLCExchange.fixed_size() - CRC_SIZE


def is_download(frame: bytes) -> bool:
    """The L-field lies outside the Reed-Solomon code, so any value that no exchange frame may have will do."""
    return len(frame) == DOWNLOAD_SIZE and frame[0] > MAX_EXCHANGE_LENGTH


def dissect(frame: bytes, has_crc: bool | None = None) -> Packet:
    """The layers of a frame of any kind, from its L-field on. Nothing is verified, repaired or deciphered."""
    if is_download(frame):
        return LLCDownload(frame)
    if is_format_a(frame):
        return LLCFormatA(frame)
    if len(frame) >= HEADER_SIZE + CRC_SIZE:
        return LLCExchange(frame, has_crc=has_crc)
    return LLCExchange(frame, has_crc=False) if len(frame) >= HEADER_SIZE else Undecoded(frame)


def _undecoded(frame: bytes) -> type[Layer]:
    return Withheld if exposed_span(frame) else Undecoded


def _length_field(length: int) -> int:
    if length >= DOWNLOAD_LENGTH:
        raise ValueError(f"an exchange frame cannot have {length} bytes after its L-field")
    return length
