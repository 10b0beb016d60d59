"""Listens to a link for as long as the user likes, and reconnects when it fails."""

import time
from collections import deque
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from functools import partial

from wizesniff.core.errors import WizesniffError
from wizesniff.core.events import IDLE_PERIOD_S, Event, Gap, Idle, Notice, Status, Summary
from wizesniff.core.text import counted
from wizesniff.sdr.receiver import LONGEST_REPORT_DELAY_S
from wizesniff.sources.iq import links, naming
from wizesniff.sources.iq.intake import Intake
from wizesniff.sources.iq.links import Link, LinkError, Tuning
from wizesniff.sources.iq.pace import Pace
from wizesniff.sources.iq.rtl_sdr import DongleChoice, RtlSdr
from wizesniff.sources.iq.sample_clock import Piece
from wizesniff.sources.iq.sample_formats import RAW
from wizesniff.sources.iq.sorter import BurstSorter
from wizesniff.sources.iq.stream import Stream, coverage, tuned
from wizesniff.sources.settings import SourceSettings

RETRY_S = (0.2, 0.5, 1.0, 2.0, 5.0)

_REMINDER_S = 600
_DONGLE_RATES = ((225_001, 300_000), (900_001, 3_200_000))
_SLOWER = "lower --sample-rate, or use a faster"


def listen(spec: str, settings: SourceSettings) -> Iterator[Event]:
    return _Listener(spec, settings).events()


class _StreamTimes:
    """When the receiver's samples were taken. Losses and skips make that jump."""

    def __init__(self) -> None:
        self._pieces: deque[tuple[float, float]] = deque()

    def add(self, seconds: float, taken: float) -> None:
        while len(self._pieces) > 1 and self._pieces[1][0] < seconds - LONGEST_REPORT_DELAY_S:
            self._pieces.popleft()
        self._pieces.append((seconds, taken))

    def at(self, seconds: float) -> tuple[float, None]:
        start_s, taken = next(
            (each for each in reversed(self._pieces) if each[0] <= seconds), self._pieces[0]
        )
        return _unix(taken + seconds - start_s), None


class _Listener:
    def __init__(self, spec: str, settings: SourceSettings) -> None:
        sdr = settings.sdr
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
        self._bytes_per_s = self._band.sample_rate * self._format.size
        self._open = _opener(spec, self._tuning)
        self._sorter = BurstSorter(self._name, settings, hold_s=None)
        self._heard_until: float | None = None
        self._failures = 0
        self._not_retried, self._skipped_s = 0, 0.0
        self._next_warnings: dict[str, float] = {}

    def events(self) -> Iterator[Event]:
        yield from coverage(self._band)
        while failure := (yield from self._connection()):
            if self._heard_until is None or self._is_pipe:
                raise WizesniffError(f"cannot listen to {self._name}: {failure}")
            if not self._failures:
                yield Notice(f"lost {self._name}: {failure} (reconnecting)", warning=True)
            retry_at = time.monotonic() + RETRY_S[min(self._failures, len(RETRY_S) - 1)]
            self._failures += 1
            while (wait_s := retry_at - time.monotonic()) > 0:
                yield Status(f"waiting for {self._name}")
                time.sleep(min(wait_s, IDLE_PERIOD_S))
        yield from self._sorter.finish()

    def _connection(self) -> Generator[Event, None, LinkError | None]:
        """Returns why it ended, unless that was the end of a pipe."""
        times, pace, link = _StreamTimes(), Pace(), self._open()
        stream = Stream(self._band, self._format, self._sorter, times.at)
        is_connected, next_status = False, 0.0
        with closing(Intake(link, self._name, self._format.size, self._band.sample_rate)) as intake:
            while not intake.is_drained:
                yield from intake.wait()
                began = time.monotonic()
                if pace.must_skip(intake.behind_s):
                    yield from self._skip(intake, stream)
                if (piece := intake.take()) is None:
                    # Idle says that the source works, which lets -w open its file.
                    yield (
                        Idle() if intake.has_begun or self._is_pipe else Status(f"connecting to {self._name}")
                    )
                    continue
                if not is_connected:
                    is_connected = True
                    yield from self._connected(piece.start, link.radio)
                times.add(stream.seconds, piece.start)
                yield from self._feed(stream, piece, pace.hurried)
                if time.monotonic() >= next_status:
                    next_status = time.monotonic() + IDLE_PERIOD_S / 2
                    yield from (Status(stream.levels()), Idle())
                pace.note_work(len(piece.data) / self._bytes_per_s, time.monotonic() - began)
        yield from stream.finish()
        return intake.failure

    def _connected(self, start: float, radio: str) -> Iterator[Event]:
        self._failures = 0
        opened = f": {radio}" if radio else ""
        if self._heard_until is None:
            rate, center_hz, _ = self._tuning
            yield Notice(
                f"listening to {self._name} at {naming.mhz(center_hz)}, {rate / 1000:.9g} kS/s{opened}"
            )
        else:
            since = min(self._heard_until, start)
            yield Notice(f"{self._name} is back after {start - since:.1f} s{opened}")
            yield Gap(_unix(since), _unix(start), f"lost {self._name}")

    def _feed(self, stream: Stream, piece: Piece, hurried: bool) -> Iterator[Event]:
        if piece.lost_s:
            yield Gap(_unix(piece.start - piece.lost_s), _unix(piece.start), "overrun")
            text = f"{piece.lost_s:.1f} s of samples were lost on the way; {_SLOWER} link or computer"
            yield from self._warn("overrun", text)
        if hurried:
            yield from self._warn(
                "short of time", "retries of failed frames are dropped, so weak frames may be lost"
            )
        receiver = stream.receiver
        receiver.hurried, dropped = hurried, receiver.retries_dropped
        self._heard_until = piece.start + len(piece.data) / self._bytes_per_s
        yield from stream.feed(piece.data)
        if receiver.retries_dropped > dropped:
            self._not_retried += receiver.retries_dropped - dropped
            yield self._cost_of_haste()

    def _skip(self, intake: Intake, stream: Stream) -> Iterator[Event]:
        pieces = list(iter(intake.take, None))
        size = sum(len(piece.data) for piece in pieces)
        # I and Q must stay in step.
        yield from stream.feed(pieces[-1].data[-1:] * (size % self._format.size))
        start = pieces[0].start - pieces[0].lost_s
        self._heard_until = pieces[-1].start + len(pieces[-1].data) / self._bytes_per_s
        self._skipped_s += size / self._bytes_per_s
        yield Gap(_unix(start), _unix(self._heard_until), "overrun")
        yield from self._warn("still short of time", f"samples are skipped to keep up; {_SLOWER} computer")
        yield self._cost_of_haste()

    def _cost_of_haste(self) -> Summary:
        text = f"{self._name} was short of time: retries dropped for {counted(self._not_retried, 'frame')}"
        skipped = f", {self._skipped_s:.0f} s of samples skipped" if self._skipped_s else ""
        return Summary(f"pace of {self._name}", text + skipped, alarm=True)

    def _warn(self, trouble: str, text: str) -> Iterator[Notice]:
        if (now := time.monotonic()) >= self._next_warnings.get(trouble, now):
            self._next_warnings[trouble] = now + _REMINDER_S
            yield Notice(f"{trouble}: {text}", warning=True)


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
    return partial(RtlSdr, DongleChoice(spec.partition(":")[2] or "0", tuning))


def _unix(monotonic: float) -> float:
    # Worked out each time, to follow a computer that sets its clock after it has started.
    return monotonic + time.time() - time.monotonic()
