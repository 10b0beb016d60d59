"""Sound commands that got no response: either the receiver missed it, or the device missed the command."""

from wizesniff.conformance.wize.command_outcome import CommandOutcome
from wizesniff.conformance.wize.evidence import on_time

_LEAST_LOSS = 0.1
_BEYOND_CHANCE = 0.002
_KEPT = 16


class Unanswered:
    __slots__ = ("_run", "any_answered", "commands", "first_missed", "missed")

    def __init__(self) -> None:
        self.commands = self.missed = 0
        """Sound commands, and those of them that had no response however often they were sent."""
        self.any_answered = False
        self.first_missed: int | None = None
        self._run: tuple[CommandOutcome, ...] = ()
        """Since the last response."""

    def add(self, outcome: CommandOutcome, loss: float) -> list[CommandOutcome]:
        """Takes a sound command. Gives the run of silences that it ends, if losses cannot explain that."""
        exchange, run = outcome.exchange, self._run
        again = bool(run) and run[-1].command.counter == outcome.command.counter
        if exchange.response or exchange.unread:
            self.any_answered = True
            self.commands += not again
            # A command that is answered when sent again was an ordinary retransmission.
            self.missed -= again
            self._run = tuple(each for each in run if each.command.counter != outcome.command.counter)
            return self._end(max(loss, _LEAST_LOSS))
        if exchange.silent or exchange.data is None:
            self.commands += not again
            self.missed += not again
            self._run = (*run[-_KEPT:], outcome)
        return []

    def finish(self) -> list[CommandOutcome]:
        """A device that answers nothing more has no later response to speak for it."""
        return self._end(loss=0)

    def _end(self, loss: float) -> list[CommandOutcome]:
        run, self._run = self._run, ()
        if run and self.first_missed is None:
            self.first_missed = run[0].command.number
        aimed = [each for each in run if each.exchange.silent and on_time(each.data, each.command)]
        given_up = len({each.command.counter for each in aimed}) < len(aimed)
        return aimed if given_up or (len(aimed) > 1 and loss ** len(aimed) < _BEYOND_CHANCE) else []
