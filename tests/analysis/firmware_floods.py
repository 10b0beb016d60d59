"""Logs as large as `firmware` takes. Scapy is too slow for them, so only the first frame of each is built by it."""

from dissectors.wize.crc import CRC_SIZE, with_crc
from dissectors.wize.llc import LLCDownload
from dissectors.wize.reed_solomon import parity
from tests.analysis.air import KEY_ROWS
from wizesniff import layers as wize
from wizesniff.security import hashes

KLOG = b"K" * 16
KMAC, KCHG = (bytes.fromhex(KEY_ROWS[kind]) for kind in ("kmac", "kchg"))

_BLOCK = bytes(wize.LLCDownload() / wize.PresDownload() / wize.DownloadBlock(data=bytes(210)))
_ANNOUNCEMENT = bytes(
    wize.LLCExchange(manufacturer="SET", serial=1)
    / wize.PresExchange(key_index=15, network_id=9)
    / wize.CommandAnnDownload(klog=KLOG)
)[:-CRC_SIZE]
_RULES = hashes.exchange_hashes(wize.PresExchange)
_FIELDS = {field.name: _RULES.message.start + offset for field, offset in wize.CommandAnnDownload.spans()}


def announcement(download_id, block_count):
    body = bytearray(_ANNOUNCEMENT)
    for name, value in (("download_id", download_id.to_bytes(3)), ("block_count", block_count.to_bytes(2))):
        body[_FIELDS[name] : _FIELDS[name] + len(value)] = value
    return with_crc(_RULES.seal(bytes(body), 15, KMAC, KCHG)).hex() + "\n"


def block(download_id, number):
    clear = (
        b"\xff"
        + download_id.to_bytes(3)
        + _BLOCK[4:5]
        + number.to_bytes(3)
        + _BLOCK[8 : -LLCDownload.trailer_size()]
    )
    frame = with_crc(hashes.seal_download(clear, KLOG))
    return (frame + parity(frame[1:])).hex() + "\n"


def whole_images(count, blocks_each):
    for download_id in range(count):
        yield announcement(download_id, blocks_each)
        yield from (block(download_id, number) for number in range(1, blocks_each + 1))
