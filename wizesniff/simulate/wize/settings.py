"""A device's parameters by name, with the values that records show."""

from typing import Any, NamedTuple

from dissectors.wize.parameters import PARAMETERS
from wizesniff.simulate.wize.wire import Address

FACTORY: dict[str, Any] = {
    "VERS_HW_TRX": "1.0",
    "VERS_FW_TRX": "1.0",
    "DATEHOUR_LAST_UPDATE": 0,
    "L6APP": 0xCF,
    "RF_UPLINK_CHANNEL": 100,
    "RF_DOWNLINK_CHANNEL": 120,
    "RF_UPLINK_MOD": "WM2400",
    "RF_DOWNLINK_MOD": "WM2400",
    "TX_POWER": 0,
    "TX_DELAY_FULLPOWER": 100,
    "TX_FREQ_OFFSET": 0,
    "EXCH_RX_DELAY": 5,
    "EXCH_RX_LENGTH": 8,
    "EXCH_RESPONSE_DELAY": 5,
    "EXCH_RESPONSE_DELAY_MIN": 2,
    "L7TRANSMIT_LENGTH_MAX": 100,
    "L7RECEIVE_LENGTH_MAX": 100,
    "CLOCK_DRIFT_CORRECTION": {"seconds": 0, "days": 1},
    "CIPH_CURRENT_KEY": 1,
    "CIPH_KEY_COUNT": 14,
    "L6NETWID": 9,
    "PING_RX_DELAY": 10,
    "PING_RX_LENGTH": 3,
    "PING_RX_DELAY_MIN": 5,
    "PING_RX_LENGTH_MAX": 10,
    "PING_LAST_EPOCH": 0,
    "PING_NBFOUND": 0,
    **{name: b"" for each in PARAMETERS.values() if (name := each.name).startswith("PING_REPLY")},
    "EXECPING_PERIODE": 0,
}
PING_REPLIES = [name for name in FACTORY if name.startswith("PING_REPLY")]


class Profile(NamedTuple):
    """What sets one device apart, beside its parameters."""

    address: Address
    level_dbm: float = -80.0
    """At the sniffer, at full power."""
    carrier_error_hz: int = 0
    clock_error_s: float = 0.0
    clock_drift_ppm: float = 0.0
    litres: int = 0


class Settings(dict[str, Any]):
    """Holds only what differs from the factory's values, as a fleet has many."""

    __slots__ = ()

    def __missing__(self, name: str) -> Any:
        return FACTORY[name]

    def allows(self, name: str, value: Any) -> bool:
        """The limits that appendix A sets beyond each parameter's plain range."""
        match name:
            case "EXCH_RESPONSE_DELAY" | "PING_RX_DELAY":
                return bool(value >= self[f"{name}_MIN"])
            case "PING_RX_LENGTH":
                return bool(value <= self["PING_RX_LENGTH_MAX"])
            case "CIPH_CURRENT_KEY":
                return bool(1 <= value <= self["CIPH_KEY_COUNT"])
            case "CLOCK_DRIFT_CORRECTION":
                return bool(value["days"])
        return True
