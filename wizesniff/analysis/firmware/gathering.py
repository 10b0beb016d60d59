"""Picks the announcements, their answers and the blocks out of a capture."""

from collections.abc import Iterable, Iterator

from dissectors.wize.commands import CommandAnnDownload
from dissectors.wize.llc import LLCDownload, LLCExchange
from dissectors.wize.pres import KCHG_INDEX, PresExchange
from wizesniff.analysis.conversations import Conversations
from wizesniff.analysis.exchanges import Exchange
from wizesniff.analysis.firmware.download import Broadcast, Download, Voucher, identity
from wizesniff.analysis.firmware.image import Announced, FirmwareImage
from wizesniff.analysis.limits import refuse_over
from wizesniff.analysis.observation import Observation
from wizesniff.core.events import Gap
from wizesniff.core.frame import Frame
from wizesniff.security.keyring import MAX_KEYS_PER_ID, KeyRing
from wizesniff.security.trust import DAMAGED, accepts_key, message_verifies, vouches_for_firmware

MAX_BLOCKS = 500_000
MAX_DOWNLOADS = 4096
MAX_IMAGES_PER_ID = 16
"""Verified ones; and as many again that are not, beyond which their announcements are set aside."""

_ANNOUNCEMENT_LENGTH = (
    sum(layer.fixed_size() for layer in (LLCExchange, PresExchange, CommandAnnDownload)) - 1
)


def rebuild_images(events: Iterable[Frame | Gap], keys: KeyRing) -> list[FirmwareImage]:
    """`keys` is the ring that the frames are decoded with."""
    return list(Downloads(events).images(keys))


class Downloads:
    def __init__(self, events: Iterable[Frame | Gap]) -> None:
        self.beyond_repair = 0
        self.sealed_announcements = 0
        """Commands under a Kchg that the key ring lacks, with the size of an announcement."""
        self.announcements_set_aside = 0
        """Unverified ones that are damaged, or for which there is no room."""
        self._downloads: dict[int, Download] = {}
        self._block_count = 0
        for each in Conversations().follow(events):
            if isinstance(each, Exchange):
                self._note_answer(each)
            elif isinstance(each, Observation) and each.flow == "DOWNLOAD":
                self._keep_block(each)
            elif isinstance(each, Observation) and each.flow == "COMMAND" and each.step != "copy":
                self._note_command(each)

    def images(self, keys: KeyRing) -> Iterator[FirmwareImage]:
        """By id. Each download is let go as its images come out, so they can be taken only once."""
        for id in sorted(self._downloads):
            yield from self._downloads.pop(id).images(keys.klog(id))

    def _download(self, id: int) -> Download:
        if id not in self._downloads:
            refuse_over(len(self._downloads) + 1, MAX_DOWNLOADS, "downloads")
            self._downloads[id] = Download(id)
        return self._downloads[id]

    def _keep_block(self, heard: Observation) -> None:
        frame = heard.frame
        if frame.llc is None or (heard.trust is DAMAGED and not message_verifies(frame)):
            self.beyond_repair += 1
            return
        download = self._download(frame.llc["download_id"])
        body = (frame.repaired or frame.raw)[: -LLCDownload.trailer_size()]
        self._block_count += body not in download.sealed
        refuse_over(self._block_count, MAX_BLOCKS, "different blocks")
        download.keep(body, heard.pres["block"], undamaged=frame.checks["rs"] != "corrected")

    def _note_command(self, command: Observation) -> None:
        frame = command.frame
        if frame.app_layer is not CommandAnnDownload:
            sealed = command.pres.get("key_index") == KCHG_INDEX and frame.plaintext is None
            self.sealed_announcements += (
                sealed and command.trust is not DAMAGED and frame.raw[0] == _ANNOUNCEMENT_LENGTH
            )
        elif (broadcast := self._broadcast(command, vouches_for_firmware(frame))) is None:
            self.announcements_set_aside += 1
        elif command.step != "replay":
            self._downloads[command.app["download_id"]].put_last(broadcast)

    def _note_answer(self, exchange: Exchange) -> None:
        command, response = exchange.command, exchange.response if exchange.counters_match else None
        if command is None or command.frame.app_layer is not CommandAnnDownload:
            return
        code = response.app.get("error_code") if response else None
        vouched = vouches_for_firmware(command.frame, response.frame if response and code == 0 else None)
        if broadcast := self._broadcast(command, vouched):
            # Nobody but the device can refuse a verified image in its name.
            credible = response and (accepts_key(response.frame) if vouched else response.believed)
            broadcast.note_answer(exchange.device, code if credible else None)

    def _broadcast(self, command: Observation, vouched: bool) -> Broadcast | None:
        """The one that this announces. None if the announcement is set aside."""
        if command.trust is DAMAGED and not message_verifies(command.frame):
            return None
        app = command.frame.to_dict(show_keys=True)["app"]
        announced, klog = Announced(*(app[name] for name in Announced._fields)), bytes.fromhex(app["klog"])
        download, key = self._download(app["download_id"]), (identity(announced), klog)
        broadcast = download.broadcasts.get(key)
        voucher = Voucher.ANNOUNCEMENT if vouched else Voucher.NOBODY
        if broadcast and broadcast.voucher >= voucher:
            return broadcast
        peers = [
            key[0],
            *(said for (said, _), each in download.broadcasts.items() if each.voucher is voucher),
        ]
        if not vouched and len(peers) > MAX_IMAGES_PER_ID:
            return None
        refuse_over(len(set(peers)), MAX_IMAGES_PER_ID, f"images for download {download.id:06x}")
        refuse_over(len(peers), MAX_KEYS_PER_ID, f"Klogs for download {download.id:06x}")
        if broadcast is None:
            broadcast = download.broadcasts[key] = Broadcast(announced, klog)
            download.put_last(broadcast)
        broadcast.announced, broadcast.voucher = announced, voucher
        return broadcast
