"""The one place that says how far a Wize frame is believed, and what it may then do.

A frame has two hashes. HashKenc (32 bits) covers the address, the counter and the message. Under key indexes 1 to
15 its key is the device's own; under index 0 it is Kmac. HashKmac (16 bits) covers the rest of the header too, but
a whole network shares its key. Neither covers the C-field.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, Protocol

from dissectors.wize.pres import IN_CLEAR, KCHG_INDEX


class Checked(Protocol):
    """What trust is decided on: a frame once its hashes have been tried."""

    kind: str
    checks: dict[str, str]

    @property
    def pres(self) -> Mapping[str, Any] | None: ...


@dataclass(frozen=True, slots=True, eq=False, repr=False)
class Trust:
    """One of the constants below; compare with `is`."""

    name: str
    reason: str
    """Completes "the frame ...", for whoever sets it aside."""
    verified: bool = False
    """A hash is right, and the frame is neither damaged nor a replay."""
    counts: bool = False
    """It is taken for its sender's: it enters the device's figures and moves its counters."""
    changes_settings: bool = False
    """What it says of the device's settings is remembered."""
    acquits: bool = False
    convicts: bool = False

    def __repr__(self) -> str:
        return self.name


_ALL_RIGHTS = {"counts": True, "changes_settings": True, "acquits": True, "convicts": True}

AUTHENTICATED = Trust("authenticated", "verifies under the device's own key", verified=True, **_ALL_RIGHTS)
NETWORK = Trust("network", "verifies under the network's Kmac alone", verified=True, **_ALL_RIGHTS)
DISPUTED = Trust("disputed", "has one hash right and one wrong", verified=True, counts=True)
"""It is evidence only for what its right hash covers: see `message_verifies` and `header_verifies`."""
UNVERIFIABLE = Trust("unverifiable", "has no key in the ring", **_ALL_RIGHTS)
"""Taken at its word while nothing better is heard of its device: see `beside`."""
UNVOUCHED = Trust("unvouched", "has no key in the ring, although the device's other frames verify")
REFUTED = Trust("refuted", "has a wrong HashKenc, although the device's other frames have it right")
"""Whoever has the network's Kmac can make one."""
STRANGER = Trust("stranger", "has no hash right")
"""The CRC is right, but no hash that could be tried is: another sender, a wrong key, or hashes made wrongly."""
DAMAGED = Trust("damaged", "is damaged")
REPLAY = Trust("replay", "is an old frame, sent again")
STALE = Trust("stale", "fits neither the device's counter nor its clock, like a replay of one not heard")
"""Only other frames can show these two, so `trust_of` never gives them."""

_RANKS = {DAMAGED: 0, UNVERIFIABLE: 2, DISPUTED: 3, NETWORK: 4, AUTHENTICATED: 5}


def trust_of(frame: Checked) -> Trust:
    """By the frame's checks alone."""
    checks, pres = frame.checks, frame.pres
    if frame.kind == "malformed":
        return DAMAGED
    own = checks.get("kenc") or checks.get("klog")
    in_clear = pres is not None and pres.get("key_index") == IN_CLEAR
    return _trust(checks["crc"], checks.get("kmac"), own, in_clear)


@cache
def _trust(crc: str, kmac: str | None, own: str | None, in_clear: bool) -> Trust:
    hashes = (kmac, own)
    if crc == "bad":
        return DAMAGED
    if "bad" in hashes:
        # With no CRC, damage is the likelier cause.
        return DISPUTED if "ok" in hashes else STRANGER if crc == "ok" else DAMAGED
    if own == "ok" and not in_clear:
        return AUTHENTICATED
    return NETWORK if "ok" in hashes else UNVERIFIABLE


def beside(frame: Checked, trust: Trust, best: Trust) -> Trust:
    """Of a frame whose device has sent one with the trust `best`."""
    if trust is DISPUTED and best is AUTHENTICATED and frame.checks.get("kenc") == "bad":
        return REFUTED
    # Anyone can make a frame that names a key we lack.
    return UNVOUCHED if trust is UNVERIFIABLE and best.verified else trust


def outranks(trust: Trust, other: Trust) -> bool:
    return _RANKS.get(trust, 1) > _RANKS.get(other, 1)


def message_verifies(frame: Checked) -> bool:
    """The address, the counter and the message are as sent, even if the CRC fails."""
    return "ok" in (frame.checks.get("kenc"), frame.checks.get("klog"))


def header_verifies(frame: Checked) -> bool:
    """So are the control byte, the network id, the application id and the time stamp."""
    return frame.checks.get("kmac") == "ok"


def network_id_is_sound(frame: Checked) -> bool:
    """A key may be filed under it: its hash is right, or cannot be tried while the CRC is right."""
    checks = frame.checks
    return header_verifies(frame) or (checks["crc"] == "ok" and checks.get("kmac") == "no_key")


def teaches_key(command: Checked) -> bool:
    """By itself. The key of any other command whose message verifies waits for `accepts_key`."""
    return message_verifies(command) and command.pres is not None and command.pres["key_index"] == KCHG_INDEX


def accepts_key(response: Checked) -> bool:
    """If this response has no error, the device took the key of the command with its counter."""
    trust = trust_of(response)
    return message_verifies(response) and (trust is AUTHENTICATED or trust is NETWORK)


def vouches_for_firmware(announcement: Checked, acceptance: Checked | None = None) -> bool:
    """An announcement speaks for an image as it would for a key. `acceptance` is its response, if without error."""
    accepted = acceptance is not None and accepts_key(acceptance)
    return teaches_key(announcement) or (message_verifies(announcement) and accepted)
