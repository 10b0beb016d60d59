"""How a device takes apart and checks a frame from the gateway (LAN Protocol, 4.1 and 6.1)."""

from collections.abc import Callable
from typing import NamedTuple

from dissectors.wize.commands import KEY_COMMANDS
from dissectors.wize.crc import CRC_SIZE, ends_in_crc
from dissectors.wize.llc import HEADER_SIZE, LLCExchange
from dissectors.wize.pres import CI_WIZE, IN_CLEAR, KCHG_INDEX, PresExchange, PresInstPong
from wizesniff.decoding.readers import reader
from wizesniff.security.aes import aes
from wizesniff.security.hashes import exchange_hashes
from wizesniff.simulate.wize.settings import Settings
from wizesniff.simulate.wize.wire import C_FIELDS, Flaw


class Received(NamedTuple):
    counter: int
    key_index: int
    message: bytes
    flaws: set[Flaw]
    """Any one is a reason to ignore the frame."""


def take_apart(frame: bytes, flow: str, settings: Settings, key: Callable[[int], bytes]) -> Received:
    """`flow` is what the device listens for. `key` gives its keys by index, and the Kmac for 0."""
    layer = PresInstPong if flow == "INSTPONG" else PresExchange
    body, rules = frame[:-CRC_SIZE], exchange_hashes(layer)
    llc, pres = reader(LLCExchange)(frame), reader(layer)(body[HEADER_SIZE:])
    index, message = pres["key_index"], body[rules.message]
    kmac, kenc = aes(key(IN_CLEAR)), aes(key(index))
    if index != IN_CLEAR:
        message = kenc.ctr(rules.nonce(body), message)
    allowed = [IN_CLEAR if flow == "INSTPONG" else settings["CIPH_CURRENT_KEY"]]
    if flow == "COMMAND" and message[0] in KEY_COMMANDS:
        allowed.append(KCHG_INDEX)
    checks = {
        Flaw.LENGTH: llc["length"] == len(frame) - 1,
        Flaw.CRC: ends_in_crc(frame),
        Flaw.C_FIELD: llc["c_field"] == C_FIELDS[flow],
        Flaw.CI_FIELD: llc["ci_field"] == CI_WIZE,
        Flaw.NETWORK: pres["network_id"] == settings["L6NETWID"],
        Flaw.KEY_INDEX: index in allowed,
        Flaw.HASH_KMAC: kmac.cmac(rules.kmac_input(body)).startswith(body[rules.kmac]),
        Flaw.HASH_KENC: not rules.kenc or kenc.cmac(rules.kenc_input(body)).startswith(body[rules.kenc]),
    }
    return Received(pres["counter"], index, message, {flaw for flaw, passed in checks.items() if not passed})
