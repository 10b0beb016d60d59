"""Where M-Bus data records end (EN 13757-3). What they mean is left to `readings`."""

DATA_SIZES = {0x1: 1, 0x2: 2, 0x3: 3, 0x4: 4, 0x5: 4, 0x6: 6, 0x7: 8, 0x9: 1, 0xA: 2, 0xB: 3, 0xC: 4, 0xE: 6}
"""By the low half of the DIF."""
FILLER, VARIABLE_SIZE, UNIT_IN_TEXT = 0x2F, 0xD, 0x7C

_EXTENDED = 0x80


def records_end_exactly(data: bytes) -> bool:
    """Whether these are one or more whole records with values, and fillers.

    A manufacturer's own bytes run to the end, whatever follows, so they show nothing.
    """
    at, found = 0, False
    try:
        while at < len(data):
            if data[at] == FILLER:
                at += 1
            else:
                at, found = _end_of_record(data, at), True
    except LookupError:
        return False
    return found and at == len(data)


def value_information(header: bytes) -> bytes:
    """A record's VIF and VIFEs, without their extension bits."""
    return bytes(byte & ~_EXTENDED for byte in header[_behind_extensions(header, 0) :])


def _end_of_record(data: bytes, at: int) -> int:
    coding, at = data[at] & 0x0F, _behind_extensions(data, at)
    unit, at = data[at] & ~_EXTENDED, _behind_extensions(data, at)
    if unit == UNIT_IN_TEXT:
        at += 1 + data[at]
    if coding == VARIABLE_SIZE:
        return at + 1 + (data[at] if data[at] < 0xC0 else data[at] & 0x0F)
    return at + DATA_SIZES[coding]


def _behind_extensions(data: bytes, at: int) -> int:
    while data[at] & _EXTENDED:
        at += 1
    return at + 1
