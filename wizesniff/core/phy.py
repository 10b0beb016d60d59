"""The channels and modulations of the European 169 MHz band. Imports nothing, so that any module may use it."""

CHANNELS = (100, 110, 120, 130, 140, 150)
BIT_RATES = {"WM2400": 2400, "WM4800": 4800, "WM6400": 6400}
MODULATIONS = tuple(BIT_RATES)

# Preamble and sync are 32 symbols; WM6400 has two bits to a symbol.
_LEAD_IN_BITS = {"WM2400": 32, "WM4800": 32, "WM6400": 64}


def channel_hz(channel: int) -> int:
    return 169_406_250 + (channel - 100) * 1250


def modulation_named(name: str) -> str | None:
    """The record's name for a modulation as a user or another tool spells it."""
    name = name.upper().replace("-", "")
    return "WM6400" if name == "HSPEED" else name if name in BIT_RATES else None


def airtime_s(frame_bytes: int, modulation: str) -> float:
    """From the first preamble bit to the last bit of a frame of this size, L-field and CRC included."""
    return (_LEAD_IN_BITS[modulation] + 8 * frame_bytes) / BIT_RATES[modulation]
