"""TPL-06, TPL-07 and TPL-09: the cipher and the hashes of what a device sends."""

from typing import ClassVar

from dissectors.wize.commands import COMMANDS
from dissectors.wize.pres import IN_CLEAR, KCHG_INDEX
from wizesniff.analysis.counters import MODULUS, same_clock, stamp_lead_s
from wizesniff.analysis.observation import NEW_STEPS, Observation
from wizesniff.conformance.wize.command_outcome import CommandOutcome
from wizesniff.conformance.wize.evidence import intact, may_be_its_own, message_as_sent, numbers, verifies
from wizesniff.conformance.wize.facts import DeviceFacts
from wizesniff.conformance.wize.rule import EveryUplink
from wizesniff.security.trust import STALE, STRANGER

_CURRENT_KEY = "CIPH_CURRENT_KEY"
_SAME_BYTE_BITS, _OTHER_BYTE_BITS = 5.7, -0.32
"""The odds of bytes in clear, a fifth of which stay from one message to the next, against enciphered ones."""
_UNLIKELY_BITS, _PROOF_BITS = 30, 45


class Encryption(EveryUplink):
    """DATA has no common layout, so only a response can show that its bytes decipher to sense.

    But the cipher depends on the counter, so bytes that stay the same from message to message missed it.
    """

    test, title, keys = "TPL-06", "Encryption", True
    needs = "an INSTPING, ciphered DATA, and a ciphered command with its response"
    proven = "INSTPING is in clear, DATA names a Kenc, and RESPONSE deciphers to the answer to its command"

    garbled: tuple[int, ...] = ()
    in_clear: tuple[int, ...] = ()
    """DATA frames that no value of CIPH_CURRENT_KEY has yet explained."""
    current_key: int | None = None
    last: tuple[int, bytes, int] | None = None
    """The counter, the bytes as sent and the number of the last DATA frame under a key."""
    bits = 0.0
    """How strongly the latest of those speak against the cipher."""
    compared = False

    def on_uplink(self, seen: Observation) -> None:
        in_clear = seen.pres["key_index"] == IN_CLEAR
        if seen.flow == "DATA" and not in_clear:
            self._compare(seen)
            if seen.frame.checks["kenc"] == "ok":
                self.chances += 1
                if "DATA" not in self.credits:
                    self.show("DATA", seen)
            else:
                self.set_aside(f"DATA names key {seen.pres['key_index']}, which the key ring lacks", seen)
        elif seen.flow == "DATA" and self.current_key == IN_CLEAR:
            self.set_aside(f"DATA is in clear, as {_CURRENT_KEY}=0 asks", seen)
        elif seen.flow == "DATA" and seen.step in NEW_STEPS:
            self.in_clear = (*self.in_clear[-7:], seen.number)
        elif seen.flow == "INSTPING" and in_clear:
            self.credit("INSTPING", seen)
        elif seen.flow == "INSTPING":
            self.fail("INSTPING is ciphered", seen)

    def _compare(self, seen: Observation) -> None:
        if seen.pres["version"] == 0:
            return
        last, sent, counter = self.last, message_as_sent(seen), seen.pres["counter"]
        self.last = counter, sent, seen.frame.number
        if last is None or last[0] == counter:
            return
        self.compared, size = True, min(len(sent), len(last[1]))
        same = (int.from_bytes(sent[:size]) ^ int.from_bytes(last[1][:size])).to_bytes(size).count(0)
        if not (same or self.bits):
            return
        bits = self.bits + (
            8 * size if same == size else same * _SAME_BYTE_BITS + (size - same) * _OTHER_BYTE_BITS
        )
        self.bits = bits if bits > 0 else 0
        if bits > _UNLIKELY_BITS:
            text = f"DATA names a key, but {same} of its {size} bytes stay the same under another counter"
            if bits > _PROOF_BITS:
                self.bits = 0
                self.fail(f"{text}, so they were not enciphered", last[2], seen)
            else:
                self.doubt(text, last[2], seen)

    def on_set_aside(self, seen: Observation, why: str) -> None:
        if (
            may_be_its_own(seen)
            and seen.flow == "DATA"
            and seen.pres["key_index"] == IN_CLEAR != self.current_key
        ):
            self.doubt(f"DATA is in clear, in a frame that {why}", seen)

    def on_command(self, outcome: CommandOutcome) -> None:
        self._follow_key(outcome)
        response, command = outcome.response, outcome.command
        if response is None or outcome.faults or command.pres["key_index"] == IN_CLEAR:
            return
        asked, plaintext = outcome.command_id, response.frame.plaintext
        if response.pres["key_index"] == IN_CLEAR:
            self.fail_on(outcome, "The response to a ciphered command is in clear")
        elif outcome.answer:
            self.credit("RESPONSE", *outcome.frames)
        elif asked is not None and verifies(response, "kenc") and (plaintext or b"\0")[0] != asked:
            if message_as_sent(response).startswith(bytes([asked, 0])):
                self.fail_on(outcome, "The response names a key, but its bytes are in clear")
            elif outcome.certain and (asked in COMMANDS or message_as_sent(response)[:1] == bytes([asked])):
                self.garbled = (*self.garbled, *numbers(*outcome.frames))[:4]

    def _follow_key(self, outcome: CommandOutcome) -> None:
        read, data = outcome.read.get(_CURRENT_KEY), outcome.data
        if read and self.in_clear and outcome.certain:
            just_before = data is not None and data.number == self.in_clear[-1]
            if just_before or self.facts.known.get(_CURRENT_KEY):
                text = f"DATA is in clear while {_CURRENT_KEY} reads {read}"
                self.fail_on(outcome, text, *self.in_clear)
        written = outcome.to_write.get(_CURRENT_KEY)
        # The first write may be what ends a time in clear.
        if read == IN_CLEAR or (written and self.current_key is None and self.last is None):
            self.in_clear = ()
        if read is not None or (written is not None and (outcome.accepted or not outcome.answer)):
            self.current_key = written if read is None else read

    def conclude(self) -> None:
        if self.compared:
            self.remark("The bytes of DATA change with its counter, as enciphered bytes do")
        if self.in_clear:
            self.doubt(
                f"DATA is in clear, and no read of {_CURRENT_KEY} shows that it should be", *self.in_clear
            )
        if self.garbled:
            text = "A response does not decipher to the id of its command, though HashKenc verifies"
            if len(self.garbled) == 4 and "RESPONSE" not in self.credits:
                self.fail_if(True, text, *self.garbled)
            else:
                self.doubt(text, *self.garbled)


class _Hash(EveryUplink):
    """A hash that fails is the device's fault only where the capture shows that the frame and our key are its own."""

    keys = by_crc = True
    each_frame = False
    check: ClassVar[str]
    key_field: ClassVar[str]
    """The field that chooses the key."""

    unverified: tuple[int, ...] = ()
    """Commands that verify, each with a frame in the response's place in which no hash does."""

    def __init__(self, facts: DeviceFacts) -> None:
        super().__init__(facts)
        self.bad: dict[str | None, tuple[Observation, Observation, int]] = {}
        """By flow: the last frame that verified, the next by its counter, and the stretch."""

    def on_uplink(self, seen: Observation) -> None:
        if not verifies(seen, self.check):
            self.remark("Frames whose key the ring lacks could not be judged")
            return self.set_aside(f"The key ring lacks the key for the {self.title} of {seen.flow}", seen)
        self.credit(seen.flow, seen)
        if self.bad and (between := self.bad.pop(seen.flow, None)):
            before, bad, stretch = between
            if self._follows(bad, seen) and stretch == self.facts.stretch:
                self.suspect(f"{self.title} fails between two frames in which it verifies", before, bad, seen)
        return None

    def on_set_aside(self, seen: Observation, why: str) -> None:
        if (
            not (intact(seen) and seen.uplink and seen.frame.checks.get(self.check) == "bad")
            or seen.trust is STALE
        ):
            return
        if seen.trust is STRANGER:
            self.doubt(
                f"No hash verifies in {seen.flow}: it is a stranger's, or the device or a key is wrong", seen
            )
            return
        self.doubt(f"{self.title} fails in {seen.flow}: the device is wrong, or the key ring is", seen)
        before = self.facts.latest.get(seen.flow)
        if before and verifies(before, self.check) and self._follows(before, seen):
            self.bad[seen.flow] = before, seen, self.facts.stretch

    def _follows(self, earlier: Observation, later: Observation) -> bool:
        return (
            (later.pres["counter"] - earlier.pres["counter"]) % MODULUS == 1
            and earlier.pres.get(self.key_field) == later.pres.get(self.key_field)
            and same_clock(stamp_lead_s(earlier), stamp_lead_s(later))
        )

    def on_command(self, outcome: CommandOutcome) -> None:
        command, exchange = outcome.command, outcome.exchange
        response = exchange.response or exchange.unread
        # The response to a WRITEKEY that we cannot read may be under the new key.
        unread = command.pres["key_index"] == KCHG_INDEX and not command.app
        if response is None or outcome.faults or unread or not verifies(command, self.check):
            return
        if (
            not intact(response)
            or response.counter != command.counter
            or command.step in ("reused", "replay")
        ):
            return
        certain = outcome.is_due(response) and response.step != "resent"
        if response.trust is STRANGER:
            if certain and self._fails_under_key_of(command, response):
                self.unverified = (*self.unverified, *numbers(command, response))[:4]
            return
        for seen in filter(None, (response, outcome.opener)):
            if (
                seen.trust is not STRANGER
                and seen.step != "repeat"
                and self._fails_under_key_of(command, seen)
            ):
                text = f"{self.title} fails in {seen.flow}, under the key of a command that the device took"
                self.fail_if(certain, text, seen, command, response)

    def _fails_under_key_of(self, command: Observation, seen: Observation) -> bool:
        same_key = seen.pres.get(self.key_field) == command.pres.get(self.key_field)
        return same_key and seen.frame.checks.get(self.check) == "bad"

    def conclude(self) -> None:
        if len(self.unverified) == 4 and not self.facts.has_keys:
            text = f"{self.title} fails in every response, under the key of commands that the device took"
            self.fail_if(True, text, *self.unverified)


class HashKenc(_Hash):
    test, title, check, key_field = "TPL-07", "L6HashKenc", "kenc", "key_index"
    proven = "L6HashKenc verifies in INSTPING under Kmac, and in DATA and RESPONSE under their keys"

    signed_before = False

    def on_set_aside(self, seen: Observation, why: str) -> None:
        super().on_set_aside(seen, why)
        if not (intact(seen) and verifies(seen, "kmac") and seen.believed):
            return
        # One HashKmac in 65,536 verifies under any key, so it takes a second.
        second = self.signed_before or any(verifies(each, "kmac") for each in self.facts.latest.values())
        self.signed_before = True
        is_ping = seen.flow == "INSTPING" and seen.pres["key_index"] == IN_CLEAR
        if second and is_ping and seen.step in NEW_STEPS and seen.frame.checks["kenc"] == "bad":
            self.fail("L6HashKenc fails in INSTPING, though L6HashKmac verifies under the same key", seen)


class HashKmac(_Hash):
    test, title, check, key_field = "TPL-09", "L6HashKmac", "kmac", "network_id"
    proven = "L6HashKmac verifies in INSTPING, DATA and RESPONSE"
