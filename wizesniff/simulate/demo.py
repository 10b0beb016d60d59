"""The source behind `live demo`."""

import itertools
import math
from collections.abc import Iterator

from wizesniff.core.events import Event, Idle, Notice, RawFrame
from wizesniff.security.keyring import KeyRing
from wizesniff.simulate.pacing import paced
from wizesniff.simulate.wize.scenarios import simulate
from wizesniff.sources.settings import SourceSettings


def listen(settings: SourceSettings) -> Iterator[Event]:
    """Endless. With a channel or a modulation, it hears only what a radio set to them would."""
    yield Notice("Simulated meters, with their own keys and clock; silences are shortened.")
    # Wize's clock runs out after some ten days of this; then the story starts again.
    tellings = (simulate(days=math.inf).frames() for _ in itertools.count())
    for event in paced(itertools.chain.from_iterable(tellings)):
        unheard = isinstance(event, RawFrame) and not (
            settings.channel in (None, event.radio.channel)
            and settings.modulation in (None, event.radio.modulation)
        )
        yield Idle() if unheard else event


def add_keys(ring: KeyRing) -> None:
    simulate().key_ring(ring)
