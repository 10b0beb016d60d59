"""Gathers the hashes that did not verify, by sender and by the key that they name."""

import struct
from collections.abc import Iterator
from typing import NamedTuple

from dissectors.wize.crc import CRC_SIZE, FIRST_BLOCK, has_two_blocks
from dissectors.wize.llc import LLCDownload
from dissectors.wize.message import FLOWS
from dissectors.wize.pres import IN_CLEAR
from wizesniff.analysis.observation import UPLINK_FLOWS
from wizesniff.decoding.wize.exchange import layout_of
from wizesniff.decoding.wize.frame import WizeFrame
from wizesniff.security.slips import KLOG_RULE, Check, HashRule, Signed, hash_rules

_CHECKS: tuple[Check, ...] = ("kenc", "kmac", "klog")
_PACKED = struct.Struct("<QQ???H")
_REMEMBERED_BYTES = 4096


class Case(NamedTuple):
    """The hashes of one sender that should all verify under one key, made in one way."""

    from_gateway: bool
    check: Check
    form: str
    key_index: int | None
    """Only for HashKenc."""
    key_id: int | None
    """The network or the download. None for a device's own key, and in version 0."""

    @property
    def under_kmac(self) -> bool:
        return self.check == "kmac" or self.key_index == IN_CLEAR


class Moment(NamedTuple):
    """A frame. Several files are read in the order of their times, which is not that of their numbers."""

    order: int
    number: int


class Failure(NamedTuple):
    moment: Moment
    flow: str | None
    had_key: bool
    other_hash_ok: bool
    has_crc: bool
    signed: Signed

    @property
    def message(self) -> bytes:
        """The same for a frame's copies and retransmissions."""
        rule, body = self.signed.rule, self.signed.body
        return body[rule.counter] + body[rule.message]


class Sender:
    """A device with the gateways that talk to it, or a download."""

    __slots__ = ("_last_verified", "_verified_hashes", "device", "download_id", "failed", "was_heard")

    def __init__(self, device: str | None, download_id: int | None) -> None:
        self.device, self.download_id = device, download_id
        self.was_heard = False
        """Not only its gateways were."""
        self.failed: dict[Case, bytearray] = {}
        """Packed, as a capture may hold a million frames of strangers."""
        self._last_verified: dict[tuple[bool, Check, int | None, str | None], Moment] = {}
        self._verified_hashes = bytearray()

    def add(self, frame: WizeFrame, order: int) -> None:
        checks, pres = frame.checks, frame.pres or {}
        flow = "DOWNLOAD" if self.device is None else FLOWS.get(frame.raw[1])
        from_gateway = flow in FLOWS.values() and flow not in UPLINK_FLOWS
        self.was_heard |= not from_gateway
        a_hash_is_ok = any(checks.get(check) == "ok" for check in _CHECKS)
        is_new = a_hash_is_ok and not self._is_replay(pres.get("hash_kenc"))
        for check in _CHECKS:
            result, key_index = checks.get(check), pres.get("key_index") if check == "kenc" else None
            if result == "ok":
                if is_new:
                    self._last_verified[from_gateway, check, key_index, flow] = Moment(order, frame.number)
            elif result:
                body = _body(frame)
                key_id = None if key_index else pres.get("network_id", self.download_id)
                case = Case(from_gateway, check, _rule(check, body).form, key_index, key_id)
                flags = (result == "bad", a_hash_is_ok, checks["crc"] == "ok")
                packed = _PACKED.pack(order, frame.number, *flags, len(body)) + body
                self.failed.setdefault(case, bytearray()).extend(packed)

    def failures(self, case: Case) -> Iterator[Failure]:
        packed, start = self.failed[case], 0
        while start < len(packed):
            order, number, had_key, other_hash_ok, has_crc, size = _PACKED.unpack_from(packed, start)
            start += _PACKED.size + size
            body = bytes(packed[start - size : start])
            flow = "DOWNLOAD" if self.device is None else FLOWS.get(body[1])
            signed = Signed(_rule(case.check, body), body)
            yield Failure(Moment(order, number), flow, had_key, other_hash_ok, has_crc, signed)

    def last_verified(self, case: Case) -> dict[str | None, Moment]:
        """By flow, the last frame in which this hash verified."""
        wanted = (case.from_gateway, case.check, case.key_index)
        return {key[-1]: moment for key, moment in self._last_verified.items() if key[:-1] == wanted}

    def verified_checks(self, from_gateway: bool) -> set[Check]:
        return {check for side, check, _, _ in self._last_verified if side == from_gateway}

    def _is_replay(self, hash_kenc: str | None) -> bool:
        """An old frame that comes again does not show that its key is still in use."""
        if hash_kenc is None:
            return False
        known, value = self._verified_hashes, bytes.fromhex(hash_kenc)
        if value in known:
            return bool(self.failed)
        known += value
        del known[:-_REMEMBERED_BYTES]
        return False


def _body(frame: WizeFrame) -> bytes:
    raw = frame.repaired or bytes(frame.raw)
    if frame.kind == "download":
        return raw[: -LLCDownload.trailer_size()]
    if frame.checks["crc"] == "absent":
        return raw
    if len(raw) > FIRST_BLOCK + CRC_SIZE and has_two_blocks(raw):
        return raw[:FIRST_BLOCK] + raw[FIRST_BLOCK + CRC_SIZE : -CRC_SIZE]
    return raw[:-CRC_SIZE]


def _rule(check: Check, body: bytes) -> HashRule:
    layout = None if check == "klog" else layout_of(body)
    return hash_rules(layout.layer)[check] if layout else KLOG_RULE
