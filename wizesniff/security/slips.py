"""The wrong ways in which firmware is likely to make a hash. `explain` tries them; the simulator makes them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Literal, NamedTuple

from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

from dissectors.wize.crc import CRC_SIZE
from dissectors.wize.llc import HEADER_SIZE
from dissectors.wize.pres import PresAnyExchange, PresExchangeV0
from wizesniff.security import hashes
from wizesniff.security.aes import BLOCK_SIZE, KEY_SIZE, aes

Check = Literal["kenc", "kmac", "klog"]
Output = Callable[[bytes, bytes, int], bytes]
"""A hash, from its key, its input and its size."""

_MANUFACTURER, _SERIAL, _ADDRESS = slice(2, 4), slice(4, 8), slice(4, 10)
_DOWNLOAD_ID, _BLOCK_NUMBER = slice(1, 4), slice(5, 8)
_WORD = 4


class HashRule(NamedTuple):
    """The right way to make one hash of one layout, and where its parts lie in a body."""

    check: Check
    form: str
    """The check, followed by 0 in version 0."""
    place: slice
    message: slice
    counter: slice
    input: Callable[[bytes], bytes]
    nonce: Callable[[bytes], bytes]


KLOG_RULE = HashRule(
    "klog",
    "klog",
    hashes.DOWNLOAD_KLOG,
    hashes.DOWNLOAD_MESSAGE,
    _BLOCK_NUMBER,
    hashes.klog_input,
    hashes.download_nonce,
)


@cache
def hash_rules(layer: type[PresAnyExchange]) -> dict[str, HashRule]:
    """By check, in the order in which a sender makes them."""
    right, early = hashes.exchange_hashes(layer), issubclass(layer, PresExchangeV0)
    start = HEADER_SIZE + next(offset for field, offset in layer.spans() if field.name == "counter")
    parts: list[tuple[Check, slice | None, Callable[[bytes], bytes]]] = [
        ("kenc", right.kenc, right.kenc_input),
        ("kmac", right.kmac, right.kmac_input),
    ]
    return {
        check: HashRule(
            check, check + "0" * early, place, right.message, slice(start, start + 2), data, right.nonce
        )
        for check, place, data in parts
        if place
    }


class Signed(NamedTuple):
    """One hash of one frame."""

    rule: HashRule
    body: bytes
    message_key: bytes | None = None
    """For HashKmac, whose own key is not the one that enciphers."""

    @property
    def hash(self) -> bytes:
        return self.body[self.rule.place]


@dataclass(frozen=True, eq=False, repr=False)
class Slip:
    """Changes one of the four steps that make a hash. `forms` names the hashes that it can touch."""

    cause: str
    forms: str
    does: str
    """Completes "it makes the hash ..."."""
    remedy: str
    key: Callable[[bytes], bytes] | None = None
    """From the 16 or 32 bytes of a row. Nothing, if the slip needs 32 and the row has 16."""
    body: Callable[[Signed, bytes], bytes] | None = None
    input: Callable[[Signed, bytes], bytes] | None = None
    output: Output | None = None

    def __repr__(self) -> str:
        return f"<Slip {self.cause}>"


def key_used(whole: bytes, slips: Sequence[Slip]) -> bytes:
    return next((slip.key(whole) for slip in slips if slip.key), whole[:KEY_SIZE])


def make_hash(signed: Signed, key: bytes, slips: Sequence[Slip] = ()) -> tuple[bytes, bytes]:
    """The hash, and the bytes that it covers. `key` is from `key_used`."""
    finish: Output = _leading_bytes
    for slip in slips:
        if slip.body:
            signed = Signed(signed.rule, slip.body(signed, key), signed.message_key)
    data = signed.rule.input(signed.body)
    for slip in slips:
        data, finish = slip.input(signed, data) if slip.input else data, slip.output or finish
    return finish(key, data, len(signed.hash)), data


def _leading_bytes(key: bytes, data: bytes, size: int) -> bytes:
    return aes(key).cmac(data)[:size]


def _replaced(body: bytes, place: slice, value: bytes) -> bytes:
    return body[: place.start] + value + body[place.stop :]


def _reversing(place: slice | None = None) -> Callable[[Signed, bytes], bytes]:
    """Without a place, the counter."""
    return lambda signed, _: _reversed(signed.body, place or signed.rule.counter)


def _reversed(body: bytes, place: slice) -> bytes:
    return _replaced(body, place, body[place][::-1])


def _deciphered(signed: Signed, key: bytes) -> bytes:
    rule, body = signed.rule, signed.body
    cipher_key = signed.message_key if rule.check == "kmac" else key
    if cipher_key is None:
        return body
    return _replaced(body, rule.message, aes(cipher_key).ctr(rule.nonce(body), body[rule.message]))


def _words_swapped(whole: bytes) -> bytes:
    return b"".join(whole[start : start + _WORD][::-1] for start in range(0, KEY_SIZE, _WORD))


def _padded(data: bytes) -> bytes:
    return data + bytes(-len(data) % BLOCK_SIZE)


def _cbc_mac(key: bytes, data: bytes, size: int) -> bytes:
    chain = Cipher(algorithms.AES(key), modes.CBC(bytes(BLOCK_SIZE))).encryptor()
    return chain.update(_padded(data))[-BLOCK_SIZE:][:size]


def _zeros_start(signed: Signed) -> int:
    """In the first block."""
    return 10 if signed.rule.check == "kenc" else 8


def _other_first_block(signed: Signed, data: bytes) -> bytes:
    counter = bytes(2) if signed.rule.check == "kenc" else signed.body[signed.rule.counter]
    return _replaced(data, slice(8, 10), counter)


def _as_other_version(signed: Signed, _: bytes) -> bytes:
    rule, body = signed.rule, signed.body
    if not rule.form.endswith("0"):
        return body[: rule.place.start]
    address = body[_MANUFACTURER.start : _ADDRESS.stop]
    if rule.check == "kenc":
        return _padded(address + body[rule.counter]) + body[rule.message]
    return _padded(address) + body[HEADER_SIZE : rule.place.start]


_V1, _V0 = "kenc kmac", "kenc0 kmac0"
_EXCHANGE, _ALL = f"{_V1} {_V0}", f"{_V1} {_V0} klog"
_AS_ON_AIR = "Hash the bytes in the order that they have on the air"
_FIRST_BLOCK = (
    "The first block is M, A, the counter and 6 zeros for HashKenc, and M, A and 8 zeros for HashKmac"
)
_FIRST_BYTES = "Send the first bytes of the CMAC, in their order"
_FIRST_HALF = "Use the first 16 bytes of the key"
_ONE_ORDER = "Put the key's bytes in the same order in the firmware and in the ring"

# fmt: off
SLIPS = (
    Slip("key_reversed", _ALL, "with the key's bytes in reverse order", _ONE_ORDER,
         key=lambda whole: whole[:KEY_SIZE][::-1]),
    Slip("key_second_half", _ALL, "with the last 16 of the key's 32 bytes", _FIRST_HALF,
         key=lambda whole: whole[KEY_SIZE:]),
    Slip("key_reversed", _ALL, "with all 32 bytes of the key in reverse order", _ONE_ORDER,
         key=lambda whole: whole[KEY_SIZE:][::-1]),
    Slip("key_256_bits", _ALL, "with all 32 bytes of the key, as AES-256", _FIRST_HALF,
         key=lambda whole: whole if len(whole) > KEY_SIZE else b""),
    Slip("key_words_swapped", _ALL, "with the key read as four little-endian words", _ONE_ORDER,
         key=_words_swapped),
    Slip("key_words_reversed", _ALL, "with the key's four words in reverse order", _ONE_ORDER,
         key=lambda whole: _words_swapped(whole)[::-1]),
    Slip("key_as_text", _ALL, "with the key's hex digits as lower-case text", "Turn the hex into bytes",
         key=lambda whole: whole.hex().encode()[:KEY_SIZE]),
    Slip("key_as_text", _ALL, "with the key's hex digits as upper-case text", "Turn the hex into bytes",
         key=lambda whole: whole.hex().upper().encode()[:KEY_SIZE]),
    Slip("hash_over_plaintext", _ALL, "over the message before enciphering", "Encipher first, then hash",
         body=_deciphered),
    Slip("counter_swapped", _EXCHANGE, "with the counter's two bytes swapped", _AS_ON_AIR,
         body=_reversing()),
    Slip("serial_reversed", _EXCHANGE, "with the serial number's four bytes reversed", _AS_ON_AIR,
         body=_reversing(_SERIAL)),
    Slip("manufacturer_swapped", _EXCHANGE, "with the M-field's two bytes swapped", _AS_ON_AIR,
         body=_reversing(_MANUFACTURER)),
    Slip("address_reversed", _EXCHANGE, "with the A-field's six bytes reversed", _AS_ON_AIR,
         body=_reversing(_ADDRESS)),
    Slip("timestamp_swapped", "kmac kmac0", "with the time stamp's two bytes swapped", _AS_ON_AIR,
         body=_reversing(slice(-4, -2))),
    Slip("block_reversed", "klog", "with the block number's three bytes reversed", _AS_ON_AIR,
         body=_reversing()),
    Slip("download_id_reversed", "klog", "with the download id's three bytes reversed", _AS_ON_AIR,
         body=_reversing(_DOWNLOAD_ID)),
    Slip("length_without_crc", _V0, "with an L-field that leaves out the CRC", "Set the L-field before hashing",
         body=lambda signed, _: bytes([(signed.body[0] - CRC_SIZE) % 256]) + signed.body[1:]),
    Slip("length_left_out", _V0, "from the C-field on", "Version 0 hashes from the L-field on",
         input=lambda _, data: data[1:]),
    Slip("length_included", "klog", "from the L-field on", "Hash from the download id on",
         input=lambda signed, data: signed.body[:1] + data),
    Slip("download_id_left_out", "klog", "without the download id", "Hash from the download id on",
         input=lambda _, data: data[_DOWNLOAD_ID.stop - 1 :]),
    Slip("message_only", "kenc kenc0 klog", "over the message alone", "Hash the header before it",
         input=lambda signed, _: signed.body[signed.rule.message]),
    Slip("first_block_missing", "kmac", "without the first block", _FIRST_BLOCK,
         input=lambda _, data: data[BLOCK_SIZE:]),
    Slip("first_block_unpadded", _V1, "without the zeros of the first block", _FIRST_BLOCK,
         input=lambda signed, data: data[: _zeros_start(signed)] + data[BLOCK_SIZE:]),
    Slip("first_block_mixed_up", _V1, "with the other hash's first block", _FIRST_BLOCK,
         input=_other_first_block),
    Slip("first_block_from_cipher", _V1, "with the cipher's first block in front", _FIRST_BLOCK,
         input=lambda signed, data: _padded(signed.rule.nonce(signed.body)) + data[BLOCK_SIZE:]),
    Slip("header_included", "kenc", "over the L6 header too", "Only the message follows the first block",
         input=lambda signed, data: data[:BLOCK_SIZE] + signed.body[HEADER_SIZE : signed.rule.message.stop]),
    Slip("timestamp_left_out", "kmac kmac0", "without the time stamp", "Hash up to and with the time stamp",
         input=lambda _, data: data[:-2]),
    Slip("hash_of_other_version", _EXCHANGE, "as the other protocol version does",
         "Version 0 hashes from the L-field on; version 1 starts with a block made from the address",
         input=_as_other_version),
    Slip("zero_padded", _ALL, "over bytes padded with zeros to whole blocks", "Leave the padding to CMAC",
         input=lambda _, data: _padded(data)),
    Slip("cbc_mac", _ALL, "as a plain CBC-MAC, without CMAC's subkeys", "Use AES-CMAC (RFC 4493)",
         output=_cbc_mac),
    Slip("hash_last_bytes", _ALL, "from the last bytes of the CMAC", _FIRST_BYTES,
         output=lambda key, data, size: aes(key).cmac(data)[-size:]),
    Slip("hash_reversed", _ALL, "with its bytes in reverse order", _FIRST_BYTES,
         output=lambda key, data, size: _leading_bytes(key, data, size)[::-1]),
    Slip("hash_blank", _ALL, "as nothing but zeros", "Compute the hash",
         output=lambda _, __, size: bytes(size)),
)
"""Of two that fit alike, as with a test key of one repeated byte, the earlier is named."""
# fmt: on


@cache
def slips_of(form: str) -> tuple[Slip, ...]:
    return tuple(slip for slip in SLIPS if form in slip.forms.split())
