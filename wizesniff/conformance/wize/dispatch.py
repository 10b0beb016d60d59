"""Hands what one device does to each of its rules."""

from dissectors.wize.commands import EXECINSTPING, READPARAMETERS
from wizesniff.analysis.counters import signed
from wizesniff.analysis.exchanges import Exchange, Ping
from wizesniff.analysis.observation import Observation
from wizesniff.conformance.verdicts import Verdict
from wizesniff.conformance.wize.command_outcome import Trial
from wizesniff.conformance.wize.evidence import channel_of, crc_ok, intact
from wizesniff.conformance.wize.facts import NO_TIMES, OUT_OF_ORDER, Capture, Case, Setting
from wizesniff.conformance.wize.pong_lists import Listing, listing_in_response
from wizesniff.conformance.wize.rule import Rule
from wizesniff.conformance.wize.rules import RULES


def _with_hook(name: str) -> list[int]:
    return [at for at, rule in enumerate(RULES) if getattr(rule, name) is not getattr(Rule, name)]


_ON_FRAME, _ON_UPLINK, _ON_PING, _ON_TRIAL, _ON_LISTING = (
    _with_hook(f"on_{what}") for what in ("frame", "uplink", "ping", "trial", "listing")
)


class Hearing:
    def __init__(self, device: str, capture: Capture) -> None:
        self.case = Case(device, capture)
        self.rules = [rule(self.case) for rule in RULES]
        self._command_counter: int | None = None
        self._listing: Listing | None = None
        self._last: tuple[str | None, float] | None = None
        """The receiver and the time of the last intact frame."""

    def setting(self, setting: Setting) -> None:
        self._lose_track()
        self.case.settings |= setting.values
        self.case.just_set = True

    def fail(self, failure: Verdict) -> None:
        rule = next(each for each in self.rules if each.test == failure.test)
        rule.fail(failure.detail.removesuffix("."), *failure.frames)

    def frame(self, heard: Observation) -> None:
        case, rules = self.case, self.rules
        if heard.step == "copy":
            return self._compare_copy(heard)
        if heard.step == "replay" and heard.uplink:
            case.disorder = case.disorder or OUT_OF_ORDER
            return None
        case.unchecked += not crc_ok(heard)
        for at in _ON_FRAME:
            rules[at].on_frame(heard)
        if not intact(heard):
            return None
        self._follow_time(heard)
        if heard.uplink:
            case.has_keys |= heard.trust.verified
            if heard.flow == "INSTPING":
                self._close_listing(heard)
            for at in _ON_UPLINK:
                rules[at].on_uplink(heard)
            case.latest[heard.flow] = heard
        return None

    def ping(self, ping: Ping) -> None:
        if ping.ping is self.case.latest.get("INSTPING"):
            self._listing = Listing(ping)
            for at in _ON_PING:
                self.rules[at].on_ping(ping)

    def exchange(self, exchange: Exchange) -> None:
        command, response = exchange.command, exchange.response
        if command is None or not intact(command):
            if response and intact(response):
                self.count_command(response)
            if response is None or response.app.get("command_id") not in (READPARAMETERS, EXECINSTPING):
                self._lose_track()
            return
        trial = Trial(
            exchange,
            command,
            self.case.capture.keys,
            self.count_command(command),
            self.case.latest.get("INSTPING"),
        )
        for at in _ON_TRIAL:
            self.rules[at].on_trial(trial)
        self.case.learn(trial)
        if self._listing:
            self._listing.add_reading(trial)
        if listing := listing_in_response(trial):
            self._hand_on(listing)

    def conclude(self) -> None:
        self._close_listing(None)
        for rule in self.rules:
            rule.conclude()
            rule.settle(none_missed=False)

    def count_command(self, heard: Observation) -> bool:
        """Whether the counter shows that no command was missed since the last one."""
        last, self._command_counter = self._command_counter, heard.pres["counter"]
        step = None if last is None else signed(heard.pres["counter"] - last)
        follows = step == 1 or (step == 0 and heard.step == "resent")
        self._settle(follows)
        if last is not None and not follows:
            self._lose_track()
        return follows

    def _lose_track(self) -> None:
        self._settle(none_missed=False)
        self.case.lose_track()
        self.case.just_set = False

    def _settle(self, none_missed: bool) -> None:
        for rule in self.rules:
            if rule.suspicion:
                rule.settle(none_missed)

    def _follow_time(self, heard: Observation) -> None:
        case, receiver = self.case, heard.frame.radio.receiver
        if heard.end is None:
            case.disorder = NO_TIMES
            return
        if self._last and self._last[0] != receiver:
            # Two clocks need not put their frames in the right order.
            self._lose_track()
        elif self._last and heard.end < self._last[1]:
            case.disorder = case.disorder or OUT_OF_ORDER
        self._last = receiver, heard.end

    def _compare_copy(self, copy: Observation) -> None:
        original = self.case.latest.get(copy.flow)
        if original and original.body == copy.body:
            channels = {channel_of(original), channel_of(copy)} - {None}
            if len(channels) > 1:
                self.case.disorder = "The receivers disagree about the channel of one frame"

    def _close_listing(self, next_ping: Observation | None) -> None:
        listing, self._listing = self._listing, None
        if listing is None or not listing.responses:
            return
        listing.certain |= next_ping is not None and next_ping.step == "next"
        # Only the last ping has no later counter to show whether one was missed.
        if listing.certain or next_ping is None:
            self._hand_on(listing)

    def _hand_on(self, listing: Listing) -> None:
        for at in _ON_LISTING:
            self.rules[at].on_listing(listing)
