"""Plays simulated frames at a pace that a person can follow."""

import time
from collections.abc import Iterable, Iterator

from wizesniff.core.events import IDLE_PERIOD_S, Idle, RawFrame

_SHORTEST_PAUSE_S, _LONGEST_PAUSE_S = 0.3, 0.6
_SPEED_UP = 50


def paced(frames: Iterable[RawFrame]) -> Iterator[RawFrame | Idle]:
    """The first comes at once. Frames keep their simulated times, which so run ahead of the wall's."""
    last_time = None
    for frame in frames:
        if last_time is not None and frame.time is not None:
            pause_s = min(_SHORTEST_PAUSE_S + (frame.time - last_time) / _SPEED_UP, _LONGEST_PAUSE_S)
            while pause_s > IDLE_PERIOD_S:
                time.sleep(IDLE_PERIOD_S)
                pause_s -= IDLE_PERIOD_S
                yield Idle()
            time.sleep(max(pause_s, 0))
        last_time = frame.time
        yield frame
