"""Where a run stores and publishes its frames. Imports nothing heavy, so that `--help` may use it."""

from dataclasses import dataclass, field
from pathlib import Path

from wizesniff.mqtt.settings import TlsSettings


@dataclass(frozen=True)
class Rotation:
    size: int | None = None
    period_s: float | None = None
    files_kept: int | None = None


@dataclass(frozen=True)
class CaptureSettings:
    path: Path | None = None
    overwrite: bool = False
    rotation: Rotation = field(default_factory=Rotation)


@dataclass(frozen=True)
class PublishingSettings:
    url: str | None = None
    queue_size: int = 50_000
    tls: TlsSettings = field(default_factory=TlsSettings)
