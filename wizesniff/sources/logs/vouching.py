"""Whether bytes that stand in some line are a frame, and not a digest, an id or a dump of memory."""

from math import inf
from typing import NamedTuple

from dissectors.wize.crc import CRC_SIZE, ends_in_crc, frame_crc_ok, is_format_a
from dissectors.wize.fields import ManufacturerField
from dissectors.wize.llc import DEVICE_TYPES, DOWNLOAD_LENGTH, HEADER_SIZE, is_download
from dissectors.wize.message import FLOWS
from dissectors.wize.reed_solomon import PARITY_SIZE
from wizesniff.core.events import UNKNOWN_FRAMING, Framing, Protocol, RawFrame
from wizesniff.decoding.mbus.telegram import C_FIELDS, OWN_DEVICE_TYPES, wired_checksum
from wizesniff.decoding.mbus.transport import read_transport
from wizesniff.decoding.wize.exchange import a_hash_verifies
from wizesniff.decoding.wize.framing import WIZE_HEADER, Settled, repair, settle, views_of
from wizesniff.security.keyring import KeyRing

# Evidence is counted in bits: random bytes have a trait that is worth n bits about once in 2^n.
_LENGTH_BITS = 7
_CRC_BITS, _HASH_BITS = 13, 12
"""Less than their 16, because every framing that is tried is one more chance of a false match."""
_ENOUGH_BITS = 21
_ENOUGH_FOR_A_DIGEST = 26
"""For the sizes of ids and digests, of which a log may hold millions."""
_DIGEST_SIZES = frozenset({*range(21), 28, 32, 48, 64})

_SEND_NO_REPLY = 0x44
_COMMON_CI_FIELDS = frozenset(bytes.fromhex("20 72 78 7a 8c 8d 90"))
_CI_FIELDS = _COMMON_CI_FIELDS.union(b"\x5a\x5b\x8a\x8e\x8f", range(0x6E, 0x81), range(0xA0, 0xB8))
"""Without a CRC or a hash, a frame must have one of these."""
_ECHONET_START = b"\x10\x81"
_NO_CRC = Framing("absent")


class Vouched(NamedTuple):
    bits: float
    frame: RawFrame


def vouch(
    data: bytes, protocol: Protocol, keys: KeyRing, drops_crc: bool = False, crc_only: bool = False
) -> Vouched | None:
    """`drops_crc`: the line's source is known to. `crc_only`: nothing less will do."""
    if is_echonet(data):
        return Vouched(inf, RawFrame(data, protocol="echonet"))
    if protocol != "wize":
        return Vouched(inf, RawFrame(data, protocol="g3")) if protocol == "g3" and _is_g3(data) else None
    literal = data[: data[0] + 1]
    is_likely = len(literal) == len(data) or data[1] in C_FIELDS
    if HEADER_SIZE < data[0] < len(data) and is_likely and frame_crc_ok(literal):
        return Vouched(inf, RawFrame(literal))
    if crc_only:
        return None
    if wired_checksum(data) == "ok":
        return Vouched(inf, RawFrame(data))
    if len(data) < DOWNLOAD_LENGTH and not any(view.data[1] in C_FIELDS for view in views_of(data)):
        return None
    found = settle(data, UNKNOWN_FRAMING, "auto", keys)
    if not found.whole or len(found.frame) < HEADER_SIZE:
        return None
    if is_download(found.frame) and found.crc == "ok" and (code_word := repair(found.frame[1:])):
        # Bytes that are all alike are a code word too.
        return Vouched(inf, RawFrame(data)) if ends_in_crc(b"\xff" + code_word[:-PARITY_SIZE]) else None
    bits = _framing_bits(found, keys) + _header_bits(found.frame)
    if found.frame[1] not in C_FIELDS or bits < (
        _ENOUGH_FOR_A_DIGEST if len(data) in _DIGEST_SIZES else _ENOUGH_BITS
    ):
        return None
    return Vouched(
        bits, RawFrame(data, framing=_NO_CRC if _lacks_crc(data, found, drops_crc) else UNKNOWN_FRAMING)
    )


def _framing_bits(found: Settled, keys: KeyRing) -> int:
    frame = found.frame
    if is_format_a(frame):
        return _CRC_BITS + _LENGTH_BITS
    if found.crc == "ok":
        return _CRC_BITS
    if WIZE_HEADER.match(frame) and a_hash_verifies(
        frame if found.crc == "absent" else frame[:-CRC_SIZE], keys
    ):
        return _HASH_BITS
    has_length = "length_missing" not in dict(found.problems)
    return _LENGTH_BITS if has_length and frame[HEADER_SIZE - 1] in _CI_FIELDS else -_ENOUGH_BITS


def _header_bits(frame: bytes) -> int:
    c_field, device_type = frame[1], frame[9]
    ci_field = frame[HEADER_SIZE - 1 + CRC_SIZE * is_format_a(frame)]
    manufacturer = ManufacturerField.decode(frame[2:4])
    traits = (
        (c_field in C_FIELDS, 4),
        (c_field in FLOWS, 2),
        (c_field == _SEND_NO_REPLY, 2),
        (manufacturer.isalpha(), 1),
        (frame[3] < 0x80, 1),
        # In a long decimal number, decimal digits say nothing.
        (frame[4:8].hex().isdigit() and not frame.hex().isdigit(), 5),
        (device_type in DEVICE_TYPES, 2),
        (device_type in OWN_DEVICE_TYPES.get(manufacturer, ()), 8),
        (ci_field in _CI_FIELDS, 2),
        (ci_field in _COMMON_CI_FIELDS, 3),
        (read_transport(frame[HEADER_SIZE - 1 :]).ends_exactly, 4),
    )
    return sum(bits for holds, bits in traits if holds)


def _lacks_crc(data: bytes, found: Settled, drops_crc: bool) -> bool:
    """Where the L-field counts every byte, a CRC may have been dropped, or have failed."""
    if found.crc == "ok" or data[0] != len(data) - 1:
        return False
    if WIZE_HEADER.match(data):
        return drops_crc
    return found.crc == "absent" or not read_transport(data[HEADER_SIZE - 1 : -CRC_SIZE]).ends_exactly


def is_echonet(data: bytes) -> bool:
    """A known service, and properties that end with the last byte."""
    if not data.startswith(_ECHONET_START):
        return False
    from dissectors.g3.echonet import SERVICES, Echonet
    from dissectors.g3.fields import split

    try:
        layer, rest = split(Echonet.dispatch_hook(data), data)
    except ValueError:
        return False
    return not rest and layer.opc == len(layer.properties) and layer.esv in SERVICES


def _is_g3(data: bytes) -> bool:
    from wizesniff.decoding.g3.decoder import G3Decoder

    frame = G3Decoder(KeyRing()).decode(RawFrame(data, protocol="g3"), 0)
    has_checksum = "ok" in (frame.checks.get("udp"), frame.checks.get("icmp"))
    return has_checksum or (frame.checks["crc"] == "ok" and frame.device is not None and not frame.problems)
