"""Frames to samples, for the simulator and the benchmarks. Nothing here reaches a transmitter."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from wizesniff.core.phy import BIT_RATES, airtime_s
from wizesniff.sdr.waveform import MODULATIONS, Samples, bits_of, lead_in, path, phasor

_BLOCK = 1 << 16


@dataclass(frozen=True)
class Transmission:
    data: bytes
    modulation: str
    start_s: float
    """The start of the first preamble symbol."""
    frequency_hz: float
    """The carrier, counted from the centre of the recording."""
    amplitude: float
    deviation: float = 1.0
    """As a share of the nominal one."""
    clock_ppm: float = 0.0
    format_a: bool = False

    @property
    def end_s(self) -> float:
        return self.start_s + airtime_s(len(self.data), self.modulation) / (1 + self.clock_ppm * 1e-6)

    def samples(self, times_s: np.ndarray) -> Samples:
        modulation = MODULATIONS[self.modulation]
        symbols = np.concatenate((lead_in(self.format_a), modulation.symbols(bits_of(self.data))))
        elapsed = times_s - self.start_s
        times = elapsed * (modulation.symbol_rate * (1 + self.clock_ppm * 1e-6))
        phase = path(symbols, times) * (modulation.radians * self.deviation)
        # The power rises over the symbol before the frame and falls over the one after it.
        ramp = np.clip(np.minimum(times + 1, len(symbols) + 1 - times), 0, 1).astype(np.float32)
        envelope = ramp * ramp * (3 - 2 * ramp) * np.float32(self.amplitude)
        samples = phasor(phase + 2 * math.pi * self.frequency_hz * elapsed)
        samples *= envelope
        return samples


def amplitude_for(ebn0_db: float, modulation: str, noise_rms: float, sample_rate: float) -> float:
    """The amplitude that has this Eb/N0 in complex white noise."""
    return noise_rms * math.sqrt(10 ** (ebn0_db / 10) * BIT_RATES[modulation] / sample_rate)


def render(
    transmissions: Iterable[Transmission],
    sample_rate: float,
    noise_rms: float,
    seed: int = 0,
    tail_s: float = 0.1,
) -> Iterator[Samples]:
    """Adds up transmissions, given in the order of their starts, and noise until `tail_s` after the last."""
    random = np.random.default_rng(seed)
    ramp_s = 1 / min(modulation.symbol_rate for modulation in MODULATIONS.values())
    waiting = iter(transmissions)
    upcoming = next(waiting, None)
    on_air: list[Transmission] = []
    position, last_end_s = 0, 0.0
    while True:
        while upcoming and (upcoming.start_s - ramp_s) * sample_rate < position + _BLOCK:
            on_air.append(upcoming)
            last_end_s = max(last_end_s, upcoming.end_s)
            upcoming = next(waiting, None)
        size = _BLOCK if upcoming else min(_BLOCK, round((last_end_s + tail_s) * sample_rate) - position)
        if size <= 0:
            return
        noise = random.standard_normal(2 * size, np.float32) * np.float32(noise_rms / math.sqrt(2))
        block = noise.view(np.complex64)
        for sent in on_air:
            first = max(0, int((sent.start_s - ramp_s) * sample_rate) - position)
            last = min(size, int((sent.end_s + ramp_s) * sample_rate) + 1 - position)
            if first < last:
                block[first:last] += sent.samples(np.arange(position + first, position + last) / sample_rate)
        yield block
        position += size
        on_air = [sent for sent in on_air if (sent.end_s + ramp_s) * sample_rate > position]
