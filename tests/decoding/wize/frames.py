"""Builds frames for the device of the shared vectors."""

from dissectors.wize.crc import with_crc
from tests.support import FRAMES_KEYS
from wizesniff import KeyRing, seal
from wizesniff.layers import LLCExchange, PresExchange


def sealed(message, *, keys=None, c_field=None, key_index=1, **pres):
    llc = LLCExchange(manufacturer="ITG", serial="84530308", c_field=c_field)
    packet = llc / PresExchange(key_index=key_index, **{"network_id": 33} | pres) / message
    return bytes(seal(packet, keys or KeyRing.load(FRAMES_KEYS)))


def changed(frame, offset, value):
    """One byte changed by the sender: the CRC is good."""
    return with_crc(frame[:offset] + bytes([value]) + frame[offset + 1 : -2])


def codes(frame):
    return [problem.code for problem in frame.problems]
