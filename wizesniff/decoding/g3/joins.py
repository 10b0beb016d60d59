"""Reads LBP messages, verifies each join against the pre-shared keys, and learns the group keys that it carries."""

from dataclasses import dataclass
from functools import cached_property

from dissectors.fields import SecretField
from dissectors.g3 import lbp
from dissectors.layer import Layer, Record, Withheld
from wizesniff.core.frame import MASK
from wizesniff.decoding.g3.ciphers import channel_inputs, eax_open
from wizesniff.decoding.g3.frame import G3Frame, recorded
from wizesniff.decoding.g3.keys import (
    LongTermKeys,
    channel_key,
    coordinator_proof,
    device_proof,
    long_term_keys,
)
from wizesniff.decoding.g3.names import LBP_MESSAGES
from wizesniff.decoding.g3.tables import Recent
from wizesniff.security.keyring import KeyRing

MAX_JOINS = 4096
MAX_GROUP_KEYS = 16
"""For one key index of one PAN."""
MAX_KEY_SLOTS = 256
MAX_PARAMETERS = 32

_EAP_SUCCESS = 3


@dataclass(slots=True)
class _Join:
    rand_s: bytes
    id_s: bytes | None = None
    rand_p: bytes | None = None
    keys: LongTermKeys | None = None
    short_address: str | None = None
    confirmed: bool = False


class JoinReader:
    def __init__(self, keys: KeyRing) -> None:
        self._keys = keys
        self._joins: Recent[bytes, _Join] = Recent(MAX_JOINS)
        self._group_keys: Recent[tuple[str | None, int], tuple[bytes, ...]] = Recent(MAX_KEY_SLOTS)

    @cached_property
    def _candidates(self) -> list[LongTermKeys]:
        return list(map(long_term_keys, self._keys.psk()))

    def group_keys(self, pan_id: str | None, index: int) -> tuple[bytes, ...]:
        """Newest first. The MIC picks."""
        return self._group_keys.get((pan_id, index), ())

    def read(self, frame: G3Frame, data: bytes) -> None:
        frame.message = "LBP"
        header, data = frame.take(lbp.Lbp, data)
        frame.sections["lbp"].update(short_address=None, parameters=[])
        frame.message = LBP_MESSAGES.get(header.message_type, "LBP")
        if header.message_type not in LBP_MESSAGES:
            frame.report("not_decoded", what=f"LBP message type {header.message_type}")
        if not data:
            if header.message_type == lbp.JOINING and not frame.damaged and frame.copy_of is None:
                self._joins.pop(header.eui64, None)
        elif lbp.holds_parameter(data):
            self._read_parameters(frame, data, trusted=frame.checks.get("gmk") == "ok")
        else:
            self._read_eap(frame, header, data)

    def _read_eap(self, frame: G3Frame, header: lbp.Lbp, data: bytes) -> None:
        eap, body = frame.take(lbp.G3Eap, data)
        size = eap.length - lbp.G3Eap.fixed_size()
        layer = lbp.psk_layer(body[:size])
        if not (layer.fixed_size() if layer else 0) <= size <= len(body):
            raise frame.give_up(body, "cut_short", where="the EAP message")
        body, rest = body[:size], body[size:]
        if rest:
            frame.report("trailing_bytes", count=len(rest), where="the EAP message")
        if layer:
            message, sealed = frame.take(layer, body)
            plaintext = None if frame.damaged else self._verify(frame, header.eui64, message, data, sealed)
            if plaintext is not None:
                frame.rebuild(sealed + rest, "deciphered")
                self._read_channel(frame, self._joins[header.eui64], message.step, plaintext)
                return
            frame.keep(sealed)
        elif body:
            frame.keep(body)
            frame.report("not_decoded", what=f"EAP method {body[0]}")
        frame.keep(rest, Withheld)
        join = self._joins.get(header.eui64)
        if header.message_type == lbp.ACCEPTED and eap.code == _EAP_SUCCESS and join and join.confirmed:
            frame.sections["lbp"]["short_address"] = join.short_address

    def _verify(
        self, frame: G3Frame, eui64: bytes, message: Layer, eap: bytes, sealed: bytes
    ) -> bytes | None:
        """Sets `checks.psk`. Gives the channel's plaintext, if the message has one and it verifies."""
        join = self._joins.get(eui64)
        if join is None or join.rand_s != message.rand_s:
            join = _Join(message.rand_s)
        self._joins.put(eui64, join)
        # What a verified message has settled, a forged or damaged one cannot change.
        if message.step == 1:
            join.id_s = join.id_s if join.keys else message.getfieldval("id_s")
            return None
        rand_p = message.rand_p if message.step == 2 else join.rand_p
        join.rand_p = join.rand_p if join.keys else rand_p
        candidates = [join.keys] if join.keys else self._candidates
        frame.checks["psk"] = "no_key"
        if not candidates:
            return None
        if rand_p is None or (message.step == 2 and join.id_s is None):
            frame.report("join_incomplete")
            return None
        frame.checks["psk"] = "bad"
        for keys in candidates:
            plaintext = _prove(keys, join, rand_p, message, eap, sealed)
            if plaintext is not None:
                join.keys, join.rand_p, frame.checks["psk"] = keys, rand_p, "ok"
                return plaintext or None
        return None

    def _read_channel(self, frame: G3Frame, join: _Join, step: int, plaintext: bytes) -> None:
        channel, rest = frame.take(lbp.EapChannel, plaintext)
        if channel.extended and rest:
            _, rest = frame.take(lbp.EapExtension, rest)
            self._read_parameters(frame, rest, trusted=True)
        else:
            frame.keep(rest, Withheld)
        if step == 3:
            join.short_address = frame.sections["lbp"]["short_address"]
        else:
            join.confirmed = channel.result == lbp.SUCCESS

    def _read_parameters(self, frame: G3Frame, data: bytes, trusted: bool) -> None:
        record = frame.sections["lbp"]
        unmasked: list[Record] = []
        while len(data) >= 2 and len(data) >= 2 + data[1] and len(unmasked) < MAX_PARAMETERS:
            size = 2 + data[1]
            parameter, _ = frame.take(lbp.parameter_layer(data[0], data[1]), data[:size])
            data = data[size:]
            unmasked.append({"name": parameter.name.lower().replace(" ", "_"), **recorded(parameter)})
            record["parameters"].append(_masked(parameter, unmasked[-1]))
            if trusted and isinstance(parameter, lbp.LbpShortAddress):
                record["short_address"] = parameter.short_address
            if trusted and isinstance(parameter, lbp.LbpGroupKey):
                self._learn(frame.pan_id, parameter.key_index, parameter.key)
        frame.unmasked["lbp"] = record | {"parameters": unmasked}
        frame.keep(data, Withheld)
        if data and len(unmasked) < MAX_PARAMETERS:
            frame.report("cut_short", where="an LBP parameter")
        elif data:
            frame.report("not_decoded", what=f"what follows {MAX_PARAMETERS} parameters")

    def _learn(self, pan_id: str | None, index: int, key: bytes) -> None:
        older = [other for other in self.group_keys(pan_id, index) if other != key]
        self._group_keys.put((pan_id, index), (key, *older)[:MAX_GROUP_KEYS])


def _prove(
    keys: LongTermKeys, join: _Join, rand_p: bytes, message: Layer, eap: bytes, sealed: bytes
) -> bytes | None:
    """The channel's plaintext, empty for message 2, if the message was made with these keys."""
    if message.step == 2:
        proof = device_proof(keys, message.getfieldval("id_p"), join.id_s or b"", join.rand_s, rand_p)
        return b"" if proof == message.mac_p else None
    if (
        message.step == 3
        and join.id_s is not None
        and message.mac_s != coordinator_proof(keys, join.id_s, rand_p)
    ):
        return None
    return eax_open(channel_key(keys, rand_p), *channel_inputs(eap, message.nonce), sealed, message.tag)


def _masked(parameter: Layer, record: Record) -> Record:
    secrets = [field.name for field in parameter.head_fields() if isinstance(field, SecretField)]
    return record | {name: MASK * (len(record[name]) // 2) for name in secrets}
