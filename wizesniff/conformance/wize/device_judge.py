"""Decides which of one device's frames are evidence, and hands what the device does to each of its rules."""

from collections.abc import Sequence

from dissectors.wize.commands import EXECINSTPING, READPARAMETERS
from wizesniff.analysis.counters import signed
from wizesniff.analysis.exchanges import Exchange, Ping
from wizesniff.analysis.observation import UPLINK_FLOWS, Observation
from wizesniff.conformance.verdicts import Verdict
from wizesniff.conformance.wize.capture_facts import CaptureFacts
from wizesniff.conformance.wize.command_outcome import CommandOutcome, objection_to
from wizesniff.conformance.wize.evidence import Finding, channel_of, crc_ok, intact, is_evidence, numbers
from wizesniff.conformance.wize.facts import DeviceFacts, Setting
from wizesniff.conformance.wize.pong_lists import PongList, list_in_response
from wizesniff.conformance.wize.rule_set import RuleSet
from wizesniff.conformance.wize.screening import has_same_header
from wizesniff.security.trust import REPLAY, UNVOUCHED, header_verifies, message_verifies

_PLAIN_STEPS = ("next", "gap", "repeat")
_MANY = 64
"""Commands that may lie behind a counter that goes back, or behind one that cannot be read."""


class DeviceJudge:
    """A frame that is no evidence counts as one that was lost: it can bar a pass, but never undo a failure."""

    def __init__(self, device: str, capture: CaptureFacts) -> None:
        self._begin(DeviceFacts(device, capture))

    def _begin(self, facts: DeviceFacts) -> None:
        self.facts, self.rules = facts, RuleSet(facts)
        self._last: Observation | None = None
        """The last frame that is evidence."""
        self._alike = 0
        """DATA frames like the one before them, up to `_last`, that some rules have not been told of."""
        self._command_counter: int | None = None
        self._counter_is_spent = True
        self._pong_list: PongList | None = None
        self._last_list: PongList | None = None

    def setting(self, setting: Setting) -> None:
        self._converse()
        self._lose_track(_MANY)
        self.facts.settings |= setting.values
        self.facts.just_set = True
        self.rules.tell("on_setting")

    def fail(self, failure: Verdict) -> None:
        self._converse()
        self.rules.of_test(failure.test).fail(failure.detail.removesuffix("."), *failure.frames)

    def frame(self, seen: Observation) -> None:
        last, facts = self._last, self.facts
        if seen.step in _PLAIN_STEPS and last is not None and has_same_header(last, seen):
            self._alike += 1
            facts.messages += seen.step != "repeat"
            facts.lost += seen.lost
            facts.unchecked += seen.frame.checks["crc"] != "ok"
            for on_uplink in self.rules.for_each_frame:
                on_uplink(seen)
            self._last = facts.latest["DATA"] = seen
        elif seen.step == "copy":
            self._compare_copy(seen)
        elif seen.trust is REPLAY:
            facts.capture.set_aside[REPLAY.reason] += 1
        else:
            self._odd_frame(seen)

    def _odd_frame(self, seen: Observation) -> None:
        self._catch_up()
        is_uplink = seen.flow in UPLINK_FLOWS
        if is_uplink and seen.trust.verified and not self.facts.has_keys:
            self._meet_verified()
        facts, earlier = self.facts, self.facts.latest.get(seen.flow)
        if seen.flow != "DATA":
            self.rules.start_dialogue()
        facts.unchecked += not crc_ok(seen) and (_has_a_right_hash(seen) or not facts.has_keys)
        if not is_evidence(seen):
            if is_uplink or seen.flow is None:
                self.set_aside(seen, objection_to(seen))
            elif not _has_a_right_hash(seen):
                facts.capture.set_aside[objection_to(seen)] += 1
        elif not is_uplink:
            self._follow_time(seen)
            self.rules.tell("on_other", seen)
        elif earlier and earlier.body == seen.body and seen.flow == "RESPONSE":
            facts.capture.set_aside[REPLAY.reason] += 1
        elif earlier and _is_reheaded(seen, earlier):
            self.set_aside(seen, "repeats a message under a header that no key verifies")
        else:
            self._uplink(seen)

    def set_aside(self, seen: Observation, why: str) -> None:
        self._catch_up()
        self.facts.capture.set_aside[why] += 1
        if seen.flow not in self.facts.set_aside:
            text = f"Every {seen.flow} frame was set aside; the first {why}"
            self.facts.set_aside[seen.flow] = Finding(text, numbers(seen))
        self.rules.tell("on_set_aside", seen, why)

    def _meet_verified(self) -> None:
        """What was taken at its word so far may have been anybody's."""
        old = self.facts
        if old.latest:
            self._begin(DeviceFacts(old.device, old.capture, settings=old.settings, just_set=old.just_set))
            old.capture.set_aside[UNVOUCHED.reason] += old.admitted - len(old.latest)
            for seen in old.latest.values():
                self.set_aside(seen, UNVOUCHED.reason)
            if old.settings:
                self.rules.start_dialogue()
                self.rules.tell("on_setting")
        self.facts.has_keys = True

    def _uplink(self, seen: Observation) -> None:
        facts = self.facts
        self._follow_time(seen)
        if seen.step == "reset":
            facts.restarts += 1
            self._lose_track(1)
            self._pong_list = self._pong_list if seen.flow == "INSTPING" else None
        if seen.flow == "INSTPING":
            self._close_pong_list(seen)
        elif seen.flow == "DATA":
            facts.messages += seen.step != "repeat"
            facts.lost += seen.lost
        facts.admitted += 1
        self.rules.tell("on_uplink", seen)
        facts.latest[seen.flow] = seen

    def _catch_up(self) -> None:
        if self._alike:
            self.facts.admitted += self._alike
            self.facts.alike, self._alike = self._alike, 0
            self.rules.tell_of_run(self.facts.latest["DATA"])
            self.facts.alike = 1

    def _converse(self) -> None:
        self._catch_up()
        self.rules.start_dialogue()

    def ping(self, ping: Ping) -> None:
        if ping.ping is self.facts.latest.get("INSTPING"):
            self._converse()
            self._pong_list = PongList(ping, self._last_list)
            self.rules.tell("on_ping", ping)

    def exchange(self, exchange: Exchange) -> None:
        self._converse()
        command, response = exchange.command, exchange.response
        if command and intact(command) and command.trust is not UNVOUCHED:
            facts = self.facts
            return self._command(
                CommandOutcome(exchange, command, facts.capture.keys, facts.latest.get("INSTPING"))
            )
        if command:
            self.rules.tell("on_unusable", command, f"it {objection_to(command)}")
        if response and is_evidence(response):
            self.rules.tell("on_lone_response", response)
            self._count_command(response, is_spent=True)
            self.facts.expire_power(response.end)
            self.facts.answered_at = response.end
            if response.app.get("command_id") not in (READPARAMETERS, EXECINSTPING):
                self._lose_track(1)
        return None

    def _command(self, outcome: CommandOutcome) -> None:
        facts, command, response = self.facts, outcome.command, outcome.exchange.response
        is_answered = response is not None and is_evidence(response)
        reached = is_answered or (outcome.opener is not None and not outcome.faults)
        if reached:
            outcome.follows = self._count_command(command, is_spent=True)
        else:
            outcome.follows = self.pass_over(command)
        facts.expire_power(command.end)
        if why := outcome.shortcoming:
            self.rules.tell("on_unusable", command, why)
        self.rules.tell("on_command", outcome)
        if self._is_sound(outcome):
            self._deafness(facts.unanswered.add(outcome, facts.lost / (facts.lost + facts.messages + 1)))
        # A command that comes again is not carried out again.
        if outcome.opaque and (reached or outcome.follows) and command.step != "resent":
            self._lose_track(1)
        facts.learn(outcome)
        if self._pong_list:
            self._pong_list.add_reading(outcome)
        if pong_list := list_in_response(outcome, self._last_list):
            self.rules.tell("on_pong_list", pong_list)

    def _is_sound(self, outcome: CommandOutcome) -> bool:
        """The device had to answer it. With no DATA frame before it, an older one shows its key and network."""
        command, data = outcome.command, self.facts.latest.get("DATA")
        if outcome.faults or command.step == "replay":
            return False
        if outcome.opener or outcome.exchange.response:
            return True
        if outcome.exchange.data or command.step == "resent" or data is None:
            return False
        return all(command.pres.get(name) == data.pres.get(name) for name in ("key_index", "network_id"))

    def _deafness(self, run: Sequence[CommandOutcome]) -> None:
        if run:
            self.rules.tell("on_deafness", run)

    def conclude(self) -> None:
        self._catch_up()
        self._close_pong_list(None)
        self._deafness(self.facts.unanswered.finish())
        self.rules.tell("finish")

    def pass_over(self, command: Observation) -> bool:
        """A command that the device did not act on counts only if it has the next counter, and a right hash."""
        last, genuine = self._command_counter, _has_a_right_hash(command) or not self.facts.has_keys
        if (
            last is None
            or command.step == "replay"
            or not genuine
            or signed(command.pres["counter"] - last) != 1
        ):
            return False
        return self._count_command(command, is_spent=False)

    def _count_command(self, seen: Observation, is_spent: bool) -> bool:
        """Whether the counter shows that no command was missed. One that is not spent may be used again."""
        last, self._command_counter = self._command_counter, seen.pres["counter"]
        may_stay, self._counter_is_spent = seen.step == "resent" or not self._counter_is_spent, is_spent
        if last is None:
            self.rules.settle(1)
            return False
        step = int(signed(seen.pres["counter"] - last))
        if step == 1 or (step == 0 and may_stay):
            self.rules.settle(0)
            return True
        self._lose_track(step - 1 if step > 1 else _MANY)
        return False

    def _lose_track(self, missed: int | None) -> None:
        """`missed` counts the commands that are known to have gone unseen."""
        facts = self.facts
        self.rules.settle(missed)
        facts.stretch, facts.missed, facts.just_set = facts.stretch + 1, facts.missed + bool(missed), False
        facts.known.clear()

    def _follow_time(self, seen: Observation) -> None:
        last, self._last = self._last, seen
        self.facts.has_times |= seen.end is not None
        if last is None:
            return
        if seen.end is None or last.end is None or last.timed_by != seen.timed_by:
            # Only one clock puts frames in their right order.
            self._lose_track(None)
        elif seen.end < last.end:
            self.facts.out_of_order = True

    def _compare_copy(self, copy: Observation) -> None:
        original = (
            self._last if self._last and self._last.flow == copy.flow else self.facts.latest.get(copy.flow)
        )
        if original and original.body == copy.body:
            channels = {channel_of(original), channel_of(copy)} - {None}
            if len(channels) > 1:
                self.facts.disputed_channel = numbers(original, copy)

    def _close_pong_list(self, next_ping: Observation | None) -> None:
        pong_list, self._pong_list = self._pong_list, None
        if pong_list and (pong_list.responses or pong_list.objection):
            pong_list.close(next_ping)
            self._last_list = pong_list if pong_list.responses else None
            self.rules.tell("on_pong_list", pong_list)


def _has_a_right_hash(seen: Observation) -> bool:
    return header_verifies(seen.frame) or message_verifies(seen.frame)


def _is_reheaded(seen: Observation, earlier: Observation) -> bool:
    """Anyone can put a verified message under another network's id, for which we have no Kmac."""
    return (
        seen.step in ("repeat", "resent")
        and header_verifies(earlier.frame)
        and not header_verifies(seen.frame)
    )
