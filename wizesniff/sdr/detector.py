"""Finds where a lead-in may be, in every lane and modulation, without knowing carrier or deviation.

Each sample is multiplied by the conjugate of the one 104 us before. Tones at +-2.4 kHz become +-j, and a
carrier error only turns the whole pattern, so the size of a correlation finds the lead-in and its angle
gives the carrier. The preamble is cheap to look for everywhere; the sync word only where that fits.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from wizesniff.sdr.channelizer import LANE_RATE, LANE_SPACING_HZ
from wizesniff.sdr.waveform import LEAD_IN, PREAMBLE, Modulation, Samples, lead_in, power_of

_LAG = 2
_RATE = LANE_RATE // _LAG
REACH = (LEAD_IN + 1) * LANE_RATE // 2400
"""Samples that `find` needs after the last start that it tries."""

# The least share of the variance that the pattern must explain.
_PREAMBLE_FIT = 0.3
_LEAD_IN_FIT = 0.42
_MOST_OFFSET_HZ = 0.65 * LANE_SPACING_HZ

# A row for each format. A lead-in is matched with its mean taken out.
_LEAD_INS = np.stack([lead_in(format_a) for format_a in (False, True)]).astype(np.float32)
_SYNCS = _LEAD_INS[:, PREAMBLE:].astype(np.complex64)
_MEANS = _LEAD_INS.mean(axis=1, keepdims=True)
_NORMS = LEAD_IN * _LEAD_INS.var(axis=1, keepdims=True)


class Candidate(NamedTuple):
    strength: float
    lane: int
    start: int
    """The sample at which the preamble starts."""
    modulation: Modulation
    format_a: bool
    inverted: bool
    """A one is the lower tone."""
    offset_hz: float
    """The carrier, roughly, from the middle of the lane."""


def find(lanes: Samples, modulations: Iterable[Modulation]) -> list[Candidate]:
    """Strongest first. One frame gives several, in neighbouring lanes and samples."""
    turns = lanes[:, _LAG:] * lanes[:, :-_LAG].conj()
    turns = turns[:, 0::2] + turns[:, 1::2]
    starts = (lanes.shape[1] - REACH) // _LAG
    found = [hit for modulation in modulations for hit in _find(turns, starts, modulation)]
    return sorted(found, key=lambda candidate: -candidate.strength)


def _find(turns: Samples, starts: int, modulation: Modulation) -> Iterable[Candidate]:
    step = _RATE // modulation.symbol_rate
    # All lanes as one row, since numpy is fastest so. What runs over a lane's end is dropped below.
    row = turns.ravel()
    symbols = row[: 1 - step] + row[1 : len(row) + 2 - step]
    for shift in range(2, step):
        symbols += row[shift : len(row) + 1 - step + shift]
    # Sums over every other symbol of 16, by doubling.
    halves, energies = symbols, power_of(symbols)
    for span in (2 * step, 4 * step, 8 * step):
        halves = halves[:-span] + halves[span:]
        energies = energies[:-span] + energies[span:]
    sums, energies = halves[:-step] + halves[step:], energies[:-step] + energies[step:]
    swings = halves[step:] - halves[:-step]
    # First, where the next 16 symbols alternate.
    variances = energies * np.float32(PREAMBLE) - power_of(sums)
    places = np.flatnonzero(power_of(swings) > variances * np.float32(_PREAMBLE_FIT))
    places = places[places % turns.shape[1] < starts]

    syncs = places + PREAMBLE * step
    total, energy = sums.take(places) + sums.take(syncs), energies.take(places) + energies.take(syncs)
    both = _SYNCS @ symbols.take(syncs + step * np.arange(LEAD_IN - PREAMBLE)[:, None])
    both += swings.take(places) - _MEANS * total
    fits = power_of(both) / (_NORMS * np.maximum(energy - power_of(total) / LEAD_IN, energy / 1000 + 1e-30))
    formats, kept = np.nonzero(fits > _LEAD_IN_FIT)
    match, places = both[formats, kept], places[kept]
    inverted = match.imag < 0
    offsets = np.angle(match * np.where(inverted, 1j, -1j)) * (_RATE / (2 * math.pi))
    good = (np.abs(offsets) < _MOST_OFFSET_HZ) & (fits[formats, kept] >= fits[1 - formats, kept])
    # The pattern's own size would mislead: a wide deviation shows best in a lane that cuts off one tone.
    columns = (fits[formats, kept] * energy[kept] / step**2, places, formats == 1, inverted, offsets)
    for strength, place, is_a, is_inverted, offset in zip(*(c[good].tolist() for c in columns), strict=True):
        lane, start = divmod(place, turns.shape[1])
        yield Candidate(strength, lane, start * _LAG + 1, modulation, is_a, is_inverted, offset)
