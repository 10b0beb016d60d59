"""Parts a module's message into the frame and what the module appended, which LEN counts alike. No I/O."""

from collections import Counter
from collections.abc import Callable

from dissectors.wize.crc import CRC_SIZE, frame_crc_ok
from dissectors.wize.install import InstPing
from dissectors.wize.llc import DOWNLOAD_LENGTH, HEADER_SIZE
from wizesniff.core.events import Framing, Problem, Radio, RawFrame
from wizesniff.decoding.wize.exchange import a_hash_verifies, layout_of
from wizesniff.decoding.wize.framing import WIZE_HEADER
from wizesniff.security.keyring import KeyRing
from wizesniff.sources.serial.entries import Setup
from wizesniff.sources.serial.envelopes import Message

RSSI_SIZE = 1
SERIAL_CRC_SIZE = 2

_SIZES = range(RSSI_SIZE + SERIAL_CRC_SIZE + 1)
_CRC_REMOVED = Framing(crc="absent", length="kept")
_DBM: dict[str | None, Callable[[int], float]] = {
    "radiocrafts": lambda byte: -byte / 2,
    "amber": lambda byte: int.from_bytes([byte], signed=True) / 2 - 74,
}
_END_UNKNOWN = Problem(
    "rssi_byte_unknown",
    "the last byte may be the module's RSSI; no hash could tell, so it was kept (--rssi-byte)",
)
_HASHES_UNSURE = Problem(
    "hashes_maybe_removed",
    "WIZE firmware may remove hashes and time stamp; if it did, the last 8 bytes belong to the message",
)


class Trimmer:
    """What frames with a key show of the module also serves the frames without one."""

    def __init__(self, keys: KeyRing, setup: Setup) -> None:
        self.setup = setup
        self._keys = keys
        # A 16-bit hash verifies by chance now and then, so one frame must not overrule the others.
        self._votes = Counter(() if setup.appended is None else [setup.appended])
        self._shown_by_instping: int | None = None
        self._keeps_hashes = setup.firmware != "WIZE"

    def verifies(self, data: bytes) -> bool:
        return self._size_by_hash(data) is not None

    def frame(self, message: Message, radio: str | None) -> RawFrame:
        """`radio` chooses the RSSI's scale; without it no dBm is given."""
        data, time = message.data, message.time
        if data[0] == DOWNLOAD_LENGTH:
            return RawFrame(data, time)
        size, has_crc = self._size_by_hash(data), False
        if size is not None:
            self._keeps_hashes = True
        elif (size := _size_by_crc(data)) is not None:
            has_crc = self._keeps_hashes = True
        if size is not None:
            self._votes[size] += 1
        else:
            size = self._expected_size(data)
        problems = [_END_UNKNOWN] * (size is None)
        if not self._keeps_hashes and WIZE_HEADER.match(data):
            problems.append(_HASHES_UNSURE)
        size = size if size and len(data) - size >= HEADER_SIZE else 0
        to_dbm = _DBM.get("radiocrafts" if size > RSSI_SIZE else radio)
        heard = Radio(rssi_dbm=to_dbm(data[-size]) if to_dbm and size % 2 else None)
        framing = Framing(crc="present") if has_crc else _CRC_REMOVED
        return RawFrame(_as_on_air(data, size, has_crc), time, heard, framing, tuple(problems))

    def _usual_size(self) -> int | None:
        return max(self._votes, key=self._votes.__getitem__, default=self._shown_by_instping)

    def _size_by_hash(self, data: bytes) -> int | None:
        sizes = dict.fromkeys([self._usual_size() or 0, *_SIZES])
        return next((size for size in sizes if a_hash_verifies(_as_on_air(data, size), self._keys)), None)

    def _expected_size(self, data: bytes) -> int | None:
        layout = layout_of(data)
        if layout and layout.flow == InstPing.flow:
            spare = len(data[layout.hashes.message]) - InstPing.fixed_size()
            if spare in _SIZES:
                self._shown_by_instping = spare
        return self._usual_size()


def _size_by_crc(data: bytes) -> int | None:
    """For a module that passes the frame's own CRC on."""
    sizes = (size for size in (0, RSSI_SIZE) if len(data) - size >= HEADER_SIZE + CRC_SIZE)
    return next((size for size in sizes if frame_crc_ok(_as_on_air(data, size, has_crc=True))), None)


def _as_on_air(data: bytes, appended: int, has_crc: bool = False) -> bytes:
    rest = data[1 : len(data) - appended]
    return bytes([min(len(rest) + (0 if has_crc else CRC_SIZE), DOWNLOAD_LENGTH)]) + rest
