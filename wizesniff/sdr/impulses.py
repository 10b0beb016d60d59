"""Blanks impulses, as from ignition or switching, before a filter can smear them over several symbols."""

import numpy as np

from wizesniff.sdr.waveform import Samples, moving_sum

# An impulse is this many times the mean amplitude of the 5 ms around it. White noise is, once in 280,000.
_HEIGHT = 4
_PIECES = 5
# Faster samples are summed down to about this many a millisecond, or their wider noise would hide impulses.
_GROUPS = 250


def blank(block: Samples, milliseconds: int) -> None:
    """In place. The block lasts this long."""
    group = max(len(block) // milliseconds // _GROUPS, 1)
    size = len(block) // milliseconds // group
    groups = block[: size * milliseconds * group].reshape(-1, group)
    sums = groups if group == 1 else groups @ np.ones(group, np.complex64)
    amplitudes = np.abs(sums).reshape(milliseconds, size)
    weights = np.full(size, _HEIGHT / _PIECES / size, np.float32)
    around = np.arange(-(_PIECES // 2), milliseconds + _PIECES // 2)
    # Large impulses raise the mean, so the second pass finds the small ones beside them.
    for _ in range(2):
        limits = moving_sum((amplitudes @ weights).take(around, mode="clip"), _PIECES)
        high = np.flatnonzero(amplitudes > limits[:, None])
        groups[high] = amplitudes.ravel()[high] = 0
        if len(high) < 2:
            return
