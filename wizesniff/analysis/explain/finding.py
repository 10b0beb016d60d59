"""What `explain` answers."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any


@dataclass(frozen=True, slots=True, repr=False)
class Finding:
    """One cause of bad hashes at one device."""

    device: str | None
    """None for a firmware download, whose frames name no device."""
    check: str
    """kenc, kmac, klog or timestamp. If a cause spoils both hashes of a frame, `detail` names both."""
    cause: str
    frames: tuple[int, ...]
    detail: str
    """What happens, and the remedy."""

    def to_dict(self) -> dict[str, Any]:
        return {
            "device": self.device,
            "check": self.check,
            "cause": self.cause,
            "frames": list(self.frames),
            "detail": self.detail,
        }

    def __repr__(self) -> str:
        return f"<Finding {self.device or 'download'} {self.check} {self.cause}, {frame_list(self.frames)}>"


def frame_list(numbers: Sequence[int], most: int = 6) -> str:
    """Such as "frames 1-4, 9 and 12 more", from rising numbers."""
    runs = [[number for _, number in run] for _, run in groupby(enumerate(numbers), lambda at: at[1] - at[0])]
    shown = ", ".join(f"{run[0]}-{run[-1]}" if run[1:] else str(run[0]) for run in runs[:most])
    rest = sum(map(len, runs[most:]))
    return f"frame{'s' * (len(numbers) != 1)} {shown}" + (f" and {rest:,} more" if rest else "")
