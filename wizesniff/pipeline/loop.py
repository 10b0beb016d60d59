"""The one loop from sources to sinks. Every command, the extcap and every Python function run it."""

import math
import time
from collections.abc import Callable, Generator, Iterable, Sequence
from contextlib import closing, nullcontext
from dataclasses import replace
from typing import TypeVar

from wizesniff.core.events import Event, Gap, Idle, LeftOut, RawFrame, Report
from wizesniff.core.frame import Frame
from wizesniff.decoding.decoder import Decoder
from wizesniff.pipeline.merging import LateCopy
from wizesniff.sinks.sink import Sink

_Late = TypeVar("_Late", bound=LateCopy)


def run(
    events: Iterable[Event | _Late],
    decoder: Decoder,
    report: Report = lambda _: None,
    sinks: Sequence[Sink] = (),
    *,
    passes: Callable[[Frame], bool] | None = None,
    count: int | None = None,
    live: bool = False,
) -> Generator[Frame | Gap | _Late, None, None]:
    """Decodes every frame, so that all teach their keys. Those that pass go to the sinks, and then to the caller.

    Closes the source when it ends, however that comes. A live run flushes each frame.
    """
    decode, writers = decoder.decode, [sink.write for sink in sinks]
    shown = hidden = 0
    open_gaps: list[Gap] = []
    try:
        with closing(events) if isinstance(events, Generator) else nullcontext():
            for event in events:
                if type(event) is RawFrame:
                    frame = decode(event)
                    frame.number = event.number or frame.number
                    if passes is not None and not passes(frame):
                        hidden += 1
                        # A source that is never idle must still get its capture opened and its news told.
                        if live:
                            _flush(sinks)
                        continue
                    for write in writers:
                        write(frame)
                    if live:
                        _flush(sinks)
                    yield frame
                    shown += 1
                    if shown == count:
                        break
                elif isinstance(event, Idle):
                    # Flushing opens the capture, and a file may yet turn out to hold nothing.
                    if live or shown:
                        _flush(sinks)
                elif isinstance(event, LateCopy):
                    if passes is None or passes(event.frame):
                        for sink in sinks:
                            sink.late_copy(event.frame)
                        yield event
                elif not isinstance(event, Gap):
                    report(event)
                elif event.end == math.inf:
                    open_gaps.append(event)
                else:
                    yield _noted(event, report, sinks)
    finally:
        if hidden:
            report(LeftOut(hidden))
        last_gaps = [_noted(replace(gap, end=time.time()), report, sinks) for gap in open_gaps]
    yield from last_gaps


def _flush(sinks: Sequence[Sink]) -> None:
    for sink in sinks:
        sink.flush()


def _noted(gap: Gap, report: Report, sinks: Sequence[Sink]) -> Gap:
    report(gap)
    for sink in sinks:
        sink.gap(gap)
    return gap
