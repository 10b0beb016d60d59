"""What one frame, or the time between two, can be relied on to show."""

from collections.abc import Sequence

from dissectors.wize.fields import WIZE_EPOCH
from dissectors.wize.message import FLOWS
from dissectors.wize.pres import PresExchange
from wizesniff.analysis.counters import signed
from wizesniff.analysis.exchanges import USUAL_DELAY_S
from wizesniff.analysis.observation import Observation, delay
from wizesniff.security.aes import aes, key_that_signed
from wizesniff.security.hashes import exchange_hashes

DAY_S = 86_400
CRYSTAL_ERROR = 100e-6
"""The most by which two clocks' rates are taken to differ."""
TIMING_TOLERANCE_S = 0.05
"""About the length of the default command window."""

_HASHES = exchange_hashes(PresExchange)


def crc_ok(heard: Observation) -> bool:
    return heard.frame.checks["crc"] == "ok"


def verifies(heard: Observation, check: str) -> bool:
    return heard.frame.checks.get(check) == "ok"


def intact(heard: Observation) -> bool:
    """The radio did not change it. Without a CRC, that leaves out L, C and CI, which no hash covers."""
    checks = heard.frame.checks
    return heard.frame.kind == "exchange" and (
        checks["crc"] == "ok" or (checks["crc"] == "absent" and checks["kmac"] == "ok")
    )


def link_field(heard: Observation, name: str) -> int:
    value: int = (heard.frame.llc or {})[name]
    return value


def is_well_formed(heard: Observation) -> bool:
    """Its L-field fits it, and its C-field is that of the flow that its place gives it."""
    return FLOWS.get(link_field(heard, "c_field")) == heard.flow and not has_problem(heard, "length_mismatch")


def has_problem(heard: Observation, code: str) -> bool:
    return any(problem.code == code for problem in heard.frame.problems)


def channel_of(heard: Observation) -> int | None:
    return None if has_problem(heard, "channel_uncertain") else heard.frame.radio.channel


def modulation_of(heard: Observation) -> str | None:
    return heard.frame.radio.modulation


def message_as_sent(heard: Observation) -> bytes:
    """For version 1."""
    return _body(heard)[_HASHES.message]


def kmac_of(heard: Observation, candidates: Sequence[bytes]) -> bytes | None:
    """Which of these keys made the HashKmac of a version 1 frame."""
    body = _body(heard)
    signer = key_that_signed(tuple(candidates), _HASHES.kmac_input(body), body[_HASHES.kmac])
    return next((key for key in candidates if aes(key) is signer), None)


def starts_after(earlier: Observation | None, later: Observation | None) -> float | None:
    """From the end of one frame to the start of another, if one receiver timed both."""
    between = delay(earlier, later)
    if between is None or not between.one_clock:
        return None
    # With no modulation on record, this is the figure for WM2400, the default.
    return between.low


def on_time(data: Observation | None, command: Observation, tolerance_s: float = TIMING_TOLERANCE_S) -> bool:
    """Whether a frame starts as the window after a DATA frame opens."""
    after = starts_after(data, command)
    if data is None or after is None:
        return False
    expected: int = data.state.parameters.get("EXCH_RX_DELAY", USUAL_DELAY_S)
    return abs(after - expected) <= tolerance_s


def clock_offset_s(heard: Observation) -> float | None:
    """The device's clock minus the receiver's, as far as 16 bits can tell."""
    stamp, time = heard.pres.get("timestamp"), heard.frame.timestamp
    return signed(stamp - (time - WIZE_EPOCH)) if stamp and time is not None else None


def midnights_between(earlier: float, later: float) -> int:
    return int(later // DAY_S - earlier // DAY_S)


def _body(heard: Observation) -> bytes:
    return heard.frame.raw[:1] + heard.body
