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
from dissectors.wize.parameters import PARAMETERS
from dissectors.wize.pres import CI_WIZE, IN_CLEAR, KCHG_INDEX
from wizesniff.analysis.counters import signed
from wizesniff.analysis.exchanges import USUAL_DELAY_S, Exchange, response_wait_s
from wizesniff.analysis.observation import Observation, seconds_between
from wizesniff.conformance.wize.evidence import (
    intact,
    is_evidence,
    is_well_formed,
    kmac_of,
    link_field,
    starts_after,
    window_offset_s,
)
from wizesniff.security.keyring import KeyRing
from wizesniff.security.trust import REPLAY

Fault = Literal["kmac", "kenc", "network", "key", "ci", "other"]

_SAME_WINDOW_S = 1.0


class CommandOutcome:
    """An exchange whose command came through intact. `data` and `response` are None unless they are evidence."""

    def __init__(
        self, exchange: Exchange, command: Observation, keys: KeyRing, last_ping: Observation | None
    ) -> None:
        self.exchange, self.command = exchange, command
        self.follows = False
        """Its counter shows that no command was missed since the last one."""
        opener, response = exchange.data, exchange.response
        offset = window_offset_s(opener, command)
        in_window = opener and intact(opener) and offset is not None and abs(offset) <= _SAME_WINDOW_S
        self.opener = opener if in_window else None
        """The DATA frame that drew the command, whatever its hashes."""
        self.data = self.opener if self.opener and is_evidence(self.opener) else None
        # A device answers a counter that it has just seen with its old response, whatever the command.
        paired = exchange.counters_match and command.step not in ("reused", "replay")
        self.response = response if response and is_evidence(response) and paired else None
        self.faults = frozenset(_faults(command, self.data, self._network(last_ping), self._key(), keys))
        self.certain = self.prompt and self.response is not None and self.response.step != "resent"
        """The response is to this very command, not to one that was missed."""
        self.asked: Record = command.app if not self.faults and command.whole else {}
        """Empty unless the command is sound and deciphered."""
        reply = self.response.app if self.response and self.response.whole else {}
        same_id = bool(self.asked) and reply.get("command_id") == self.command_id
        self.answer: Record = reply if same_id else {}

    def _network(self, last_ping: Observation | None) -> int | None:
        """The device's. Where its other frames or its own word agree with the command, it is DATA that is wrong."""
        ours = self.command.pres.get("network_id")
        agreed = all(each and each.pres.get("network_id") == ours for each in (last_ping, self.response))
        if agreed or self.data is None or self._reported("L6NETWID") == ours:
            return ours
        return self.data.pres.get("network_id")

    def _key(self) -> int | None:
        """The index that the device expects, if DATA shows it."""
        index: int | None = self._reported("CIPH_CURRENT_KEY")
        if index is None and self.data and self.data.pres["key_index"] not in (IN_CLEAR, KCHG_INDEX):
            index = self.data.pres["key_index"]
        return index

    def _reported(self, name: str) -> Any:
        return values(self.response.app).get(name) if self.response and self.response.whole else None

    @property
    def prompt(self) -> bool:
        """Some response came when this command's was due."""
        return self.is_due(self.exchange.response)

    def is_due(self, response: Observation | None) -> bool:
        after = starts_after(self.command, response)
        return after is not None and after <= response_wait_s(self.command, USUAL_DELAY_S)

    def comes_after(self, earlier: Observation) -> bool:
        """Than another command: by their times, or by their counters if they have none."""
        elapsed = seconds_between(earlier, self.command)
        return (
            signed(self.command.pres["counter"] - earlier.pres["counter"]) if elapsed is None else elapsed
        ) > 0

    @property
    def command_id(self) -> int | None:
        return self.asked.get("command_id")

    @property
    def accepted(self) -> bool:
        return self.answer.get("error_code") == 0

    @property
    def refusal(self) -> str | None:
        """The error in words."""
        code = self.answer.get("error_code")
        return f"error {code:02X} ({self.answer.get('error_meaning', 'no meaning')})" if code else None

    @property
    def frames(self) -> tuple[Observation | None, ...]:
        return self.command, self.exchange.response

    @property
    def read(self) -> dict[str, Any]:
        """The values that the device reported, by name."""
        fresh = self.response is not None and self.response.step != "resent"
        return values(self.answer) if self.command_id == READPARAMETERS and fresh else {}

    @property
    def to_write(self) -> dict[str, Any]:
        """The values that a sound command asks for."""
        if self.command_id == WRITEKEY and self.asked.get("key_id") == KMAC and self.asked["new_index"]:
            return {"L6NETWID": self.asked["new_index"]}
        return values(self.asked) if self.command_id == WRITEPARAMETERS else {}

    @property
    def written(self) -> dict[str, Any]:
        """The values that the device agreed to."""
        return self.to_write if self.accepted and self.response and self.response.step != "resent" else {}

    @property
    def opaque(self) -> bool:
        """It may have changed the device in ways that the capture does not show."""
        if self.command.app.get("command_id") in (READPARAMETERS, EXECINSTPING):
            return False
        if self.faults:
            # A hash may fail only because our key is out of date.
            return not self.exchange.silent and bool(self.opener or self.response)
        if self.command_id == WRITEPARAMETERS and self.answer and not self.accepted:
            # An error names the first parameter that failed, and leaves open what became of the others.
            return len(read_only(self.asked)) < len(self.asked.get("parameters", ()))
        return not self.answer

    @property
    def shortcoming(self) -> str | None:
        """Why a new and sound command says nothing of how the device answers it."""
        exchange, response = self.exchange, self.exchange.response or self.exchange.unread
        if self.faults or self.command.trust is REPLAY:
            return None
        if response is None:
            return "no response to it was heard" + (f", and {exchange.doubt}" if exchange.doubt else "")
        if not is_evidence(response):
            return f"frame {response.number}, in the response's place, {objection_to(response)}"
        if self.response is None:
            return "the counters do not show that the response is to it"
        if not self.answer:
            return "its response could not be read"
        return "its response is an old one, sent again" if response.step == "resent" else None


def objection_to(seen: Observation) -> str:
    """Why a frame is no evidence, in words that follow "the frame"."""
    return "has neither a CRC nor a HashKmac that verifies" if seen.trust.convicts else seen.trust.reason


def values(message: Record) -> dict[str, Any]:
    return {each["name"]: each.get("value") for each in message.get("parameters", ()) if each["name"]}


def ids(message: Record) -> list[int]:
    return [each["id"] for each in message.get("parameters", ())]


def read_only(message: Record) -> list[int]:
    return [id for id in ids(message) if id in PARAMETERS and PARAMETERS[id].access == "R"]


def _faults(
    command: Observation, data: Observation | None, network: int | None, own_key: int | None, keys: KeyRing
) -> set[Fault]:
    checks, pres = command.frame.checks, command.pres
    key, is_for_keys = pres["key_index"], command.app.get("command_id") in KEY_COMMANDS
    other_network = pres.get("network_id") != network
    found: dict[Fault, bool] = {
        # On another network, a gateway may sign with that network's Kmac or with the device's.
        "kmac": checks["kmac"] == "bad" and not (other_network and kmac_of(command, keys.kmac(network))),
        "kenc": checks.get("kenc") == "bad",
        "network": other_network,
        "key": key != KCHG_INDEX and (is_for_keys or own_key not in (None, key)),
        "ci": link_field(command, "ci_field") not in (CI_WIZE, data and link_field(data, "ci_field")),
        "other": not is_well_formed(command)
        or (key == KCHG_INDEX and bool(command.app) and not is_for_keys)
        or (data is not None and pres["version"] != data.pres["version"]),
    }
    return {fault for fault, present in found.items() if present}
