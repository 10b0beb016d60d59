"""The two authenticated ciphers of G3-PLC: CCM* on MAC frames, and EAX inside a join."""

import hmac

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from cryptography.hazmat.primitives.ciphers.aead import AESCCM

from dissectors.g3.fields import SHORT_SIZE, address_bytes
from dissectors.layer import xor
from wizesniff.security.aes import BLOCK_SIZE, Aes

MIC_SIZE = 4

_CHANNEL_HEADER_SIZE = 22


def frame_nonce(pan_id: str, source: str, frame_counter: int, level: int) -> bytes:
    """Where IEEE 802.15.4 has the sender's EUI-64, G3-PLC has its PAN id and short address, twice."""
    sender = address_bytes(source)
    if len(sender) == SHORT_SIZE:
        sender = 2 * (address_bytes(pan_id) + sender)
    return sender + frame_counter.to_bytes(4) + bytes([level])


def seal_frame(key: bytes, nonce: bytes, headers: bytes, payload: bytes) -> bytes:
    return AESCCM(key, MIC_SIZE).encrypt(nonce, payload, headers)


def open_frame(key: bytes, nonce: bytes, headers: bytes, sealed: bytes) -> bytes | None:
    """None unless the MIC verifies."""
    try:
        return AESCCM(key, MIC_SIZE).decrypt(nonce, sealed, headers)
    except InvalidTag:
        return None


def eax_seal(key: bytes, nonce: bytes, header: bytes, plaintext: bytes) -> tuple[bytes, bytes]:
    """The ciphertext and its tag."""
    ciphertext = _eax_stream(key, nonce, plaintext)
    return ciphertext, _eax_tag(key, nonce, header, ciphertext)


def eax_open(key: bytes, nonce: bytes, header: bytes, ciphertext: bytes, tag: bytes) -> bytes | None:
    """None unless the tag verifies."""
    if not hmac.compare_digest(_eax_tag(key, nonce, header, ciphertext), tag):
        return None
    return _eax_stream(key, nonce, ciphertext)


def channel_inputs(eap: bytes, nonce: bytes) -> tuple[bytes, bytes]:
    """The EAX nonce and header for the channel of an EAP-PSK message. The tag covers plain EAP's code."""
    return nonce.rjust(BLOCK_SIZE, b"\0"), bytes([eap[0] >> 2]) + eap[1:_CHANNEL_HEADER_SIZE]


def _omac(key: bytes, tweak: int, data: bytes) -> bytes:
    return Aes(key).cmac(tweak.to_bytes(BLOCK_SIZE) + data)


def _eax_stream(key: bytes, nonce: bytes, data: bytes) -> bytes:
    return Cipher(algorithms.AES(key), modes.CTR(_omac(key, 0, nonce))).encryptor().update(data)


def _eax_tag(key: bytes, nonce: bytes, header: bytes, ciphertext: bytes) -> bytes:
    return xor(xor(_omac(key, 0, nonce), _omac(key, 1, header)), _omac(key, 2, ciphertext))
