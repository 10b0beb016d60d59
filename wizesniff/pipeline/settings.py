"""What a run reads, and how it decodes."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from wizesniff.core.errors import WizesniffError
from wizesniff.decoding.decoder import Decoder
from wizesniff.decoding.vendors.dictionary import load_dictionary
from wizesniff.decoding.wize.framing import CrcOption
from wizesniff.security.keyring import KeyRing
from wizesniff.sources.setting_values import SWITCHES, checked
from wizesniff.sources.settings import SourceSettings


@dataclass(frozen=True)
class DecodingSettings:
    keys: KeyRing = field(default_factory=KeyRing)
    """Takes the keys that are learned."""
    crc: CrcOption = "auto"
    show_keys: bool = False
    dictionaries: tuple[Path, ...] = ()

    def decoder(self) -> Decoder:
        dictionary = load_dictionary(self.dictionaries)
        return Decoder(self.keys, crc=self.crc, show_keys=self.show_keys, dictionary=dictionary)


@dataclass(frozen=True)
class Source:
    """A file or a receiver."""

    name: str
    settings: SourceSettings

    @classmethod
    def parse(cls, text: str, shared: SourceSettings) -> Self:
        """From `/dev/ttyUSB0,channel=100,listen-only`. Any other comma is part of the name."""
        parts, own = text.split(","), {}
        while len(parts) > 1:
            setting, equals, value = parts[-1].partition("=")
            setting = setting.strip().replace("-", "_").lower()
            if not (equals or setting in SWITCHES):
                break
            own[setting] = value.strip() if equals else "yes"
            parts.pop()
        try:
            return cls(",".join(parts), shared.having(**checked(own)))
        except WizesniffError as error:
            raise WizesniffError(f"{','.join(parts)}: {error}") from None
