"""How long a frame is, and whether its bytes can be trusted."""

from enum import Enum

import numpy as np

from dissectors.wize import reed_solomon
from dissectors.wize.crc import ends_in_crc, format_a_crc_ok, format_a_size, frame_crc_ok, is_format_a
from dissectors.wize.llc import DOWNLOAD_LENGTH, DOWNLOAD_SIZE, MAX_EXCHANGE_LENGTH
from wizesniff.sdr.waveform import Reals

SHORTEST = 12
"""L-field, link header and CRC."""

# The CRC cannot see two wrong bits that are a multiple of this far apart.
_BLIND_DISTANCE = 151
# It sees every odd number of wrong bits, and all but this share of other damage.
_BLIND_SHARE = 2.0**-15
_MOST_RISK = 3e-4
# Certainties assume Gaussian noise. Phase noise and interference have longer tails.
_TRUST = 0.8


class Verdict(Enum):
    GOOD = "good"
    DOUBTFUL = "doubtful"
    """The CRC verifies, but bits that it cannot vouch for were too weak to call."""
    BAD = "bad"


def sizes(length_field: int, format_a: bool) -> tuple[int, ...]:
    """The sizes on air that this L-field can stand for, the shortest first."""
    size = length_field + 1
    if format_a:
        return (max(format_a_size(length_field), SHORTEST),)
    # The L-field of a download frame is outside its code, so any value above 127 may be one.
    return (
        (size, DOWNLOAD_SIZE)
        if MAX_EXCHANGE_LENGTH < length_field < DOWNLOAD_LENGTH
        else (max(size, SHORTEST),)
    )


def judge(heard: bytes, certainty: Reals, format_a: bool, *, mend: bool = False) -> tuple[bytes, Verdict]:
    """The frame as heard, cut to its size. With `mend`, a download is good if Reed-Solomon can repair it."""
    possible = sizes(heard[0], format_a)
    data = heard[: possible[0]]
    if not format_a and possible[-1] == len(heard) == DOWNLOAD_SIZE and _download_ok(heard, mend):
        return heard, Verdict.GOOD
    if _crc_ok(data, format_a):
        risk = _risk(certainty, single_crc=not format_a)
        return data, Verdict.GOOD if risk < _MOST_RISK else Verdict.DOUBTFUL
    return data, Verdict.BAD


def _download_ok(frame: bytes, mend: bool) -> bool:
    split = -reed_solomon.PARITY_SIZE
    # Repair takes longer than demodulating, so it waits until all else has failed.
    if not mend and reed_solomon.parity(frame[1:split]) != frame[split:]:
        return False
    mended = reed_solomon.repair(frame[1:])
    return mended is not None and ends_in_crc(b"\xff" + mended[:split])


def _crc_ok(data: bytes, format_a: bool) -> bool:
    if format_a:
        return is_format_a(data) and format_a_crc_ok(data)
    return data[0] + 1 == len(data) and frame_crc_ok(data)


def _risk(certainty: Reals, *, single_crc: bool) -> float:
    """The odds that a frame is wrong although its CRC verifies."""
    odds = np.zeros(-(-len(certainty) // _BLIND_DISTANCE) * _BLIND_DISTANCE)
    odds[: len(certainty)] = np.exp(-np.minimum(_TRUST * certainty, 50))
    columns = odds.reshape(-1, _BLIND_DISTANCE)
    pairs = float((columns[1:] * np.cumsum(columns[:-1], axis=0)).sum()) if single_crc else 0.0
    total = min(float(odds.sum()), 50)
    four_or_more = float(np.cosh(total)) - 1 - total**2 / 2
    return pairs + _BLIND_SHARE * four_or_more
