"""The base of the rules: each gathers evidence on one device, and the verdict follows from what it gathered."""

import sys
from typing import ClassVar, NamedTuple

from wizesniff.analysis.exchanges import Ping
from wizesniff.analysis.observation import UPLINK_FLOWS, Observation
from wizesniff.conformance.verdicts import Outcome, Verdict
from wizesniff.conformance.wize.command_outcome import Trial
from wizesniff.conformance.wize.facts import Case
from wizesniff.conformance.wize.pong_lists import Listing

Cited = Observation | int | None

_LISTED_PARTS = 4
_BY_CHANCE = "only once, and among so many damaged frames a CRC may match by chance"


class Finding(NamedTuple):
    text: str
    frames: tuple[int, ...]


def numbers(*frames: Cited) -> tuple[int, ...]:
    return tuple(frame if isinstance(frame, int) else frame.number for frame in frames if frame is not None)


class Rule:
    """A failure beats a doubt, a doubt beats a pass, and a pass takes a credit for each of `parts`.

    Only the first finding of each kind is kept, so a rule does not grow with the capture.
    """

    test: ClassVar[str]
    title: ClassVar[str]
    needs: ClassVar[str]
    """What the capture must hold, in words that follow "Needs"."""
    parts: ClassVar[tuple[str, ...]] = ("",)
    keys: ClassVar[bool] = False
    times: ClassVar[bool] = False
    """A pass rests on the frames' times or order."""
    by_crc: ClassVar[bool] = False
    """A failure may rest on bytes that only a CRC vouches for."""
    proven: str
    """The sentence for a pass."""

    failure: Finding | None = None
    timed_failure: Finding | None = None
    suspicion: Finding | None = None
    misgiving: Finding | None = None
    remarks: tuple[str, ...] = ()
    recurs = False
    """It has failed twice, on different frames."""

    def __init__(self, case: Case) -> None:
        self.case = case
        self.credits: dict[str, tuple[int, ...]] = {}

    def on_frame(self, heard: Observation) -> None:
        """Any frame with the device's address, damaged or not."""

    def on_uplink(self, heard: Observation) -> None:
        """An intact frame that the device sent. Copies are left out."""

    def on_ping(self, ping: Ping) -> None:
        """A ping whose window is over."""

    def on_trial(self, trial: Trial) -> None:
        """A command, and what came of it."""

    def on_listing(self, listing: Listing) -> None:
        """The pongs of one ping, read back from the device."""

    def conclude(self) -> None:
        """The capture is over."""

    def credit(self, part: str | None, *frames: Cited) -> None:
        if part is not None and part not in self.credits:
            self.credits[part] = numbers(*frames)

    def remark(self, text: str) -> None:
        """A sentence to follow that of a pass."""
        if text not in self.remarks:
            self.remarks += (text,)

    def doubt(self, text: str, *frames: Cited) -> None:
        """For what looks wrong but need not be the device's fault."""
        self.misgiving = self.misgiving or Finding(text, numbers(*frames))

    def fail(self, text: str, *frames: Cited) -> None:
        """For what the frames prove in any order."""
        self.failure = self._first(self.failure, text, frames)

    def fail_if(self, certain: bool, text: str, *frames: Cited) -> None:
        """For what rests on the frames' times, and on their belonging together."""
        if certain:
            self.timed_failure = self._first(self.timed_failure, text, frames)
        else:
            self.doubt(f"{text}, but the capture cannot prove that these frames belong together", *frames)

    def fail_on(self, trial: Trial, text: str, *frames: Cited) -> None:
        self.fail_if(trial.certain, text, *frames, *trial.frames)

    def suspect(self, text: str, *frames: Cited) -> None:
        """For what a missed command could explain. The next command's counter settles it."""
        self.suspicion = self.suspicion or Finding(text, numbers(*frames))

    def settle(self, none_missed: bool) -> None:
        if suspicion := self.suspicion:
            self.suspicion = None
            if none_missed:
                self.fail_if(True, suspicion.text, *suspicion.frames)
            else:
                self.doubt(
                    f"{suspicion.text}, but a command that was missed may explain it", *suspicion.frames
                )

    def verdict(self, parts: tuple[str, ...] | None = None) -> Verdict:
        """`parts` is for a certification step that asks for less than the whole test."""
        outcome, (text, frames) = self.judgement(parts or self.parts)
        return Verdict(
            self.case.device, self.test, outcome, tuple(sorted(set(frames))), sys.intern(text + ".")
        )

    def judgement(self, parts: tuple[str, ...]) -> tuple[Outcome, Finding]:
        disorder = self.case.disorder
        if failure := self.failure or (None if disorder else self.timed_failure):
            if self.recurs or not (self.case.is_noisy and (self.by_crc or not self.case.has_keys)):
                return "fail", failure
            return "not_seen", failure._replace(text=f"{failure.text}, but {_BY_CHANCE}")
        if self.times and disorder:
            return "not_seen", Finding(disorder, ())
        if self.timed_failure:
            return "not_seen", self.timed_failure._replace(text=f"{self.timed_failure.text}. {disorder}")
        if self.misgiving:
            return "not_seen", self.misgiving
        frames = tuple(number for part in parts for number in self.credits.get(part, ()))
        missing = [part for part in parts if part not in self.credits]
        if not missing:
            return "pass", Finding(". ".join((self.proven, *self.remarks)), frames)
        if self.keys and not self.case.has_keys:
            return "not_seen", Finding("Needs this device's keys", ())
        if len(missing) == len(parts):
            return "not_seen", Finding(f"Needs {self.needs}", ())
        more = f"; and {len(missing) - _LISTED_PARTS} more" * (len(missing) > _LISTED_PARTS)
        return "not_seen", Finding(
            f"Right so far. Not shown for: {'; '.join(missing[:_LISTED_PARTS])}{more}", frames
        )

    def _first(self, earlier: Finding | None, text: str, frames: tuple[Cited, ...]) -> Finding:
        self.recurs = self.recurs or (
            earlier is not None and set(earlier.frames).isdisjoint(numbers(*frames))
        )
        return earlier or Finding(text, numbers(*frames))


class EveryUplink(Rule):
    """A test that looks at one frame of each kind that a device sends."""

    needs = "an INSTPING, a DATA and a RESPONSE frame"
    parts: ClassVar[tuple[str, ...]] = UPLINK_FLOWS


class Manual(Rule):
    """`needs` says what shows it, since no capture can."""

    def judgement(self, parts: tuple[str, ...]) -> tuple[Outcome, Finding]:
        return "manual", Finding(f"Needs {self.needs}", ())
