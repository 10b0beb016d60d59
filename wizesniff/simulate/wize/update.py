"""Firmware downloads: an image as the head-end announces it, and as a device gathers it (LAN Protocol, 5.8)."""

import hashlib
from dataclasses import dataclass, field

from dissectors.layer import Record
from dissectors.wize import reed_solomon
from dissectors.wize.crc import ends_in_crc
from dissectors.wize.llc import LLCDownload
from dissectors.wize.pres import PresDownload
from wizesniff.decoding.readers import reader
from wizesniff.security import hashes
from wizesniff.security.aes import aes
from wizesniff.simulate.wize.air import Signal
from wizesniff.simulate.wize.scheduler import DAY

# A device listens this much longer at both ends, as its clock is not the gateway's.
_GUARD_S = 30


def hash_sw(image: bytes) -> bytes:
    """Each manufacturer defines its own. This one is OpenWize's."""
    return hashlib.sha256(image).digest()[:4]


@dataclass
class Update:
    announced: Record
    """The fields of the ANNDOWNLOAD, with `first_day` in seconds since 2013."""
    blocks: dict[int, bytes] = field(default_factory=dict)

    def window_left_s(self, clock: float) -> float:
        """How long the broadcast window stays open; 0 outside one."""
        plan = self.announced
        day, into_s = divmod(clock - plan["first_day"] + _GUARD_S, DAY)
        length_s = plan["block_count"] * plan["block_interval_s"] + 2 * _GUARD_S
        return max(length_s - into_s, 0) if 0 <= day < plan["repeat_days"] else 0

    def take(self, signal: Signal) -> None:
        plan = self.announced
        if (signal.channel, signal.modulation) != (plan["channel"], plan["modulation"]):
            return
        if (code_word := reed_solomon.repair(signal.data[1:])) is None:
            return
        frame, klog = signal.data[:1] + code_word, aes(bytes.fromhex(plan["klog"]))
        body = frame[: -LLCDownload.trailer_size()]
        if (
            ends_in_crc(frame[: -reed_solomon.PARITY_SIZE])
            and reader(LLCDownload)(frame)["download_id"] == plan["download_id"]
            and klog.cmac(hashes.klog_input(body)).startswith(body[hashes.DOWNLOAD_KLOG])
        ):
            number = reader(PresDownload)(body[hashes.DOWNLOAD_HEADER_SIZE :])["block"]
            self.blocks[number] = klog.ctr(hashes.download_nonce(body), body[hashes.DOWNLOAD_MESSAGE])

    def is_complete(self) -> bool:
        return bool(len(self.blocks) == self.announced["block_count"])

    def is_intact(self) -> bool:
        image = b"".join(block for _, block in sorted(self.blocks.items()))
        return bool(hash_sw(image).hex() == self.announced["hash_sw"])
