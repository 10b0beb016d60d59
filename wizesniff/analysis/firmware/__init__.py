"""Rebuilds firmware images from their announcements and blocks (LAN Protocol, 5.8)."""

from wizesniff.analysis.firmware.gathering import Downloads, rebuild_images
from wizesniff.analysis.firmware.image import FirmwareImage

__all__ = ["Downloads", "FirmwareImage", "rebuild_images"]
