"""The headers between a CI-field and the data records (EN 13757-4 and -7): whose they are, and if in clear."""

from typing import NamedTuple

from wizesniff.decoding.mbus.records import records_end_exactly

LONG_HEADERS = frozenset(
    bytes.fromhex("53 55 5b 5f 60 64 68 6b 6c 6d 6f 72 73 75 7c 7e 80 84 85 87 8b 9f c0 c2 c3 c5")
)
SHORT_HEADERS = frozenset(bytes.fromhex("56 57 5a 61 65 67 6a 6e 74 7a 7b 7d 7f 88 8a 9e c1 c4"))
WITH_RECORDS = frozenset({0x72, 0x78, 0x7A})
"""The others hold compact frames, commands, alarms or DLMS."""

EXTENDED_LINK_SIZES = {0x8C: 2, 0x8D: 8, 0x8E: 10, 0x8F: 16}
EXTENDED_LINKS_WITH_CIPHER = frozenset({0x8D, 0x8F})
"""These end in a session number of 4 bytes, whose top 3 bits name the cipher, and a CRC."""
AUTHENTICATION_LAYER = 0x90

CONFIGURATION_EXTENSIONS = {5: 0, 7: 1}
"""By security mode, for those that count their enciphered blocks and may have records in clear behind them."""

_ADDRESS_SIZE, _SHORT_HEADER_SIZE, _BLOCK_SIZE = 8, 4, 16
_MORE_FRAGMENTS = 0x40


class Transport(NamedTuple):
    address: bytes | None = None
    """The long header's, in the link header's order: manufacturer, serial number, version, device type."""
    security: str | None = None
    """What enciphers the data, in words."""
    records: bytes | None = None
    """Those in clear."""
    ends_exactly: bool = False
    """The last record or enciphered block ends with the last byte."""


def read_transport(data: bytes) -> Transport:
    """`data` starts at a CI-field."""
    if data and (size := EXTENDED_LINK_SIZES.get(data[0])):
        if len(data) > size and data[0] in EXTENDED_LINKS_WITH_CIPHER and data[size - 2] >> 5:
            return Transport(security="extended link layer")
        data = data[1 + size :]
    whole = True
    if len(data) >= 4 and data[0] == AUTHENTICATION_LAYER:
        if data[2] > 1:
            # Only the first fragment starts with a header.
            return Transport()
        data, whole = data[2 + data[1] :], not data[3] & _MORE_FRAGMENTS
    transport = _read_header(data[0], data[1:]) if data else Transport()
    return transport if whole else Transport(transport.address, transport.security)


def _read_header(ci_field: int, data: bytes) -> Transport:
    address, mode, blocks = None, 0, 0
    if ci_field in LONG_HEADERS and len(data) >= _ADDRESS_SIZE:
        address, data = data[4:6] + data[:4] + data[6:8], data[_ADDRESS_SIZE:]
    elif ci_field in LONG_HEADERS:
        return Transport()
    if address or ci_field in SHORT_HEADERS:
        if len(data) < _SHORT_HEADER_SIZE:
            return Transport(address)
        mode, blocks, data = data[3] & 0x1F, data[2] >> 4, data[_SHORT_HEADER_SIZE:]
    if mode == 0:
        has_records = ci_field in WITH_RECORDS
        return (
            Transport(address, None, data, records_end_exactly(data)) if has_records else Transport(address)
        )
    security = f"security mode {mode}"
    if mode not in CONFIGURATION_EXTENSIONS:
        return Transport(address, security)
    end = CONFIGURATION_EXTENSIONS[mode] + blocks * _BLOCK_SIZE
    rest = data[end:]
    # Whole blocks are taken for ciphertext, whatever the header counts.
    if ci_field in WITH_RECORDS and len(rest) % _BLOCK_SIZE and records_end_exactly(rest):
        return Transport(address, security if blocks else None, rest, True)
    return Transport(address, security, None, len(data) == end)
