"""A decoded Wize frame, or a wireless M-Bus frame heard beside one."""

from typing import Any

from scapy.packet import Packet

from dissectors.layer import Layer, Record, Undecoded, Withheld, xor
from dissectors.wize.commands import CommandWriteParameters
from dissectors.wize.data import APPLICATIONS
from dissectors.wize.llc import LLCDownload, LLCExchange, dissect
from dissectors.wize.message import FLOWS, Message
from dissectors.wize.parameters import Dictionary, Parameter
from dissectors.wize.pres import Pres
from dissectors.wize.responses import ResponseReadParameters
from wizesniff.core.events import Framing, RawFrame
from wizesniff.core.field_tree import layer_nodes
from wizesniff.core.frame import Frame, Node
from wizesniff.core.times import format_time
from wizesniff.decoding.mbus.readings import reading_text
from wizesniff.decoding.mbus.telegram import Telegram
from wizesniff.decoding.wize.problems import FOUND_AGAIN
from wizesniff.security.keyring import KeyRow
from wizesniff.security.masking import BytesWithKey

_SHOWN_DATA_DIGITS = 48
_CRC_ABSENT, _CRC_PRESENT = Framing("absent"), Framing("present")


class WizeFrame(Frame):
    """`llc`, `pres` and `app` are the record's objects of those names, or None."""

    __slots__ = (
        "_app_by_show_keys",
        "_dictionary",
        "app",
        "app_layer",
        "klog",
        "llc",
        "pres",
        "repaired",
        "telegram",
        "vendor_packet",
    )

    def __init__(self, number: int, heard: RawFrame, dictionary: Dictionary, show_keys: bool) -> None:
        self.number, self.timestamp, self.radio = number, heard.time, heard.radio
        self.raw, self.problems = heard.data, [*heard.problems]
        self._dictionary, self.show_keys = dictionary, show_keys
        self.message = self.device = self.plaintext = None
        self.llc: Record | None = None
        self.pres: Record | None = None
        self.app: Record | None = None
        self.app_layer: type[Message] | None = None
        self.klog: KeyRow | None = None
        """The key that verified a download block."""
        self.repaired: bytes | None = None
        self.telegram: Telegram | None = None
        """Of M-Bus that is not Wize."""
        self.vendor_packet: Packet | None = None
        self._packet = None

    @property
    def meter(self) -> dict[str, str] | None:
        return None if self.telegram is None else self.telegram.meter

    def mask_keys(self, spans: list[range], masked_app: Record | None) -> None:
        """Masks these bytes of `plaintext`. `masked_app` is `app` without them."""
        if spans and self.plaintext:
            self.plaintext = BytesWithKey.of(self.plaintext, *spans)
            self._app_by_show_keys = {True: self.app, False: masked_app}
            self.app = self._app_by_show_keys[self.show_keys]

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
        if self.telegram is not None:
            record["meter"] = self.meter
        if type(raw) is BytesWithKey or type(plaintext) is BytesWithKey:
            self._show_or_mask(record, self.show_keys if show_keys is None else show_keys)
        return record

    def _show_or_mask(self, record: Record, show: bool) -> None:
        for name, data in (("raw", self.raw), ("plaintext", self.plaintext)):
            if isinstance(data, BytesWithKey) and not show:
                record[name] = data.masked_hex()
        if isinstance(self.plaintext, BytesWithKey):
            record["app"] = self._app_by_show_keys[show]

    def summary(self) -> str:
        llc, pres, app = self.llc, self.pres, self.app
        if self.telegram is not None:
            return self._telegram_words(self.telegram)
        if llc is None or pres is None:
            flow = FLOWS.get(llc["c_field"]) if llc else None
            return f"{len(self.raw)} bytes" + (f" that start like {flow}" if flow else "")
        if self.kind == "download":
            repair = f", {llc['corrected_bytes']} byte(s) repaired" if llc["corrected_bytes"] else ""
            return f"0x{llc['download_id']:06X} block {pres['block']}{repair}"
        words = f"#{pres['counter']}"
        if self.message == "DATA" and "app_id" in pres:
            name = app["application"] if app else APPLICATIONS.get(pres["app_id"])
            words += " " + (name or f"application {pres['app_id']:02X}")
        if self.plaintext is None:
            return f"{words} ciphered with key {pres['key_index']}"
        if app is None or self.app_layer is None:
            return f"{words} {len(self.plaintext)} bytes"
        if self.message == "DATA":
            return f"{words} {_data_words(app)}".rstrip()
        if self.app_layer in (CommandWriteParameters, ResponseReadParameters):
            return f"{words} {', '.join(Parameter.describe(each, self._dictionary) for each in app['parameters'])}"
        return f"{words} {self.app_layer.describe(app)}".rstrip()

    def _telegram_words(self, telegram: Telegram) -> str:
        bus = "wired M-Bus" if telegram.wired else "wireless M-Bus"
        if telegram.meter and telegram.meter["id"] != self.device:
            bus += f" for {telegram.meter['id']}"
        words = [bus, *telegram.words()]
        if self.llc and not (self.app and self.app.get("readings")):
            words += [f"CI {self.llc['ci_field']:02X}", f"{len(self.raw)} bytes"]
        return ", ".join(words)

    def _layers(self) -> Packet:
        raw = bytes(self.raw)
        unknown = Withheld if isinstance(self.raw, BytesWithKey) else Undecoded
        if self.llc is None:
            return unknown(raw)
        if self.repaired:
            packet: Packet = LLCDownload(self.repaired, damage=xor(raw, self.repaired))
        elif self.kind == "download" or "format_a" in dict(self.problems):
            packet = dissect(raw)
        else:
            packet = LLCExchange(raw, has_crc=self.llc["crc"] is not None)
        pres = packet.payload
        if self.pres is None or not isinstance(pres, Pres):
            return _with_payload(packet, packet, unknown, bytes(pres))
        sent = bytes(pres.payload)
        if self.plaintext is None:
            return _with_payload(packet, pres, Withheld, sent) if unknown is Withheld else packet
        if self.plaintext != sent:
            pres.state["keystream"] = xor(sent, self.plaintext)
        if self.vendor_packet is not None:
            pres.payload = self.vendor_packet.copy()
            return packet
        layer: type[Layer] = self.app_layer or (
            Withheld if type(self.plaintext) is BytesWithKey else Undecoded
        )
        state = dict.fromkeys(layer.default_state, self._dictionary)
        return _with_payload(packet, pres, layer, bytes(self.plaintext), **state)

    def tree(self) -> list[Node]:
        nodes = layer_nodes(self._layers(), self.show_keys)
        app = self.app or {}
        found = [Node(name, text) for name, text in (self.meter or {}).items()]
        found += [Node("enciphered", app["security"])] if "security" in app else []
        found += [Node("reading", reading_text(each)) for each in app.get("readings", ())]
        return [*nodes, Node("M-Bus", children=found)] if found else nodes

    def as_heard(self) -> RawFrame:
        framing = _CRC_ABSENT if self.checks["crc"] == "absent" else _CRC_PRESENT
        kept = tuple(each for each in self.problems if each.code not in FOUND_AGAIN) if self.problems else ()
        return RawFrame(bytes(self.raw), self.timestamp, self.radio, framing, kept)


def _data_words(app: Record) -> str:
    if app.get("readings"):
        return ", ".join(map(reading_text, app["readings"]))
    if "security" in app:
        return f"enciphered ({app['security']})"
    if app.get("fields"):
        units = app.get("units", {})
        return ", ".join(
            f"{name}={value} {units.get(name, '')}".rstrip() for name, value in app["fields"].items()
        )
    data: str = app["data"]
    return data if len(data) <= _SHOWN_DATA_DIGITS else data[:_SHOWN_DATA_DIGITS] + "..."


def _with_payload(packet: Packet, carrier: Packet, layer: type[Layer], data: bytes, **state: Any) -> Packet:
    carrier.remove_payload()
    if data:
        carrier.add_payload(layer(data, **state))
    return packet
