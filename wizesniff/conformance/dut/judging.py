"""Drives a device, listens to it, and gives its verdicts."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from itertools import chain

from wizesniff.conformance import wize
from wizesniff.conformance.dut import findings, plan
from wizesniff.conformance.dut.bench import Bench, RadioBench, SimulatedBench
from wizesniff.conformance.dut.loading import load
from wizesniff.conformance.dut.run import Run
from wizesniff.conformance.result import Result
from wizesniff.core.errors import WizesniffError
from wizesniff.core.events import Report
from wizesniff.pipeline.opening import listen_to
from wizesniff.pipeline.selection import Selection
from wizesniff.pipeline.settings import DecodingSettings, Source
from wizesniff.simulate.driver import SimulatedDevice
from wizesniff.sinks.sink import Sink


@dataclass(frozen=True)
class DutSettings:
    driver: str
    receiver: Source | None = None
    driver_arguments: Mapping[str, str] = field(default_factory=dict)
    devices: Sequence[str] = ()
    channel: int | None = None
    modulation: str | None = None
    wait_s: float | None = None
    linger_s: float | None = None


def judge(dut: DutSettings, decoding: DecodingSettings, report: Report, sinks: Sequence[Sink]) -> Result:
    decoder, is_wanted = decoding.decoder(), Selection(dut.devices).compiled()
    with closing(_bench(dut, decoding)) as bench:
        run = Run(bench, decoder, report, sinks, dut.wait_s or plan.WAIT_S, is_wanted)
        items = run.items(plan.tunings(dut.channel, dut.modulation))
        result = wize.judge(chain(items, findings.failures(run.triggers)), keys=decoder.keys)
    # Neighbours are heard too, and MAC-01 needs one, but they are not on trial.
    result.verdicts = [each for each in result.verdicts if each.device == run.device]
    result.steps = [each for each in result.steps if each.device == run.device]
    result.notes += findings.notes(run.triggers)
    return result


def _bench(dut: DutSettings, decoding: DecodingSettings) -> Bench:
    driver = load(dut.driver)
    make_driver = partial(driver, **dut.driver_arguments)
    if not issubclass(driver, SimulatedDevice):
        if dut.receiver is None:
            raise WizesniffError("--dut needs a receiver to hear the device; add, say, --listen rtlsdr")
        return RadioBench(make_driver, listen_to([dut.receiver], decoding), dut.linger_s or 0)
    if dut.receiver or dut.wait_s or dut.linger_s:
        raise WizesniffError("the simulated device has its own lab; leave out --listen, --wait and --linger")
    bench = SimulatedBench(make_driver)
    bench.device.network.key_ring(decoding.keys)
    return bench
