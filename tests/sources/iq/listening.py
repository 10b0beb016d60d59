"""What the tests of samples share."""

import time
from contextlib import closing

from tests.sdr.scenes import options
from wizesniff.core.events import RawFrame, Summary
from wizesniff.sources import iq

NAME = "x_169.4375M_250k.cu8"


def events_until(is_done, spec, **flags):
    events, deadline = [], time.monotonic() + 60
    with closing(iq.listen(spec, options(**flags))) as source:
        for event in source:
            events.append(event)
            if is_done(events) or time.monotonic() > deadline:
                break
    return events


def until_frames(count, spec, **flags):
    return events_until(
        lambda events: sum(isinstance(each, RawFrame) for each in events) == count, spec, **flags
    )


def played(folder, samples, **flags):
    (folder / NAME).write_bytes(samples)
    return list(iq.read_iq(str(folder / NAME), options(**flags)))


def summed_up(events):
    """The lines that the run would end with."""
    return list(
        filter(None, {each.topic: each.text for each in events if isinstance(each, Summary)}.values())
    )
