"""The commands that a head-end sends, as application bytes."""

from dataclasses import dataclass
from typing import Any

from dissectors.wize import commands
from dissectors.wize.data import BLOCK_SIZE
from dissectors.wize.fields import WIZE_EPOCH
from wizesniff.simulate.wize.device import Device
from wizesniff.simulate.wize.update import hash_sw
from wizesniff.simulate.wize.wire import pack

EXEC_INSTPING = pack(commands.CommandExecInstPing)
UNSUPPORTED = pack(commands.Command, command_id=0xEE)


def read(*names: str) -> bytes:
    return bytes(commands.CommandReadParameters(parameters=list(names)))


def write(**values: Any) -> bytes:
    return bytes(commands.CommandWriteParameters(parameters=values))


def write_kmac(kmac: bytes, network_id: int = 0) -> bytes:
    """Only the first half of the key field counts."""
    return pack(commands.CommandWriteKey, key_id=commands.KMAC, key=kmac + kmac[::-1], new_index=network_id)


@dataclass(frozen=True)
class Download:
    id: int
    klog: bytes
    version: str
    block_count: int
    first_time: int
    """Unix seconds."""
    days: int = 1
    channel: int = 120
    modulation: str = "WM2400"
    interval_s: int = 10

    def image(self) -> bytes:
        line = f"Simulated firmware {self.version}, download {self.id:06x}, byte ".encode()
        size, width = self.block_count * BLOCK_SIZE, len(line) + 7
        return b"".join(b"%b%06d\n" % (line, offset) for offset in range(0, size, width))[:size]

    def announcement(self, device: Device, initial_version: str | None = None) -> bytes:
        return pack(
            commands.CommandAnnDownload,
            download_id=self.id,
            klog=self.klog,
            sw_version_initial=initial_version or device.settings["VERS_FW_TRX"],
            sw_version_target=self.version,
            manufacturer=device.profile.address.manufacturer,
            hw_version=device.settings["VERS_HW_TRX"],
            block_count=self.block_count,
            channel=self.channel,
            modulation=self.modulation,
            first_day=self.first_time - WIZE_EPOCH,
            repeat_days=self.days,
            block_interval_s=self.interval_s,
            hash_sw=hash_sw(self.image()),
        )
