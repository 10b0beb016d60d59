"""Finds the transmissions that gave no frame, in what the frames leave of the spectrogram.

The strongest patch is followed to its ends, measured and erased, until none is left.
"""

from dataclasses import dataclass

from wizesniff.sdr.channelizer import CELL, LANE_HOP, LANE_NOISE_HZ, LANE_RATE, Channelizer
from wizesniff.sdr.measurement import Signal
from wizesniff.sdr.spectrogram import HALF_WIDTH_HZ, SEED_CELLS, Patch, Spectrogram
from wizesniff.sdr.waveform import Reals

LONGEST_S = 1.5
"""A longer transmission is cut to this."""

# These count cells.
_LONGEST = int(LONGEST_S * LANE_RATE / CELL)
_SHORTEST = 3
_SLACK = 2

# An echo is this many times weaker than its cause. One that is much weaker needs no other sign.
_ECHO, _FAINT_ECHO = 6, 300
# With this much power, where 1 is full scale, the converter clips and makes echoes everywhere.
_OVERDRIVING = 0.15
_MOST_PATCHES = 100
_MEASURED_SAMPLES = 2000
_WIDER = (2, 4)
_CLEAN_RIPPLE = 0.12
_MOST_UNSEEN = 2.5
# Less than this is a swell of a transmission that never stops.
_OVER_STANDING = 2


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


class BurstFinder:
    def __init__(self, channelizer: Channelizer) -> None:
        self._channelizer = channelizer
        self._left = Spectrogram(channelizer.strips_hz[channelizer.distinct], channelizer.strip_hz)
        self._known: list[Patch] = []
        self._busy = False

    def take_block(self, colour: Reals, *, quiet: bool) -> None:
        """A quiet block has nothing in any lane, and nor had the block before."""
        if quiet and not self._busy:
            self._left.forget_before(self._channelizer.end // CELL)
        else:
            usual_noise = self._channelizer.noise_density * self._channelizer.strip_hz
            self._left.extend(self._channelizer.cells(), colour[self._channelizer.distinct], usual_noise)

    def explain(self, start: float, stop: float, frequency_hz: float, power: float) -> None:
        """Erases a frame, good or bad, that lay between these lane samples."""
        self._known.append(Patch(int(start // CELL), int(stop // CELL) + 1, frequency_hz, power))
        self._left.erase(self._known[-1])

    def search(self, horizon: int, *, measure: bool) -> list[Undecoded]:
        """Every frame that starts before the lane sample `horizon` must have been explained."""
        stop = min(horizon // CELL, self._left.stop)
        found: list[Undecoded] = []
        unfinished: list[Patch] = []
        # What is not over yet is erased only from this copy.
        rest = self._left.copy_before(stop)
        for _ in range(_MOST_PATCHES):
            if not (patch := rest.strongest(_LONGEST)):
                break
            length = patch.stop - patch.first
            if patch.stop > stop - _SHORTEST and length < _LONGEST:
                unfinished.append(patch)
            else:
                if length >= _SHORTEST and not self._belongs(patch, unfinished):
                    patch, burst = self._examine(rest, patch, measure)
                    found += filter(None, [burst])
                self._known.append(patch)
                self._left.erase(patch)
            rest.erase(patch)
        self._busy = bool(unfinished) or self._left.stop - stop > LANE_HOP // CELL
        self._left.forget_before(min((patch.first for patch in unfinished), default=stop - SEED_CELLS) - 1)
        self._known = [patch for patch in self._known if patch.stop + _SLACK >= self._left.first]
        return sorted(found, key=lambda burst: burst.start_s)

    def _belongs(self, patch: Patch, unfinished: list[Patch]) -> bool:
        """Whether it is more of a known signal, such as a long preamble, or the receiver's echo of one."""
        for other in self._known:
            touches = patch.first <= other.stop + _SLACK and other.first <= patch.stop + _SLACK
            near = abs(other.frequency_hz - patch.frequency_hz) < other.half_width_hz
            if touches and near and other.power / 3 < patch.power < other.power * 3:
                return True
        around = [
            other
            for other in self._known + unfinished
            if other.power > _ECHO * patch.power and other.first < patch.stop and patch.first < other.stop
        ]
        for other in around:
            mirrored = abs(other.frequency_hz + patch.frequency_hz) < HALF_WIDTH_HZ / 2
            inside = other.first - _SLACK <= patch.first and patch.stop <= other.stop + _SLACK
            if inside and (mirrored or other.power > _FAINT_ECHO * patch.power):
                return True
        starts = any(abs(other.first - patch.first) <= _SLACK for other in around)
        stops = any(abs(other.stop - patch.stop) <= _SLACK for other in around)
        return (starts and stops) or sum(other.power for other in around) > _OVERDRIVING

    def _examine(self, rest: Spectrogram, patch: Patch, measure: bool) -> tuple[Patch, Undecoded | None]:
        """Also gives the patch with its true width."""
        if not (view := self._view(rest, patch, 1)):
            return patch, None
        if view[1].excess_ripple > _CLEAN_RIPPLE:
            # One tone of a wide signal looks like a carrier that is keyed on and off.
            views = filter(None, (self._view(rest, patch, width) for width in _WIDER))
            view = next((v for v in views if v[1].constant and v[1].excess_ripple < _CLEAN_RIPPLE), view)
        patch, signal = view
        if signal.power < _OVER_STANDING * rest.standing_power(patch) or not signal.modulated():
            return patch, None
        offset_hz, symbol_rate, deviation_hz = (signal.keying() if measure else None) or (0.0, None, None)
        return patch, Undecoded(
            self._channelizer.seconds(patch.first * CELL),
            self._channelizer.seconds(patch.stop * CELL),
            patch.frequency_hz + offset_hz,
            signal.power,
            rest.noise_density(patch),
            symbol_rate,
            deviation_hz,
            sync_found=False,
        )

    def _view(self, rest: Spectrogram, patch: Patch, width: int) -> tuple[Patch, Signal] | None:
        """The patch through a lane this many times as wide as usual, unless that holds mostly another signal."""
        seen = rest.centred(patch, HALF_WIDTH_HZ * (2 * width - 1))
        lane_hz, noise_hz = self._channelizer.nearest_hz(seen.frequency_hz), LANE_NOISE_HZ * width
        # The cells at the ends may be partly empty.
        start = (patch.first + 1) * CELL
        stop = min((patch.stop - 1) * CELL, start + _MEASURED_SAMPLES)
        samples, rate = (
            self._channelizer.lane(lane_hz, start, stop, width),
            self._channelizer.lane_rate * width,
        )
        signal = Signal(samples, rate, rest.noise_density(patch) * noise_hz, noise_hz)
        if signal.power > _MOST_UNSEEN * seen.power:
            return None
        return seen._replace(frequency_hz=lane_hz, half_width_hz=HALF_WIDTH_HZ * width), signal
