"""What the Wize suite hands to the writers."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from wizesniff.analysis.verdicts import Verdict
from wizesniff.frame import Frame


class Timing(NamedTuple):
    """From the end of one frame to the start of the one that answers it."""

    device: str
    kind: Literal["command", "response", "pong"]
    delay_s: float
    frames: tuple[int, int]
    window: tuple[float, float] | None
    """When the device listens, where that applies."""


@dataclass(slots=True)
class Result:
    verdicts: list[Verdict] = field(default_factory=list)
    """Grouped by device, in the specification's order."""
    steps: list[Verdict] = field(default_factory=list)
    """Three for each device: `step-1` to `step-3`."""
    titles: dict[str, str] = field(default_factory=dict)
    """Of tests and steps."""
    needs: dict[str, str] = field(default_factory=dict)
    """What a capture must hold for each test to pass."""
    frames: dict[int, Frame] = field(default_factory=dict)
    """Evidence by number. In a large fleet, only part of what the verdicts cite."""
    timings: list[Timing] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """What, in the capture as a whole, limited the verdicts."""
