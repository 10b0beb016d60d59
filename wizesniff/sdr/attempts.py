"""The attempts at reading one frame: first the quick one, then only those that the signal merits."""

from typing import NamedTuple

import numpy as np

from wizesniff.sdr import discriminator, frame_checks, tracking
from wizesniff.sdr.demodulator import SIDE, Matching, Window
from wizesniff.sdr.discriminator import SETTLING
from wizesniff.sdr.frame_checks import Verdict
from wizesniff.sdr.lock import Lock
from wizesniff.sdr.waveform import LEAD_IN, Reals, Samples, bits_of, lead_in

_LEAST_COHERENCE = 0.3
_MOST_WRONG_IN_LEAD_IN = 2
# A frame with no bit less certain than this was sent with its bad CRC.
_SURE = 12
# With fewer wrong bits than this, an attempt is a better start than the discriminator.
_NEARLY_RIGHT = 1.5
_WITHIN_REACH = 12
_MOST_ROUNDS = 4
# Another round of tracking is tried while each leaves less than this share of what the last left unexplained.
_PROGRESS = 0.8
# Tracking a steady signal is done when it changes no more than this share of the bits.
_SETTLED = 0.04
# For two tones. With four, they seldom help.
_LAST_WINDOWS: tuple[Window, ...] = ("steps", "sloping", "short")


class Head(NamedTuple):
    length_field: int
    convincing: bool
    """A strong signal with errors in its lead-in is more likely somebody's data than a frame."""


class Reading(NamedTuple):
    heard: bytes
    """As many bytes as the frame could have."""
    certainty: Reals
    lock: Lock
    data: bytes
    verdict: Verdict

    @property
    def final(self) -> bool:
        """Whether no other attempt could do better."""
        return self.verdict is Verdict.GOOD or bool(self.certainty.min() > _SURE)

    @property
    def doubt(self) -> float:
        """About how many bits are wrong."""
        return float(np.exp(-self.certainty).sum())


def head(lane: Samples, lock: Lock) -> Head | None:
    """None when the signal is only like a lead-in."""
    if lock.coherence < _LEAST_COHERENCE:
        return None
    width = lock.modulation.bits
    symbols = _aligned(lane, lock, 1)
    if not lock.steady and _strong(lock):
        lock = discriminator.read(symbols, lock)[0]
        symbols = _aligned(lane, lock, 1)
    bits = Matching(symbols[SETTLING - SIDE :], lock, _first_window(lock)).bits
    wrong = np.count_nonzero(bits[:-8:width] != (lead_in(lock.format_a)[SETTLING:] > 0))
    if wrong > _MOST_WRONG_IN_LEAD_IN:
        return None
    return Head(int(np.packbits(bits[-8:])[0]), convincing=not (wrong and _strong(lock)))


def first(lane: Samples, lock: Lock, size: int) -> Reading:
    return _read(_aligned(lane, lock, size), lock, _first_window(lock))


def again(lane: Samples, failed: Reading) -> Reading:
    """Follows the clock and the carrier, then tries the windows that suit what they turn out to be like."""
    lock, size, bits = failed.lock, len(failed.heard), bits_of(failed.data)
    count = LEAD_IN + len(bits) // lock.modulation.bits
    symbols = _aligned(lane, lock, size)
    if retimed := discriminator.retimed(symbols[:count], lock):
        lock, symbols = retimed, _aligned(lane, retimed, size)
    if _strong(lock) and (retimed or failed.doubt > _NEARLY_RIGHT):
        lock, bits = discriminator.read(symbols[: count + 2], lock)
        symbols = _aligned(lane, lock, size)
    elif retimed:
        bits = Matching(symbols[LEAD_IN - SIDE : count + SIDE], lock, "short").bits

    readings, unexplained = [failed], 1.0
    for _ in range(_MOST_ROUNDS):
        lock, fit = tracking.refine(symbols, lock, bits)
        symbols = _aligned(lane, lock, size)
        readings.append(_read(symbols, lock, "long" if lock.steady else "usual"))
        if readings[-1].final:
            return readings[-1]
        before, bits = bits, bits_of(readings[-1].data)
        if len(before) == len(bits):
            settled = np.count_nonzero(bits != before) <= (_SETTLED * len(bits) if lock.steady else 0)
            if settled or 1 - fit > _PROGRESS * unexplained:
                break
        unexplained = 1 - fit
    if (_strong(lock) or not lock.steady) and lock.modulation.bits == 1:
        for window in _LAST_WINDOWS if min(each.doubt for each in readings) < _WITHIN_REACH else ():
            readings.append(_read(symbols, lock, window))
            if readings[-1].final:
                return readings[-1]
    return min(readings, key=lambda each: (each.verdict is Verdict.BAD, each.doubt / len(each.data)))


def mended(reading: Reading) -> Reading:
    """Good, if it is a download that Reed-Solomon can repair. That takes longer than all the attempts."""
    data, verdict = frame_checks.judge(reading.heard, reading.certainty, reading.lock.format_a, mend=True)
    return reading._replace(data=data, verdict=verdict)


def _strong(lock: Lock) -> bool:
    return lock.signal_to_noise > discriminator.LEAST_SIGNAL_TO_NOISE


def _first_window(lock: Lock) -> Window:
    return "usual" if lock.steady else "short"


def _aligned(lane: Samples, lock: Lock, size: int) -> Samples:
    """From the preamble's start to what the last bit of this many bytes needs."""
    return lock.aligned(lane, LEAD_IN + 8 * size // lock.modulation.bits + SIDE)


def _read(symbols: Samples, lock: Lock, window: Window) -> Reading:
    matching = Matching(symbols[LEAD_IN - SIDE :], lock, window)
    heard = np.packbits(matching.bits).tobytes()
    certainty = matching.certainty(8 * frame_checks.sizes(heard[0], lock.format_a)[0])
    return Reading(heard, certainty, lock, *frame_checks.judge(heard, certainty, lock.format_a))
