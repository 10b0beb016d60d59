"""The result of one conformance test on one device, in any suite."""

from dataclasses import dataclass
from typing import Any, Literal

Outcome = Literal["pass", "fail", "not_seen", "manual"]


@dataclass(frozen=True, slots=True)
class Verdict:
    device: str
    test: str
    verdict: Outcome
    frames: tuple[int, ...]
    """The numbers of the frames that prove it."""
    detail: str

    def to_dict(self) -> dict[str, Any]:
        return {
            "device": self.device,
            "test": self.test,
            "verdict": self.verdict,
            "frames": list(self.frames),
            "detail": self.detail,
        }
