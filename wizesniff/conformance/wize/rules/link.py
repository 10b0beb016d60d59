"""DLL-01, DLL-03 and DLL-04: the length field, the C-field and the CRC of what a device sends."""

from typing import ClassVar

from dissectors.wize.pres import CI_WIZE, IN_CLEAR
from dissectors.wize.responses import UNSUPPORTED
from wizesniff.analysis.counters import MODULUS, same_clock, stamp_lead_s
from wizesniff.analysis.exchanges import USUAL_DELAY_S, response_wait_s
from wizesniff.analysis.observation import Observation
from wizesniff.conformance.wize.command_outcome import CommandOutcome
from wizesniff.conformance.wize.evidence import (
    crc_ok,
    has_problem,
    link_field,
    may_be_its_own,
    on_time,
    starts_after,
    verifies,
)
from wizesniff.conformance.wize.facts import DeviceFacts
from wizesniff.conformance.wize.rule import EveryUplink
from wizesniff.conformance.wize.screening import DISGUISED, looks_like_ping
from wizesniff.security.trust import DAMAGED

_ALWAYS = 5
"""So many different frames with only the CRC wrong, and none right, are not the radio's doing."""
_NEAR = 8
"""How far a counter may move over a few lost frames."""


def only_crc_is_wrong(seen: Observation) -> bool:
    return _hashed_bytes_are_whole(seen) and not any(
        each.code.startswith("length_") for each in seen.frame.problems
    )


def _hashed_bytes_are_whole(seen: Observation) -> bool:
    return (
        seen.frame.checks["crc"] == "bad"
        and verifies(seen, "kmac")
        and link_field(seen, "ci_field") == CI_WIZE
    )


class _Unhashed(EveryUplink):
    """A field that no hash covers. The radio spoils it now and then, but it spoils the other bytes more often."""

    needs = EveryUplink.needs + ", with their CRCs"
    each_frame = False
    field: ClassVar[str]

    otherwise_damaged = 0
    right_in: frozenset[str | None] = frozenset()
    """Flows with a right CRC in a frame that is set aside for its hashes."""

    def __init__(self, facts: DeviceFacts) -> None:
        super().__init__(facts)
        self.wrong: dict[str | None, dict[int | None, Observation]] = {}
        """By flow and counter, the latest frames in which this field alone is wrong."""
        self.count = 0

    def alone_is_wrong(self, seen: Observation) -> bool:
        raise NotImplementedError

    def on_uplink(self, seen: Observation) -> None:
        if not crc_ok(seen):
            return self.set_aside(f"The receiver drops the CRC, so the {self.field} cannot be judged", seen)
        # Another receiver's damaged view of this very frame.
        if (
            self.wrong
            and (spoilt := self.wrong.get(seen.flow, {}).get(seen.counter))
            and spoilt.body == seen.body
        ):
            del self.wrong[seen.flow][seen.counter]
            self.count -= 1
        return self.judge(seen)

    def judge(self, seen: Observation) -> None:
        self.credit(seen.flow, seen)

    def on_set_aside(self, seen: Observation, why: str) -> None:
        if seen.trust.verified and crc_ok(seen):
            self.right_in |= {seen.flow}
        if seen.trust is not DAMAGED or not seen.uplink:
            return
        whole = self.facts.latest.get(seen.flow)
        if (
            seen.frame.kind != "exchange"
            or not self.alone_is_wrong(seen)
            or (whole and whole.body == seen.body)
        ):
            self.otherwise_damaged += 1
        elif self.facts.capture.keeps_crc(seen.frame.radio.receiver):
            wrong = self.wrong.setdefault(seen.flow, {})
            self.count += seen.counter not in wrong
            wrong[seen.counter] = seen
            if len(wrong) > _ALWAYS:
                del wrong[next(iter(wrong))]

    def conclude(self) -> None:
        for flow, wrong in self.wrong.items():
            text, whole = (
                f"The {self.field} of {flow} is wrong, though HashKmac verifies",
                self.facts.latest.get(flow),
            )
            since_whole = [each for each in wrong.values() if whole is None or _is_later(each, whole)]
            if (
                len(wrong) == _ALWAYS
                and self.count > self.otherwise_damaged
                and self.wrong.keys().isdisjoint({*self.credits, *self.right_in})
            ):
                self.fail(
                    f"The {self.field} is wrong in every {flow} frame, though HashKmac verifies",
                    *wrong.values(),
                )
            elif len(since_whole) > min(self.otherwise_damaged, 2):
                self.doubt(
                    f"{text}, and no later one has it right; the radio may have damaged it", *since_whole
                )
            elif wrong and self.count > 1 + self.otherwise_damaged:
                self.doubt(f"{text}, more often than the radio's other damage explains", *wrong.values())
            elif wrong:
                self.remark(
                    f"Frames with only the {self.field} wrong are few enough to be the radio's damage"
                )


def _is_later(seen: Observation, other: Observation) -> bool:
    return (seen.end or 0, seen.number) > (other.end or 0, other.number)


class LengthField(_Unhashed):
    test, title, field, by_crc = "DLL-01", "Length field", "L-field", True
    proven = "The L-field of INSTPING, DATA and RESPONSE counts the bytes that follow it"

    def alone_is_wrong(self, seen: Observation) -> bool:
        return _hashed_bytes_are_whole(seen) and has_problem(seen, "length_mismatch")

    def judge(self, seen: Observation) -> None:
        if flaw := _length_flaw(seen):
            self.fail(flaw, seen)
        else:
            self.credit(seen.flow, seen)

    def on_set_aside(self, seen: Observation, why: str) -> None:
        super().on_set_aside(seen, why)
        if may_be_its_own(seen) and crc_ok(seen) and (flaw := _length_flaw(seen)):
            self.doubt(f"{flaw}, in a frame that {why}", seen)


def _length_flaw(seen: Observation) -> str | None:
    """Only the CRC tells the sender's L-field from one that a receiver rewrote."""
    raw = seen.frame.raw
    if raw[0] == len(raw) - 1:
        return None
    return f"The L-field of {seen.flow} is {raw[0]}, but {len(raw) - 1} bytes follow it"


class CrcField(_Unhashed):
    test, title, field = "DLL-04", "CRC field", "CRC"
    proven = "The CRC of INSTPING, DATA and RESPONSE is right"
    alone_is_wrong = staticmethod(only_crc_is_wrong)


class CField(EveryUplink):
    """The C-field alone says what a frame is, so only a frame's place and counter can contradict it.

    A gateway sends wrong ones on purpose, and anyone can put another on a replay.
    """

    test, title, by_crc, each_frame = "DLL-03", "C-field", True, False
    proven = "The C-field is 46 in INSTPING, 44 or 54 in DATA, and 08 in RESPONSE"

    command: Observation | None = None
    earlier_command: Observation | None = None
    """The last two."""
    lone: Observation | None = None
    """The last response with no command."""
    odd: Observation | None = None
    """The frame before this one, if its C-field may be wrong."""

    def on_uplink(self, seen: Observation) -> None:
        self.credit(seen.flow, seen)
        if seen.flow == "RESPONSE":
            return
        self.odd = None
        if seen.step not in ("next", "repeat") and self._answers_command(seen):
            self.doubt(
                _text(seen, "a frame with the counter and in the place of a RESPONSE"), self.command, seen
            )
        elif (
            seen.flow == "DATA"
            and seen.step != "next"
            and _may_be_ping(seen)
            and self._continues("INSTPING", seen)
        ):
            self.doubt(_text(seen, "a frame with the counter and the message of an INSTPING"), seen)

    def on_set_aside(self, seen: Observation, why: str) -> None:
        if why == DISGUISED and crc_ok(seen) and self._is_fresh(seen) and not self._is_pong(seen):
            self.odd = seen
            self.doubt(_text(seen, f"a frame that {why}"), seen)

    def on_lone_response(self, response: Observation) -> None:
        """The cipher depends on the C-field, so the bytes of DATA make no sense as a response."""
        earlier, self.lone = self.lone, response
        follows_command = self.command is not None and _is_near(self.command, response)
        is_odd = _is_senseless(response) if response.app else not follows_command
        if not is_odd or response.app.get("error_code") == UNSUPPORTED:
            return
        self.odd = response
        if self._continues("DATA", response) or (response.app and earlier and _is_near(earlier, response)):
            self.doubt(_text(response, "a frame that answers no command and counts like DATA"), response)
        elif _may_be_ping(response):
            self.doubt(_text(response, "a frame with the message of an INSTPING"), response)

    def on_other(self, seen: Observation) -> None:
        odd, self.odd, ping = self.odd, None, self.facts.latest.get("INSTPING")
        if seen.step == "resent" or not crc_ok(seen):
            self.command = seen if seen.flow == "COMMAND" else self.command
        elif seen.flow is None:
            self._unknown(seen)
        elif seen.flow == "COMMAND" and odd and on_time(odd, seen) and seen.counter != odd.counter:
            self.fail_if(True, _text(odd, "the frame that drew a command"), odd, seen)
        elif seen.flow == "COMMAND":
            self._command(seen)
        elif "gateway_id" not in seen.app and seen.counter != (ping and ping.counter):
            self.doubt(_text(seen, "a frame that is no INSTPONG"), seen)

    def _command(self, seen: Observation) -> None:
        if seen.step == "reused" and (not seen.app or _is_senseless(seen)) and self._answers_command(seen):
            self.doubt(
                _text(seen, "a frame with the counter and in the place of a RESPONSE"), self.command, seen
            )
        self.command, self.earlier_command = seen, self.command

    def on_command(self, outcome: CommandOutcome) -> None:
        seen, earlier = outcome.command, self.earlier_command
        if (
            outcome.exchange.data
            or outcome.exchange.response
            or outcome.faults - {"key"}
            or not self._is_fresh(seen)
        ):
            return
        unread = not seen.app and not (earlier and _is_near(earlier, seen))
        if (_is_senseless(seen) or unread) and (self._continues("DATA", seen) or _may_be_ping(seen)):
            self.doubt(_text(seen, "a frame that follows no DATA and has the device's own counter"), seen)

    def _unknown(self, seen: Observation) -> None:
        if not self._is_fresh(seen):
            if not self._is_gateways(seen):
                self.doubt(_text(seen, "a frame that may be a replay, or the gateway's"), seen)
        elif _may_be_ping(seen):
            self.fail(_text(seen, "INSTPING"), seen)
        elif self._answers_command(seen):
            self.fail_if(True, _text(seen, "RESPONSE"), self.command, seen)
        elif not self._is_gateways(seen):
            self.odd = seen
            self.doubt(_text(seen, "a frame that either side may have sent"), seen)

    def _is_fresh(self, seen: Observation) -> bool:
        """It is not one of the device's frames again, with another C-field."""
        others = self.facts.latest.values()
        if any(each.body[-8:] == seen.body[-8:] for each in others):
            return False
        return not others or any(same_clock(stamp_lead_s(each), stamp_lead_s(seen)) for each in others)

    def _answers_command(self, seen: Observation) -> bool:
        command, after = self.command, starts_after(self.command, seen)
        if command is None or after is None or command.counter != seen.counter:
            return False
        return 0 <= after <= response_wait_s(command, USUAL_DELAY_S) and command.body[-8:] != seen.body[-8:]

    def _continues(self, flow: str, seen: Observation) -> bool:
        last = self.facts.latest.get(flow)
        return last is not None and _is_near(last, seen)

    def _is_pong(self, seen: Observation) -> bool:
        ping = self.facts.latest.get("INSTPING")
        return ping is not None and ping.counter == seen.counter and seen.pres["key_index"] == IN_CLEAR

    def _is_gateways(self, seen: Observation) -> bool:
        return self._is_pong(seen) or on_time(self.facts.latest.get("DATA"), seen)


def _is_near(earlier: Observation, later: Observation) -> bool:
    near: bool = 0 < (later.pres["counter"] - earlier.pres["counter"]) % MODULUS <= _NEAR
    return near


def _is_senseless(seen: Observation) -> bool:
    return has_problem(seen, "unknown_command") or has_problem(seen, "message_length")


def _may_be_ping(seen: Observation) -> bool:
    return seen.pres["key_index"] == IN_CLEAR and looks_like_ping(seen)


def _text(seen: Observation, what: str) -> str:
    return f"The C-field is {link_field(seen, 'c_field'):02X} in {what}"
