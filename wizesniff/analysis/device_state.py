"""What the traffic has shown of a device's settings."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, Self

from dissectors.layer import Record
from dissectors.wize.parameters import PARAMETERS

_NOT_SETTINGS = (
    "CLOCK_CURRENT_EPOC",
    "CLOCK_OFFSET_CORRECTION",
    "PING_LAST_EPOCH",
    "PING_NBFOUND",
    "PING_REPLY",
)
"""Their values do not last, so a reading says nothing about a later frame."""
_FIXED = {each.name for each in PARAMETERS.values() if each.access == "R"} - {
    "VERS_FW_TRX",
    "DATEHOUR_LAST_UPDATE",
    "L6NETWID",
}

PING_PARAMETERS = {
    "down_channel": "RF_DOWNLINK_CHANNEL",
    "down_modulation": "RF_DOWNLINK_MOD",
    "rx_delay_s": "PING_RX_DELAY",
    "rx_length_s": "PING_RX_LENGTH",
}
"""The fields of an INSTPING, and the parameters that they give away."""


class State(NamedTuple):
    """Never changed in place, so each frame can keep the one that stood when it was sent. None is unknown."""

    key_index: int | None = None
    network_id: int | None = None
    sw_version: str | None = None
    parameters: Mapping[str, Any] = {}
    """By name, with the record's values. Only what was read, written or sent in an INSTPING: no defaults."""

    def knowing(self, values: Mapping[str, Any]) -> Self:
        return self._replace(
            key_index=values.get("CIPH_CURRENT_KEY", self.key_index),
            network_id=values.get("L6NETWID", self.network_id),
            parameters={**self.parameters, **values},
        )

    def doubting(self, names: Iterable[str] | None = None) -> Self:
        """After something that may have changed these parameters; None for all that can change."""
        doubted = None if names is None else set(names)
        kept = {
            name: value
            for name, value in self.parameters.items()
            if (name in _FIXED if doubted is None else name not in doubted)
        }
        return self._replace(
            key_index=None if doubted is None or "CIPH_CURRENT_KEY" in doubted else self.key_index,
            network_id=None if doubted is None or "L6NETWID" in doubted else self.network_id,
            parameters=kept,
        )


UNKNOWN_STATE = State()


def lasts(name: str) -> bool:
    return not name.startswith(_NOT_SETTINGS)


def settings(parameters: Iterable[Record]) -> dict[str, Any]:
    """The lasting values in a message's `parameters`."""
    return {each["name"]: each["value"] for each in parameters if each["name"] and lasts(each["name"])}
