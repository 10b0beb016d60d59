"""An exchange seen as a test: what was wrong with the command, and how far its outcome can be relied on."""

from typing import Any, Literal

from dissectors.layer import Record
from dissectors.wize.commands import (
    EXECINSTPING,
    KEY_COMMANDS,
    KMAC,
    READPARAMETERS,
    WRITEKEY,
    WRITEPARAMETERS,
)
from dissectors.wize.pres import CI_WIZE, KCHG_INDEX
from wizesniff.analysis.exchanges import USUAL_DELAY_S, Exchange, response_wait_s
from wizesniff.analysis.observation import Observation
from wizesniff.conformance.wize.evidence import (
    intact,
    is_well_formed,
    kmac_of,
    link_field,
    on_time,
    starts_after,
)
from wizesniff.security.keyring import KeyRing

Fault = Literal["kmac", "kenc", "network", "key", "ci", "other"]

_SAME_WINDOW_S = 1.0


class Trial:
    """An exchange whose command came through intact. `data` and `response` are None unless they did too."""

    def __init__(
        self,
        exchange: Exchange,
        command: Observation,
        keys: KeyRing,
        follows: bool,
        last_ping: Observation | None,
    ) -> None:
        self.exchange, self.command = exchange, command
        self.follows = follows
        """Its counter shows that no command was missed since the last one."""
        data, response = exchange.data, exchange.response
        self.data = data if data and intact(data) and on_time(data, command, _SAME_WINDOW_S) else None
        # A device answers a counter that it has just seen with its old response, whatever the command.
        paired = exchange.counters_match and command.step not in ("reused", "replay")
        self.response = response if response and intact(response) and paired else None
        # Where a ping and the response agree with the command, it is DATA that names the wrong network.
        networks = {
            each.pres.get("network_id") if each else -1 for each in (last_ping, command, self.response)
        }
        on_network = command if len(networks) == 1 or self.data is None else self.data
        self.faults = frozenset(_faults(command, self.data, on_network.pres.get("network_id"), keys))
        self.certain = self.prompt and self.response is not None and self.response.step != "resent"
        """The response is to this very command, not to one that was missed."""
        self.asked: Record = command.app if not self.faults and command.whole else {}
        """Empty unless the command is sound and deciphered."""
        reply = self.response.app if self.response and self.response.whole else {}
        same_id = bool(self.asked) and reply.get("command_id") == self.command_id
        self.answer: Record = reply if same_id else {}

    @property
    def prompt(self) -> bool:
        """Some response came when this command's was due."""
        after = starts_after(self.command, self.exchange.response)
        return after is not None and after <= response_wait_s(self.command, USUAL_DELAY_S)

    @property
    def command_id(self) -> int | None:
        return self.asked.get("command_id")

    @property
    def accepted(self) -> bool:
        return self.answer.get("error_code") == 0

    @property
    def frames(self) -> tuple[Observation | None, ...]:
        return self.command, self.exchange.response

    @property
    def read(self) -> dict[str, Any]:
        """The values that the device reported, by name."""
        fresh = self.response is not None and self.response.step != "resent"
        return values(self.answer) if self.command_id == READPARAMETERS and fresh else {}

    @property
    def written(self) -> dict[str, Any]:
        """The values that the device agreed to."""
        if not self.accepted or self.response is None or self.response.step == "resent":
            return {}
        if self.command_id == WRITEKEY and self.asked.get("key_id") == KMAC and self.asked["new_index"]:
            return {"L6NETWID": self.asked["new_index"]}
        return values(self.asked) if self.command_id == WRITEPARAMETERS else {}

    @property
    def opaque(self) -> bool:
        """It may have changed the device in ways that the capture does not show."""
        if self.command.app.get("command_id") in (READPARAMETERS, EXECINSTPING):
            return False
        if self.faults:
            # A hash may fail only because our key is out of date.
            return not self.exchange.silent
        # An error names the first parameter that failed, and leaves open what became of the others.
        return not self.answer or (self.command_id == WRITEPARAMETERS and not self.accepted)


def values(message: Record) -> dict[str, Any]:
    return {each["name"]: each["value"] for each in message.get("parameters", ()) if each["name"]}


def _faults(command: Observation, data: Observation | None, network: int | None, keys: KeyRing) -> set[Fault]:
    checks, pres = command.frame.checks, command.pres
    key, is_for_keys = pres["key_index"], command.app.get("command_id") in KEY_COMMANDS
    other_network = pres.get("network_id") != network
    other_key = data is not None and key != data.pres["key_index"]
    found: dict[Fault, bool] = {
        # On another network, a gateway may sign with that network's Kmac or with the device's.
        "kmac": checks["kmac"] == "bad" and not (other_network and kmac_of(command, keys.kmac(network))),
        "kenc": checks["kenc"] == "bad",
        "network": other_network,
        "key": key != KCHG_INDEX and (is_for_keys or other_key),
        "ci": link_field(command, "ci_field") not in (CI_WIZE, data and link_field(data, "ci_field")),
        "other": not is_well_formed(command)
        or (key == KCHG_INDEX and bool(command.app) and not is_for_keys)
        or (data is not None and pres["version"] != data.pres["version"]),
    }
    return {fault for fault, present in found.items() if present}
