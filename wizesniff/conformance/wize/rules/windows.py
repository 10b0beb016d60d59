"""MAC-02: when a device listens for a command."""

from collections.abc import Sequence

from wizesniff.analysis.exchanges import USUAL_DELAY_S
from wizesniff.conformance.wize.command_outcome import CommandOutcome
from wizesniff.conformance.wize.evidence import (
    TIMING_TOLERANCE_S,
    grain_s,
    modulation_of,
    numbers,
    starts_after,
    window_offset_s,
)
from wizesniff.conformance.wize.rule import Rule


class CommandWindow(Rule):
    test, title, times = "MAC-02", "Exchange response window", True
    needs = "a command that starts 5.0 s after a DATA frame, and its response"
    proven = "The device answered commands that started 5.0 s after its DATA frames"

    unanswered: tuple[int, ...] = ()
    off_time = 0
    """Commands that it answered, although by the receiver's times they missed its window."""
    first_off_time: tuple[int, ...] = ()

    def on_command(self, outcome: CommandOutcome) -> None:
        data, command = outcome.data, outcome.command
        if data is None or (after := starts_after(data, command)) is None:
            if outcome.response and outcome.exchange.data:
                self.set_aside(
                    "No receiver timed a command within a second of the window",
                    outcome.exchange.data,
                    command,
                )
        elif grain := grain_s(data.end, command.end):
            self.set_aside(f"Times in steps of {grain:g} s cannot show a window of 50 ms", data, command)
        elif abs(after - USUAL_DELAY_S) <= TIMING_TOLERANCE_S:
            self._on_time(outcome)
        elif outcome.certain:
            self.set_aside(
                f"By the receiver's times a command started after {after:.3f} s, not 5.0", data, command
            )
            if abs(window_offset_s(data, command) or 0) > TIMING_TOLERANCE_S:
                self.off_time += 1
                self.first_off_time = self.first_off_time or numbers(data, command)

    def _on_time(self, outcome: CommandOutcome) -> None:
        if outcome.certain:
            self.credit("", outcome.data, *outcome.frames)
            if modulation_of(outcome.command) is None:
                self.remark("The capture gives no modulation, so WM2400 was assumed")
        elif not outcome.faults and not outcome.response:
            self.set_aside(
                "No response was heard to a command that came on time", outcome.data, outcome.command
            )
            if len(self.unanswered) < 4 and self.facts.ignored(outcome):
                self.unanswered += numbers(outcome.data, outcome.command)

    def on_deafness(self, run: Sequence[CommandOutcome]) -> None:
        text = f"No response was heard to {len(run)} commands in a row, though each came on time"
        self.doubt(text, *(each.command for each in run))

    def conclude(self) -> None:
        if (
            len(self.unanswered) == 4
            and "RESPONSE" not in self.facts.latest
            and not self.facts.unanswered.any_answered
        ):
            text = "The device answered no command, though the gateway sent one again twice, 5.0 s after DATA"
            self.fail_if(True, text, *self.unanswered)
        elif self.off_time > self.chances > 0:
            text = f"Of {self.off_time + self.chances} commands answered, {self.off_time} seem to miss the window"
            self.doubt(f"{text}: the times are too rough to show a window of 50 ms", *self.first_off_time)
