"""What the device is asked to send, in order."""

from typing import NamedTuple

from wizesniff.core.phy import CHANNELS, MODULATIONS

_POWERS = (0, 1, 2)

WAIT_S = 15
"""After each trigger."""


class Tuning(NamedTuple):
    channel: int
    modulation: str
    power: int = 0
    """A code of TX_POWER."""

    def calls(self) -> list[tuple[str, str]]:
        """The driver's methods, each with its argument as section 11.2 spells it."""
        return [
            ("set_rf_channel", str(self.channel)),
            ("set_rf_data_rate", self.modulation.replace("WM6400", "HSPEED")),
            ("set_rf_output_power", str(self.power)),
        ]

    def parameters(self) -> dict[str, object]:
        return {"RF_UPLINK_CHANNEL": self.channel, "RF_UPLINK_MOD": self.modulation, "TX_POWER": self.power}

    def __str__(self) -> str:
        return f"channel {self.channel}, {self.modulation}, power {self.power}"


def tunings(channel: int | None, modulation: str | None) -> list[Tuning]:
    """One thing changes at a time, and the last is the first again.

    A receiver that is fixed on a channel or a modulation keeps the device there.
    """
    home = Tuning(channel or CHANNELS[0], modulation or MODULATIONS[0])
    varied = [
        home,
        *(home._replace(channel=each) for each in (() if channel else CHANNELS)),
        *(home._replace(modulation=each) for each in (() if modulation else MODULATIONS)),
        *(home._replace(power=each) for each in _POWERS),
    ]
    return [*dict.fromkeys(varied), home]
