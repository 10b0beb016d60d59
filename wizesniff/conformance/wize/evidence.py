"""What one frame, or the time between two, can be relied on to show."""

from collections.abc import Sequence
from typing import NamedTuple

from dissectors.wize.message import FLOWS
from dissectors.wize.pres import PresExchange
from wizesniff.analysis.exchanges import USUAL_DELAY_S
from wizesniff.analysis.observation import Observation, delay
from wizesniff.security.aes import aes, key_that_signed
from wizesniff.security.hashes import exchange_hashes
from wizesniff.security.trust import DAMAGED, STALE, STRANGER, header_verifies

DAY_S = 86_400
CRYSTAL_ERROR = 100e-6
"""The most by which two clocks' rates are taken to differ."""
TIMING_TOLERANCE_S = 0.05
"""About the length of the default command window."""

_HASHES = exchange_hashes(PresExchange)
_MESSAGE = slice(_HASHES.message.start - 1, _HASHES.message.stop)
_GRAINS_S = (60, 1, 0.1)

Cited = Observation | int | None


class Finding(NamedTuple):
    text: str
    frames: tuple[int, ...] = ()


def numbers(*frames: Cited) -> tuple[int, ...]:
    return tuple(frame if isinstance(frame, int) else frame.number for frame in frames if frame is not None)


def crc_ok(seen: Observation) -> bool:
    return seen.frame.checks["crc"] == "ok"


def verifies(seen: Observation, check: str) -> bool:
    return seen.frame.checks.get(check) == "ok"


def intact(seen: Observation) -> bool:
    """The radio did not change it. Without a CRC, that leaves out L, C and CI, which no hash covers."""
    whole = seen.frame.kind == "exchange" and seen.trust is not DAMAGED
    return whole and (crc_ok(seen) or header_verifies(seen.frame))


def is_evidence(seen: Observation) -> bool:
    return seen.trust.convicts and intact(seen)


def may_be_its_own(seen: Observation) -> bool:
    """Of a frame that is no evidence: it is whole, and nothing shows that it is another sender's or a replay."""
    return intact(seen) and seen.uplink and seen.trust not in (STRANGER, STALE)


def link_field(seen: Observation, name: str) -> int:
    value: int = (seen.frame.llc or {})[name]
    return value


def is_well_formed(seen: Observation) -> bool:
    """Its L-field fits it, and its C-field is that of the flow that its place gives it."""
    return FLOWS.get(link_field(seen, "c_field")) == seen.flow and not has_problem(seen, "length_mismatch")


def has_problem(seen: Observation, code: str) -> bool:
    return any(problem.code == code for problem in seen.frame.problems)


def channel_of(seen: Observation) -> int | None:
    return None if has_problem(seen, "channel_uncertain") else seen.frame.radio.channel


def modulation_of(seen: Observation) -> str | None:
    return seen.frame.radio.modulation


def message_as_sent(seen: Observation) -> bytes:
    """For version 1."""
    return seen.body[_MESSAGE]


def kmac_of(seen: Observation, candidates: Sequence[bytes]) -> bytes | None:
    """Which of these keys made the HashKmac of a version 1 frame."""
    body = _body(seen)
    signer = key_that_signed(tuple(candidates), _HASHES.kmac_input(body), body[_HASHES.kmac])
    return next((key for key in candidates if aes(key) is signer), None)


def deciphered_like(seen: Observation, other: Observation, candidates: Sequence[bytes]) -> bytes | None:
    """What a device that checks no hash makes of a version 1 frame, with the Kenc that signed `other`."""
    body = _body(other)
    key = key_that_signed(tuple(candidates), _HASHES.kenc_input(body), body[_HASHES.kenc or slice(0)])
    return key.ctr(_HASHES.nonce(_body(seen)), message_as_sent(seen)) if key else None


def starts_after(earlier: Observation | None, later: Observation | None) -> float | None:
    """From the end of one frame to the start of another, if one receiver timed both."""
    between = delay(earlier, later)
    if between is None or not between.one_clock:
        return None
    # With no modulation on record, this is the figure for WM2400, the default.
    return between.low


def grain_s(*times: float | None) -> float:
    """The step of a log that has only minutes, seconds or tenths; 0 for finer times. Give two or more."""
    for grain in _GRAINS_S:
        if all(time is not None and abs(time - round(time / grain) * grain) < 1e-5 for time in times):
            return grain
    return 0


def window_offset_s(data: Observation | None, seen: Observation) -> float | None:
    """From the opening of the window after a DATA frame to the start of this frame."""
    after = starts_after(data, seen)
    if data is None or after is None:
        return None
    expected: int = data.state.parameters.get("EXCH_RX_DELAY", USUAL_DELAY_S)
    return after - expected


def on_time(data: Observation | None, seen: Observation) -> bool:
    """Whether the times show that a frame starts as the window after a DATA frame opens."""
    offset = window_offset_s(data, seen)
    if data is None or offset is None:
        return False
    return abs(offset) <= TIMING_TOLERANCE_S and not grain_s(data.end, seen.end)


def midnights_between(earlier: float, later: float) -> int:
    return int(later // DAY_S - earlier // DAY_S)


def _body(seen: Observation) -> bytes:
    return seen.frame.raw[:1] + seen.body
