"""All that the report shows of one device: its verdicts, and the conversations and frames that they cite."""

from collections import defaultdict
from itertools import groupby

from wizesniff.analysis.clock import clock_error_s
from wizesniff.analysis.conversations import Happening
from wizesniff.analysis.exchanges import USUAL_DELAY_S, Exchange, Ping
from wizesniff.analysis.observation import Delay, Observation
from wizesniff.conformance.verdicts import Verdict
from wizesniff.conformance.wize.report import diagram
from wizesniff.conformance.wize.report.diagram import Diagram
from wizesniff.report.plot import Plot, Window

MAX_CITED = 24
"""Frames shown for one verdict."""

_DEFAULT_RX_LENGTH, _RX_LENGTH_UNIT_S = 8, 0.005
_FRAMES_IN_A_ROW = 5


class DeviceSection:
    def __init__(self, device: str, verdicts: list[Verdict], steps: list[Verdict]) -> None:
        self.device, self.verdicts, self.steps = device, verdicts, steps
        self.cited: dict[int, list[Verdict]] = defaultdict(list)
        for verdict in verdicts:
            for number in dict.fromkeys(verdict.frames[:MAX_CITED]):
                self.cited[number].append(verdict)
        self._frames: dict[int, Observation] = {}
        self._diagrams: list[Diagram] = []
        self._commands = Plot("From DATA to COMMAND", 0.02)
        self._responses = Plot("From COMMAND to RESPONSE", 0.02)
        self._pongs = Plot("From INSTPING to INSTPONG", 0.02)
        self._clock = Plot("Device's clock minus receiver's", 3.0)

    def keep(self, heard: Observation) -> None:
        self._frames[heard.number] = heard

    def take(self, happening: Happening) -> None:
        """Any frame or conversation of this device."""
        if isinstance(happening, Observation):
            sound = happening.uplink and happening.flawless and happening.step not in ("copy", "replay")
            if sound and (error := clock_error_s(happening)) is not None:
                self._clock.add(happening, error, 0.5)
        elif isinstance(happening, Ping):
            for pong, wait in zip(happening.pongs, happening.delays, strict=True):
                _plot(self._pongs, pong, wait, happening.window_s)
            self._keep_if_cited(diagram.of_ping(happening))
        elif isinstance(happening, Exchange):
            self._plot_exchange(happening)
            self._keep_if_cited(diagram.of_exchange(happening))

    def _plot_exchange(self, exchange: Exchange) -> None:
        if exchange.command is None:
            return
        known = exchange.command.state.parameters
        opens = known.get("EXCH_RX_DELAY", USUAL_DELAY_S)
        window = (opens, opens + known.get("EXCH_RX_LENGTH", _DEFAULT_RX_LENGTH) * _RX_LENGTH_UNIT_S)
        _plot(self._commands, exchange.command, exchange.command_delay, window)
        if exchange.ping is None:
            _plot(self._responses, exchange.response, exchange.response_delay, None)

    def _keep_if_cited(self, drawn: Diagram) -> None:
        numbers = set(drawn.numbers)
        if not numbers.isdisjoint(self.cited):
            # The ping of an EXECINSTPING is drawn inside its exchange.
            self._diagrams = [each for each in self._diagrams if not numbers.issuperset(each.numbers)]
            self._diagrams.append(drawn)
            for arrow in drawn.arrows:
                self.keep(arrow.heard)

    @property
    def plots(self) -> list[Plot]:
        return [plot for plot in (self._commands, self._responses, self._pongs, self._clock) if plot.count]

    @property
    def frames(self) -> list[Observation]:
        return sorted(self._frames.values(), key=_place)

    @property
    def diagrams(self) -> list[Diagram]:
        """Those of failures first. Cited frames that lie between conversations are drawn a few at a time."""
        drawn = {number for each in self._diagrams for number in each.numbers}
        diagrams = list(self._diagrams)
        for in_conversation, run in groupby(self.frames, lambda heard: heard.number in drawn):
            lone = [] if in_conversation else list(run)
            for start in range(0, len(lone), _FRAMES_IN_A_ROW):
                diagrams.append(diagram.of_frames(lone[start : start + _FRAMES_IN_A_ROW]))
        return sorted(
            diagrams, key=lambda each: (not self.fails_on(each.numbers), _place(each.arrows[0].heard))
        )

    def fails_on(self, numbers: list[int]) -> bool:
        return any(each.verdict == "fail" for number in numbers for each in self.cited.get(number, ()))

    def verdicts_on(self, numbers: list[int]) -> list[Verdict]:
        """Failures first."""
        citing = {verdict.test for number in numbers for verdict in self.cited.get(number, ())}
        return sorted(
            (each for each in self.verdicts if each.test in citing), key=lambda each: each.verdict != "fail"
        )


def _plot(plot: Plot, heard: Observation | None, wait: Delay | None, window: Window | None) -> None:
    if heard and wait:
        plot.add(heard, wait.seconds, (wait.high - wait.low) / 2, window)


def _place(heard: Observation) -> tuple[float, int]:
    return heard.frame.timestamp or 0.0, heard.number
