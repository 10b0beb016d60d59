"""Sets up a simulation by name. The names and limits cost no heavy import."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

from wizesniff.core.errors import WizesniffError
from wizesniff.simulate.wize.faults import faults_named
from wizesniff.simulate.wize.scheduler import DAY

if TYPE_CHECKING:
    from wizesniff.simulate.wize.network import Network

SCENARIOS = {
    "demo": "five meters and every kind of message",
    "conformance": "one device through every test that a capture can show",
    "fleet": "any number of meters",
}
DEFAULT_DEVICES, MAX_DEVICES = 20, 1_000_000


def simulate(
    scenario: str = "demo",
    *,
    seed: int = 0,
    faults: Iterable[str] = (),
    devices: int = DEFAULT_DEVICES,
    days: float | None = None,
    start: float | None = None,
    loss: float = 0.0,
    sound_days: float = 0.0,
) -> Network:
    """Take `frames()` and `key_ring()` or `key_ring_csv()` from the result.

    Without `days`, `conformance` runs to its end and the others for a day. `math.inf` runs to 2148.
    The faults of devices begin after `sound_days`.
    """
    from wizesniff.simulate.wize import fleet
    from wizesniff.simulate.wize.lab import Lab
    from wizesniff.simulate.wize.network import EARLIEST, LATEST, START, Network
    from wizesniff.simulate.wize.street import Street

    if scenario not in SCENARIOS:
        raise WizesniffError(f"there is no scenario {scenario!r}; choose from {', '.join(SCENARIOS)}")
    if not 1 <= devices <= MAX_DEVICES:
        raise WizesniffError(f"a fleet cannot have {devices:,} devices; choose from 1 to {MAX_DEVICES:,}")
    if start is not None and not EARLIEST <= start <= LATEST:
        raise WizesniffError("a Wize clock cannot hold that start; choose one from 2013-01-02 to 2148")
    named = faults_named(faults)
    network = Network(seed, frozenset() if sound_days else named, START if start is None else start, loss)
    if sound_days:
        network.timeline.start(network.begin_faults(named, network.timeline.now + sound_days * DAY))
    if days is not None or scenario != "conformance":
        network.end = min(network.timeline.now + (1 if days is None else days) * DAY, LATEST)
    if scenario == "fleet":
        fleet.populate(network, devices)
    else:
        network.timeline.start((Street if scenario == "demo" else Lab)(network).run())
    return network
