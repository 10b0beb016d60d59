"""A simulated join: LBP and the four messages of EAP-PSK."""

from collections.abc import Container
from random import Random

from dissectors.g3 import lbp, lowpan
from dissectors.g3.mac import COORDINATOR
from dissectors.layer import Layer
from wizesniff.decoding.g3.ciphers import channel_inputs, eax_seal
from wizesniff.decoding.g3.keys import channel_key, coordinator_proof, device_proof, long_term_keys
from wizesniff.simulate.g3.line import Line

TERMINAL = "0x0001"
EUI64 = "0200000000000001"
"""Locally administered, so no maker's."""


def join(line: Line, random: Random, psk: bytes, group_key: bytes, faults: Container[str]) -> bool:
    """Whether the terminal got in."""
    route_b_id = random.randbytes(16).hex().upper().encode()
    id_s, id_p = b"SM" + route_b_id, b"HEMS" + route_b_id
    rand_s, rand_p = random.randbytes(16), random.randbytes(16)
    has_wrong_psk = "wrong_psk" in faults
    keys = long_term_keys(psk[::-1] if has_wrong_psk else psk)
    tek = channel_key(keys, rand_p)

    def say(message_type: int, eap: bytes = b"") -> None:
        ends = (EUI64, COORDINATOR) if message_type == lbp.JOINING else (COORDINATOR, EUI64)
        line.command(*ends, lowpan.LBP, bytes(lbp.Lbp(message_type=message_type, eui64=EUI64)) + eap)

    line.owners[TERMINAL] = EUI64
    say(lbp.JOINING)
    say(lbp.CHALLENGE, _eap("request", 1, bytes(lbp.EapPsk1(rand_s=rand_s, id_s=id_s))))
    mac_p = device_proof(keys, id_p, id_s, rand_s, rand_p)
    say(
        lbp.JOINING,
        _eap("response", 1, bytes(lbp.EapPsk2(rand_s=rand_s, rand_p=rand_p, mac_p=mac_p, id_p=id_p))),
    )
    if has_wrong_psk:
        say(lbp.DECLINE, _eap("failure", 1))
        return False
    third = lbp.EapPsk3(rand_s=rand_s, mac_s=coordinator_proof(keys, id_s, rand_p), nonce=bytes(4))
    given = (
        lbp.LbpShortAddress(short_address=TERMINAL) / lbp.LbpGroupKey(key=group_key) / lbp.LbpKeyActivation()
    )
    say(lbp.CHALLENGE, _with_channel("request", third, tek, given))
    if "join_unfinished" in faults:
        return False
    fourth = lbp.EapPsk4(rand_s=rand_s, nonce=(1).to_bytes(4))
    say(lbp.JOINING, _with_channel("response", fourth, tek, lbp.LbpResult()))
    say(lbp.ACCEPTED, _eap("success", 2))
    return True


def _eap(code: str, identifier: int, body: bytes = b"") -> bytes:
    return (
        bytes(lbp.G3Eap(code=code, identifier=identifier, length=lbp.G3Eap.fixed_size() + len(body))) + body
    )


def _with_channel(code: str, message: Layer, tek: bytes, parameters: Layer) -> bytes:
    plaintext = bytes(lbp.EapChannel() / lbp.EapExtension() / parameters)
    unsealed = _eap(code, 2, bytes(message) + plaintext)
    ciphertext, message.tag = eax_seal(tek, *channel_inputs(unsealed, message.nonce), plaintext)
    return _eap(code, 2, bytes(message) + ciphertext)
