"""A shortcut for the commonest frame: one that starts like an earlier frame that verified.

The same first bytes mean the same length, device, layout, departures and, nearly always, keys.
"""

from dataclasses import dataclass

from dissectors.layer import Record
from dissectors.wize.crc import CRC_SIZE, ends_in_crc
from dissectors.wize.llc import HEADER_SIZE
from wizesniff.decoding.wize.exchange import Layout
from wizesniff.decoding.wize.frame import WizeFrame
from wizesniff.security.hashes import Unsealer

START_SIZE = HEADER_SIZE + 2
"""From the L-field to the network id."""
MAX_PRECEDENTS = 8192
"""Further devices take the long way: in a fleet that speaks in turn, making room would leave none of use."""


@dataclass(slots=True)
class Precedent:
    """Of an enciphered exchange frame of ordinary length, whose CRC and both hashes were right."""

    llc: Record
    device: str
    layout: Layout
    unsealer: Unsealer

    def read(self, frame: WizeFrame) -> bool:
        """Verifies and deciphers. False, with the frame untouched, unless all is right again."""
        raw, layout = frame.raw, self.layout
        body = raw[:-CRC_SIZE]
        if not (len(raw) == raw[0] + 1 and ends_in_crc(raw)):
            return False
        if (plaintext := self.unsealer.unseal(body)) is None:
            return False
        frame.kind, frame.message, frame.device = "exchange", layout.flow, self.device
        frame.checks = {"crc": "ok", "kmac": "ok", "kenc": "ok"}
        frame.llc = llc = self.llc.copy()
        llc["crc"] = raw[-2] << 8 | raw[-1]
        frame.pres, frame.plaintext = layout.read(body[HEADER_SIZE:]), plaintext
        if layout.problems:
            frame.problems += layout.problems
        return True
