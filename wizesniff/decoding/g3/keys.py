"""The keys of a join: from a Route-B password to the PSK, and from the PSK to those of EAP-PSK (RFC 4764)."""

import hashlib
from typing import NamedTuple

from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

from wizesniff.core.errors import WizesniffError
from wizesniff.security.aes import KEY_SIZE, Aes


class LongTermKeys(NamedTuple):
    authentication: bytes
    """AK"""
    derivation: bytes
    """KDK"""

    def __repr__(self) -> str:
        return "<LongTermKeys>"


def psk_from_password(password: str) -> bytes:
    """The last 16 bytes of the SHA-256 of the password in capitals. Spaces, as on the utility's letter, are dropped."""
    letters = "".join(password.split())
    if not (letters.isascii() and letters.isalnum()):
        raise WizesniffError(
            "a Route-B password has only the letters A to Z and digits; check it for other signs"
        )
    return hashlib.sha256(letters.upper().encode()).digest()[-KEY_SIZE:]


def long_term_keys(psk: bytes) -> LongTermKeys:
    return LongTermKeys(_derive(psk, bytes(KEY_SIZE), 1), _derive(psk, bytes(KEY_SIZE), 2))


def channel_key(keys: LongTermKeys, rand_p: bytes) -> bytes:
    """TEK, which protects the parameters in messages 3 and 4."""
    return _derive(keys.derivation, rand_p, 1)


def device_proof(keys: LongTermKeys, id_p: bytes, id_s: bytes, rand_s: bytes, rand_p: bytes) -> bytes:
    """MAC_P"""
    return Aes(keys.authentication).cmac(id_p + id_s + rand_s + rand_p)


def coordinator_proof(keys: LongTermKeys, id_s: bytes, rand_p: bytes) -> bytes:
    """MAC_S"""
    return Aes(keys.authentication).cmac(id_s + rand_p)


def _derive(key: bytes, seed: bytes, counter: int) -> bytes:
    encrypt = Cipher(algorithms.AES(key), modes.ECB()).encryptor().update
    block = encrypt(seed)
    return encrypt(block[:-1] + bytes([block[-1] ^ counter]))
