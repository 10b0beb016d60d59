"""Takes a device through the plan, and sets what was asked against what was heard."""

from collections import Counter
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from wizesniff.conformance.dut.bench import Bench
from wizesniff.conformance.dut.plan import Tuning
from wizesniff.conformance.wize import Setting
from wizesniff.core.errors import WizesniffError
from wizesniff.core.events import Event, Gap, Notice, Report, Status
from wizesniff.core.frame import Frame
from wizesniff.decoding.decoder import Decoder
from wizesniff.pipeline.loop import run
from wizesniff.sinks.sink import Sink

Item = Frame | Gap | Setting

_FROM_GATEWAY = ("INSTPONG", "COMMAND", "DOWNLOAD")


@dataclass
class Trigger:
    tuning: Tuning
    message: str
    data: bytes | None = None
    heard: list[Frame] = field(default_factory=list)
    """What devices sent until the next trigger."""


class Run:
    def __init__(
        self,
        bench: Bench,
        decoder: Decoder,
        report: Report,
        sinks: Sequence[Sink],
        wait_s: float,
        is_wanted: Callable[[Frame], bool] | None,
    ) -> None:
        self._bench, self._decoder, self._report = bench, decoder, report
        self._sinks, self._wait_s, self._is_wanted = sinks, wait_s, is_wanted
        self.triggers: list[Trigger] = []
        self.device: str | None = None

    def items(self, tunings: list[Tuning]) -> Iterator[Item]:
        """What the rules judge. Ctrl-C ends it early, and what was heard still counts."""
        try:
            yield from self._decoded(self._bench.start())
            for number, tuning in enumerate(tunings, 1):
                self._report(Status(f"setting {number} of {len(tunings)}: {tuning}"))
                yield from self._try(tuning)
            yield from self._decoded(self._bench.finish())
        except KeyboardInterrupt:
            if self.device is None:
                raise
            self._report(Notice(f"stopped; {self.device} stays on {self.triggers[-1].tuning}"))

    def _try(self, tuning: Tuning) -> Iterator[Item]:
        for method, argument in tuning.calls():
            yield from self._decoded(self._bench.call(method, argument))
        set_at, triggered = self._bench.now(), self._trigger_both(tuning)
        if self.device is None:
            # The setting must come before its frames, and only they tell whose it is.
            triggered = iter(list(triggered))
            self.device = self._identify()
        yield Setting(self.device, set_at, tuning.parameters())
        yield from triggered

    def _trigger_both(self, tuning: Tuning) -> Iterator[Item]:
        yield from self._trigger(Trigger(tuning, "INSTPING"), "trigger_rf_instping")
        data = b"wizesniff %03d" % len(self.triggers)
        yield from self._trigger(Trigger(tuning, "DATA", data), "trigger_rf_data_frame", data)

    def _trigger(self, trigger: Trigger, method: str, *arguments: object) -> Iterator[Item]:
        self.triggers.append(trigger)
        for item in self._decoded(self._call_and_wait(method, *arguments)):
            if isinstance(item, Frame) and self._may_be_its(item):
                trigger.heard.append(item)
            yield item

    def _call_and_wait(self, method: str, *arguments: object) -> Iterator[Event]:
        yield from self._bench.call(method, *arguments)
        yield from self._bench.wait(self._wait_s)

    def _may_be_its(self, frame: Frame) -> bool:
        if frame.device is None or frame.kind == "foreign" or (frame.message or "").startswith(_FROM_GATEWAY):
            return False
        if self.device:
            return frame.device == self.device
        return self._is_wanted is None or self._is_wanted(frame)

    def _identify(self) -> str:
        """The one device that sent after both of the first triggers. A neighbour is unlikely to."""
        windows = Counter(name for each in self.triggers for name in {frame.device for frame in each.heard})
        names = sorted(str(name) for name, count in windows.items() if count == len(self.triggers))
        if not names:
            raise WizesniffError(
                f"no device was heard after both of the first two triggers ({self.triggers[0].tuning}); "
                "check the driver, the antenna and any --device, or raise --wait"
            )
        if len(names) > 1:
            raise WizesniffError(
                f"{' and '.join(names[:3])} all followed the triggers; name one with --device"
            )
        for trigger in self.triggers:
            trigger.heard = [frame for frame in trigger.heard if frame.device == names[0]]
        return names[0]

    def _decoded(self, events: Iterable[Event]) -> Generator[Frame | Gap, None, None]:
        return run(events, self._decoder, self._report, self._sinks)
