"""The file behind `--record-raw`: JSON lines, a header and then one entry of the port's log to a line."""

import json
import re
from collections.abc import Callable, Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any, BinaryIO

from wizesniff.core.errors import WizesniffError, file_error
from wizesniff.core.events import Event, Gap, Notice, RawFrame
from wizesniff.core.phy import CHANNELS, MODULATIONS
from wizesniff.core.times import LATEST_TIMESTAMP
from wizesniff.sources.serial.entries import Entry, Quiet, Received, Reply, Sent, Setup
from wizesniff.sources.serial.radios import BINARY_RADIOS, RADIOS
from wizesniff.sources.settings import SourceSettings

FORMAT = "wizesniff-raw"
VERSION = 1
MAX_LINE = 65_536

# Any spacing and order, since a recording may have been trimmed with jq.
_HEADER = re.compile(rb'(?:\xef\xbb\xbf)?\{[^\n]{0,32}"%s"' % FORMAT.encode())
_HEAD_SIZE = 64
_DUMP_READ = 4096
_TYPES: dict[str, type[Entry]] = {
    "received": Received,
    "quiet": Quiet,
    "sent": Sent,
    "reply": Reply,
    "setup": Setup,
    "gap": Gap,
    "notice": Notice,
}
_NAMES = {kind: name for name, kind in _TYPES.items()}


class Recorder:
    """Unbuffered, so that a killed run keeps every byte that it showed."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._file: BinaryIO | None = None

    def write(self, entry: Entry) -> None:
        try:
            if self._file is None:
                self._file = self._path.open("wb", buffering=0)
                self._file.write(_line({"format": FORMAT, "version": VERSION}))
            self._file.write(_line({"type": _NAMES[type(entry)], **asdict(entry)}))
        except OSError as error:
            raise file_error("write", self._path, error) from None

    def close(self) -> None:
        if self._file:
            self._file.close()


def is_recording(head: bytes, settings: SourceSettings) -> bool:
    """True for a recording of ours, and for a plain dump of a port if --radio names its framing."""
    return bool(_HEADER.match(head)) or settings.serial.radio in BINARY_RADIOS


def read_recording(stream: BinaryIO, name: str, settings: SourceSettings) -> Iterator[Event]:
    from wizesniff.sources.serial.interpreter import Interpreter

    interpreter, frames = Interpreter(settings), 0
    first = stream.readline(_HEAD_SIZE)
    entries = _entries(first, stream, name) if _HEADER.match(first) else _dump(first, stream)
    for event in interpreter.replay(entries):
        frames += isinstance(event, RawFrame)
        yield event
    if first and not frames:
        raise WizesniffError(f"{name} holds no frame; check the --radio and --baud that it was made with")


def _line(values: dict[str, Any]) -> bytes:
    return json.dumps(values, default=bytes.hex).encode() + b"\n"


def _dump(data: bytes, stream: BinaryIO) -> Iterator[Entry]:
    read = getattr(stream, "read1", stream.read)
    while data:
        yield Received(None, data)
        data = read(_DUMP_READ)


def _entries(first: bytes, stream: BinaryIO, name: str) -> Iterator[Entry]:
    _check_header(first if first.endswith(b"\n") else first + stream.readline(MAX_LINE), name)
    for number, line in enumerate(iter(lambda: stream.readline(MAX_LINE), b""), 2):
        if len(line) == MAX_LINE:
            raise WizesniffError(f"{name} line {number} is over {MAX_LINE:,} bytes; it is not a recording's")
        try:
            if line.strip():
                yield _entry(json.loads(line))
        except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
            fault = "damaged" if line.endswith(b"\n") else "cut short"
            yield Notice(f"{name} line {number} is {fault}, and was skipped", warning=True)


def _check_header(line: bytes, name: str) -> None:
    try:
        version = json.loads(line)["version"]
        newer = version > VERSION
    except (ValueError, TypeError, KeyError, RecursionError):
        raise WizesniffError(f"the first line of {name} is damaged; copy the recording again") from None
    if newer:
        raise WizesniffError(f"{name} is a recording of a newer format, {version}; upgrade wizesniff")


def _entry(values: dict[str, Any]) -> Entry:
    kind = _TYPES[values.pop("type")]
    if not all(_VALID[field](value) for field, value in values.items()):
        raise ValueError
    if "data" in values:
        values["data"] = bytes.fromhex(values["data"])
    return kind(**values)


def _is_time(value: Any) -> bool:
    return bool(0 <= value <= LATEST_TIMESTAMP)


def _is_text(value: Any) -> bool:
    return isinstance(value, str)


_VALID: dict[str, Callable[[Any], bool]] = {
    "time": lambda value: value is None or _is_time(value),
    "start": _is_time,
    "end": _is_time,
    "data": _is_text,
    "reason": _is_text,
    "text": _is_text,
    "warning": lambda value: isinstance(value, bool),
    "radio": lambda value: value in RADIOS,
    "baud": lambda value: value is None or type(value) is int,
    "firmware": lambda value: value is None or _is_text(value),
    "channel": lambda value: value is None or (type(value) is int and value in CHANNELS),
    "modulation": lambda value: value in (None, *MODULATIONS),
    "appended": lambda value: value is None or (type(value) is int and 0 <= value <= 3),
}
