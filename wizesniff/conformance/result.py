"""What a suite hands to the writers."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import overload

from wizesniff.conformance.verdicts import Outcome, Verdict

Row = tuple[str, Outcome, tuple[int, ...], str]
"""A verdict without its device."""


class VerdictTable(Sequence[Verdict]):
    """The same tests for each device. A Verdict is made only when read.

    A fleet's devices mostly differ only in the numbers of their frames, so they share rows that cite by place.
    """

    def __init__(self) -> None:
        self._devices: list[tuple[str, tuple[Row, ...], tuple[int, ...]]] = []
        self._shared: dict[tuple[Row, ...], tuple[Row, ...]] = {}

    def add(self, device: str, rows: tuple[Row, ...]) -> None:
        cited = tuple(sorted({number for row in rows for number in row[2]}))
        place = {number: at for at, number in enumerate(cited)}.__getitem__
        rows = tuple((row[0], row[1], tuple(map(place, row[2])), row[3]) if row[2] else row for row in rows)
        self._devices.append((device, self._shared.setdefault(rows, rows), cited))

    def __iter__(self) -> Iterator[Verdict]:
        return (_verdict(device, row, cited) for device, rows, cited in self._devices for row in rows)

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
        device, rows, cited = self._devices[place]
        return _verdict(device, rows[test], cited)


def _verdict(device: str, row: Row, cited: tuple[int, ...]) -> Verdict:
    test, outcome, places, detail = row
    return Verdict(device, test, outcome, places and tuple(cited[at] for at in places), detail)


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
