"""A firmware image, as far as it was heard."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from dissectors.wize.data import BLOCK_SIZE

Status = Literal["complete", "unverified", "incomplete", "unannounced", "refused"]


class Announced(NamedTuple):
    """What ANNDOWNLOAD says of an image."""

    manufacturer: str
    hw_version: str
    sw_version_initial: str
    sw_version_target: str
    block_count: int
    hash_sw: str

    def hash_matches(self, data: bytes) -> bool:
        """As OpenWize makes HashSW. Each manufacturer defines its own, so False proves nothing."""
        return hashlib.sha256(data).hexdigest().startswith(self.hash_sw)


@dataclass(frozen=True, eq=False, repr=False)
class FirmwareImage:
    download_id: int
    name: str
    """For its file. Only the latest verified image of an id has the bare id."""
    verified: bool
    """A verified announcement or a Klog of the key ring vouches for it."""
    announced: Announced | None
    blocks: Mapping[int, bytes]
    """By their numbers, from 1."""
    conflicts: tuple[int, ...]
    """Blocks that verified with two different contents."""
    repaired: int
    unverified_blocks: int
    """Under this id, with no Klog that verifies them."""
    answers: Mapping[str, int | None]
    """The error code of each device that it was announced to; None if no response was heard."""

    @property
    def status(self) -> Status:
        if self.announced is None:
            return "unannounced"
        if self.whole:
            return "complete" if self.verified else "unverified"
        refused = self.answers and all(self.answers.values())
        return "refused" if refused and not self.blocks else "incomplete"

    @property
    def whole(self) -> bool:
        """Every announced block is here, whoever announced it."""
        return self.announced is not None and 0 < len(self.blocks) == self.announced.block_count

    @property
    def complete(self) -> bool:
        """Whole and verified."""
        return self.whole and self.verified

    @property
    def block_count(self) -> int:
        """With no announcement, all that is known is the highest one heard."""
        if self.announced:
            return self.announced.block_count
        return max((*self.blocks, *self.conflicts), default=0)

    @property
    def data(self) -> bytes:
        """Zeros stand for missing blocks."""
        blank = bytes(BLOCK_SIZE)
        return b"".join(self.blocks.get(number, blank) for number in range(1, self.block_count + 1))

    @property
    def missing(self) -> list[int]:
        return [number for run in self.missing_runs() for number in run]

    def missing_runs(self) -> Iterator[range]:
        start = 1
        for number in (*sorted(self.blocks), self.block_count + 1):
            if number > start:
                yield range(start, number)
            start = number + 1

    @property
    def sha256(self) -> str | None:
        return hashlib.sha256(self.data).hexdigest() if self.whole else None

    @property
    def hash_sw_matches(self) -> bool | None:
        return self.announced.hash_matches(self.data) if self.announced and self.whole else None

    @property
    def accepted(self) -> int:
        return sum(code == 0 for code in self.answers.values())

    @property
    def refused(self) -> int:
        return sum(map(bool, self.answers.values()))

    def to_dict(self) -> dict[str, Any]:
        """What `firmware --format json` prints, without `file`."""
        return {
            "download_id": self.download_id,
            "name": self.name,
            "status": self.status,
            "verified": self.verified,
            **(self.announced._asdict() if self.announced else dict.fromkeys(Announced._fields)),
            "hash_sw_matches": self.hash_sw_matches,
            "sha256": self.sha256,
            "blocks": len(self.blocks),
            "repaired": self.repaired,
            "unverified": self.unverified_blocks,
            "missing": self.missing,
            "conflicts": list(self.conflicts),
            "devices": len(self.answers),
            "accepted": self.accepted,
            "refused": self.refused,
        }

    def __repr__(self) -> str:
        words = f"{len(self.blocks):,} blocks"
        if announced := self.announced:
            versions = f"{announced.sw_version_initial} to {announced.sw_version_target}"
            words = (
                f"{announced.manufacturer} {versions}, {len(self.blocks):,} of {self.block_count:,} blocks"
            )
        return f"<FirmwareImage {self.name} {self.status}: {words}>"
