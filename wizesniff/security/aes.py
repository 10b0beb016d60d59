"""AES-128 CMAC and CTR, with each key's contexts made once."""

from functools import lru_cache

from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from cryptography.hazmat.primitives.cmac import CMAC

KEY_SIZE = BLOCK_SIZE = 16


_to_int = int.from_bytes


@lru_cache(maxsize=256)
def _counters(size: int) -> list[bytes]:
    """Joined by a nonce, these give the counter blocks for that many bytes."""
    return [b"", *(index.to_bytes(4) for index in range(-(-size // BLOCK_SIZE)))]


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
        size = len(data)
        stream = self._encrypt(nonce.join(_counters(size)))
        return (_to_int(data) ^ _to_int(stream[:size])).to_bytes(size)


aes = lru_cache(maxsize=16_384)(Aes)


def key_that_signed(keys: tuple[bytes, ...], data: bytes, signature: bytes) -> Aes | None:
    """The first key whose CMAC of `data` starts with `signature`."""
    for key in keys:
        cipher = aes(key)
        context = cipher._cmac.copy()
        context.update(data)
        if context.finalize().startswith(signature):
            return cipher
    return None
