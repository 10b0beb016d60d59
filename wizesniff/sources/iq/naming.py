"""What a recording's name says about it, and frequencies as people write them."""

import re
from pathlib import PurePath
from typing import NamedTuple

from wizesniff.core.phy import CHANNELS, channel_hz

BAND_CENTER_HZ = (channel_hz(CHANNELS[0]) + channel_hz(CHANNELS[-1])) / 2
"""Between channels 120 and 130, so that a dongle tuned here has its DC spike on neither."""
DEFAULT_RATE = 250_000.0

RAW_FORMATS = ("cu8", "cs8", "cs16", "cf32")
_KINDS = {name: name for name in (*RAW_FORMATS, "wav", "sigmf")} | {
    "cfile": "cf32",
    "sigmf-meta": "sigmf",
    "sigmf-data": "sigmf",
}
_SCALES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}
_QUANTITY = r"(\d+(?:\.\d+)?(?:e\d{1,2})?) ?([kmg]?)(hz|sps|s/s)?"
_IN_NAME = re.compile(rf"(?<![a-z\d]){_QUANTITY}(?![a-z\d])")
_GQRX = re.compile(r"gqrx_\d{8}_\d{6}_(\d+)_(\d+)_fc\.raw")
# In a name, 2.4M is a rate and 169.4M a frequency.
_LOWEST_CENTER_HZ = 24e6


class Named(NamedTuple):
    sample_rate: float | None = None
    center_hz: float | None = None


def kind_of(name: str) -> str | None:
    """One of RAW_FORMATS, "wav" or "sigmf"; None when this is not the name of a recording."""
    base = _base(name)
    return "cf32" if _GQRX.fullmatch(base) else _KINDS.get(PurePath(base).suffix[1:])


def parse(name: str) -> Named:
    """Reads rtl_433's `x_169.4375M_250k.cu8`, Gqrx's names, and the `169437500Hz` of other programs."""
    if gqrx := _GQRX.fullmatch(_base(name)):
        return Named(float(gqrx[2]), float(gqrx[1]))
    rate = center = None
    for number, scale, unit in _IN_NAME.findall(_base(name)):
        value = _scaled(number, scale)
        if unit == "sps" or (scale and value < _LOWEST_CENTER_HZ):
            rate = value
        elif value >= _LOWEST_CENTER_HZ and (scale or unit):
            center = value
    return Named(rate, center)


def suffix(center_hz: float, sample_rate: float) -> str:
    """The part of a name that `parse` reads back."""
    return f"_{center_hz / 1e6:.9g}M_{sample_rate / 1e3:.9g}k"


def hertz(text: str) -> float | None:
    """250000, 250k, 1.024M, 2.4e6 or 169.4375MHz as a number."""
    match = re.fullmatch(_QUANTITY, text.strip().lower())
    return _scaled(match[1], match[2]) if match else None


def mhz(frequency_hz: float) -> str:
    return f"{frequency_hz / 1e6:.9g} MHz"


def _scaled(number: str, scale: str) -> float:
    return round(float(number) * _SCALES[scale], 6)


def _base(name: str) -> str:
    return PurePath(name).name.lower().removesuffix(".gz")
