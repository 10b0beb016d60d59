"""How I and Q are stored as bytes. Full scale is 1."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from wizesniff.sdr.waveform import Samples

# Beyond this, a float is damage rather than a sample, and its fourth power would overflow.
_LARGEST = 1e7


@dataclass(frozen=True)
class SampleFormat:
    dtype: np.dtype[Any]
    """Of I, and of Q."""

    @property
    def size(self) -> int:
        return 2 * self.dtype.itemsize

    @property
    def raw_name(self) -> str | None:
        return next((name for name, known in RAW.items() if known == self), None)

    @property
    def _full_scale(self) -> float:
        return 1.0 if self.dtype.kind == "f" else 2.0 ** (8 * self.dtype.itemsize - 1)

    @property
    def _zero(self) -> float:
        return self._full_scale - 0.5 if self.dtype.kind == "u" else 0.0

    def decode(self, data: bytes) -> tuple[Samples, int, int]:
        """The samples, how many values were at the ends of the scale, and how many were no numbers."""
        stored = np.frombuffer(data, self.dtype)
        if self.dtype.kind == "f":
            with np.errstate(invalid="ignore"):
                usable = np.abs(stored) < _LARGEST
            values = np.where(usable, stored, 0).astype(np.float32, copy=False)
            return values.view(np.complex64), 0, len(stored) - int(np.count_nonzero(usable))
        values = stored.astype(np.float32)
        values -= self._zero
        values *= 1 / self._full_scale
        limits, clipped = np.iinfo(self.dtype), 0
        if len(stored) and (stored.min() == limits.min or stored.max() == limits.max):
            clipped = int(np.count_nonzero(stored == limits.min) + np.count_nonzero(stored == limits.max))
        return values.view(np.complex64), clipped, 0

    def encode(self, samples: Samples) -> bytes:
        values = samples.view(np.float32)
        if self.dtype.kind != "f":
            limits = np.iinfo(self.dtype)
            values = np.clip(np.rint(values * self._full_scale + self._zero), limits.min, limits.max)
        return values.astype(self.dtype).tobytes()


RAW = {
    "cu8": SampleFormat(np.dtype("u1")),
    "cs8": SampleFormat(np.dtype("i1")),
    "cs16": SampleFormat(np.dtype("<i2")),
    "cf32": SampleFormat(np.dtype("<f4")),
}
