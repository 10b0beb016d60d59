"""Frames as bytes, built from the layers' fields without making Scapy packets, and spoilt on request."""

from collections.abc import Collection
from enum import Enum, auto
from functools import cache, lru_cache
from typing import Any, NamedTuple

from dissectors.layer import AnyField, Layer, ListField
from dissectors.wize import reed_solomon
from dissectors.wize.crc import CRC_SIZE, with_crc
from dissectors.wize.data import DownloadBlock
from dissectors.wize.llc import HEADER_SIZE, LLCDownload, LLCExchange
from dissectors.wize.message import FLOWS
from dissectors.wize.pres import CI_EARLY, CI_WIZE, IN_CLEAR, PresDownload, PresExchange, PresInstPong
from wizesniff.security.aes import aes
from wizesniff.security.hashes import DOWNLOAD_HEADER_SIZE, exchange_hashes, seal_download

C_FIELDS = {flow: c_field for c_field, flow in sorted(FLOWS.items(), reverse=True)}
_NO_FLOW = 0x08
"""Flipping this bit gives a C-field that Wize does not use. Adding one would turn a command into DATA."""


class Flaw(Enum):
    """One thing wrong with a frame. All else in it is right, the CRC and the other hashes included."""

    LENGTH = auto()
    C_FIELD = auto()
    CRC = auto()
    CI_FIELD = auto()
    RESERVED_BIT = auto()
    KEY_INDEX = auto()
    NETWORK = auto()
    CIPHER = auto()
    HASH_KENC = auto()
    HASH_KMAC = auto()


class Address(NamedTuple):
    manufacturer: str
    serial: str
    version: int
    device_type: int

    def __str__(self) -> str:
        return f"{self.manufacturer}-{self.serial}"


class Exchange(NamedTuple):
    """An exchange frame before it is enciphered and signed."""

    address: Address
    flow: str
    key_index: int
    network_id: int
    counter: int
    app_id: int
    message: bytes
    clock: int
    """The sender's, in seconds since 2013."""
    freq_error_hz: int = 0

    def sealed(self, kmac: bytes, kenc: bytes, flaws: Collection[Flaw] = ()) -> bytes:
        """From the L-field to the CRC. With key index 0, `kenc` is the Kmac."""
        layer = PresInstPong if self.flow == "INSTPONG" else PresExchange
        pres = pack(
            layer,
            self.message,
            reserved=Flaw.RESERVED_BIT in flaws,
            key_index=self.key_index,
            network_id=(self.network_id + (Flaw.NETWORK in flaws)) % 256,
            counter=self.counter,
            app_id=self.app_id,
            timestamp=self.clock & 0xFFFF,
            gateway_time=self.clock,
            freq_error_hz=self.freq_error_hz,
        )
        header = link_header(
            self.address,
            len(pres) - (Flaw.LENGTH in flaws),
            C_FIELDS[self.flow] ^ _NO_FLOW * (Flaw.C_FIELD in flaws),
            CI_EARLY if Flaw.CI_FIELD in flaws else CI_WIZE,
        )
        rules = exchange_hashes(layer)
        body = rules.seal(header + pres, IN_CLEAR if Flaw.CIPHER in flaws else self.key_index, kmac, kenc)
        if Flaw.HASH_KENC in flaws and rules.kenc:
            body = _plus_one(body, rules.kenc)
            signed = body[: rules.kmac.start] + aes(kmac).cmac(rules.kmac_input(body))
            body = signed[: len(body)]
        if Flaw.HASH_KMAC in flaws:
            body = _plus_one(body, rules.kmac)
        frame = with_crc(body)
        return _plus_one(frame, slice(-CRC_SIZE, None)) if Flaw.CRC in flaws else frame


def pack(layer: type[Layer], payload: bytes = b"", /, **values: Any) -> bytes:
    """What `bytes(layer(**values) / payload)` gives, but a list is given as bytes and nothing is computed."""
    head, trailer = _fields(layer)
    return _pack_fields(head, values) + payload + _pack_fields(trailer, values)


@lru_cache(maxsize=65_536)
def link_header(address: Address, payload_size: int, c_field: int, ci_field: int) -> bytes:
    length = HEADER_SIZE - 1 + payload_size + CRC_SIZE
    frame = pack(LLCExchange, length=length, c_field=c_field, ci_field=ci_field, **address._asdict())
    return frame[:HEADER_SIZE]


def download_frame(download_id: int, number: int, block: bytes, klog: bytes) -> bytes:
    header = pack(LLCDownload, download_id=download_id)[:DOWNLOAD_HEADER_SIZE]
    pres = pack(PresDownload, pack(DownloadBlock, data=block), block=number)
    frame = with_crc(seal_download(header + pres, klog))
    return frame + reed_solomon.parity(frame[1:])


@cache
def _fields(layer: type[Layer]) -> tuple[list[AnyField], list[AnyField]]:
    return layer.head_fields(), layer.trailer_fields()


def _pack_fields(fields: list[Any], values: dict[str, Any]) -> bytes:
    data = b""
    for field in fields:
        value = values.get(field.name)
        if field.kind == ListField.kind:
            data += (value or b"").ljust(field.size or 0, b"\0")
        else:
            data = field.addfield(None, data, field.default if value is None else field.encode(value))
    return data


def _plus_one(data: bytes, place: slice) -> bytes:
    spoilt, size = bytearray(data), len(data[place])
    spoilt[place] = ((int.from_bytes(data[place]) + 1) % 256**size).to_bytes(size)
    return bytes(spoilt)
