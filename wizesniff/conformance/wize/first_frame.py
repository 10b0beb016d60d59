"""A device's first DATA frame, kept small until a second shows that its rules are worth making."""

from functools import lru_cache
from typing import NamedTuple, Self

from dissectors.wize.pres import CI_WIZE
from wizesniff.analysis.observation import Observation
from wizesniff.conformance.wize.evidence import link_field
from wizesniff.core.events import Radio, RawFrame
from wizesniff.decoding.decoder import Decoder
from wizesniff.decoding.wize.frame import WizeFrame

Checks = tuple[tuple[str, str], ...]


class FirstFrame(NamedTuple):
    raw: bytes
    time: float | None
    radio: Radio
    number: int
    checks: Checks
    """As they were then: keys may be learned later."""

    @classmethod
    def of(cls, seen: Observation) -> Self | None:
        """None unless its bytes and its checks are all there is to it."""
        frame = seen.frame
        is_plain = seen.flow == "DATA" and seen.step == "first" and frame.checks["crc"] == "ok"
        if (
            not is_plain
            or frame.as_heard().problems
            or not seen.trust.convicts
            or link_field(seen, "ci_field") != CI_WIZE
        ):
            return None
        return cls(
            frame.raw, frame.timestamp, frame.radio, frame.number, _shared(tuple(frame.checks.items()))
        )

    def observation(self, device: str, keyless: Decoder) -> Observation:
        frame = keyless.decode(RawFrame(self.raw, self.time, self.radio))
        assert isinstance(frame, WizeFrame)
        frame.number, frame.checks = self.number, dict(self.checks)
        seen = Observation(frame)
        seen.device, seen.step = device, "first"
        return seen


@lru_cache(maxsize=64)
def _shared(checks: Checks) -> Checks:
    return checks
