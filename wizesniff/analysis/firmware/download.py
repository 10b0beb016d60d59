"""Sorts what was heard under one download id into images, and never splices two."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from enum import IntEnum

from wizesniff.analysis.firmware.image import Announced, FirmwareImage
from wizesniff.security import hashes
from wizesniff.security.aes import key_that_signed

MAX_BLOCK_NUMBER = 0xFFFF
"""An announcement counts blocks in two bytes."""


class Voucher(IntEnum):
    NOBODY = 0
    KEY_RING = 1
    ANNOUNCEMENT = 2


@dataclass(slots=True, eq=False)
class Broadcast:
    """One image under one Klog."""

    announced: Announced | None
    klog: bytes = field(repr=False)
    voucher: Voucher = Voucher.NOBODY
    answers: dict[str, int | None] = field(default_factory=dict)
    blocks: dict[int, bytes] = field(default_factory=dict)
    conflicts: set[int] = field(default_factory=set)
    undamaged: set[int] = field(default_factory=set)

    @property
    def refused(self) -> bool:
        return bool(self.answers) and all(self.answers.values())

    @property
    def standing(self) -> tuple[bool, bool, bool]:
        """The higher has the better claim to a block and to the id's name."""
        return self.voucher > Voucher.NOBODY, self.announced is not None, not self.refused

    def note_answer(self, device: str, error_code: int | None) -> None:
        if error_code is None or self.answers.get(device) == 0:
            self.answers.setdefault(device, None)
        else:
            self.answers[device] = error_code

    def add(self, number: int, data: bytes, undamaged: bool) -> None:
        if 1 <= number <= (self.announced.block_count if self.announced else MAX_BLOCK_NUMBER):
            if self.blocks.setdefault(number, data) != data:
                self.conflicts.add(number)
            if undamaged:
                self.undamaged.add(number)


Order = tuple[Broadcast, ...]
"""The one announced last comes last."""


@dataclass(slots=True)
class SealedBlock:
    number: int
    undamaged: bool = False
    heard_after: set[Order] = field(default_factory=set)


def identity(announced: Announced) -> Announced:
    """One image may go to devices that start from different versions."""
    return announced._replace(sw_version_initial="")


class Download:
    """Blocks are kept enciphered until the end, because their Klog may come after them."""

    __slots__ = ("broadcasts", "id", "order", "sealed")

    def __init__(self, id: int) -> None:
        self.id = id
        self.broadcasts: dict[tuple[Announced, bytes], Broadcast] = {}
        self.order: Order = ()
        self.sealed: dict[bytes, SealedBlock] = {}

    def put_last(self, broadcast: Broadcast) -> None:
        if self.order[-1:] != (broadcast,):
            self.order = (*(each for each in self.order if each is not broadcast), broadcast)

    def keep(self, body: bytes, number: int, undamaged: bool) -> None:
        block = self.sealed.get(body) or self.sealed.setdefault(body, SealedBlock(number))
        block.undamaged |= undamaged
        block.heard_after.add(self.order)

    def images(self, ring_klogs: Collection[bytes]) -> Iterator[FirmwareImage]:
        """Once only: it lets go of the enciphered blocks."""
        broadcasts = self._with_the_rings(ring_klogs)
        unverified_blocks = self._share_out(broadcasts)
        heard = [each for each in broadcasts if each.announced or each.blocks] or [Broadcast(None, b"")]
        best = max(each.standing for each in heard)
        # A refusal that no block followed is not worth a word beside the image that was taken.
        groups = _same_images(
            each for each in heard if each.blocks or not each.refused or each.standing == best
        )
        groups.sort(key=lambda group: max(each.standing for each in group))
        for verified in (True, False):
            named = [group for group in groups if (group[0].voucher > Voucher.NOBODY) == verified]
            for place, group in enumerate(named, 1):
                doubt = "" if verified or not group[0].announced else "-unverified"
                name = f"{self.id:06x}{doubt}" + f"-{place}" * (place < len(named))
                yield _image(self.id, name, group, unverified_blocks)

    def _with_the_rings(self, ring_klogs: Collection[bytes]) -> list[Broadcast]:
        # The ring also holds the Klogs that it learned from verified announcements.
        spoken_for = {each.klog for each in self.order if each.voucher is Voucher.ANNOUNCEMENT}
        for each in self.order:
            if each.klog in ring_klogs and each.klog not in spoken_for:
                each.voucher = Voucher.KEY_RING
        announced = {each.klog for each in self.order}
        unannounced = (klog for klog in reversed([*dict.fromkeys(ring_klogs)]) if klog not in announced)
        return [*(Broadcast(None, klog, Voucher.KEY_RING) for klog in unannounced), *self.order]

    def _share_out(self, broadcasts: list[Broadcast]) -> int:
        """Deciphers each block and gives it to its image. Returns how many no Klog verifies."""
        by_klog: dict[bytes, list[Broadcast]] = defaultdict(list)
        for each in broadcasts:
            by_klog[each.klog].append(each)
        owners: dict[tuple[bytes, Order], set[Broadcast]] = {}
        klogs, unverified = list(by_klog), 0
        while self.sealed:
            body, block = self.sealed.popitem()
            if (data := _decipher(body, klogs)) is None:
                unverified += 1
                continue
            for order in block.heard_after:
                if (place := (klogs[0], order)) not in owners:
                    owners[place] = _owners(by_klog[klogs[0]], order)
                for owner in owners[place]:
                    owner.add(block.number, data, block.undamaged)
        return unverified


def _decipher(body: bytes, klogs: list[bytes]) -> bytes | None:
    """Moves the Klog that verifies to the front, where the next block finds it at once."""
    signed = hashes.klog_input(body)
    for place, klog in enumerate(klogs):
        if key := key_that_signed((klog,), signed, body[hashes.DOWNLOAD_KLOG]):
            klogs.insert(0, klogs.pop(place))
            return key.ctr(hashes.download_nonce(body), body[hashes.DOWNLOAD_MESSAGE])
    return None


def _owners(rivals: list[Broadcast], order: Order) -> set[Broadcast]:
    """Among images under one Klog, a block is that of the one announced last before it.

    An announcement of less standing takes nothing from a better one, but an unverified image gets its copy.
    """
    best = max(each.standing for each in rivals)
    favoured = [each for each in rivals if each.standing == best]
    earlier = [each for each in order if each in rivals]
    owners = favoured if len(favoured) == 1 else [each for each in earlier if each in favoured][-1:]
    return {*owners, *(each for each in earlier[-1:] if each.voucher is Voucher.NOBODY)}


def _same_images(broadcasts: Iterable[Broadcast]) -> list[list[Broadcast]]:
    """Joins those that are announced alike, as when a download goes on under a new Klog, if that is safe."""
    alike: dict[object, list[Broadcast]] = {}
    for each in broadcasts:
        said = each.announced
        key = said and (each.voucher > Voucher.NOBODY, said.sw_version_target, said.block_count, said.hash_sw)
        alike[key or each] = [*alike.pop(key or each, ()), each]
    return [
        joined
        for group in alike.values()
        for joined in ([group] if _agree(group) else ([each] for each in group))
    ]


def _agree(group: list[Broadcast]) -> bool:
    """No block differs, and either one of them holds all that the others do, or HashSW confirms the whole."""
    announced, blocks = group[-1].announced, dict[int, bytes]()
    if len(group) == 1 or announced is None:
        return True
    if any(blocks.setdefault(number, data) != data for each in group for number, data in each.blocks.items()):
        return False
    if any(len(each.blocks) == len(blocks) for each in group):
        return True
    return len(blocks) == announced.block_count and announced.hash_matches(
        b"".join(blocks[number] for number in sorted(blocks))
    )


def _image(id: int, name: str, group: list[Broadcast], unverified_blocks: int) -> FirmwareImage:
    whole = Broadcast(max(reversed(group), key=lambda each: each.standing).announced, b"")
    for each in group:
        whole.blocks |= each.blocks
        whole.conflicts |= each.conflicts
        whole.undamaged |= each.undamaged
        for device, error_code in each.answers.items():
            whole.note_answer(device, error_code)
    blocks = {number: whole.blocks[number] for number in sorted(whole.blocks.keys() - whole.conflicts)}
    return FirmwareImage(
        download_id=id,
        name=name,
        verified=group[0].voucher > Voucher.NOBODY,
        announced=whole.announced,
        blocks=blocks,
        conflicts=tuple(sorted(whole.conflicts)),
        repaired=len(blocks.keys() - whole.undamaged),
        unverified_blocks=unverified_blocks,
        answers=whole.answers,
    )
