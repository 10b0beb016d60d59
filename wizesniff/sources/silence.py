"""Says so when a live source hears nothing for long, with what usually causes that."""

import time

from wizesniff.core.events import Event, Notice, RawFrame, Skipped, Summary
from wizesniff.core.text import counted

_ON_THE_AIR = "a meter may send only a few times a day, the antenna may be loose or not made for 169 MHz"
CAUSES = {
    "serial": f"{_ON_THE_AIR}, the radio may be on another --channel or --modulation, or --baud may be wrong",
    "sdr": f"{_ON_THE_AIR}, --gain may be too low or too high, or --ppm may be far off",
    "mqtt": "the receivers may be off, may publish to another topic, or this user may not read it",
    "pipe": "the program that writes here may hear nothing, or may be buffering its output (try stdbuf -oL)",
}


class SilenceAlarm:
    """Warns after `after_s`, and again each time that the silence has doubled."""

    def __init__(self, after_s: float, causes: str) -> None:
        self._after_s, self._causes = after_s, causes
        self._since, self._due_s, self._lines = time.monotonic(), after_s, 0
        self._findings: dict[str, str] = {}

    def notice(self, event: Event) -> Notice | None:
        now = time.monotonic()
        silent_s = now - self._since
        if isinstance(event, RawFrame):
            has_warned = self._due_s > self._after_s
            self._since, self._due_s, self._lines = now, self._after_s, 0
            return Notice(f"frames again, after {_in_words(silent_s)}") if has_warned else None
        if isinstance(event, Skipped):
            self._lines += event.lines
        elif isinstance(event, Summary) and event.alarm:
            self._findings[event.topic] = event.text.strip()
        if silent_s < self._due_s:
            return None
        self._due_s = 2 * silent_s
        lines = f", only {counted(self._lines, 'line')} in no known format" if self._lines else ""
        findings = "; ".join(filter(None, self._findings.values()))
        so_far = f". So far: {findings}" if findings else ""
        return Notice(f"no frame for {_in_words(silent_s)}{lines}: {self._causes}{so_far}", warning=True)


def _in_words(seconds: float) -> str:
    if seconds >= 7200:
        return f"{seconds / 3600:.0f} h"
    return f"{seconds / 60:.0f} min" if seconds >= 120 else f"{seconds:.0f} s"
