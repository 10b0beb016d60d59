"""Transmissions that gave no frame."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Undecoded:
    """Times count from the first sample, and the frequency from the centre."""

    start_s: float
    end_s: float
    frequency_hz: float
    power: float
    noise_density: float
    symbol_rate: float | None
    deviation_hz: float | None
    sync_found: bool
