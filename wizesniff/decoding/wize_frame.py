"""A decoded Wize frame, or a wireless M-Bus frame heard beside one."""

from typing import Any

from scapy.packet import Packet

from dissectors.fields import SecretField
from dissectors.layer import Layer, Record, Undecoded, Withheld, xor
from dissectors.wize.data import APPLICATIONS
from dissectors.wize.llc import DEVICE_TYPES, LLCDownload, LLCExchange, dissect
from dissectors.wize.message import FLOWS, Message
from dissectors.wize.parameters import Dictionary
from dissectors.wize.pres import Pres
from wizesniff.decoding.readers import reader
from wizesniff.events import Framing, Problem, RawFrame
from wizesniff.frame import MASK, Frame, Node
from wizesniff.security.masking import BytesWithKey, masked_hex
from wizesniff.times import format_time
from wizesniff.tree import layer_nodes

_SHOWN_DATA_DIGITS = 48


class WizeFrame(Frame):
    """`llc`, `pres` and `app` are the record's objects of those names, or None."""

    __slots__ = ("_dictionary", "_packet", "app", "app_layer", "llc", "pres", "repaired")

    def __init__(
        self, number: int, heard: RawFrame, raw: bytes, problems: list[Problem], dictionary: Dictionary
    ) -> None:
        self.number, self.timestamp, self.radio = number, heard.time, heard.radio
        self.raw, self.problems, self._dictionary = raw, problems, dictionary
        self.message = self.device = self.plaintext = None
        self.llc: Record | None = None
        self.pres: Record | None = None
        self.app: Record | None = None
        self.app_layer: type[Message] | None = None
        self.repaired: bytes | None = None
        self._packet: Packet | None = None

    def mask_message_key(self) -> None:
        """Masks the key fields of `app`, and the same bytes of `plaintext`."""
        if self.app_layer and self.app and self.plaintext:
            for field, _ in self.app_layer.spans():
                if isinstance(field, SecretField) and not self.show_keys:
                    self.app[field.name] = MASK * (len(self.app[field.name]) // 2)
            if span := self.app_layer.key_span(len(self.plaintext)):
                self.plaintext = BytesWithKey.of(self.plaintext, span)

    def to_dict(self, show_keys: bool | None = None) -> dict[str, Any]:
        raw, plaintext, timestamp = self.raw, self.plaintext, self.timestamp
        record = {
            "number": self.number,
            "time": None if timestamp is None else format_time(timestamp),
            "kind": self.kind,
            "message": self.message,
            "device": self.device,
            "raw": raw.hex(),
            "radio": self.radio.to_dict(),
            "checks": self.checks,
            "llc": self.llc,
            "pres": self.pres,
            "plaintext": None if plaintext is None else plaintext.hex(),
            "app": self.app,
            "problems": [each._asdict() for each in self.problems] if self.problems else [],
        }
        if type(raw) is BytesWithKey or type(plaintext) is BytesWithKey:
            self._show_or_mask(record, self.show_keys if show_keys is None else show_keys)
        return record

    def _show_or_mask(self, record: Record, show: bool) -> None:
        for name, data in (("raw", self.raw), ("plaintext", self.plaintext)):
            if isinstance(data, BytesWithKey) and not show:
                record[name] = masked_hex(data, data.span)
        if self.app_layer and isinstance(self.plaintext, BytesWithKey):
            record["app"] = app = reader(self.app_layer)(self.plaintext, self._dictionary)
            for field, _ in self.app_layer.spans():
                if isinstance(field, SecretField) and not show:
                    app[field.name] = MASK * (len(app[field.name]) // 2)

    def summary(self) -> str:
        llc, pres, app = self.llc, self.pres, self.app
        if self.kind == "malformed" or llc is None:
            flow = FLOWS.get(llc["c_field"]) if llc else None
            return f"{len(self.raw)} bytes" + (f" that start like {flow}" if flow else "")
        if pres is None:
            meter = DEVICE_TYPES.get(llc["device_type"]) or f"type {llc['device_type']:02X}"
            return f"wireless M-Bus, {meter}, CI {llc['ci_field']:02X}, {len(self.raw)} bytes"
        if self.kind == "download":
            repair = f", {llc['corrected_bytes']} byte(s) repaired" if llc["corrected_bytes"] else ""
            return f"0x{llc['download_id']:06X} block {pres['block']}{repair}"
        words = f"#{pres['counter']}"
        if self.message == "DATA" and "app_id" in pres:
            words += " " + (APPLICATIONS.get(pres["app_id"]) or f"application {pres['app_id']:02X}")
        if self.plaintext is None:
            return f"{words} ciphered with key {pres['key_index']}"
        if app is None or self.app_layer is None:
            return f"{words} {len(self.plaintext)} bytes"
        if self.message == "DATA":
            data = app["data"]
            return f"{words} {data[:_SHOWN_DATA_DIGITS]}{'...' * (len(data) > _SHOWN_DATA_DIGITS)}".rstrip()
        return f"{words} {self.app_layer.describe(app)}".rstrip()

    @property
    def packet(self) -> Packet:
        if self._packet is None:
            self._packet = self._layers()
            if self.timestamp is not None:
                self._packet.time = self.timestamp
        return self._packet

    def _layers(self) -> Packet:
        raw = bytes(self.raw)
        unknown = Withheld if isinstance(self.raw, BytesWithKey) else Undecoded
        if self.llc is None:
            return unknown(raw)
        if self.repaired:
            packet: Packet = LLCDownload(self.repaired, damage=xor(raw, self.repaired))
        elif self.kind == "malformed":
            packet = LLCExchange(raw, has_crc=False)
        elif self.kind == "download" or "format_a" in dict(self.problems):
            packet = dissect(raw)
        else:
            packet = LLCExchange(raw, has_crc=self.checks["crc"] != "absent")
        pres = packet.payload
        if self.pres is None or not isinstance(pres, Pres):
            return _with_payload(packet, packet, unknown, bytes(pres))
        sent = bytes(pres.payload)
        if self.plaintext is None:
            return _with_payload(packet, pres, Withheld, sent) if unknown is Withheld else packet
        if self.plaintext != sent:
            pres.state["keystream"] = xor(sent, self.plaintext)
        layer: type[Layer] = self.app_layer or (
            Withheld if type(self.plaintext) is BytesWithKey else Undecoded
        )
        state = dict.fromkeys(layer.default_state, self._dictionary)
        return _with_payload(packet, pres, layer, bytes(self.plaintext), **state)

    def tree(self) -> list[Node]:
        return layer_nodes(self._layers(), self.show_keys)

    def as_heard(self) -> RawFrame:
        crc_absent = self.checks["crc"] == "absent"
        return RawFrame(
            bytes(self.raw), self.timestamp, self.radio, Framing("absent" if crc_absent else "present")
        )


def _with_payload(packet: Packet, carrier: Packet, layer: type[Layer], data: bytes, **state: Any) -> Packet:
    carrier.remove_payload()
    if data:
        carrier.add_payload(layer(data, **state))
    return packet
