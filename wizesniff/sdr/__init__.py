"""The whole-band software receiver. numpy is imported only once samples are read or written."""

import os
import re
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

from wizesniff.errors import import_extra
from wizesniff.events import Event, RawFrame
from wizesniff.sdr import naming
from wizesniff.source_options import SourceOptions


def is_iq(name: str, options: SourceOptions) -> bool:
    """Whether the name, or for standard input and other names an option, says that this holds samples."""
    if name == "-":
        return bool(options.pick(("sample_rate", "center", "sample_format")))
    return naming.kind_of(name) is not None or bool(options.pick(("sample_format",)))


def is_live(spec: str) -> bool:
    return re.fullmatch(r"rtlsdr(:.*)?|rtl_tcp(:.*)?|-", spec) is not None


def read_iq(name: str, options: SourceOptions) -> Iterator[Event]:
    _load_numpy("reading IQ samples")
    from wizesniff.sdr import playback

    return playback.read(name, options)


def listen(spec: str, options: SourceOptions) -> Iterator[Event]:
    _load_numpy("listening with an SDR")
    from wizesniff.sdr import live

    return live.listen(spec, options)


def write_iq(
    path: Path,
    frames: Iterable[RawFrame],
    *,
    sample_rate: float | None = None,
    center_hz: float | None = None,
    ebn0_db: float | None = None,
    seed: int = 0,
    keep_silences: bool = False,
) -> None:
    """Modulates frames, given in the order of their ends. The name gives the format, rate and centre."""
    _load_numpy("writing IQ samples")
    from wizesniff.sdr import writer

    writer.write(path, frames, sample_rate, center_hz, ebn0_db, seed, keep_silences)


def _load_numpy(purpose: str) -> None:
    # Our matrices are small: more BLAS threads only spin, on cores that the dongle's driver needs.
    if "numpy" not in sys.modules:
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    import_extra("numpy", "sdr", purpose)
