"""Everything that goes to standard error while frames go by."""

import shutil
import sys
from collections import Counter, defaultdict

from wizesniff.core.events import Event, Gap, LeftOut, Notice, Skipped, Status, Summary
from wizesniff.core.frame import Frame
from wizesniff.core.text import counted, printable
from wizesniff.core.times import format_time
from wizesniff.sinks.grades import assess
from wizesniff.sinks.sink import Sink

_BAD_HASHES = ("bad Kmac", "bad Kenc", "bad Klog")


class Reporter(Sink):
    """As a sink it counts the frames, and takes its status off the screen before each is printed."""

    def __init__(self) -> None:
        self.tally: defaultdict[str, int] = defaultdict(int)
        """The frames shown, by what their checks came to."""
        self.hidden = self.skipped_lines = 0
        self._skip_reasons: Counter[str] = Counter()
        self._summaries: dict[str, str] = {}
        self.status_width = 0
        """Not zero while a status is on the screen."""

    def write(self, frame: Frame) -> None:
        if self.status_width:
            self.clear_status()
        self.tally[assess(frame).words] += 1

    def close(self) -> None:
        self.clear_status()

    def report(self, event: Event) -> None:
        if isinstance(event, Skipped):
            self.skipped_lines += event.lines
            if event.reason:
                self._skip_reasons[event.reason] += event.lines
        elif isinstance(event, LeftOut):
            self.hidden += event.frames
        elif isinstance(event, Notice):
            self.say(f"warning: {event.text}" if event.warning else event.text)
        elif isinstance(event, Summary):
            self._summaries[event.topic] = event.text
        elif isinstance(event, Gap):
            self.say(f"gap from {format_time(event.start)} to {format_time(event.end)}: {event.reason}")
        elif isinstance(event, Status) and sys.stderr.isatty():
            text = printable(event.text)[: shutil.get_terminal_size().columns - 1]
            print(f"\r{text:{self.status_width}}", end="", file=sys.stderr, flush=True)
            self.status_width = len(text)

    def say(self, text: str) -> None:
        self.clear_status()
        print(printable(text), file=sys.stderr, flush=True)

    def clear_status(self) -> None:
        if self.status_width:
            print(f"\r{'':{self.status_width}}\r", end="", file=sys.stderr, flush=True)
            self.status_width = 0

    def say_summaries(self) -> None:
        self.clear_status()
        for line in filter(None, self._summaries.values()):
            self.say(line)

    def sum_up(self) -> None:
        """For example "33 frames: 32 verified, 1 bad Kmac; 2 other lines skipped"."""
        text = counted(sum(self.tally.values()), "frame")
        if self.tally:
            commonest = sorted(self.tally.items(), key=lambda item: -item[1])
            text += ": " + ", ".join(f"{count:,} {words}" for words, count in commonest)
        if self.hidden:
            text += f"; {self.hidden:,} filtered out"
        if self.skipped_lines:
            text += f"; {counted(self.skipped_lines, 'other line')} skipped"
        if reasons := self._skip_reasons.most_common():
            text += f" ({', '.join(f'{count:,} {why}' for why, count in reasons)})"
        # A hash is named only where the CRC did not fail first.
        if any(words in self.tally for words in _BAD_HASHES):
            self._summaries["explain"] = "to find why hashes are bad, run `wizesniff explain` on the capture"
        self.say_summaries()
        self.say(text)
