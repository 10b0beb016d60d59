"""What a file says about the samples in it."""

from dataclasses import dataclass
from typing import NamedTuple

from wizesniff.sources.iq.sample_formats import SampleFormat


class Capture(NamedTuple):
    """A stretch of a recording that lasts until the next."""

    first_sample: int = 0
    """Negative if it began before the file did."""
    center_hz: float | None = None
    time: float | None = None
    """Of its first sample, in Unix seconds."""


@dataclass(frozen=True)
class Recording:
    sample_format: SampleFormat
    sample_rate: float | None = None
    captures: tuple[Capture, ...] = (Capture(),)
    size: int | None = None
    """Bytes of samples, when a header states it."""
