"""The virtual clock. A process is a generator that yields the times at which it wants to go on."""

import heapq
import itertools
import math
from collections.abc import Generator

MINUTE, HOUR, DAY = 60, 3600, 86_400

Process = Generator[float, None, object]


class Timeline:
    def __init__(self, start: float) -> None:
        self.now = start
        """Unix seconds."""
        self._waiting: list[tuple[float, int, Process]] = []
        self._order = itertools.count()

    def start(self, process: Process) -> None:
        heapq.heappush(self._waiting, (self.now, next(self._order), process))

    def stop(self) -> None:
        """Drops every process but the one that calls."""
        self._waiting.clear()

    def step(self, until: float = math.inf) -> bool:
        """Runs the next process up to its next wait. False when none is due by `until`."""
        if not self._waiting or self._waiting[0][0] > until:
            return False
        self.now, _, process = heapq.heappop(self._waiting)
        if (wake := next(process, None)) is not None:
            heapq.heappush(self._waiting, (max(wake, self.now), next(self._order), process))
        return True
