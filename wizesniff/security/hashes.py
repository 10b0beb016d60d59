"""What each Wize hash covers, and the nonces. `body` is a frame from its L-field up to, not including, its CRC."""

from functools import cache

from dissectors.layer import Layer
from dissectors.wize.llc import HEADER_SIZE, LLCDownload, LLCExchange
from dissectors.wize.pres import IN_CLEAR, PresAnyExchange, PresDownload, PresExchange, PresExchangeV0
from wizesniff.security.aes import Aes, aes

_ZEROS, _SIX_ZEROS = bytes(8), bytes(6)


def _place(layer: type[Layer], name: str, base: int = 0) -> slice:
    """Where a field lies in a body. Those behind the payload count from the end."""
    field, offset = next(span for span in layer.spans() if span[0].name == name)
    start = offset - layer.fixed_size() if field in layer.trailer_fields() else base + offset
    return slice(start, start + (field.size or 0) or None)


_C_FIELD = _place(LLCExchange, "c_field")
ADDRESS = slice(_place(LLCExchange, "manufacturer").start, _place(LLCExchange, "device_type").stop)


class ExchangeHashes:
    """The rules for one form of PRES-EXCHANGE."""

    def __init__(self, pres: type[PresAnyExchange]) -> None:
        self._version_0 = issubclass(pres, PresExchangeV0)
        self._counter = _place(pres, "counter", HEADER_SIZE)
        self.message = slice(HEADER_SIZE + pres.fixed_size() - pres.trailer_size(), -pres.trailer_size())
        self.kmac = _place(pres, "hash_kmac")
        self._under_kmac = slice(HEADER_SIZE, self.kmac.start)
        has_kenc = any(field.name == "hash_kenc" for field in pres.trailer_fields())
        self.kenc = _place(pres, "hash_kenc") if has_kenc else None

    def kenc_input(self, body: bytes) -> bytes:
        # Version 1: M | A | counter | 6 zeros | L7 as sent. Version 0: every byte before the hash.
        if self._version_0:
            return body[: self.message.stop]
        return body[ADDRESS] + body[self._counter] + _SIX_ZEROS + body[self.message]

    def kmac_input(self, body: bytes) -> bytes:
        # Version 1: M | A | 8 zeros | L6 up to the hash. Version 0: every byte before the hash.
        if self._version_0:
            return body[: self.kmac.start]
        return body[ADDRESS] + _ZEROS + body[self._under_kmac]

    def nonce(self, body: bytes) -> bytes:
        # M | A | counter | C | a zero
        return body[ADDRESS] + body[self._counter] + body[_C_FIELD] + b"\0"

    def seal(self, clear: bytes, key_index: int, kmac: bytes, kenc: bytes) -> bytes:
        """Enciphers a body and fills in its hashes."""
        body = bytearray(clear)
        if key_index != IN_CLEAR:
            body[self.message] = aes(kenc).ctr(self.nonce(clear), clear[self.message])
        if self.kenc:
            body[self.kenc] = aes(kenc).cmac(self.kenc_input(bytes(body)))[: len(body[self.kenc])]
        body[self.kmac] = aes(kmac).cmac(self.kmac_input(bytes(body)))[: len(body[self.kmac])]
        return bytes(body)


exchange_hashes = cache(ExchangeHashes)


class Unsealer:
    """The rules of PresExchange for one device, flow and pair of keys, with all that is constant made once."""

    __slots__ = ("_address", "_kenc", "_kmac", "_kmac_start", "_nonce_end")

    def __init__(self, body: bytes, kmac: Aes, kenc: Aes) -> None:
        self._address, self._kmac, self._kenc = body[ADDRESS], kmac, kenc
        self._kmac_start, self._nonce_end = body[ADDRESS] + _ZEROS, body[_C_FIELD] + b"\0"

    def unseal(self, body: bytes) -> bytes | None:
        """The deciphered message, if both hashes are right."""
        start, message = self._address + body[_COUNTER], body[_MESSAGE]
        if self._kmac.cmac(self._kmac_start + body[_UNDER_KMAC]).startswith(body[_KMAC]) and self._kenc.cmac(
            start + _SIX_ZEROS + message
        ).startswith(body[_KENC]):
            return self._kenc.ctr(start + self._nonce_end, message)
        return None


_COUNTER = _place(PresExchange, "counter", HEADER_SIZE)
_KENC, _KMAC = _place(PresExchange, "hash_kenc"), _place(PresExchange, "hash_kmac")
_MESSAGE, _UNDER_KMAC = exchange_hashes(PresExchange).message, slice(HEADER_SIZE, _KMAC.start)

DOWNLOAD_HEADER_SIZE = LLCDownload.fixed_size() - LLCDownload.trailer_size()
DOWNLOAD_KLOG = _place(PresDownload, "hash_klog")
_DOWNLOAD_ID = _place(LLCDownload, "download_id")
_BLOCK_NUMBER = _place(PresDownload, "block", DOWNLOAD_HEADER_SIZE)
DOWNLOAD_MESSAGE = slice(_BLOCK_NUMBER.stop, DOWNLOAD_KLOG.start)


def klog_input(body: bytes) -> bytes:
    # Id | version | block | L7 as sent
    return body[_DOWNLOAD_ID.start : DOWNLOAD_KLOG.start]


def download_nonce(body: bytes) -> bytes:
    # Id | block | 6 zeros
    return body[_DOWNLOAD_ID] + body[_BLOCK_NUMBER] + _SIX_ZEROS


def seal_download(clear: bytes, klog: bytes) -> bytes:
    """Enciphers a download body and fills in its hash."""
    body = bytearray(clear)
    body[DOWNLOAD_MESSAGE] = aes(klog).ctr(download_nonce(clear), clear[DOWNLOAD_MESSAGE])
    body[DOWNLOAD_KLOG] = aes(klog).cmac(klog_input(bytes(body)))[: len(body[DOWNLOAD_KLOG])]
    return bytes(body)
