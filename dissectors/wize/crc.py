"""The link CRC of EN 13757-4: polynomial 3D65, start 0, inverted, high byte first."""

from collections.abc import Callable

from fastcrc import crc16

crc: Callable[[bytes], int] = crc16.en_13757

CRC_SIZE = 2
FIRST_BLOCK = 126
"""Standard format B has a CRC after this many bytes as well as one at the end. Wize has only the last."""

# The CRC of any bytes followed by their own CRC.
_RESIDUE = crc(crc(b"").to_bytes(CRC_SIZE))


def with_crc(data: bytes) -> bytes:
    return data + crc(data).to_bytes(CRC_SIZE)


def ends_in_crc(data: bytes) -> bool:
    return crc(data) == _RESIDUE


def has_two_blocks(frame: bytes) -> bool:
    """Whether a whole frame has standard format B's extra CRC, and it verifies."""
    split = FIRST_BLOCK + CRC_SIZE
    return len(frame) > split + CRC_SIZE and ends_in_crc(frame[:split]) and not ends_in_crc(frame)


def frame_crc_ok(frame: bytes) -> bool:
    """Checks an exchange frame from its L-field to its CRC, in either format."""
    return ends_in_crc(frame) or (has_two_blocks(frame) and ends_in_crc(frame[FIRST_BLOCK + CRC_SIZE :]))


def format_a_size(length_field: int) -> int:
    """Format A counts no CRC in its L-field, and has one after 10 bytes and then after every 16."""
    return 1 + length_field + CRC_SIZE * (1 + -(-(length_field - 9) // 16))


def is_format_a(frame: bytes) -> bool:
    """Whether a frame has format A's size, and a good CRC on its first block."""
    return len(frame) > 12 and len(frame) == format_a_size(frame[0]) and ends_in_crc(frame[:12])


def format_a_crc_ok(frame: bytes) -> bool:
    return all(ends_in_crc(frame[start : start + 18]) for start in range(12, len(frame), 18))


def without_format_a_crcs(frame: bytes) -> bytes:
    return frame[:10] + b"".join(frame[start : start + 18][:-CRC_SIZE] for start in range(12, len(frame), 18))
