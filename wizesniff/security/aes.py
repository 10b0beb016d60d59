"""AES-128 CMAC and CTR, with each key's contexts made once."""

from functools import lru_cache

from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from cryptography.hazmat.primitives.cmac import CMAC

from dissectors.layer import xor

KEY_SIZE = BLOCK_SIZE = 16


@lru_cache(maxsize=32)
def _counters(blocks: int) -> list[bytes]:
    """Joined by a nonce, these give that many counter blocks."""
    return [b"", *(index.to_bytes(4) for index in range(blocks))]


class Aes:
    __slots__ = ("_cmac", "_encrypt", "key")

    def __init__(self, key: bytes) -> None:
        self.key, algorithm = key, algorithms.AES(key)
        self._cmac = CMAC(algorithm)
        # A CTR context is tied to one nonce, and making one costs more than all else done to a frame.
        self._encrypt = Cipher(algorithm, modes.ECB()).encryptor().update

    def cmac(self, data: bytes) -> bytes:
        context = self._cmac.copy()
        context.update(data)
        return context.finalize()

    def ctr(self, nonce: bytes, data: bytes) -> bytes:
        """Enciphers or deciphers. The 12-byte nonce is followed by a counter from 0."""
        return xor(data, self._encrypt(nonce.join(_counters(-(-len(data) // BLOCK_SIZE)))))


aes = lru_cache(maxsize=16_384)(Aes)


def key_that_signed(keys: tuple[bytes, ...], data: bytes, signature: bytes) -> Aes | None:
    """The first key whose CMAC of `data` starts with `signature`."""
    for key in keys:
        cipher = aes(key)
        if cipher.cmac(data).startswith(signature):
            return cipher
    return None
