"""The three modulations as symbols and phase. The modulator and the demodulator both build on this."""

import math
from dataclasses import dataclass
from functools import cache, cached_property
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from wizesniff.core.phy import BIT_RATES

Samples = NDArray[np.complex64]
Reals = NDArray[np.floating]
_Number = TypeVar("_Number", bound=np.inexact)

LEAD_IN = 32
"""Symbols of preamble and sync word."""
PREAMBLE = 16
_LEAD_INS = {False: bytes.fromhex("5555f672"), True: bytes.fromhex("5555f68d")}
_BT = 0.5
_TABLE = 128
_STEPS = 48
"""Points to a symbol at which the phase is worked out; it is interpolated between them."""


@dataclass(frozen=True, eq=False)
class Modulation:
    name: str
    deviation_hz: int
    tones: tuple[float, ...]
    """Each symbol value's frequency, as a share of the deviation."""

    @cached_property
    def bits(self) -> int:
        return len(self.tones).bit_length() - 1

    @cached_property
    def symbol_rate(self) -> int:
        return BIT_RATES[self.name] // self.bits

    @cached_property
    def radians(self) -> float:
        """How far one symbol on the highest tone turns the phase."""
        return 2 * math.pi * self.deviation_hz / self.symbol_rate

    def symbols(self, bits: NDArray[np.uint8]) -> Reals:
        values = bits.reshape(-1, self.bits) @ (1 << np.arange(self.bits)[::-1])
        return np.take(self.tones, values)


MODULATIONS = {
    modulation.name: modulation
    for modulation in (
        Modulation("WM2400", 2400, (-1, 1)),
        Modulation("WM4800", 2400, (-1, 1)),
        # From the lowest tone to the highest: 01, 00, 10, 11.
        Modulation("WM6400", 3200, (-1 / 3, -1, 1 / 3, 1)),
    )
}


def bits_of(data: bytes) -> NDArray[np.uint8]:
    return np.unpackbits(np.frombuffer(data, np.uint8))


@cache
def lead_in(format_a: bool) -> Reals:
    """Preamble and sync word. Every modulation sends them on its two outer tones."""
    return bits_of(_LEAD_INS[format_a]) * 2.0 - 1


def path(symbols: Reals, times: Reals) -> Reals:
    """The running sum of Gaussian-filtered symbols, at times counted in symbols from the first one's start.

    Times `Modulation.radians`, this is the phase.
    """
    padded = np.concatenate(((0, 0), symbols, (0, 0)))
    around = np.stack((padded[:-2], padded[1:-1], padded[2:]), axis=1)
    settled = np.cumsum(around[:, 0]) - around[:, 0]
    fine = (settled[:, None] + around @ _RISE).ravel()
    position = np.clip((times + 1) * _STEPS, 0, len(fine) - 2)
    index = position.astype(np.intp)
    before = fine[index]
    result: Reals = before + (fine[index + 1] - before) * (position - index)
    return result


def sampled_paths(symbols: Reals, size: int) -> tuple[Reals, Reals]:
    """`path` at `size` samples a symbol, and what to add to it for a transmitter with no filter."""
    padded = np.concatenate(((0,), symbols, (0,)), dtype=np.float32)
    around = np.stack((padded[:-2], padded[1:-1], padded[2:]), axis=1)
    rise, corners = _sampled_rise(size)
    settled = np.cumsum(around[:, 0]) - around[:, 0]
    return (settled[:, None] + around @ rise).ravel(), (around @ corners).ravel()


@cache
def _sampled_rise(size: int) -> tuple[Reals, Reals]:
    rise = _RISE[:, :: _STEPS // size].astype(np.float32)
    return rise, np.stack((np.ones(size), np.arange(size) / size, np.zeros(size)), dtype=np.float32) - rise


def phasor(phase: Reals) -> Samples:
    """exp(j * phase), several times faster than numpy's complex exponential."""
    if phase.dtype != np.float32:
        turns = phase * (0.5 / math.pi)
        phase = ((turns - np.rint(turns)) * (2 * math.pi)).astype(np.float32)
    result = np.empty(phase.shape, np.complex64)
    result.real = np.cos(phase)
    result.imag = np.sin(phase)
    return result


def tone(turns: float, count: int) -> Samples:
    """Samples that turn by this share of a circle from each to the next. Two short tables make them."""
    steps = np.concatenate((np.arange(_TABLE), np.arange(0, count, _TABLE)))
    tables = phasor(steps * (2 * math.pi * turns))
    return np.ravel(tables[_TABLE:, None] @ tables[None, :_TABLE])[:count]


def fft(values: Samples | Reals, length: int | None = None) -> Samples:
    """Divided by the length. Without a factor, numpy works in double precision, at half the speed."""
    return np.fft.fft(values, length, norm="forward").astype(np.complex64, copy=False)


def ifft(values: Samples) -> Samples:
    """Divided by the length, too."""
    return np.fft.ifft(values).astype(np.complex64, copy=False)


def power_of(values: Samples) -> Reals:
    size: Reals = np.abs(values)
    size *= size
    return size


def moving_sum(values: NDArray[_Number], span: int) -> NDArray[_Number]:
    """The sum of each `span` values in a row: `span` - 1 fewer than there are values."""
    if span > 8:
        return np.asarray(np.convolve(values, np.ones(span, values.dtype), "valid"), values.dtype)
    count = len(values) - span + 1
    sums = values[:count].copy()
    for shift in range(1, span):
        np.add(sums, values[shift : shift + count], out=sums)
    return sums


def peak(heights: Reals, grid: Reals) -> float:
    """Where a parabola through the highest point and its neighbours has its top."""
    top = int(heights.argmax())
    if not 0 < top < len(grid) - 1:
        return float(grid[top])
    before, at, after = heights[top - 1 : top + 2].tolist()
    return float(grid[top] + (grid[1] - grid[0]) * (after - before) / (2 * (2 * at - before - after)))


def _rise(time: float) -> float:
    """The share of its phase that a symbol lasting from 0 to 1 has added by this time."""
    sigma = math.sqrt(math.log(2)) / (2 * math.pi * _BT)

    def ramp(t: float) -> float:
        z = t / (sigma * math.sqrt(2))
        return t * (1 + math.erf(z)) / 2 + sigma / math.sqrt(2 * math.pi) * math.exp(-z * z)

    return ramp(time) - ramp(time - 1)


# What the previous, present and next symbol add during the present one. Others add all or nothing.
_RISE = np.array([[_rise(step / _STEPS + age) for step in range(_STEPS)] for age in (1, 0, -1)])
