"""What the field does to a signal, and recordings of it by a generator that shares no code with the product."""

import random
from typing import NamedTuple

from dissectors.wize.crc import with_crc
from tests.sdr import field
from wizesniff.core.phy import CHANNELS, MODULATIONS, airtime_s
from wizesniff.sources.iq.sample_formats import RAW


class Impairment(NamedTuple):
    ebn0_db: float
    keywords: dict
    percent: int = 90
    """Of the frames that must be received."""
    modulations: tuple = tuple(MODULATIONS)

    def __str__(self):
        return ", ".join(f"{name}={value}" for name, value in self.keywords.items())


GFSK = ("WM2400", "WM4800")
TABLE = (
    Impairment(20, {"gain_step_db": -15}),
    Impairment(35, {"fading_hz": 10}, percent=80),
    Impairment(14, {"impulses": 100}),
    Impairment(14, {"spur_db": 10}),
    Impairment(25, {"chirp_hz": 1000}),
    Impairment(25, {"wander_hz": 300}),
    Impairment(25, {"deviation": 1.3, "bt": 1.7, "wander_hz": 150}),
    Impairment(25, {"linewidth_hz": 200}, modulations=GFSK),
    Impairment(25, {"clock_ppm": 2000}),
    Impairment(25, {"ppm": 100}),
)
LARGER_AND_MIXED = (
    Impairment(20, {"gain_step_db": 12}),
    Impairment(14, {"impulses": 1000}),
    Impairment(14, {"spur_db": 25}),
    Impairment(25, {"chirp_hz": 2500}),
    Impairment(25, {"clock_ppm": 15_000}),
    Impairment(13, {"clock_ppm": 2000}),
    Impairment(20, {"gain_step_db": -15, "spur_db": 10, "impulses": 100}),
    Impairment(25, {"chirp_hz": 1000, "wander_hz": 200, "clock_ppm": 2000, "spur_db": 10, "impulses": 100}),
    Impairment(35, {"fading_hz": 10, "wander_hz": 150, "chirp_hz": 500, "clock_ppm": 1000}, percent=80),
)


def recording(count, modulation, ebn0_db, seed=0, size=70, **keywords):
    """Frames one after another, on each channel in turn: their (channel, bytes), and the cu8 samples."""
    rng, period_s = random.Random(seed), airtime_s(size, modulation) * 1.03 + 0.04
    sent = [(CHANNELS[n % 6], with_crc(bytes([size - 1]) + rng.randbytes(size - 3))) for n in range(count)]
    bursts = [
        (0.05 + n * period_s, data, channel, modulation, ebn0_db) for n, (channel, data) in enumerate(sent)
    ]
    return sent, field.recording(rng, bursts, 0.1 + count * period_s, **keywords)


def samples(cu8):
    return RAW["cu8"].decode(cu8)[0]
