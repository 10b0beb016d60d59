"""Learns the keys that WRITEKEY and ANNDOWNLOAD hand over, as far as `trust` allows.

HashKenc does not cover the network id. So a Kmac whose command has no right HashKmac is kept for its device
alone, until a response or a frame that the key verifies shows which network it belongs to.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple, Protocol

from dissectors.wize.commands import KMAC
from wizesniff.security import trust
from wizesniff.security.keyring import KeyRing, Keys
from wizesniff.security.keyrows import ANY, KEY_SIZE, KeyId
from wizesniff.security.learned import Lesson, Standing

MAX_OPEN_OFFERS = 4096
"""Devices whose response to a key is awaited."""

_UNFILED = "kmac of a device"

Record = Mapping[str, Any]


class Exchange(trust.Checked, Protocol):
    number: int
    device: str | None


class _Offer(NamedTuple):
    counter: int
    command_id: int
    kind: str
    id: KeyId | None
    """None while the network is in doubt."""
    key: bytes
    number: int


class KeyLearner:
    def __init__(self, keys: KeyRing) -> None:
        self._keys = keys
        self._offers: dict[bytes, _Offer] = {}

    def command(self, frame: Exchange, address: bytes, pres: Record, app: Record) -> None:
        """Takes every command that was read, as a later one ends the wait for a response."""
        if not (trust.message_verifies(frame) or trust.trust_of(frame) is trust.UNVERIFIABLE):
            return
        self._offers.pop(address, None)
        if (offer := _offer(frame, pres, app)) is None:
            return
        self._offers[address] = offer
        if len(self._offers) > MAX_OPEN_OFFERS:
            del self._offers[next(iter(self._offers))]
        if trust.teaches_key(frame):
            self._learn(frame, pres, offer, Standing.SENT)

    def response(self, frame: Exchange, address: bytes, pres: Record, app: Record) -> None:
        offer = self._offers.get(address)
        if offer is None or offer[:2] != (pres["counter"], app["command_id"]) or not trust.accepts_key(frame):
            return
        del self._offers[address]
        if app.get("error_code") == 0:
            if offer.id is None and trust.network_id_is_sound(frame):
                offer = offer._replace(id=pres.get("network_id", ANY))
            self._learn(frame, pres, offer, Standing.ACCEPTED)

    def _learn(self, frame: Exchange, pres: Record, offer: _Offer, standing: Standing) -> None:
        if offer.id is None:
            kind, id = _UNFILED, frame.device or ANY
            self._keys.learned.add(kind, id, offer.key, Lesson(standing, offer.number))
            return
        if offer.kind == "kmac" and frame.checks["kmac"] == "no_key" and trust.network_id_is_sound(frame):
            self._keys.networks_with_unknown_kmac.add(pres.get("network_id"))
        self._keys.learned.add(offer.kind, offer.id, offer.key, Lesson(standing, offer.number))


def _offer(frame: Exchange, pres: Record, app: Record) -> _Offer | None:
    if "klog" in app:
        kind, id, key = "klog", app["download_id"], app["klog"]
    elif app.get("key_id") == KMAC:
        named = pres.get("network_id") if trust.header_verifies(frame) else None
        kind, id, key = "kmac", (app["new_index"] or named) if "network_id" in pres else ANY, app["key"]
    else:
        return None
    return _Offer(pres["counter"], app["command_id"], kind, id, bytes.fromhex(key)[:KEY_SIZE], frame.number)


def kmacs_sent_to(keys: KeyRing, device: str) -> Keys:
    """Those whose network is still in doubt."""
    return keys.learned.newest_first(_UNFILED, device)


def kmac_verified(keys: KeyRing, network: int | None, device: str, key: bytes) -> None:
    """A right HashKmac proves a learned key, and covers the network id."""
    id = ANY if network is None else network
    unfiled = keys.learned.lessons.get((_UNFILED, device), {}).get(key)
    if unfiled and key not in (known := keys.kmac(network)):
        if not known:
            keys.networks_with_unknown_kmac.add(network)
        keys.learned.add("kmac", id, key, unfiled)
    keys.learned.prove("kmac", id, key)
