"""Where the Wize channels lie in a stream of samples."""

from dataclasses import dataclass

from wizesniff.core.errors import WizesniffError
from wizesniff.core.phy import CHANNELS, channel_hz
from wizesniff.sdr.channelizer import LANE_SPACING_HZ
from wizesniff.sources.iq.naming import BAND_CENTER_HZ, mhz

LOWEST_RATE, HIGHEST_RATE = 19_200, 10_000_000
CHANNEL_WIDTH_HZ = channel_hz(CHANNELS[1]) - channel_hz(CHANNELS[0])
MOST_SHIFT_HZ = 150e-6 * BAND_CENTER_HZ + 2000
"""How far from its channel a carrier may seem: a crystal 150 ppm off, and a meter 2 kHz."""
REACH_HZ = channel_hz(CHANNELS[-1]) - BAND_CENTER_HZ + MOST_SHIFT_HZ
"""How far to listen each side of the band's centre."""

_HALF_SIGNAL_HZ = 4800


@dataclass(frozen=True)
class Band:
    sample_rate: float
    center_hz: float

    def __post_init__(self) -> None:
        if not LOWEST_RATE <= self.sample_rate <= HIGHEST_RATE:
            raise WizesniffError(
                f"a rate of {self.sample_rate:.9g} samples a second is outside 19.2k to 10M; "
                "give the right one with --sample-rate, such as 250k"
            )
        if not self.channels:
            edges = (mhz(self.center_hz + side * self.sample_rate / 2) for side in (-1, 1))
            raise WizesniffError(
                f"{' to '.join(edges)} holds no Wize channel; they lie around {mhz(BAND_CENTER_HZ)}, "
                "so tune there or correct --center"
            )

    @property
    def channels(self) -> list[int]:
        return [channel for channel in CHANNELS if self._holds(channel_hz(channel) - self.center_hz)]

    def corrected(self, ppm: float) -> "Band":
        """A fast crystal raises the tuned frequency. The receiver follows its effect on the rate."""
        return Band(self.sample_rate, self.center_hz * (1 + ppm * 1e-6))

    def lanes_hz(self) -> list[float]:
        """From the centre. Swapped I and Q would mirror the band, so its mirror image is covered too."""
        middle = BAND_CENTER_HZ - self.center_hz
        steps = round(REACH_HZ / LANE_SPACING_HZ)
        lanes = [middle + step * LANE_SPACING_HZ for step in range(-steps, steps + 1)]
        lanes += [-lane for lane in lanes if abs(-lane - middle) > steps * LANE_SPACING_HZ + 1]
        return [lane for lane in lanes if abs(lane) < self.sample_rate / 2]

    def _holds(self, frequency_hz: float) -> bool:
        return abs(frequency_hz) + _HALF_SIGNAL_HZ <= self.sample_rate / 2
