"""IQ samples from files, dongles and pipes. numpy is imported only once samples are read."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import TYPE_CHECKING

from wizesniff.sdr import load_numpy
from wizesniff.sources.iq import naming

if TYPE_CHECKING:
    from wizesniff.core.events import Event
    from wizesniff.sources.settings import SourceSettings


def is_iq(name: str, settings: SourceSettings) -> bool:
    """Whether the name, or for standard input and other names an option, says that this holds samples."""
    if name == "-":
        return bool(settings.sdr.sample_rate or settings.sdr.center or settings.sdr.sample_format)
    return naming.kind_of(name) is not None or bool(settings.sdr.sample_format)


def is_live(spec: str) -> bool:
    return re.fullmatch(r"rtlsdr(:.*)?|rtl_tcp(:.*)?|-", spec) is not None


def read_iq(name: str, settings: SourceSettings) -> Iterator[Event]:
    load_numpy("reading IQ samples")
    from wizesniff.sources.iq import playback

    return playback.read(name, settings)


def listen(spec: str, settings: SourceSettings) -> Iterator[Event]:
    load_numpy("listening with an SDR")
    from wizesniff.sources.iq import live

    return live.listen(spec, settings)
