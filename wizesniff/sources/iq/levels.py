"""Powers as users read them."""

import math

from wizesniff.sources.iq.band import CHANNEL_WIDTH_HZ


def decibels(power: float) -> float:
    return round(10 * math.log10(max(power, 1e-20)), 1)


def snr_db(power: float, noise_density: float) -> float | None:
    """Against the noise in one channel."""
    return decibels(power / (noise_density * CHANNEL_WIDTH_HZ)) if noise_density else None
