"""What can be said of a signal without knowing its modulation."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from wizesniff.sdr.waveform import Reals, Samples, fft, ifft, moving_sum, peak, phasor, power_of

_ENVELOPE_S = 0.005
# The ripple that filtering, or keying the phase, may add to a constant envelope. Noise adds 1.
_MOST_RIPPLE = 0.45
_LINE_HZ = 150
# The shares of its power that a bare carrier, and one that is keyed on and off, have in one line.
_BARE_LINE, _KEYED_LINE = 0.8, 0.3
_SHORTEST_KEYED_S = 0.02
_LOWEST_SYMBOL_RATE = 250
_LEAST_CLOCK_LINE = 14
# Long sums show slow symbols through noise, and short ones are needed for fast symbols.
_SPANS = (3, 8, 1)
_FEWEST = 8
_LEAST_SIGNAL_TO_NOISE = 2.5


class Keying(NamedTuple):
    offset_hz: float
    symbol_rate: float | None
    deviation_hz: float | None


class _Clock(NamedTuple):
    rate: float
    size: float
    """Samples in a symbol."""
    edge: float
    """A sample at which one starts."""


class Signal:
    """A burst's samples, and the power and width of the noise among them."""

    def __init__(self, samples: Samples, rate: float, noise: float, noise_hz: float) -> None:
        self._samples, self._rate, self._noise = samples, rate, noise
        self._powers = power_of(samples).astype(float)
        self.power = max(float(self._powers.mean()) - noise, 0.0)
        # Taken a few milliseconds at a time, so that fading does not count.
        span = round(_ENVELOPE_S * rate)
        pieces = self._powers[: len(samples) // span * span].reshape(-1, span)
        ripple = float((pieces**2).mean() / ((pieces.mean(axis=1) ** 2).mean() or math.inf))
        # That is 1 for a constant envelope, and nearly 2 for noise.
        signal_share = self.power / (self.power + noise or math.inf)
        self.excess_ripple = ripple - 2 + signal_share**2
        """Beyond what the noise explains."""
        by_chance = 1.95 - max(0.25, 6 / math.sqrt(len(samples) * noise_hz / rate))
        self.constant = ripple < by_chance and self.excess_ripple < _MOST_RIPPLE * signal_share**2
        """Whether the envelope is steady, as that of noise could not be."""

    def modulated(self) -> bool:
        """Neither noise nor a bare carrier."""
        if self.power <= self._noise / 4:
            return False
        spectrum = power_of(fft(self._samples, 1 << (len(self._samples) - 1).bit_length()))
        span = math.ceil(2 * _LINE_HZ * len(spectrum) / self._rate)
        sums = np.cumsum(np.concatenate((spectrum, spectrum[:span])), dtype=float)
        line = float((sums[span:] - sums[:-span]).max()) * len(spectrum) / len(self._samples)
        share = line / self.power
        long = len(self._samples) > _SHORTEST_KEYED_S * self._rate
        keyed = long and share > _KEYED_LINE and self.excess_ripple > _MOST_RIPPLE
        return share < _BARE_LINE and (self.constant or keyed)

    def keying(self) -> Keying | None:
        """None when the signal is too weak for a discriminator."""
        if self.power < _LEAST_SIGNAL_TO_NOISE * self._noise:
            return None
        if not self.constant:
            turn = float(np.angle(np.vdot(self._samples[:-1], self._samples[1:])))
            clock = _clock(np.sqrt(self._powers), self._rate, _SPANS)
            return Keying(turn * self._rate / (2 * math.pi), clock.rate if clock else None, None)
        tones = _tones(self._samples, self._rate)
        if clock := _clock(tones, self._rate, _SPANS):
            return _by_symbols(tones, clock)
        # The fastest symbols that a lane lets through have only two samples each.
        finer = _tones(_doubled(self._samples), 2 * self._rate)
        if clock := _clock(finer, 2 * self._rate, (2,)):
            return _by_symbols(finer, clock)
        low, high = _outer_tones(moving_sum(tones, 2) / 2)
        return Keying((high + low) / 2, None, (high - low) / 2)


def _tones(samples: Samples, rate: float) -> Reals:
    return np.asarray(np.angle(samples[1:] * samples[:-1].conj()) * (rate / (2 * math.pi)))


def _doubled(samples: Samples) -> Samples:
    spectrum, half = fft(samples), len(samples) // 2
    return ifft(np.concatenate((spectrum[:half], np.zeros_like(spectrum), spectrum[half:])))


def _by_symbols(tones: Reals, clock: _Clock) -> Keying:
    # The middle of each symbol shows its tone best.
    span = max(round(clock.size / 3), 1)
    middles = np.arange(clock.edge + (clock.size - span + 1) / 2, len(tones) - span, clock.size)
    symbols = np.interp(middles, np.arange(len(tones) - span + 1), moving_sum(tones, span)) / span
    low, high = _outer_tones(symbols)
    # A filtered symbol reaches its full deviation only between others on its own side.
    within = symbols[1:-1][moving_sum(np.sign(symbols - (low + high) / 2), 3) ** 2 == 9]
    if (
        min(np.count_nonzero(within > (low + high) / 2), np.count_nonzero(within < (low + high) / 2))
        >= _FEWEST
    ):
        low, high = _outer_tones(within)
    return Keying((high + low) / 2, clock.rate, (high - low) / 2)


def _outer_tones(tones: Reals) -> tuple[float, float]:
    """The medians of the lowest and the highest of two tones or, where some lie between, of four."""
    ranked, count = np.sort(tones), len(tones)
    low, high = float(ranked[count // 8]), float(ranked[-1 - count // 8])
    first, last = ranked.searchsorted((0.8 * low + 0.2 * high, 0.2 * low + 0.8 * high)).tolist()
    if last - first < count / 3:
        first = last = int(ranked.searchsorted((low + high) / 2))
    return float(ranked[first // 2]), float(ranked[min((last + count) // 2, count - 1)])


def _clock(levels: Reals, rate: float, spans: Iterable[int]) -> _Clock | None:
    """When the levels change, as seen in sums of each of these many samples."""
    length = 1 << len(levels).bit_length()
    lowest = math.ceil(length * max(_LOWEST_SYMBOL_RATE / rate, 2 * _FEWEST / len(levels)))
    for span in spans:
        sums = moving_sum(levels, span)
        changes = np.abs(sums[span:] - sums[:-span])
        changes -= changes.mean()
        spectrum = fft(changes.astype(np.float32), length)
        lines = power_of(spectrum[: int(length * min(0.45, 0.6 / span))])
        floors = np.maximum(_local_means(lines), lines.mean() / 2)
        clear = lines > _LEAST_CLOCK_LINE * floors
        clear[:lowest] = False
        if not clear.any():
            continue
        # The harmonics may be stronger than the rate itself.
        top = int(np.argmax(clear & (lines > lines[clear].max() / 4)))
        near = np.arange(top - 1, min(top + 5, len(lines)))
        turns = peak(lines[near], near / length)
        beat = changes @ phasor(-2 * math.pi * turns * (np.arange(len(changes)) + span - 0.5))
        return _Clock(turns * rate, 1 / turns, float(-np.angle(beat) / (2 * math.pi) % 1 / turns))
    return None


def _local_means(lines: Reals) -> Reals:
    """Of noise alone: they are worked out from medians, which a line does not move."""
    span = min(128, len(lines))
    pieces = np.sort(lines[: len(lines) // span * span].reshape(-1, span))
    middles = (np.arange(len(pieces)) + 0.5) * span
    return np.asarray(np.interp(np.arange(len(lines)), middles, pieces[:, span // 2] / math.log(2)))
