"""`decode`, `read`, `live` and `write` for Python programs."""

from collections.abc import Iterable
from contextlib import closing
from pathlib import Path
from typing import Any, cast

from wizesniff.api import arguments
from wizesniff.api.arguments import FilePath, Keys, Paths
from wizesniff.api.stream import Frames, Items, Notes, all_heard
from wizesniff.core.events import Gap, Notice, Protocol, RawFrame
from wizesniff.core.existing_files import refuse_to_overwrite
from wizesniff.core.frame import Frame
from wizesniff.decoding.wize.framing import CrcOption
from wizesniff.pipeline.loop import run
from wizesniff.pipeline.opening import open_files, open_receivers
from wizesniff.pipeline.selection import Passes, Selection
from wizesniff.pipeline.settings import Source
from wizesniff.sinks.capture import CaptureSink
from wizesniff.sources.pasted import parse_pasted
from wizesniff.sources.setting_values import PROTOCOLS


def decode(
    data: str | bytes | bytearray | memoryview,
    keys: Keys = None,
    *,
    crc: CrcOption = "auto",
    show_keys: bool = False,
    dictionary: Paths | None = None,
    protocol: Protocol = "wize",
) -> Frame:
    """Decodes one frame, given as bytes, as hex in any spelling, or as a line of a log.

    A damaged frame is a Frame with `problems`. Keys that the frame hands over are added to `keys`.
    """
    arguments.check_choice("protocol", protocol, PROTOCOLS)
    decoder = arguments.decoding_settings(keys, crc, show_keys, dictionary).decoder()
    heard = (
        parse_pasted(data, protocol, decoder.keys)
        if isinstance(data, str)
        else RawFrame(bytes(data), protocol=protocol)
    )
    (frame,) = run([heard], decoder)
    return cast("Frame", frame)


def read(
    path: Paths,
    keys: Keys = None,
    *,
    crc: CrcOption = "auto",
    show_keys: bool = False,
    dictionary: Paths | None = None,
    filter: str | None = None,
    merge: bool = False,
    count: int | None = None,
    **source_options: Any,
) -> Frames:
    """Decodes captures, logs or recordings, one frame at a time. No file is opened before the first is asked for.

    `source_options` are the command line's, such as `sample_rate=250_000`.
    What the command would warn of, a cut capture for one, becomes a Python warning.
    """
    settings, notes = arguments.source_settings(source_options), Notes()
    sources = [Source(name, settings) for name in arguments.names(path)]
    passes = _compiled(filter, dictionary, count, notes)

    def items() -> Items:
        decoding = arguments.decoding_settings(keys, crc, show_keys, dictionary)
        events = open_files(sources, decoding, merge=merge)
        yield from run(events, decoding.decoder(), notes.report, passes=passes, count=count)

    return Frames([source.name for source in sources], items(), notes)


def live(
    source: Paths,
    keys: Keys = None,
    *,
    crc: CrcOption = "auto",
    show_keys: bool = False,
    dictionary: Paths | None = None,
    filter: str | None = None,
    merge: bool = False,
    count: int | None = None,
    duration: float | None = None,
    **source_options: Any,
) -> Frames:
    """Listens to one source or several, named as for `wizesniff live`. Use it in a `with` block.

    It returns once they listen, and keeps what they hear until that is asked for.
    """
    settings, notes = arguments.source_settings(source_options), Notes()
    sources = [Source.parse(name, settings) for name in arguments.names(source)]
    passes = _compiled(filter, dictionary, count, notes)
    arguments.check_positive("duration", duration)
    decoding = arguments.decoding_settings(keys, crc, show_keys, dictionary)
    decoder = decoding.decoder()
    events = open_receivers(sources, decoding, merge=merge, duration=duration, in_background=True)
    next(events)
    items = run(events, decoder, notes.report, passes=passes, count=count, live=True)
    return Frames([source.name for source in sources], items, notes, events.close)


def write(path: FilePath, frames: Iterable[Frame], *, overwrite: bool = False) -> int:
    """Saves frames as a capture, as they were heard, and gives their number.

    A capture of that name is first renamed to NAME.~1~, unless `overwrite`.
    """
    if isinstance(frames, Frames):
        refuse_to_overwrite(Path(path), frames.sources)
    with closing(CaptureSink(Path(path), overwrite=overwrite)) as capture:
        for item in all_heard(frames):
            if isinstance(item, Gap):
                capture.gap(item)
            else:
                capture.write(item)
        capture.flush()
    return capture.frames


def _compiled(
    expression: str | None, dictionary: Paths | None, count: int | None, notes: Notes
) -> Passes | None:
    arguments.check_positive("count", count)
    dictionaries = [*map(Path, arguments.names(dictionary))] if expression else []
    return Selection(expression=expression).compiled(
        lambda text: notes.report(Notice(text, warning=True)), dictionaries
    )
