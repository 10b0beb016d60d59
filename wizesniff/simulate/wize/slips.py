"""Gives simulated devices the slips that `explain` finds, by signing their frames again on the way to the sniffer.

Gateways and devices go on as if all were well, so that a slip changes nothing else in the traffic.
"""

from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import replace

from dissectors.layer import xor
from dissectors.wize import reed_solomon
from dissectors.wize.crc import CRC_SIZE, with_crc
from dissectors.wize.fields import WIZE_EPOCH
from dissectors.wize.llc import HEADER_SIZE, LLCDownload
from dissectors.wize.message import FLOWS
from dissectors.wize.pres import CI_EARLY, PresExchange, PresExchangeV0
from wizesniff.core.errors import WizesniffError
from wizesniff.core.events import RawFrame
from wizesniff.decoding.decoder import Decoder
from wizesniff.decoding.wize.frame import WizeFrame
from wizesniff.security.aes import KEY_SIZE, aes
from wizesniff.security.slips import KLOG_RULE, SLIPS, HashRule, Signed, Slip, hash_rules, key_used, make_hash
from wizesniff.simulate.wize import keys
from wizesniff.simulate.wize.network import Network
from wizesniff.simulate.wize.wire import pack

_OTHER_KEYS = {
    "key_other_index": ("kenc", "signs with key 13, whatever key it names"),
    "key_other_device": ("kenc", "signs with the key of another device"),
    "key_other_network": ("kmac", "signs with the Kmac of another network"),
    "key_other_download": ("klog", "signs with the Klog of another download"),
    "key_other_kind": ("klog", "signs a download with a device's key"),
    "key_changed": ("kenc kmac klog", "changes its key after its first frames"),
    "key_unknown": ("kenc kmac klog", "signs with a key that is not in the ring"),
}
_UNIX_TIMESTAMP = "unix_timestamp"
_FRAMES_BEFORE_CHANGE = {"kenc": 2, "kmac": 2, "klog": 1}
_TIMESTAMP = slice(-4, -2)


def descriptions() -> dict[str, str]:
    """By the name that --fault takes."""
    hashed = {slip.cause: f"hashes {slip.does}" for slip in reversed(SLIPS)}
    others = {name: text for name, (_, text) in _OTHER_KEYS.items()}
    return others | dict(reversed(hashed.items())) | {_UNIX_TIMESTAMP: "counts its time stamp from 1970"}


def is_slip(name: str) -> bool:
    return name.partition(":")[0] in descriptions()


class Slipping:
    """A network whose devices and downloads have slips, each named as NAME or NAME:kenc, :kmac or :klog."""

    def __init__(self, network: Network, names: Collection[str]) -> None:
        self._network = network
        self._unix = _UNIX_TIMESTAMP in names
        self._slips: dict[str, list[Slip]] = {"kenc": [], "kmac": [], "klog": []}
        self._other_key: dict[str, str] = {}
        self._version_0 = False
        self._signed: Counter[tuple[str, str | None, int]] = Counter()
        for name in dict.fromkeys(names):
            if name != _UNIX_TIMESTAMP:
                self._take(*name.partition(":")[::2])

    def frames(self) -> Iterator[RawFrame]:
        decoder = Decoder(self._network.key_ring())
        decoder.reads_applications = False
        for heard in self._network.frames():
            frame, data = decoder.decode(heard), heard.data
            if isinstance(frame, WizeFrame) and set(frame.checks.values()) <= {"ok", "corrected"}:
                data = self._signed_again(frame, decoder) or data
            yield replace(heard, data=data)

    def key_ring_csv(self) -> str:
        return "".join(keys.csv_lines(self._rows()))

    def _take(self, name: str, check: str) -> None:
        slip = next((each for each in SLIPS if each.cause == name), None)
        forms = (slip.forms if slip else _OTHER_KEYS.get(name, ("",))[0]).split()
        checks = list(dict.fromkeys(form.removesuffix("0") for form in forms))
        if slip and _needs_32_bytes(slip):
            checks.remove("klog")
        if not checks or (check and check not in checks):
            choices = ", ".join([name, *(f"{name}:{each}" for each in checks)])
            raise WizesniffError(f"there is no fault '{name}:{check}'; choose from {choices}")
        check = check or checks[0]
        self._version_0 |= check not in forms
        if slip:
            self._slips[check].append(slip)
        else:
            self._other_key[check] = name

    def _rows(self) -> Iterator[keys.KeyRow]:
        needs_32_bytes = any(map(_needs_32_bytes, self._slips["kenc"] + self._slips["kmac"]))
        rows = list(self._network.key_rows())
        if self._version_0:
            rows += [(kind, "*", key) for kind, _, key in rows if kind == "kmac"]
        for kind, owner, key in rows:
            yield kind, owner, self._whole(key) if needs_32_bytes else key
        devices = dict.fromkeys(owner for kind, owner, _ in rows if kind != "kmac")
        others = (self._other_row(check, device) for check in self._other_key for device in devices)
        yield from (row for row in dict.fromkeys(others) if row[0])

    def _whole(self, key: bytes) -> bytes:
        return key + self._network.key("second half", key.hex())

    def _other_row(self, check: str, device: str | None) -> keys.KeyRow:
        """Without a kind if the key is kept out of the ring."""
        kind, owner = {
            "key_other_index": ("kenc13", str(device)),
            "key_other_kind": ("kchg", "SIM-99999999"),
            "key_other_device": ("kenc1", "SIM-99999999"),
            "key_other_network": ("kmac", "200"),
            "key_other_download": ("klog", "1"),
        }.get(self._other_key[check], ("", check))
        return kind, owner, self._network.key(kind, owner)

    def _signed_again(self, frame: WizeFrame, decoder: Decoder) -> bytes | None:
        pres, ring, device = frame.pres or {}, decoder.keys, frame.device
        if frame.kind == "download" and frame.llc:
            sent = frame.repaired or frame.raw
            body = sent[: -LLCDownload.trailer_size()]
            klog = _signer(KLOG_RULE, body, ring.klog(frame.llc["download_id"]))
            key = self._key("klog", klog, None)
            data = with_crc(
                self._hashed(Signed(KLOG_RULE, _enciphered_again(KLOG_RULE, body, klog, key)), key)
            )
            # The noise that hit the frame stays on it.
            return xor(data + reed_solomon.parity(data[1:]), xor(sent, frame.raw))
        if not device or not pres or FLOWS.get(frame.raw[1]) in ("COMMAND", "INSTPONG", None):
            return None
        body, rules, key_index = frame.raw[:-CRC_SIZE], hash_rules(PresExchange), pres["key_index"]
        kmac = _signer(rules["kmac"], body, ring.kmac(pres["network_id"]))
        kenc = _signer(rules["kenc"], body, ring.kenc(device, key_index)) if key_index else None
        if self._unix:
            stamp = (pres["timestamp"] + WIZE_EPOCH) & 0xFFFF
            body = body[: _TIMESTAMP.start] + stamp.to_bytes(2) + body[_TIMESTAMP.stop :]
        if self._version_0:
            body, rules = _as_version_0(body, pres["counter"], key_index), hash_rules(PresExchangeV0)
        kmac = self._key("kmac", kmac, device)
        if kenc:
            right, kenc = kenc, self._key("kenc", kenc, device, key_index)
            body = _enciphered_again(rules["kenc"], body, right, kenc)
        # In clear the key is Kmac, so only the way of hashing can be HashKenc's own.
        body = self._hashed(Signed(rules["kenc"], body), kenc or kmac)
        return with_crc(self._hashed(Signed(rules["kmac"], body, kenc), kmac))

    def _key(self, check: str, key: bytes, device: str | None, key_index: int = 0) -> bytes:
        self._signed[check, device, key_index] += 1
        name = self._other_key.get(check)
        has_changed = self._signed[check, device, key_index] > _FRAMES_BEFORE_CHANGE[check]
        if name and (name != "key_changed" or has_changed):
            key = self._other_row(check, device)[2]
        return key_used(self._whole(key), self._slips[check])

    def _hashed(self, signed: Signed, key: bytes) -> bytes:
        place, body = signed.rule.place, bytearray(signed.body)
        body[place] = make_hash(signed, key, self._slips[signed.rule.check])[0]
        return bytes(body)


def _needs_32_bytes(slip: Slip) -> bool:
    """Which a Klog, as ANNDOWNLOAD carries it, does not have."""
    return not key_used(bytes(KEY_SIZE), [slip])


def _signer(rule: HashRule, body: bytes, candidates: tuple[bytes, ...]) -> bytes:
    return next(key for key in candidates if make_hash(Signed(rule, body), key)[0] == body[rule.place])


def _enciphered_again(rule: HashRule, body: bytes, old_key: bytes, key: bytes) -> bytes:
    nonce, changed = rule.nonce(body), bytearray(body)
    changed[rule.message] = aes(key).ctr(nonce, aes(old_key).ctr(nonce, body[rule.message]))
    return bytes(changed)


def _as_version_0(body: bytes, counter: int, key_index: int) -> bytes:
    message = body[hash_rules(PresExchange)["kenc"].message]
    stamp = int.from_bytes(body[_TIMESTAMP])
    pres = pack(PresExchangeV0, message, key_index=key_index, counter=counter, timestamp=stamp)
    length = HEADER_SIZE - 1 + len(pres) + CRC_SIZE
    return bytes([length]) + body[1 : HEADER_SIZE - 1] + bytes([CI_EARLY]) + pres
