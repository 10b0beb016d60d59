"""IQ samples from files, dongles and pipes. numpy is imported only once samples are read."""

import re
from collections.abc import Iterator

from wizesniff.core.events import Event
from wizesniff.sdr import load_numpy
from wizesniff.sources.iq import naming
from wizesniff.sources.options import SourceOptions


def is_iq(name: str, options: SourceOptions) -> bool:
    """Whether the name, or for standard input and other names an option, says that this holds samples."""
    if name == "-":
        return bool(options.pick(("sample_rate", "center", "sample_format")))
    return naming.kind_of(name) is not None or bool(options.pick(("sample_format",)))


def is_live(spec: str) -> bool:
    return re.fullmatch(r"rtlsdr(:.*)?|rtl_tcp(:.*)?|-", spec) is not None


def read_iq(name: str, options: SourceOptions) -> Iterator[Event]:
    load_numpy("reading IQ samples")
    from wizesniff.sources.iq import playback

    return playback.read(name, options)


def listen(spec: str, options: SourceOptions) -> Iterator[Event]:
    load_numpy("listening with an SDR")
    from wizesniff.sources.iq import live

    return live.listen(spec, options)
