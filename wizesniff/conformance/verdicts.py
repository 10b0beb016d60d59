"""The result of one conformance test on one device, in any suite."""

from collections.abc import Container, Mapping
from dataclasses import dataclass
from typing import Any, Literal

Outcome = Literal["pass", "fail", "not_seen", "manual"]


@dataclass(frozen=True, slots=True, repr=False)
class Verdict:
    device: str
    test: str
    verdict: Outcome
    frames: tuple[int, ...]
    """The numbers of the frames that prove it."""
    detail: str

    def __repr__(self) -> str:
        return f"<Verdict {self.device} {self.test} {self.verdict}: {self.detail}>"

    def to_dict(self) -> dict[str, Any]:
        return {
            "device": self.device,
            "test": self.test,
            "verdict": self.verdict,
            "frames": list(self.frames),
            "detail": self.detail,
        }


def worst(outcomes: Container[Outcome]) -> Outcome:
    """What several tests come to together."""
    order: tuple[Outcome, ...] = ("fail", "not_seen", "manual")
    return next((outcome for outcome in order if outcome in outcomes), "pass")


def tally(counts: Mapping[Outcome, int]) -> str:
    """For example "17 pass, 25 not seen, 7 manual"."""
    order: tuple[Outcome, ...] = ("pass", "fail", "not_seen", "manual")
    return ", ".join(f"{counts[each]:,} {each.replace('_', ' ')}" for each in order if counts.get(each))
