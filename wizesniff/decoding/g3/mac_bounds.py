"""Finds out whether a MAC frame starts with segment control, and whether it ends in an FCS."""

from typing import NamedTuple

from dissectors.g3.fields import split
from dissectors.g3.mac import G3Mac, G3Security, G3Segment, g3_fcs, radio_fcs

_FCS_SIZE = 2


class MacFraming(NamedTuple):
    segmented: bool
    body: bytes
    fcs: bytes
    crc: str


def settle(data: bytes, fcs_size: int | None) -> MacFraming:
    """`fcs_size` is what the capture claims, or None for bare hex."""
    has_g3_fcs = len(data) > _FCS_SIZE and data[-_FCS_SIZE:] == g3_fcs(data[:-_FCS_SIZE])
    size = fcs_size or _FCS_SIZE
    verifies = (has_g3_fcs and size == _FCS_SIZE) or (
        len(data) > size and data[-size:] == radio_fcs(data[:-size], size)
    )
    spare = _spare_bytes(data)
    segmented = spare is not None and not _is_plain(data, spare, has_g3_fcs)
    if segmented and not fcs_size:
        # No link type is G3's own, so the segment length decides. Padding is zeros.
        present = (spare or 0) >= _FCS_SIZE and (verifies or any(data[-_FCS_SIZE:]))
    else:
        present = verifies if fcs_size is None else 0 < fcs_size < len(data)
    if not present:
        return MacFraming(segmented, data, b"", "absent")
    return MacFraming(segmented, data[:-size], data[-size:], "ok" if verifies else "bad")


def _spare_bytes(data: bytes) -> int | None:
    """Read with segment control, how many bytes follow the payload. None if it cannot be read so."""
    if not data or data[0] & 0xF0:
        return None
    try:
        segment, rest = split(G3Segment, data)
        mac, rest = split(G3Mac, rest)
        if mac.secured and not segment.count:
            _, rest = split(G3Security, rest)
    except ValueError:
        return None
    # Only data is long enough for a second segment, and data has both addresses.
    fits = mac.is_sound() and (not segment.count or (mac.source_mode and mac.destination_mode))
    return len(rest) - int(segment.length) if fits else None


def _is_plain(data: bytes, spare: int, has_g3_fcs: bool) -> bool:
    """For the rare frame that reads both ways. A source address would be a segment number above 31."""
    try:
        mac, _ = split(G3Mac, data)
    except ValueError:
        return False
    if not mac.is_sound() or not (mac.source_mode or mac.destination_mode):
        return False
    return spare < 0 or bool(mac.source_mode and not has_g3_fcs)
