"""What the user says about a source. Each field has the name of its option and of its keyword in Python."""

from __future__ import annotations

from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from wizesniff.mqtt.settings import TlsSettings

if TYPE_CHECKING:
    from wizesniff.core.events import Protocol
    from wizesniff.security.keyring import KeyRing


@dataclass(frozen=True)
class SerialSettings:
    radio: str = "auto"
    baud: int | None = None
    rssi_byte: str = "auto"
    listen_only: bool = False
    write_flash: bool = False
    keep_flash: bool = False
    restore_flash: bool = False
    record_raw: Path | None = None


@dataclass(frozen=True)
class SdrSettings:
    sample_rate: float | None = None
    center: float | None = None
    sample_format: str | None = None
    gain: float | None = None
    """None leaves it to the tuner."""
    ppm: float = 0.0
    show_bad_crc: bool = False
    save_iq: Path | None = None
    save_undecoded: Path | None = None


@dataclass(frozen=True)
class SourceSettings:
    channel: int | None = None
    modulation: str | None = None
    protocol: Protocol = "wize"
    """What hex stands for, where the input does not say."""
    receiver: str | None = None
    silence_alarm: float = 900.0
    """Seconds; 0 turns it off."""
    serial: SerialSettings = field(default_factory=SerialSettings)
    sdr: SdrSettings = field(default_factory=SdrSettings)
    tls: TlsSettings = field(default_factory=TlsSettings)
    keys: KeyRing | None = None
    """The decoder's own ring, for framings that only a hash can settle."""

    def having(self, **values: Any) -> Self:
        """A copy with these settings, of any family."""
        given = dict(values)
        for family in ("serial", "sdr", "tls"):
            old = getattr(self, family)
            own = {each.name: given.pop(each.name) for each in fields(old) if each.name in given}
            given[family] = replace(old, **own)
        return replace(self, **given)
