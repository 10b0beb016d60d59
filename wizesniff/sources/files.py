"""Chooses the reader for a file, by what it holds."""

import codecs
import io
import stat
from collections import Counter
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing
from itertools import chain
from pathlib import Path

from wizesniff.core.errors import WizesniffError, file_error
from wizesniff.core.events import Event, Idle, Notice, RawFrame, Skipped
from wizesniff.core.spreadsheet import text_encoding
from wizesniff.core.text import counted
from wizesniff.sources import iq
from wizesniff.sources.captures import PCAPNG_MAGIC, CaptureParser
from wizesniff.sources.logs.vouching import is_echonet
from wizesniff.sources.serial.recording import is_recording, read_recording
from wizesniff.sources.settings import SourceSettings
from wizesniff.sources.streams import GZIP_MAGIC, Gunzip, Pieces, PieceStream, pieces_of
from wizesniff.sources.textlines import LineParser

_HEAD_SIZE = 32
_EMPTY = (b"", codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
_UNREADABLE = {
    b"PK\x03\x04": "a zip file or a workbook; unpack it, or save it as CSV",
    b"\xd0\xcf\x11\xe0": "a workbook or a document; save it as CSV or as plain text",
    b"{\\rtf": "rich text; save it as plain text",
    b"\xfd7zXZ": "packed with xz; unpack it first",
    b"BZh9": "packed with bzip2; unpack it first",
    b"\x28\xb5\x2f\xfd": "packed with zstd; unpack it first",
    b"\x04\x22\x4d\x18": "packed with lz4; unpack it first",
    GZIP_MAGIC: "packed with gzip twice; unpack it first",
}


def check_readable(names: Iterable[str]) -> None:
    """So that a mistyped last name is found before the first file has been read."""
    for name in names:
        try:
            # Opening a pipe or a device would wait, or take its bytes.
            if name != "-" and stat.S_IFMT(Path(name).stat().st_mode) in (stat.S_IFREG, stat.S_IFDIR):
                Path(name).open("rb").close()
        except OSError as error:
            raise file_error("read", name, error) from None


def read_file(name: str, settings: SourceSettings, *, live: bool = False) -> Iterator[Event]:
    """The events of a capture, a log or a recording. "-" is standard input, which gives them as they come."""
    if iq.is_iq(name, settings):
        return iq.read_iq(name, settings)
    events = _read(name, settings, live)
    return _labelled(events, settings) if settings.channel or settings.modulation else events


def _read(name: str, settings: SourceSettings, live: bool) -> Iterator[Event]:
    shown_name = "standard input" if name == "-" else name
    gunzip, errors_name_it = Gunzip(), False
    try:
        with closing(pieces_of(name)) as source:
            head = yield from _head(source)
            pieces: Pieces = source
            if head.startswith(GZIP_MAGIC):
                pieces = gunzip.unpack(chain([head], source))
                head = yield from _head(pieces)
            pieces = chain([head], pieces)
            if parser := CaptureParser.for_head(head):
                for piece in pieces:
                    yield from parser.feed(piece)
                    yield Idle()
                yield from (Notice(f"{shown_name}: {each.text}", each.warning) for each in parser.finish())
            elif errors_name_it := is_recording(head, settings):
                yield from read_recording(io.BufferedReader(PieceStream(pieces)), shown_name, settings)
            elif head not in _EMPTY:
                yield from _read_text(head, pieces, settings, live)
    except OSError as error:
        raise file_error("read", shown_name, error) from None
    except WizesniffError as error:
        raise WizesniffError(error if errors_name_it else f"cannot read {shown_name}: {error}") from None
    if gunzip.is_cut:
        yield Notice(f"{shown_name}: the gzip data is cut short; all before the cut was read", warning=True)


def _head(pieces: Pieces) -> Generator[Event, None, bytes]:
    """Enough to tell the format, without keeping a short first line waiting."""
    head = b""
    for piece in pieces:
        head += piece
        if len(head) >= _HEAD_SIZE or (len(head) > 8 and head.endswith(b"\n") and head[:4] != PCAPNG_MAGIC):
            break
        yield Idle()
    return head


def _read_text(head: bytes, pieces: Pieces, settings: SourceSettings, live: bool) -> Iterator[Event]:
    for magic, words in _UNREADABLE.items():
        if head.startswith(magic):
            raise WizesniffError(f"it is {words}")
    parser = LineParser(
        _encoding(head), refuse_long_lines=not live, protocol=settings.protocol, keys=settings.keys
    )
    causes: Counter[str] = Counter()
    for piece in chain(pieces, [None]):
        had_frames, events = parser.frames, parser.finish() if piece is None else parser.feed(piece)
        if not had_frames:
            causes.update(each.reason for each in events if isinstance(each, Skipped) and each.reason)
            yield from _hints(events)
        yield from events
        yield Idle()
    if not parser.frames:
        found = "".join(f", only {counted(count, 'line')} {cause}" for cause, count in causes.most_common(1))
        raise WizesniffError(
            f"it holds no frame in any form that wizesniff knows{found}; give a capture, a tool's log, or lines "
            "of hex (the bytes of a serial port need --radio, IQ samples --sample-format)"
        )


def _hints(events: list[Event]) -> Iterator[Notice]:
    first = next((each for each in events if isinstance(each, RawFrame)), None)
    if first and first.protocol == "wize" and is_echonet(first.data):
        yield Notice("the hex looks like ECHONET Lite; to read it so, give --as echonet", warning=True)


def _encoding(head: bytes) -> str:
    """A board's noise can start like a byte-order mark. Real UTF-16 of a log is half zeros."""
    return text_encoding(head) if 4 * head.count(0) >= len(head) - 2 else "utf-8"


def _labelled(events: Iterator[Event], settings: SourceSettings) -> Iterator[Event]:
    """--channel and --modulation say what the input does not."""
    for event in events:
        if isinstance(event, RawFrame) and event.protocol == "wize":
            channel, modulation = event.radio.channel or settings.channel, event.radio.modulation
            event.radio = event.radio._replace(channel=channel, modulation=modulation or settings.modulation)
        yield event
