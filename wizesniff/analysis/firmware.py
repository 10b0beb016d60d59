"""Rebuilds firmware images from their announcements and blocks (LAN Protocol, 5.8)."""

import hashlib
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Literal

from dissectors.layer import Record
from dissectors.wize.commands import CommandAnnDownload
from dissectors.wize.data import BLOCK_SIZE
from dissectors.wize.llc import LLCExchange
from dissectors.wize.pres import KCHG_INDEX, PresExchange
from wizesniff.analysis.conversations import Conversations
from wizesniff.analysis.exchanges import Exchange
from wizesniff.analysis.limits import refuse_over
from wizesniff.analysis.observation import Heard
from wizesniff.core.events import Gap, RawFrame
from wizesniff.core.frame import Frame
from wizesniff.decoding.decoder import Decoder
from wizesniff.security.keyring import MAX_KEYS_PER_ID, KeyRing

MAX_BLOCKS = 500_000
MAX_DOWNLOADS = 4096
MAX_IMAGES_PER_ID = 16
MAX_BLOCK_NUMBER = 0xFFFF
"""An announcement counts blocks in two bytes."""

ANNOUNCED_FIELDS = (
    "manufacturer",
    "hw_version",
    "sw_version_initial",
    "sw_version_target",
    "block_count",
    "hash_sw",
)
_ANNOUNCEMENT_LENGTH = (
    sum(layer.fixed_size() for layer in (LLCExchange, PresExchange, CommandAnnDownload)) - 1
)

Status = Literal["complete", "incomplete", "unannounced", "refused"]


@dataclass(eq=False)
class Image:
    """One download. An id that is announced again with another size or HashSW makes another image."""

    download_id: int
    announcement: Record = field(default_factory=dict)
    klogs: set[bytes] = field(default_factory=set, repr=False)
    answers: dict[str, int | None] = field(default_factory=dict)
    """The error code of each device that it was announced to; None if no response was heard."""
    blocks: dict[int, bytes] = field(default_factory=dict, repr=False)
    conflicts: set[int] = field(default_factory=set)
    """Blocks that verified with two different contents."""
    repaired: int = 0
    unverified: int = 0
    suffix: str = ""
    """Tells earlier images of one id from the latest."""

    @property
    def name(self) -> str:
        return f"{self.download_id:06x}{self.suffix}"

    @property
    def size(self) -> int:
        """In blocks. With no announcement, all that is known is the highest one heard."""
        count: int = self.announcement.get("block_count", max((*self.blocks, *self.conflicts), default=0))
        return count

    @property
    def missing(self) -> list[int]:
        return [number for number in range(1, self.size + 1) if number not in self.blocks]

    @property
    def refused(self) -> bool:
        return bool(self.answers) and all(self.answers.values())

    @property
    def status(self) -> Status:
        if not self.announcement:
            return "unannounced"
        if self.size and len(self.blocks) == self.size:
            return "complete"
        return "refused" if self.refused and not self.blocks else "incomplete"

    def data(self) -> bytes:
        """Zeros stand for missing blocks."""
        return b"".join(self.blocks.get(number, bytes(BLOCK_SIZE)) for number in range(1, self.size + 1))

    def record(self) -> Record:
        sha256 = hashlib.sha256(self.data()).hexdigest() if self.status == "complete" else None
        codes = self.answers.values()
        return {
            "download_id": self.download_id,
            "status": self.status,
            **{name: self.announcement.get(name) for name in ANNOUNCED_FIELDS},
            "hash_sw_matches": sha256.startswith(self.announcement["hash_sw"]) if sha256 else None,
            "sha256": sha256,
            "blocks": len(self.blocks),
            "repaired": self.repaired,
            "unverified": self.unverified,
            "missing": self.missing,
            "conflicts": sorted(self.conflicts),
            "devices": len(codes),
            "accepted": sum(code == 0 for code in codes),
            "refused": sum(map(bool, codes)),
        }


@dataclass(slots=True)
class _Block:
    number: int
    repaired: bool
    """No copy of it came undamaged."""
    heard_after: set[Image | None] = field(default_factory=set)


class Downloads:
    """Blocks are kept enciphered until the end, because their Klog may come after them."""

    def __init__(self, keys: KeyRing) -> None:
        self.beyond_repair = 0
        self.sealed_announcements = 0
        """Commands under a Kchg that the key ring lacks, with the size of an announcement."""
        self._keys = keys
        self._images: dict[int, list[Image]] = defaultdict(list)
        """The one announced last comes last."""
        self._blocks: dict[int, dict[bytes, _Block]] = defaultdict(dict)
        self._block_count = 0

    def gather(self, events: Iterable[Frame | Gap]) -> None:
        for each in Conversations().follow(events):
            if isinstance(each, Exchange):
                self._note_answer(each)
            elif isinstance(each, Heard) and each.flow == "DOWNLOAD":
                self._keep_block(each)
            elif isinstance(each, Heard) and each.flow == "COMMAND":
                self._note_command(each)

    def images(self) -> Iterator[Image]:
        for id in sorted(self._images.keys() | self._blocks.keys()):
            announced = self._images.get(id, [])
            # An announcement that every device refused says nothing of blocks that another one explains.
            images = [each for each in announced if not each.refused] or announced
            for index, image in enumerate(images, 1):
                image.suffix = f"-{index}" if index < len(images) else ""
            for image in images or [Image(id, klogs=set(self._keys.klog(id)))]:
                rivals = {each for each in images if each is not image and each.klogs & image.klogs}
                self._fill(image, rivals)
                yield image

    def _keep_block(self, heard: Heard) -> None:
        frame = heard.frame
        if frame.llc is None or "ok" not in (frame.checks["crc"], frame.checks["klog"]):
            self.beyond_repair += 1
            return
        id, sent, repaired = (
            frame.llc["download_id"],
            frame.repaired or frame.raw,
            frame.checks["rs"] == "corrected",
        )
        blocks, images = self._blocks[id], self._images.get(id)
        self._block_count += sent not in blocks
        block = blocks.setdefault(sent, _Block(heard.pres["block"], repaired))
        block.repaired &= repaired
        block.heard_after.add(images[-1] if images else None)
        refuse_over(self._block_count, MAX_BLOCKS, "different blocks")
        refuse_over(len(self._blocks), MAX_DOWNLOADS, "downloads")

    def _note_command(self, heard: Heard) -> None:
        frame = heard.frame
        if not _announces(heard):
            sealed = heard.pres.get("key_index") == KCHG_INDEX and frame.plaintext is None
            self.sealed_announcements += (
                sealed and heard.trust != "damaged" and frame.raw[0] == _ANNOUNCEMENT_LENGTH
            )
            return
        app = frame.to_dict(show_keys=True)["app"]
        images = self._images[app["download_id"]]
        image = self._image_of(heard) or Image(app["download_id"])
        images[:] = [*(each for each in images if each is not image), image]
        if not any(code == 0 for code in image.answers.values()):
            image.announcement = {name: app[name] for name in ANNOUNCED_FIELDS}
        image.klogs.add(bytes.fromhex(app["klog"]))
        refuse_over(len(self._images), MAX_DOWNLOADS, "downloads")
        refuse_over(len(images), MAX_IMAGES_PER_ID, f"images for download {image.name}")
        refuse_over(len(image.klogs), MAX_KEYS_PER_ID, f"Klogs for download {image.name}")

    def _note_answer(self, exchange: Exchange) -> None:
        command, response = exchange.command, exchange.response
        if command and _announces(command) and (image := self._image_of(command)):
            code = response.app.get("error_code") if response and exchange.counters_match else None
            earlier = image.answers.get(exchange.device)
            image.answers[exchange.device] = earlier if earlier == 0 or code is None else code

    def _image_of(self, command: Heard) -> Image | None:
        for image in self._images[command.app["download_id"]]:
            if all(image.announcement[name] == command.app[name] for name in ("block_count", "hash_sw")):
                return image
        return None

    def _fill(self, image: Image, rivals: set[Image]) -> None:
        """`rivals` have the same id and Klog, so only the time at which a block was heard tells whose it is."""
        ring = KeyRing()
        for klog in image.klogs:
            ring.add_for_all("klog", klog)
        decoder, last = Decoder(ring), image.announcement.get("block_count", MAX_BLOCK_NUMBER)
        for sent, block in self._blocks.get(image.download_id, {}).items():
            if rivals and image not in block.heard_after:
                continue
            frame = decoder.decode(RawFrame(sent))
            number, data = block.number, frame.plaintext
            if data is None:
                image.unverified += 1
            elif 1 <= number <= last:
                image.repaired += block.repaired and number not in image.blocks
                if image.blocks.setdefault(number, data) != data:
                    image.conflicts.add(number)
        for number in image.conflicts:
            del image.blocks[number]


def _announces(heard: Heard) -> bool:
    kenc = heard.frame.checks.get("kenc")
    return heard.frame.app_layer is CommandAnnDownload and (kenc == "ok" or heard.flawless)
