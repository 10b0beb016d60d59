"""What a suite hands to the writers."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import overload

from wizesniff.conformance.verdicts import Outcome, Verdict

Row = tuple[str, Outcome, tuple[int, ...], str]
"""A verdict without its device."""


class VerdictTable(Sequence[Verdict]):
    """The same tests for each device. A fleet's devices share most rows, so a Verdict is made only when read."""

    def __init__(self) -> None:
        self._devices: list[tuple[str, tuple[Row, ...]]] = []

    def add(self, device: str, rows: tuple[Row, ...]) -> None:
        self._devices.append((device, rows))

    def __iter__(self) -> Iterator[Verdict]:
        return (Verdict(device, *row) for device, rows in self._devices for row in rows)

    def __len__(self) -> int:
        return len(self._devices) * len(self._devices[0][1]) if self._devices else 0

    @overload
    def __getitem__(self, index: int) -> Verdict: ...

    @overload
    def __getitem__(self, index: slice) -> list[Verdict]: ...

    def __getitem__(self, index: int | slice) -> Verdict | list[Verdict]:
        if isinstance(index, slice):
            return [self[at] for at in range(len(self))[index]]
        place, test = divmod(range(len(self))[index], len(self._devices[0][1]))
        device, rows = self._devices[place]
        return Verdict(device, *rows[test])


@dataclass(slots=True)
class Result:
    verdicts: Sequence[Verdict] = ()
    """Grouped by device, in the specification's order."""
    steps: Sequence[Verdict] = ()
    """Three for each Wize device: `step-1` to `step-3`."""
    titles: dict[str, str] = field(default_factory=dict)
    """Of tests and steps."""
    needs: dict[str, str] = field(default_factory=dict)
    """What a capture must hold for each test to pass."""
    notes: list[str] = field(default_factory=list)
    """What, in the capture as a whole, limited the verdicts."""
    device_keys: dict[str, str] = field(default_factory=dict)
    """The key in `Conversations.devices` of each device that goes by another name here."""
