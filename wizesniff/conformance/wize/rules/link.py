"""DLL: the length field, the C-field and the CRC."""

from typing import ClassVar

from dissectors.wize.crc import CRC_SIZE, crc
from dissectors.wize.pres import CI_WIZE, IN_CLEAR
from wizesniff.analysis.exchanges import USUAL_DELAY_S, response_wait_s
from wizesniff.analysis.observation import Observation
from wizesniff.conformance.wize.evidence import (
    crc_ok,
    has_problem,
    link_field,
    on_time,
    starts_after,
    verifies,
)
from wizesniff.conformance.wize.facts import Case
from wizesniff.conformance.wize.pong_lists import Listing, modem_of
from wizesniff.conformance.wize.rule import EveryUplink, Rule, numbers
from wizesniff.conformance.wize.screening import looks_like_ping

_ALWAYS = 5
"""So many different frames with only the CRC wrong, and none right, are not the radio's doing."""


def _only_crc_is_wrong(heard: Observation) -> bool:
    return (
        heard.frame.checks["crc"] == "bad"
        and verifies(heard, "kmac")
        and link_field(heard, "ci_field") == CI_WIZE
        and not any(problem.code.startswith("length_") for problem in heard.frame.problems)
    )


class LengthField(EveryUplink):
    test, title, by_crc = "DLL-01", "Length field", True
    needs = EveryUplink.needs + ", with their CRCs"
    proven = "The L-field of INSTPING, DATA and RESPONSE counts the bytes that follow it"

    def on_uplink(self, heard: Observation) -> None:
        # Only the CRC tells the sender's L-field from one that a receiver rewrote.
        if not crc_ok(heard):
            return
        raw = heard.frame.raw
        if raw[0] == len(raw) - 1:
            self.credit(heard.flow, heard)
        elif heard.believed:
            self.fail(f"The L-field of {heard.flow} is {raw[0]}, but {len(raw) - 1} bytes follow it", heard)


class CField(EveryUplink):
    """A gateway sends wrong C-fields on purpose, so an odd frame is the device's only if its place says so."""

    test, title, by_crc = "DLL-03", "C-field", True
    proven = "The C-field is 46 in INSTPING, 44 or 54 in DATA, and 08 in RESPONSE"

    last: Observation | None = None
    odd: Observation | None = None

    def on_uplink(self, heard: Observation) -> None:
        self.credit(heard.flow, heard)

    def on_frame(self, heard: Observation) -> None:
        if heard.frame.kind != "exchange" or not crc_ok(heard):
            return
        last, self.last = self.last, heard
        odd, self.odd = self.odd, None
        if odd and heard.flow == "COMMAND" and on_time(odd, heard) and heard.counter != odd.counter:
            self.fail_if(True, self._text(odd, "the frame that drew a command"), odd, heard)
        if heard.flow is not None:
            return
        if heard.pres["key_index"] == IN_CLEAR and looks_like_ping(heard):
            self.fail(self._text(heard, "INSTPING"), heard)
        elif last and last.flow == "COMMAND" and last.counter == heard.counter and _is_due(last, heard):
            self.fail_if(True, self._text(heard, "RESPONSE"), last, heard)
        elif not self._is_gateways(heard):
            self.odd = heard
            self.doubt(self._text(heard, "a frame that either side may have sent"), heard)

    def _is_gateways(self, heard: Observation) -> bool:
        data, ping = self.case.latest.get("DATA"), self.case.latest.get("INSTPING")
        is_pong = ping is not None and ping.counter == heard.counter and heard.pres["key_index"] == IN_CLEAR
        return is_pong or on_time(data, heard)

    @staticmethod
    def _text(heard: Observation, what: str) -> str:
        return f"The C-field is {link_field(heard, 'c_field'):02X} in {what}"


def _is_due(command: Observation, heard: Observation) -> bool:
    after = starts_after(command, heard)
    return after is not None and 0 <= after <= response_wait_s(command, USUAL_DELAY_S)


class CrcField(EveryUplink):
    test, title = "DLL-04", "CRC field"
    needs = LengthField.needs
    proven = "The CRC of INSTPING, DATA and RESPONSE is right"

    def __init__(self, case: Case) -> None:
        super().__init__(case)
        self.wrong: dict[str | None, dict[int | None, int]] = {}
        """By flow and counter, the numbers of frames in which only the CRC is wrong."""

    def on_frame(self, heard: Observation) -> None:
        if not heard.uplink or heard.frame.kind != "exchange":
            return
        if crc_ok(heard):
            self.credit(heard.flow, heard)
        elif _only_crc_is_wrong(heard) and self.case.capture.keeps_crc(heard.frame.radio.receiver):
            wrong = self.wrong.setdefault(heard.flow, {})
            if len(wrong) < _ALWAYS:
                wrong.setdefault(heard.counter, heard.number)

    def conclude(self) -> None:
        if any(flow in self.credits for flow in self.wrong):
            return
        for flow, wrong in self.wrong.items():
            if len(wrong) == _ALWAYS:
                self.fail(
                    f"The CRC is wrong in every {flow} frame, though HashKmac verifies", *wrong.values()
                )


class _Discards(Rule):
    """A pong that we hear damaged may reach the device whole, so only the same error twice shows intent."""

    keys = times = True
    field: ClassVar[str]

    listed: tuple[tuple[int, int], tuple[int, ...]] | None = None
    """The error in the last faulty pong that the device listed, and the frames that show it."""
    noisy = False

    def error(self, pong: Observation) -> tuple[int, int] | None:
        """The field as heard and as it should be, if it alone is wrong."""
        raise NotImplementedError

    def on_frame(self, heard: Observation) -> None:
        self.noisy |= heard.uplink and heard.trust == "damaged"

    def on_listing(self, listing: Listing) -> None:
        for pong in self._faulty(listing):
            if error := self.error(pong):
                frames = numbers(listing.ping.ping, pong, *listing.responses)
                if listing.lists(pong):
                    self._taken(listing, pong, error, frames)
                elif listing.complete:
                    self.credit("", *frames)

    @staticmethod
    def _faulty(listing: Listing) -> list[Observation]:
        """The pongs of modems that sent no sound one."""
        whole = {modem_of(pong.app) for pong in listing.sound_pongs()}
        return [p for p in listing.pongs_in_window() if verifies(p, "kmac") and modem_of(p.app) not in whole]

    def _taken(
        self, listing: Listing, pong: Observation, error: tuple[int, int], frames: tuple[int, ...]
    ) -> None:
        text = f"The device listed a pong with a wrong {self.field}"
        earlier, self.listed = self.listed, (error, frames) if listing.certain else None
        if crc_ok(pong):
            self.fail_if(listing.certain, text, *frames)
        elif earlier and earlier[1][0] != frames[0] and _same_error(earlier[0], error) and not self.noisy:
            self.fail_if(listing.certain, f"{text}, for two pings", *earlier[1], *frames)
        else:
            self.doubt(f"{text}, but it may have heard it whole; repeat the test to rule that out", *frames)


def _same_error(one: tuple[int, int], other: tuple[int, int]) -> bool:
    return one[0] - one[1] == other[0] - other[1] or one[0] ^ one[1] == other[0] ^ other[1]


class LengthError(_Discards):
    test, title, field = "DLL-02", "Length field error", "L-field"
    needs = "a pong with a wrong L-field, then a read of PING_NBFOUND and the PING_REPLY parameters"
    proven = "The device left a pong with a wrong L-field out of its list"

    def on_listing(self, listing: Listing) -> None:
        super().on_listing(listing)
        for pong in filter(listing.was_cut, self._faulty(listing)):
            frames = (listing.ping.ping, pong, *listing.responses)
            if listing.lists(pong):
                self.doubt(
                    "The device listed a pong whose L-field was wrong, or rewritten by a receiver", *frames
                )
            elif listing.complete:
                self.credit("", *frames)

    def error(self, pong: Observation) -> tuple[int, int] | None:
        raw = pong.frame.raw
        return (raw[0], len(raw) - 1) if has_problem(pong, "length_mismatch") else None


class CrcError(_Discards):
    test, title, field = "DLL-05", "CRC field error", "CRC"
    needs = "a pong with a wrong CRC, then a read of PING_NBFOUND and the PING_REPLY parameters"
    proven = "The device left a pong with a wrong CRC out of its list"

    def error(self, pong: Observation) -> tuple[int, int] | None:
        raw = pong.frame.raw
        return (int.from_bytes(raw[-CRC_SIZE:]), crc(raw[:-CRC_SIZE])) if _only_crc_is_wrong(pong) else None
