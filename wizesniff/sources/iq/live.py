"""Listens to a link for as long as the user likes, and reconnects when it fails."""

import queue
import threading
import time
from collections.abc import Callable, Generator, Iterator
from functools import partial

from wizesniff.core.errors import WizesniffError
from wizesniff.core.events import IDLE_PERIOD_S, Event, Gap, Idle, Notice, Status
from wizesniff.core.handover import hand_over
from wizesniff.sources.iq import links, naming
from wizesniff.sources.iq.burst_events import Reporter
from wizesniff.sources.iq.links import Link, LinkError, Tuning
from wizesniff.sources.iq.sample_clock import SampleClock
from wizesniff.sources.iq.sample_formats import RAW
from wizesniff.sources.iq.stream import Stream, coverage, tuned
from wizesniff.sources.settings import SourceSettings

STALL_S = 5.0
RETRY_S = (0.2, 0.5, 1.0, 2.0, 5.0)

# 32 MB at most: seven seconds at 2.4 MS/s.
_QUEUED_READS = 512
_OVERRUN_REMINDER_S = 60
_DONGLE_RATES = ((225_001, 300_000), (900_001, 3_200_000))


def listen(spec: str, settings: SourceSettings) -> Iterator[Event]:
    return _Listener(spec, settings).events()


class _Pump:
    """Reads a link on its own thread, so that no sample waits for the receiver or for an output."""

    def __init__(self, link: Link) -> None:
        self._link = link
        self._queue: queue.Queue[tuple[bytes | LinkError, float]] = queue.Queue(_QUEUED_READS)
        self._stopped = threading.Event()
        threading.Thread(target=self._run, name="sdr-samples", daemon=True).start()

    def get(self) -> tuple[bytes | None, float]:
        """Bytes (None if there are none yet, empty at the end), and when they arrived."""
        try:
            data, arrival = self._queue.get(timeout=IDLE_PERIOD_S)
        except queue.Empty:
            return None, time.monotonic()
        if isinstance(data, LinkError):
            raise data
        return data, arrival

    def stop(self) -> None:
        self._stopped.set()
        self._link.close()

    def _run(self) -> None:
        try:
            while (data := self._link.read()) and not self._stopped.is_set():
                self._put(data)
            self._put(b"")
        except LinkError as error:
            self._put(error)

    def _put(self, item: bytes | LinkError) -> None:
        hand_over(self._queue, (item, time.monotonic()), self._stopped)


class _Listener:
    def __init__(self, spec: str, settings: SourceSettings) -> None:
        sdr = settings.sdr
        self._settings = settings
        self._is_pipe = spec == "-"
        self._name = "standard input" if self._is_pipe else spec
        self._format = RAW[(self._is_pipe and sdr.sample_format) or "cu8"]
        if self._is_pipe and not sdr.sample_rate:
            raise WizesniffError("the sample rate of standard input is unknown; give --sample-rate")
        self._tuning = Tuning(
            sdr.sample_rate or naming.DEFAULT_RATE,
            sdr.center or naming.BAND_CENTER_HZ,
            sdr.gain,
        )
        self._band = tuned(self._tuning.sample_rate, self._tuning.center_hz, settings)
        self._open = _opener(spec, self._tuning)
        self._reporter = Reporter(settings, patient=False)
        self._last_heard: float | None = None
        self._failures = 0
        self._next_overrun_warning = 0.0

    def events(self) -> Iterator[Event]:
        yield from coverage(self._band)
        while failure := (yield from self._connection()):
            if self._last_heard is None or self._is_pipe:
                raise WizesniffError(f"cannot listen to {self._name}: {failure}")
            if not self._failures:
                yield Notice(f"lost {self._name}: {failure} (reconnecting)", warning=True)
            retry_at = time.monotonic() + RETRY_S[min(self._failures, len(RETRY_S) - 1)]
            self._failures += 1
            while (wait_s := retry_at - time.monotonic()) > 0:
                yield Status(f"waiting for {self._name}")
                time.sleep(min(wait_s, IDLE_PERIOD_S))
        yield from self._reporter.finish()

    def _connection(self) -> Generator[Event, None, LinkError | None]:
        """Returns why it ended, unless that was the end of a pipe."""
        clock: SampleClock | None = None

        def times(seconds: float) -> tuple[float | None, None]:
            return _unix(clock.at(seconds)) if clock else None, None

        stream = Stream(self._band, self._format, self._settings, self._reporter, times)
        bytes_per_s = self._band.sample_rate * self._format.size
        pump, failure = _Pump(self._open()), None
        latest = next_status = time.monotonic()
        try:
            while (got := pump.get())[0] != b"":
                data, arrival = got
                if data is None:
                    if arrival - latest > STALL_S and not self._is_pipe:
                        raise LinkError(f"no samples came for {STALL_S:.0f} s; check the dongle")
                    yield Idle()
                    continue
                if clock is None:
                    clock = SampleClock(arrival - len(data) / bytes_per_s)
                    yield from self._connected(clock.at(0))
                self._last_heard = latest = arrival
                yield from stream.feed(data)
                if lost := clock.note(stream.seconds, arrival):
                    yield from self._overrun(*lost)
                if time.monotonic() >= next_status:
                    next_status = time.monotonic() + IDLE_PERIOD_S / 2
                    yield Status(stream.levels())
        except LinkError as error:
            failure = error
        finally:
            pump.stop()
        yield from stream.finish()
        return failure

    def _connected(self, now: float) -> Iterator[Event]:
        self._failures = 0
        if self._last_heard is None:
            rate, center_hz, _ = self._tuning
            yield Notice(f"listening to {self._name} at {naming.mhz(center_hz)}, {rate / 1000:.9g} kS/s")
        else:
            now = max(now, self._last_heard)
            yield Notice(f"{self._name} is back after {now - self._last_heard:.1f} s")
            yield Gap(_unix(self._last_heard), _unix(now), f"lost {self._name}")

    def _overrun(self, start: float, end: float) -> Iterator[Event]:
        yield Gap(_unix(start), _unix(end), "overrun")
        if end >= self._next_overrun_warning:
            self._next_overrun_warning = end + _OVERRUN_REMINDER_S
            text = f"overrun: {end - start:.1f} s of samples are lost or late"
            yield Notice(f"{text}; lower --sample-rate, or use a faster link or computer", warning=True)


def _opener(spec: str, tuning: Tuning) -> Callable[[], Link]:
    if spec == "-":
        return links.StandardInput
    if spec.startswith("rtl_tcp"):
        # No check of the rate: other radios speak this protocol too.
        return partial(links.RtlTcp, links.rtl_tcp_address(spec), tuning)
    if not any(lowest <= tuning.sample_rate <= highest for lowest, highest in _DONGLE_RATES):
        raise WizesniffError(
            f"an RTL-SDR cannot take {tuning.sample_rate:.9g} samples a second; "
            "give --sample-rate 250k, 1.024M, 2.048M or 2.4M"
        )
    return partial(links.RtlSdr, spec.partition(":")[2] or "0", tuning)


def _unix(monotonic: float) -> float:
    # Worked out each time, to follow a computer that sets its clock after it has started.
    return monotonic + time.time() - time.monotonic()
