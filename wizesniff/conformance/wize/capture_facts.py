"""What the whole capture shows, for the rules of every device in it."""

from collections import Counter, deque
from collections.abc import Sequence
from typing import NamedTuple

from wizesniff.analysis.exchanges import USUAL_DELAY_S, response_wait_s
from wizesniff.analysis.observation import Observation
from wizesniff.conformance.wize.command_outcome import CommandOutcome
from wizesniff.security.keyring import KeyRing
from wizesniff.security.trust import DAMAGED, message_verifies

MAX_DOWNLOADS = 1024
MAX_BLOCKS = 0xFFFF
MAX_RECEIVERS = 4096
_REMEMBERED_NOISE = 4096


class Block(NamedTuple):
    """The last time that a verified block was heard."""

    place: int
    """How many blocks of any download came before it."""
    frame: int


class Schedule(NamedTuple):
    """When a device sent DATA: in its first week with no loss, and lately."""

    week: Sequence[float]
    latest: Sequence[float]


class CaptureFacts:
    def __init__(self, keys: KeyRing) -> None:
        self.keys = keys
        self.heard_until: dict[str | None, float] = {}
        """By receiver."""
        self._crcs: dict[bool, Counter[str | None]] = {True: Counter(), False: Counter()}
        """By whether they were right, and by receiver."""
        self.broadcasts: dict[int, dict[int, Block]] = {}
        """By download and block number."""
        self.blocks_heard = 0
        self.schedules: dict[str, dict[str, Schedule]] = {}
        """By manufacturer: a few devices that send at scattered times."""
        self.set_aside: Counter[str] = Counter()
        """Frames, by reason."""
        self._noise: deque[float] = deque(maxlen=_REMEMBERED_NOISE)

    def hear(self, seen: Observation) -> None:
        frame, receiver = seen.frame, seen.frame.radio.receiver
        if seen.end is not None and len(self.heard_until) < MAX_RECEIVERS:
            self.heard_until[receiver] = seen.end
        if frame.kind == "download":
            return self._hear_block(seen)
        crcs = self._crcs[frame.checks["crc"] == "ok"]
        if len(crcs) < MAX_RECEIVERS:
            crcs[receiver] += 1
        if seen.trust is DAMAGED or seen.flow is None:
            self.hear_noise(seen)
        return None

    def keeps_crc(self, receiver: str | None) -> bool:
        """Whether it gave more right CRCs than chance would, if it put other bytes in their place."""
        return self._crcs[True][receiver] > 1 + self._crcs[False][receiver] / 1000

    def hear_noise(self, seen: Observation) -> None:
        """For a frame that could be anyone's anything."""
        if seen.end is not None:
            self._noise.append(seen.end)

    def was_silent(self, outcome: CommandOutcome) -> bool:
        """No response came, nor anything that may have been one."""
        start, noise = outcome.command.end, self._noise
        if not outcome.exchange.silent or outcome.data is None or start is None:
            return False
        if len(noise) == noise.maxlen and noise[0] > start:
            return False
        end = start + response_wait_s(outcome.command, USUAL_DELAY_S)
        for time in reversed(noise):
            if time <= end:
                return time <= start
        return True

    def _hear_block(self, seen: Observation) -> None:
        if not message_verifies(seen.frame) or seen.frame.llc is None or seen.pres["block"] > MAX_BLOCKS:
            return
        download = seen.frame.llc["download_id"]
        blocks = self.broadcasts[download] = self.broadcasts.pop(download, {})
        blocks[seen.pres["block"]] = Block(self.blocks_heard, seen.number)
        self.blocks_heard += 1
        if len(self.broadcasts) > MAX_DOWNLOADS:
            del self.broadcasts[next(iter(self.broadcasts))]
