"""Whether a device's time stamp counts from 1970."""

from array import array

from dissectors.wize.fields import WIZE_EPOCH
from wizesniff.analysis.clock import UNIX_STAMP_S, clock_error_s, counts_from_1970
from wizesniff.analysis.counters import signed
from wizesniff.analysis.explain.finding import Finding
from wizesniff.analysis.observation import Observation
from wizesniff.core.times import parse_time

_UNVERIFIED, _VERIFIED, _OWN_CLOCK = range(3)


class Stamps:
    """The best kind of evidence decides, by its majority: a forged frame weighs nothing beside a verified one."""

    __slots__ = ("_frames", "_lead", "_weight")

    def __init__(self) -> None:
        self._weight, self._lead, self._frames = _UNVERIFIED, 0, array("Q")

    def add(self, heard: Observation) -> None:
        error, weight = _ahead_of_own_clock_s(heard), _OWN_CLOCK
        if error is None:
            error, weight = clock_error_s(heard), _VERIFIED if heard.trust.verified else _UNVERIFIED
        if error is None:
            return
        if weight > self._weight:
            self._weight, self._lead = weight, 0
        if is_unix := counts_from_1970(error):
            self._frames.append(heard.number)
        if weight == self._weight:
            self._lead += 1 if is_unix else -1

    def finding(self, device: str) -> Finding | None:
        if self._lead <= 0:
            return None
        against = (
            "its own clock, as read in the same frame"
            if self._weight == _OWN_CLOCK
            else "the receiver's clock (read CLOCK_CURRENT_EPOC to rule out a clock that is just that fast)"
        )
        detail = (
            f"{device} counts its time stamp from 1970, not 2013, as OpenWize does: it is {UNIX_STAMP_S:,} s ahead "
            f"of {against}. Take {WIZE_EPOCH:,} from Unix time before keeping the low 16 bits."
        )
        return Finding(device, "timestamp", "unix_timestamp", tuple(sorted(self._frames)), detail)


def _ahead_of_own_clock_s(heard: Observation) -> float | None:
    for parameter in heard.app.get("parameters", ()) if heard.flow == "RESPONSE" else ():
        clock = parse_time(str(parameter["value"])) if parameter["name"] == "CLOCK_CURRENT_EPOC" else None
        if clock is not None and heard.pres.get("timestamp"):
            ahead = signed(heard.pres["timestamp"] - (clock - WIZE_EPOCH))
            # OpenWize answers with a stale value until its clock has been set, and that agrees with neither year.
            return ahead if counts_from_1970(ahead) or counts_from_1970(ahead + UNIX_STAMP_S) else None
    return None
