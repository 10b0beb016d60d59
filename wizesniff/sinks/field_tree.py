"""The field tree beside the bytes that it explains."""

import textwrap
from typing import TYPE_CHECKING

from wizesniff.core.frame import Frame, Node
from wizesniff.core.text import counted, printable
from wizesniff.core.times import format_time
from wizesniff.sinks.grades import assess, check_name
from wizesniff.sinks.lines import GRADE_STYLES, message_style
from wizesniff.sinks.sink import Sink

if TYPE_CHECKING:
    from rich.console import Console

_ROW_BYTES = 8
_BYTES_WIDTH = 3 * _ROW_BYTES - 1
_NAME_WIDTH = 20
_PIPE_WIDTH = 120
_RESULT_STYLES = {"ok": "green", "corrected": "green", "no_key": "yellow", "absent": "yellow"}
_RADIO_WORDS = {
    "channel": "channel {}",
    "rssi_dbm": "{} dBm",
    "freq_offset_hz": "carrier {:+} Hz",
    "level_dbfs": "{} dBFS",
    "snr_db": "SNR {} dB",
    "offset_s": "at {:.3f} s",
    "receiver": "heard by {}",
}


class DetailSink(Sink):
    def __init__(self, console: "Console") -> None:
        self._console = console
        self._width = console.width if console.is_terminal else _PIPE_WIDTH

    def write(self, frame: Frame) -> None:
        result = assess(frame)
        self._print(
            (f"Frame {frame.number}: ", "bold"),
            (frame.message or frame.kind, f"bold {message_style(frame)}"),
            (f" {frame.device}" if frame.device else "", "bold"),
            (f", {counted(len(frame.raw), 'byte')}, ", ""),
            (result.words, GRADE_STYLES[result.grade]),
        )
        self._print_wrapped(frame.summary())
        radio = [
            _RADIO_WORDS.get(k, "{}").format(v) for k, v in frame.radio.to_dict().items() if v is not None
        ]
        self._print_wrapped(
            ", ".join(([] if frame.timestamp is None else [format_time(frame.timestamp)]) + radio)
        )
        if frame.checks:
            checks = [
                (f"  {check_name(name)} {outcome.replace('_', ' ')}", _RESULT_STYLES.get(outcome, "bold red"))
                for name, outcome in frame.checks.items()
            ]
            self._print(*checks)
        for problem in frame.problems:
            self._print_wrapped(f"! {problem.text}", "yellow")
        for layer in frame.tree():
            self._print((layer.name, "bold cyan"), (f" ({layer.text})" if layer.text else "", "green"))
            self._print_fields(layer.children, 0)
        self._print()

    def _print_fields(self, nodes: list[Node], depth: int) -> None:
        for node in nodes:
            pairs = [node.hex[start : start + 2] for start in range(0, len(node.hex), 2)]
            rows = [" ".join(pairs[start : start + _ROW_BYTES]) for start in range(0, len(pairs), _ROW_BYTES)]
            name = f"{'  ' * depth + node.name:{_NAME_WIDTH}}"
            text = counted(len(pairs), "byte") if node.text == node.hex and len(rows) != 1 else node.text
            words = textwrap.wrap(printable(text), max(self._width - _BYTES_WIDTH - len(name) - 8, 16))
            for row in range(max(len(rows), len(words), 1)):
                offset = "" if node.offset is None or row >= len(rows) else node.offset + row * _ROW_BYTES
                self._print(
                    (f"{offset:>4} ", "dim"),
                    (f"{rows[row] if row < len(rows) else '':{_BYTES_WIDTH}} ", "blue"),
                    (f"{' ' * len(name) if row else name} ", "dim"),
                    (words[row] if row < len(words) else "", ""),
                )
            self._print_fields(node.children, depth + 1)

    def _print_wrapped(self, text: str, style: str = "") -> None:
        for line in textwrap.wrap(
            printable(text), self._width, initial_indent="  ", subsequent_indent="    "
        ):
            self._print((line, style))

    def _print(self, *parts: tuple[str, str]) -> None:
        from rich.text import Text

        line = Text.assemble(*((printable(text), style) for text, style in parts))
        line.rstrip()
        self._console.print(line, soft_wrap=True)
