"""A driver and the receiver beside it. Every action yields what is heard while it lasts."""

import math
import queue
import threading
import time
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future, wait
from typing import Any, Protocol

from wizesniff.conformance.dut.loading import failure
from wizesniff.core.errors import WizesniffError
from wizesniff.core.events import Event, Idle, Notice, RawFrame
from wizesniff.simulate.driver import SimulatedDevice

LONGEST_CALL_S = 120
_QUICK_CALL_S = 0.01

Maker = Callable[[], Any]


class Bench(Protocol):
    def now(self) -> float: ...

    def start(self) -> Iterator[Event]: ...

    def call(self, method: str, *arguments: object) -> Iterator[Event]: ...

    def wait(self, seconds: float) -> Iterator[Event]: ...

    def finish(self) -> Iterator[Event]:
        """Listens while the lab's own gateway runs its tests."""

    def close(self) -> None: ...


class RadioBench:
    """The driver gets one thread to itself: its calls may block, and the receiver must be read meanwhile."""

    def __init__(self, make_driver: Maker, source: Iterator[Event], linger_s: float) -> None:
        self._make_driver, self._source, self._linger_s = make_driver, source, linger_s
        self._driver: Any = None
        self._jobs: queue.SimpleQueue[tuple[Maker, Future[Any]]] = queue.SimpleQueue()
        # A daemon, so that a driver that hangs cannot keep the program from ending.
        threading.Thread(target=self._work, name="driver", daemon=True).start()

    def now(self) -> float:
        return time.time()

    def start(self) -> Iterator[Event]:
        # A source is only known to listen once it has given one of these.
        while not isinstance(event := self._next(), Idle | RawFrame):
            yield event
        yield event
        self._driver = yield from self._run("start", self._make_driver)

    def call(self, method: str, *arguments: object) -> Iterator[Event]:
        yield from self._run(f"run {method}", lambda: getattr(self._driver, method)(*arguments))

    def wait(self, seconds: float) -> Iterator[Event]:
        end = time.monotonic() + seconds
        while time.monotonic() < end:
            yield self._next()

    def finish(self) -> Iterator[Event]:
        if self._linger_s:
            length = "until Ctrl-C" if self._linger_s == math.inf else f"for {self._linger_s:g} s"
            yield Notice(f"listening {length}; run the gateway's tests now")
            yield from self.wait(self._linger_s)

    def close(self) -> None:
        if isinstance(self._source, Generator):
            self._source.close()

    def _next(self) -> Event:
        if (event := next(self._source, None)) is None:
            raise WizesniffError(
                "the receiver's input ended during the run; give --listen one that stays open"
            )
        return event

    def _run(self, action: str, job: Maker) -> Generator[Event, None, Any]:
        outcome: Future[Any] = Future()
        self._jobs.put((job, outcome))
        deadline = time.monotonic() + LONGEST_CALL_S
        while not wait([outcome], _QUICK_CALL_S).done:
            if time.monotonic() > deadline:
                raise WizesniffError(
                    f"the driver took over {LONGEST_CALL_S} s to {action}; check its connection"
                )
            yield self._next()
        if error := outcome.exception():
            raise failure(action, error)
        return outcome.result()

    def _work(self) -> None:
        while True:
            job, outcome = self._jobs.get()
            try:
                outcome.set_result(job())
            except (Exception, SystemExit) as error:
                outcome.set_exception(error)


class SimulatedBench:
    def __init__(self, make_driver: Maker) -> None:
        try:
            self.device: SimulatedDevice = make_driver()
        except Exception as error:
            raise failure("start", error) from None

    def now(self) -> float:
        return self.device.network.timeline.now

    def start(self) -> Iterator[Event]:
        yield Notice("A simulated device and lab, with their own keys and clock.")

    def call(self, method: str, *arguments: object) -> Iterator[Event]:
        getattr(self.device, method)(*arguments)
        return iter(())

    def wait(self, seconds: float) -> Iterator[Event]:
        return self.device.listen(seconds)

    def finish(self) -> Iterator[Event]:
        return self.device.listen_to_lab()

    def close(self) -> None:
        """Nothing was opened."""
