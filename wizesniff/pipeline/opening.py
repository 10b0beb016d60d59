"""Opens the sources of a run as one stream of events."""

import os
import re
import time
from collections import Counter
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING

from wizesniff.core.errors import WizesniffError
from wizesniff.core.events import Event, RawFrame, Report
from wizesniff.pipeline.merging import LateCopy, merged
from wizesniff.pipeline.settings import DecodingSettings, Source
from wizesniff.sources.files import check_readable, read_file

if TYPE_CHECKING:
    from wizesniff.pipeline.time_order import Timeline

Events = Generator[Event | LateCopy, None, None]

_LONGEST_NAME = 128


def open_files(
    sources: Sequence[Source],
    decoding: DecodingSettings,
    *,
    merge: bool = False,
    duration: float | None = None,
) -> Events:
    """One after the other, unless they are merged."""
    check_readable(source.name for source in sources)
    if not merge:
        return _until(_one_by_one(sources, decoding), duration)
    return merged(_until(_in_time_order(sources, decoding), duration), decoding.decoder(), live=False)


def open_receivers(
    sources: Sequence[Source],
    decoding: DecodingSettings,
    *,
    merge: bool = False,
    duration: float | None = None,
    in_background: bool = False,
) -> Events:
    events = listen_to(sources, decoding, duration=duration, in_background=in_background)
    return merged(events, decoding.decoder(), live=True) if merge else events


def listen_to(
    sources: Sequence[Source],
    decoding: DecodingSettings,
    *,
    duration: float | None = None,
    in_background: bool = False,
) -> Generator[Event, None, None]:
    """`in_background`: the first event is an Idle, once all listen; frames wait until they are asked for."""
    from wizesniff.pipeline.live_source import listen
    from wizesniff.pipeline.receivers import listen_to_all

    _refuse_twice_the_same(sources)
    several, opened = len(sources) > 1, {}
    for source, name in zip(sources, _receiver_names(sources), strict=True):
        settings = replace(source.settings, keys=decoding.keys)
        opened[name] = _until(listen(source.name, settings, name if several else None), duration)
    if several or in_background:
        return listen_to_all(opened, wait_until_ready=in_background)
    return opened[name]


@contextmanager
def open_timeline(
    sources: Sequence[Source], decoding: DecodingSettings, report: Report
) -> Iterator["Timeline"]:
    """For an analysis: all the files, in the order of their times."""
    from wizesniff.pipeline.time_order import Timeline

    check_readable(source.name for source in sources)
    with Timeline(decoding.decoder(), report) as timeline:
        timeline.will_be_revisited = False
        for source in sources:
            timeline.add(source.name, _read(source, decoding), _file_as_receiver(source, sources))
        yield timeline


def _read(source: Source, decoding: DecodingSettings) -> Iterator[Event]:
    return read_file(source.name, replace(source.settings, keys=decoding.keys))


def _file_as_receiver(source: Source, sources: Sequence[Source]) -> str | None:
    """With several files, each counts as a receiver with a clock of its own."""
    return source.name if len(sources) > 1 else None


def _one_by_one(sources: Sequence[Source], decoding: DecodingSettings) -> Generator[Event, None, None]:
    for source in sources:
        yield from _read(source, decoding)


def _in_time_order(sources: Sequence[Source], decoding: DecodingSettings) -> Generator[Event, None, None]:
    from wizesniff.pipeline.time_order import TimeOrder

    with closing(TimeOrder()) as order:
        for source in sources:
            yield from order.take(_unmerged(_read(source, decoding)), _file_as_receiver(source, sources))
        yield from order.events()


def _unmerged(events: Iterable[Event]) -> Iterator[Event]:
    for event in events:
        yield from event.copies() if isinstance(event, RawFrame) else (event,)


def _until(events: Generator[Event, None, None], duration: float | None) -> Generator[Event, None, None]:
    def timed(seconds: float) -> Generator[Event, None, None]:
        deadline = time.monotonic() + seconds
        with closing(events):
            for event in events:
                yield event
                if time.monotonic() >= deadline:
                    return

    return timed(duration) if duration else events


def _receiver_names(sources: Sequence[Source]) -> list[str]:
    """A name that was given to all is put before each source's own."""
    given = Counter(source.settings.receiver for source in sources)
    names = []
    for source in sources:
        receiver = source.settings.receiver
        own = "stdin" if source.name == "-" else re.sub(r"(?<=://)[^/]*@", "", source.name)
        name = own if not receiver else receiver if given[receiver] == 1 else f"{receiver}:{own}"
        names.append(name.encode(errors="replace")[-_LONGEST_NAME:].decode(errors="ignore"))
    if twice := _repeated(names):
        raise WizesniffError(f"two receivers are called {twice}; add ,receiver=NAME to one of them")
    return names


def _refuse_twice_the_same(sources: Sequence[Source]) -> None:
    if not sources:
        raise WizesniffError("no source is named; give a serial port, rtlsdr or demo")
    ports = (source.name for source in sources if source.name != "demo")
    if twice := _repeated(os.path.realpath(name) if os.path.lexists(name) else name for name in ports):
        raise WizesniffError(f"{twice} is named twice, but can be listened to only once; leave one out")
    recordings = (path for source in sources if (path := source.settings.serial.record_raw))
    if twice := _repeated(map(os.path.realpath, recordings)):
        raise WizesniffError(
            f"several ports would be recorded in {twice}; write PORT,record-raw=FILE for each"
        )


def _repeated(names: Iterable[str]) -> str | None:
    return next((name for name, count in Counter(names).items() if count > 1), None)
