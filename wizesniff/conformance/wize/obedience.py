"""Signs that a device carried out a faulty command, although it did not answer."""

from collections.abc import Callable
from typing import Any, NamedTuple

from dissectors.wize.application import message_layer
from dissectors.wize.commands import EXECINSTPING, KMAC, WRITEKEY, WRITEPARAMETERS, CommandWriteKey
from dissectors.wize.fields import WIZE_EPOCH
from dissectors.wize.parameters import PARAMETERS
from wizesniff.analysis.counters import signed, stamp_lead_s
from wizesniff.analysis.device_state import lasts
from wizesniff.analysis.exchanges import SLACK_S
from wizesniff.analysis.observation import NEW_STEPS, Observation
from wizesniff.conformance.wize.command_outcome import CommandOutcome, values
from wizesniff.conformance.wize.evidence import (
    channel_of,
    deciphered_like,
    is_evidence,
    kmac_of,
    modulation_of,
    numbers,
)
from wizesniff.conformance.wize.facts import DeviceFacts
from wizesniff.core.times import parse_time
from wizesniff.decoding.readers import reader
from wizesniff.security.aes import KEY_SIZE

_SHOWN_BY_FRAMES: dict[str, Callable[[Observation], object]] = {
    "RF_UPLINK_CHANNEL": channel_of,
    "RF_UPLINK_MOD": modulation_of,
    "CIPH_CURRENT_KEY": lambda seen: seen.pres["key_index"],
}
_KMAC, _CLOCK = "Kmac", "clock"


class Sign(NamedTuple):
    is_proof: bool
    what: str
    """In words that follow "but"."""
    frames: tuple[int, ...]


class _Asked(NamedTuple):
    new: Any
    old: Any
    """None if it is not known."""
    stretch: int
    command: int


class Obedience:
    """Watches what such commands ask for, until it is read back or a sound command asks for it too."""

    __slots__ = ("_facts", "watching")

    def __init__(self, facts: DeviceFacts) -> None:
        self._facts = facts
        self.watching: dict[str, _Asked] = {}

    def watch(self, outcome: CommandOutcome) -> list[Sign]:
        command, data, ping = outcome.command, outcome.data, outcome.exchange.ping
        message = self._message(command, data) if data else None
        layer = message_layer("COMMAND", message) if message else None
        if data is None or not message or layer is None:
            return []
        asked = reader(layer)(message, PARAMETERS)
        if message[0] == EXECINSTPING and ping and is_evidence(ping.ping):
            return [Sign(False, "it pinged, as that command asked", numbers(command, ping.ping))]
        if (
            message[0] == WRITEKEY
            and asked.get("key_id") == KMAC
            and (span := CommandWriteKey.key_span(len(message)))
        ):
            key = bytes(message[span.start : span.start + KEY_SIZE])
            if not kmac_of(data, [key]):
                self._add(_KMAC, key, None, command)
        for name, new in values(asked).items() if message[0] == WRITEPARAMETERS else ():
            self._watch_parameter(name, new, command, data)
        return []

    def _watch_parameter(self, name: str, new: Any, command: Observation, data: Observation) -> None:
        shown = _SHOWN_BY_FRAMES.get(name)
        old, offset = self._facts.known.get(name, shown and shown(data)), self._facts.clock_offset_s(data)
        if lasts(name) and new != old:
            self._add(name, new, old, command)
        elif name.startswith("CLOCK_") and not lasts(name) and offset is not None:
            now = data.frame.timestamp or 0
            step = (
                new if isinstance(new, int) else signed((parse_time(new or "") or WIZE_EPOCH) - now - offset)
            )
            if abs(step) > 4 * SLACK_S:
                self._add(_CLOCK, step, stamp_lead_s(data), command)

    def _add(self, name: str, new: Any, old: Any, command: Observation) -> None:
        self.watching[name] = _Asked(new, old, self._facts.stretch, command.number)

    def _message(self, command: Observation, data: Observation) -> bytes | None:
        """A wrong HashKenc keeps the message from the record, but not from a device that does not check it."""
        if command.frame.plaintext is not None:
            return bytes(command.frame.plaintext)
        index, device = command.pres["key_index"], command.frame.device or ""
        if index != data.pres["key_index"] or not command.pres["version"]:
            return None
        return deciphered_like(command, data, self._facts.capture.keys.kenc(device, index))

    def in_frame(self, seen: Observation) -> list[Sign]:
        """A missed command may be the cause, so these prove nothing yet."""
        if seen.step not in NEW_STEPS or seen.flow != "DATA":
            return []
        return [
            Sign(False, what, (asked.command, seen.number))
            for name, asked in self.watching.items()
            if asked.stretch == self._facts.stretch and (what := _shows(seen, name, asked))
        ]

    def in_exchange(self, outcome: CommandOutcome) -> list[Sign]:
        """Of a sound command."""
        if not self.watching:
            return []
        for name in outcome.to_write:
            self.watching.pop(_CLOCK if name.startswith("CLOCK_") and not lasts(name) else name, None)
        if outcome.command_id == WRITEKEY:
            self.watching.pop(_KMAC, None)
        signs = []
        for name in self.watching.keys() & outcome.read.keys():
            asked = self.watching.pop(name)
            if outcome.read[name] == asked.new:
                # TX_POWER goes back to 0 by itself.
                unaided = name == "TX_POWER" and not asked.new
                is_proof = asked.old is not None and asked.stretch == self._facts.stretch and not unaided
                what = f"{name} then reads {asked.new}, as that command asked"
                signs.append(
                    Sign(is_proof and outcome.certain, what, numbers(asked.command, *outcome.frames))
                )
        return signs


def _shows(seen: Observation, name: str, asked: _Asked) -> str | None:
    if name == _KMAC:
        return "it then signs with the Kmac in that command" if kmac_of(seen, [asked.new]) else None
    if name == _CLOCK:
        lead = stamp_lead_s(seen)
        moved = lead is not None and abs(signed(lead - asked.old - asked.new)) <= 3 * SLACK_S
        return "its clock then moves as that command asked" if moved else None
    shown = _SHOWN_BY_FRAMES.get(name)
    return f"its frames then come with {name}={asked.new}" if shown and shown(seen) == asked.new else None
