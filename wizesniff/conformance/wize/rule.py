"""The base of the rules: each gathers evidence on one device, and the verdict follows from what it gathered."""

import sys
from collections.abc import Sequence
from typing import ClassVar

from dissectors.layer import Record
from wizesniff.analysis.exchanges import Ping
from wizesniff.analysis.observation import UPLINK_FLOWS, Observation
from wizesniff.conformance.result import Row
from wizesniff.conformance.verdicts import Outcome
from wizesniff.conformance.wize.command_outcome import CommandOutcome
from wizesniff.conformance.wize.evidence import Cited, Finding, numbers
from wizesniff.conformance.wize.facts import DeviceFacts
from wizesniff.conformance.wize.pong_lists import PongList
from wizesniff.core.text import counted

NO_TIMES = "The frames have no times"
OUT_OF_ORDER = "The frames are not in the order of their times"

_LISTED_PARTS = 4
_MOST_CITED = 24
_MOST_QUESTIONS = 16
_BY_CHANCE = "only once, and among so many damaged frames a CRC may match by chance"
_ON_ANY_CHANNEL = "one frame was heard on two channels, so a receiver's channel cannot be relied on"


class Rule:
    """Each chance to get the test wrong ends in one of these, and the first in this list gives the verdict:

    - `fail`, `fail_if`: proof.
    - `doubt`: contrary evidence short of proof. `suspect` and `question` wait for the next command's counter.
    - `credit`: done right. A pass takes one for each of `parts`.
    - `set_aside`: it could not be judged. That bars no pass, but is the reason given when there is none.

    Only the first few findings of each kind are kept, so a rule does not grow with the capture.
    """

    test: ClassVar[str]
    title: ClassVar[str]
    needs: ClassVar[str]
    """What the capture must hold, in words that follow "Needs"."""
    parts: ClassVar[tuple[str, ...]] = ("",)
    chance: ClassVar[str] = "command"
    """What one credit is for."""
    keys: ClassVar[bool] = False
    times: ClassVar[bool] = False
    """A pass rests on the frames' times or order."""
    by_crc: ClassVar[bool] = False
    """A failure may rest on bytes that only a CRC vouches for."""
    by_channel: ClassVar[bool] = False
    """The verdict rests on the channels that the receivers give."""
    dialogue: ClassVar[bool] = True
    """It has nothing to judge before the first ping, command or response, and is not made until then."""
    each_frame: ClassVar[bool] = True
    """If not, `on_uplink` gets only the first and the last of a run of DATA frames with one header."""
    proven: str
    """The sentence for a pass."""

    chances = failures = 0
    failure: Finding | None = None
    timed_failure: Finding | None = None
    suspicion: Finding | None = None
    misgiving: Finding | None = None
    aside: Finding | None = None
    questions: tuple[Finding, ...] = ()
    standing = 0
    """How many of the questions no missed command can explain any more."""
    remarks: tuple[str, ...] = ()
    recurs = False
    """It has failed twice, on different frames."""

    def __init__(self, facts: DeviceFacts) -> None:
        self.facts = facts
        self.credits: dict[str, tuple[int, ...]] = {}

    def on_uplink(self, seen: Observation) -> None:
        """A frame that the device sent, and that is evidence."""

    def on_set_aside(self, seen: Observation, why: str) -> None:
        """One that it may have sent, but that is no evidence. Copies and known replays are left out."""

    def on_other(self, seen: Observation) -> None:
        """An intact frame with its address, whose C-field is the gateway's or none of Wize's."""

    def on_setting(self) -> None:
        """The test interface has changed `facts.settings`."""

    def on_ping(self, ping: Ping) -> None:
        """A ping whose window is over."""

    def on_command(self, outcome: CommandOutcome) -> None:
        """A command, and what came of it."""

    def on_unusable(self, command: Observation, why: str) -> None:
        """A command that cannot show how the device answers a sound one."""

    def on_lone_response(self, response: Observation) -> None:
        """One whose command was not heard."""

    def on_deafness(self, run: Sequence[CommandOutcome]) -> None:
        """Sound commands in a row that got no response, and more than losses explain."""

    def on_pong_list(self, pong_list: PongList) -> None:
        """The pongs of one ping, read back from the device."""

    def conclude(self) -> None:
        """The capture is over."""

    def credit(self, part: str | None, *frames: Cited) -> None:
        self.chances += 1 if self.each_frame else self.facts.alike
        if part not in self.credits:
            self.show(part, *frames)

    def show(self, part: str | None, *frames: Cited) -> None:
        """`credit` for a chance that is counted already."""
        if part is not None and part not in self.credits:
            self.credits[part] = numbers(*frames)

    def remark(self, text: str) -> None:
        """A sentence to follow that of a pass."""
        if text not in self.remarks:
            self.remarks += (text,)

    def set_aside(self, text: str, *frames: Cited) -> None:
        self.aside = self.aside or Finding(text, numbers(*frames))

    def doubt(self, text: str, *frames: Cited) -> None:
        """For what looks wrong but need not be the device's fault. Later doubts add their frames."""
        first = self.misgiving or Finding(text)
        if len(first.frames) < _MOST_CITED:
            self.misgiving = Finding(first.text, first.frames + numbers(*frames))

    def fail(self, text: str, *frames: Cited) -> None:
        """For what the frames prove in any order."""
        self.failure = self._first(self.failure, text, frames)

    def fail_if(self, certain: bool, text: str, *frames: Cited) -> None:
        """For what rests on the frames' times, and on their belonging together."""
        if certain:
            self.timed_failure = self._first(self.timed_failure, text, frames)
        else:
            self.doubt(f"{text}, but the capture cannot prove that these frames belong together", *frames)

    def fail_on(self, outcome: CommandOutcome, text: str, *frames: Cited) -> None:
        self.fail_if(outcome.certain, text, *frames, *outcome.frames)

    def suspect(self, text: str, *frames: Cited) -> None:
        """For what only a missed command could explain: a failure if none was missed, else a doubt."""
        self.suspicion = self.suspicion or Finding(text, numbers(*frames))

    def question(self, text: str, *frames: Cited) -> None:
        """For what a missed command would explain: nothing if one was missed, else a doubt."""
        if not self.is_full_of_questions:
            self.questions += (Finding(text, numbers(*frames)),)

    @property
    def is_full_of_questions(self) -> bool:
        return len(self.questions) >= _MOST_QUESTIONS

    def settle(self, missed: int | None) -> None:
        """`missed` counts the commands since the last that was heard; None if that cannot be told."""
        if missed is not None:
            # Each command explains one change.
            if len(self.questions) - self.standing <= missed and not self.is_full_of_questions:
                self.questions = self.questions[: self.standing]
            self.standing = len(self.questions)
        if suspicion := self.suspicion:
            self.suspicion = None
            if missed == 0:
                self.fail_if(True, suspicion.text, *suspicion.frames)
            else:
                self.doubt(f"{suspicion.text}, but a missed command may explain it", *suspicion.frames)

    def finish(self) -> None:
        self.conclude()
        self.settle(None)
        for question in self.questions:
            self.doubt(question.text, *question.frames)

    def row(self, parts: tuple[str, ...] | None = None) -> Row:
        """`parts` is for a certification step that asks for less than the whole test."""
        outcome, (text, frames) = self.judgement(parts or self.parts)
        return self.test, outcome, tuple(sorted(set(frames))), sys.intern(text + ".")

    def judgement(self, parts: tuple[str, ...]) -> tuple[Outcome, Finding]:
        facts = self.facts
        if failure := self.failure or self.timed_failure:
            if objection := self._objection():
                return "not_seen", failure._replace(text=f"{failure.text}, but {objection}")
            times = f" (the first of {self.failures:,} findings)" * (self.failures > 1)
            return "fail", failure._replace(text=failure.text + times)
        if self.times and (facts.out_of_order or (facts.latest and not facts.has_times)):
            return "not_seen", Finding(OUT_OF_ORDER if facts.out_of_order else NO_TIMES)
        if self.misgiving:
            return "not_seen", self.misgiving
        if self.by_channel and facts.disputed_channel and self.credits:
            return "not_seen", Finding(_ON_ANY_CHANNEL.capitalize(), facts.disputed_channel)
        frames = tuple(number for part in parts for number in self.credits.get(part, ()))
        if missing := [part for part in parts if part not in self.credits]:
            return "not_seen", self._what_lacks(missing, len(missing) < len(parts), frames)
        proven = f"{self.proven} ({counted(self.chances, self.chance)} judged)"
        return "pass", Finding(". ".join((proven, *self.remarks)), frames)

    def _objection(self) -> str | None:
        """Why its failure is no proof after all."""
        facts = self.facts
        if facts.out_of_order and not self.failure:
            return OUT_OF_ORDER.lower()
        if self.by_channel and facts.disputed_channel:
            return _ON_ANY_CHANNEL
        by_crc = self.by_crc or not facts.has_keys
        return _BY_CHANCE if by_crc and facts.is_noisy and not self.recurs else None

    def _what_lacks(self, missing: list[str], some_shown: bool, frames: tuple[int, ...]) -> Finding:
        facts = self.facts
        flows = (flow for flow in facts.set_aside if flow not in facts.latest and self.rests_on(flow))
        aside = self.aside or next((facts.set_aside[flow] for flow in flows), None)
        if self.keys and not facts.has_keys and (facts.latest or not aside):
            return Finding("Needs this device's keys")
        more = f"; and {len(missing) - _LISTED_PARTS} more" * (len(missing) > _LISTED_PARTS)
        not_shown = f"Not shown for: {'; '.join(missing[:_LISTED_PARTS])}{more}"
        if aside:
            return Finding(aside.text + f". {not_shown}" * some_shown, aside.frames)
        return Finding(f"Right so far. {not_shown}", frames) if some_shown else Finding(f"Needs {self.needs}")

    def rests_on(self, flow: str | None) -> bool:
        """Whether it needs frames of this flow."""
        return flow == ("RESPONSE" if self.dialogue else "DATA")

    def _first(self, earlier: Finding | None, text: str, frames: tuple[Cited, ...]) -> Finding:
        self.failures += 1 if self.each_frame else self.facts.alike
        self.recurs = self.recurs or (
            earlier is not None and set(earlier.frames).isdisjoint(numbers(*frames))
        )
        return earlier or Finding(text, numbers(*frames))


class EveryUplink(Rule):
    """A test of every frame that a device sends."""

    needs = "an INSTPING, a DATA and a RESPONSE frame"
    parts: ClassVar[tuple[str, ...]] = UPLINK_FLOWS
    chance, dialogue = "frame", False

    def rests_on(self, flow: str | None) -> bool:
        return flow in UPLINK_FLOWS


class CommandRule(Rule):
    """A test of how a device answers one kind of command."""

    keys = True

    def concerns(self, asked: Record) -> bool:
        raise NotImplementedError

    def on_unusable(self, command: Observation, why: str) -> None:
        if command.app and self.concerns(command.app):
            self.set_aside(f"Command {command.counter} would show it, but {why}", command)

    def on_deafness(self, run: Sequence[CommandOutcome]) -> None:
        ours = [each.command for each in run if each.asked and self.concerns(each.asked)]
        if len(ours) > 1:
            self.doubt(f"No response was heard to such a command, {len(ours)} times in a row", *ours)


class Manual(Rule):
    """`needs` says what shows it, since no capture can."""

    def judgement(self, parts: tuple[str, ...]) -> tuple[Outcome, Finding]:
        return "manual", Finding(f"Needs {self.needs}")
