"""What `security.trust` says of an exchange frame, as tables: the Lua dissector looks up what Python decides."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

from dissectors.wize.pres import IN_CLEAR, KCHG_INDEX
from wizesniff.security import trust

_HASH_RESULTS = ("ok", "bad", "no_key")
_CIPHERS = {"clear": IN_CLEAR, "kenc": 1, "kchg": KCHG_INDEX}

_QUESTIONS: dict[str, Callable[[trust.Checked], bool]] = {
    "offers_key": lambda frame: trust.message_verifies(frame) or trust.trust_of(frame) is trust.UNVERIFIABLE,
    "is_damaged": lambda frame: trust.trust_of(frame) is trust.DAMAGED,
    "teaches_key": trust.teaches_key,
    "accepts_key": trust.accepts_key,
    "header_verifies": trust.header_verifies,
    "network_id_is_sound": trust.network_id_is_sound,
}


@dataclass
class _Exchange:
    checks: dict[str, str]
    pres: Mapping[str, Any]
    kind: str = "exchange"


def trust_tables() -> dict[str, set[str]]:
    """For each question, the frames of which it holds: "CRC Kmac Kenc cipher", as in "ok ok no_key kenc"."""
    frames = {}
    for crc, kmac, kenc, cipher in product(
        ("ok", "bad", "absent"), _HASH_RESULTS, (*_HASH_RESULTS, "none"), _CIPHERS
    ):
        checks = {"crc": crc, "kmac": kmac} | ({} if kenc == "none" else {"kenc": kenc})
        frames[f"{crc} {kmac} {kenc} {cipher}"] = _Exchange(checks, {"key_index": _CIPHERS[cipher]})
    return {name: {case for case, frame in frames.items() if has(frame)} for name, has in _QUESTIONS.items()}
