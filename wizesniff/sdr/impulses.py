"""Blanks impulses, as from ignition or switching, before a filter can smear them over several symbols."""

import numpy as np

from wizesniff.sdr.waveform import Samples, moving_sum

# An impulse is this many times the mean amplitude of the 5 ms around it. White noise is, once in 280,000.
_HEIGHT = 4
_PIECES = 5


def blank(block: Samples, milliseconds: int) -> None:
    """In place. The block lasts this long."""
    size = len(block) // milliseconds
    pieces = block[: size * milliseconds].reshape(milliseconds, size)
    amplitudes = np.abs(pieces)
    weights = np.full(size, _HEIGHT / _PIECES / size, np.float32)
    around = np.arange(-(_PIECES // 2), milliseconds + _PIECES // 2)
    # Large impulses raise the mean, so the second pass finds the small ones beside them.
    for _ in range(2):
        limits = moving_sum((amplitudes @ weights).take(around, mode="clip"), _PIECES)
        high = np.flatnonzero(amplitudes > limits[:, None])
        block[high] = amplitudes.ravel()[high] = 0
        if len(high) < 2:
            return
