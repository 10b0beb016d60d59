"""Takes a link's bytes in as they come, and hands them on with their times."""

import queue
import threading
import time
from collections.abc import Generator

from wizesniff.core.events import IDLE_PERIOD_S, Notice
from wizesniff.core.handover import hand_over
from wizesniff.sources.iq.links import Link, LinkError
from wizesniff.sources.iq.sample_clock import Piece, SampleClock
from wizesniff.sources.iq.text_mode import TextModeRepair

# Each 32 MB at most: seven seconds at 2.4 MS/s.
_QUEUED_READS = 512
_MOST_TIMED_BYTES = 32 << 20


class Intake:
    """Reads on a thread of its own, so that arrivals are timed whatever the receiver or an output is doing."""

    def __init__(self, link: Link, name: str, sample_size: int, sample_rate: float) -> None:
        self._link = link
        self._repair = TextModeRepair(name, sample_size, is_intact=not link.may_be_text)
        self._clock = SampleClock(sample_size * sample_rate)
        self._queue: queue.Queue[tuple[bytes | LinkError, float]] = queue.Queue(_QUEUED_READS)
        self._waiting_bytes = 0
        self._silent_s = 0.0
        self.has_begun = self._has_ended = False
        self.failure: LinkError | None = None
        self._stopped = threading.Event()
        threading.Thread(target=self._run, name="sdr-samples", daemon=True).start()

    @property
    def is_drained(self) -> bool:
        return self._has_ended and not self._clock.timed

    @property
    def behind_s(self) -> float:
        """For how long samples have piled up. A backlog that came all at once is not of our making."""
        timed = self._clock.timed
        if not timed or self._clock.is_replay or self._has_ended:
            return 0
        return (time.monotonic() if self._queue.qsize() else timed[-1].released) - timed[0].released

    def wait(self) -> Generator[Notice, None, None]:
        """Takes in all that has arrived. If nothing is timed yet, waits up to IDLE_PERIOD_S for something."""
        timed, deadline = self._clock.timed, time.monotonic() + IDLE_PERIOD_S
        while not self._has_ended and (not timed or self._waiting_bytes < _MOST_TIMED_BYTES):
            try:
                data, arrival = self._queue.get(timeout=0 if timed else max(deadline - time.monotonic(), 0))
            except queue.Empty:
                self._note_silence(0 if timed else IDLE_PERIOD_S)
                return
            self._silent_s = 0
            if isinstance(data, LinkError) or not data:
                self._end(data or None)
            else:
                self._add((yield from self._repair.repair(data)), arrival)

    def take(self) -> Piece | None:
        piece = self._clock.timed.popleft() if self._clock.timed else None
        self._waiting_bytes -= len(piece.data) if piece else 0
        return piece

    def close(self) -> None:
        self._stopped.set()
        self._link.close()

    def _add(self, data: bytes, arrival: float) -> None:
        if data:
            self.has_begun = True
            self._waiting_bytes += len(data)
            self._clock.add(data, arrival)

    def _note_silence(self, seconds: float) -> None:
        # Counted in waits, not by the clock: a process that was suspended has heard no silence.
        self._silent_s += seconds
        self._clock.release(time.monotonic())
        if self._silent_s > (limit_s := self._link.longest_silence_s):
            self._end(LinkError(f"no samples came for {limit_s:.0f} s; check the dongle and its link"))

    def _end(self, failure: LinkError | None) -> None:
        self._has_ended, self.failure = True, failure
        self._add(self._repair.withheld, time.monotonic())
        self._clock.release(time.monotonic(), everything=True)

    def _run(self) -> None:
        try:
            while (data := self._link.read()) and not self._stopped.is_set():
                self._put(data)
            self._put(b"")
        except LinkError as error:
            self._put(error)

    def _put(self, item: bytes | LinkError) -> None:
        hand_over(self._queue, (item, time.monotonic()), self._stopped)
