"""DLL-03: the C-field of what a device sends."""

from dissectors.wize.pres import IN_CLEAR
from dissectors.wize.responses import UNSUPPORTED
from wizesniff.analysis.counters import MODULUS, same_clock, stamp_lead_s
from wizesniff.analysis.exchanges import USUAL_DELAY_S, response_wait_s
from wizesniff.analysis.observation import Observation
from wizesniff.conformance.wize.command_outcome import CommandOutcome
from wizesniff.conformance.wize.evidence import (
    crc_ok,
    has_problem,
    link_field,
    on_time,
    starts_after,
)
from wizesniff.conformance.wize.rule import EveryUplink
from wizesniff.conformance.wize.screening import DISGUISED, looks_like_ping

_NEAR = 8
"""How far a counter may move over a few lost frames."""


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
