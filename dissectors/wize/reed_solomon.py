"""RS(255,223) over the bytes that follow a download frame's L-field.

Byte i is the coefficient of x^i. reedsolo counts from the other end, hence the reversals.
"""

from functools import cache
from typing import Any

PARITY_SIZE = 32
CODE_SIZE = 255
FIELD_POLYNOMIAL = 0x11D

_REGISTER = (1 << 8 * PARITY_SIZE) - 1
_TOP_BYTE = 8 * (PARITY_SIZE - 1)


def parity(data: bytes) -> bytes:
    """The 32 parity bytes of 223 data bytes. Table-driven: reedsolo is too slow to see every frame."""
    feedback = _feedback_table()
    register = 0
    for byte in reversed(data):
        register = (register << 8 & _REGISTER) ^ feedback[register >> _TOP_BYTE ^ byte]
    return register.to_bytes(PARITY_SIZE, "little")


def repair(code_word: bytes) -> bytes | None:
    """The 255 bytes as sent, or None when more than 16 are wrong."""
    if parity(code_word[:-PARITY_SIZE]) == code_word[-PARITY_SIZE:]:
        return code_word
    from reedsolo import ReedSolomonError

    try:
        return bytes(_codec().decode(code_word[::-1])[1])[::-1]
    except (ReedSolomonError, ZeroDivisionError):
        return None


@cache
def _codec() -> Any:
    from reedsolo import RSCodec

    return RSCodec(PARITY_SIZE, fcr=1, prim=FIELD_POLYNOMIAL)


@cache
def _feedback_table() -> list[int]:
    # The parity of a one-byte message is that byte times the generator polynomial.
    return [int.from_bytes(_codec().encode(bytes([byte]))[1:]) for byte in range(256)]
