"""What a suite hands to the writers."""

from dataclasses import dataclass, field

from wizesniff.conformance.verdicts import Verdict


@dataclass(slots=True)
class Result:
    verdicts: list[Verdict] = field(default_factory=list)
    """Grouped by device, in the specification's order."""
    steps: list[Verdict] = field(default_factory=list)
    """Three for each Wize device: `step-1` to `step-3`."""
    titles: dict[str, str] = field(default_factory=dict)
    """Of tests and steps."""
    needs: dict[str, str] = field(default_factory=dict)
    """What a capture must hold for each test to pass."""
    notes: list[str] = field(default_factory=list)
    """What, in the capture as a whole, limited the verdicts."""
