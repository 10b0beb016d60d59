"""Masks what may be a key in a frame too damaged or odd to be read as usual."""

import re

from dissectors.wize.commands import KEY_COMMANDS
from dissectors.wize.crc import ends_in_crc
from dissectors.wize.exposure import KEY_MESSAGE_SIZES, exposed_span
from dissectors.wize.llc import HEADER_SIZE
from dissectors.wize.pres import IN_CLEAR, PresExchangeV0
from wizesniff.decoding.wize.frame import WizeFrame
from wizesniff.decoding.wize.problems import problem
from wizesniff.security.masking import BytesWithKey
from wizesniff.security.trust import DAMAGED, trust_of

WIZE_BUT_FOR_CI = re.compile(rb".[\x44\x54\x43\x08].{9}[\x00\x10\x20\x30]", re.DOTALL)
_MESSAGE_START = HEADER_SIZE + PresExchangeV0.fixed_size() - PresExchangeV0.trailer_size()


def withhold_from_odd_exchange(frame: WizeFrame, flow: str | None, sent: bytes, trusted: bool) -> None:
    """`trusted`: HashKenc verifies, so the message starts where we think and is what its sender sent."""
    data, in_clear = frame.plaintext, frame.plaintext is sent
    if not trusted or (in_clear and flow != "COMMAND"):
        withhold(frame, exposed_span(frame.raw))
    open_key = in_clear and isinstance(frame.raw, BytesWithKey)
    if open_key and not a_hash_is_ok(frame) and len(sent) not in KEY_MESSAGE_SIZES:
        _give_up(frame)
    elif data and (open_key or (flow is None and data[0] in KEY_COMMANDS)):
        frame.mask_keys([range(1, len(data))], None)


def _give_up(frame: WizeFrame) -> None:
    """It may be cut or shifted, so what we took for hashes and CRC may be key bytes."""
    frame.kind, frame.message, frame.pres, frame.plaintext = "malformed", None, None, None
    frame.app = frame.app_layer = None
    frame.llc, frame.checks = frame.llc and frame.llc | {"crc": None}, {"crc": frame.checks["crc"]}


def a_hash_is_ok(frame: WizeFrame) -> bool:
    return "ok" in (frame.checks.get("kmac"), frame.checks.get("kenc"))


def withhold(frame: WizeFrame, span: range | None) -> None:
    if span:
        frame.raw = BytesWithKey.of(frame.raw, span)
        _note(frame)


def withhold_vendor_keys(frame: WizeFrame) -> None:
    """For a dictionary with keys: a damaged id or header would move them, so no byte of the message may show."""
    raw, data = frame.raw, frame.plaintext
    if frame.kind == "exchange" and frame.message is not None and trust_of(frame) is not DAMAGED:
        return
    # Another meter's telegram, unless it is a Wize frame in clear whose CI-field is damaged.
    if frame.telegram and (frame.checks["crc"] != "bad" or not WIZE_BUT_FOR_CI.match(raw)):
        return
    if data:
        frame.app, frame.app_layer, frame.vendor_packet = None, None, None
        frame.mask_keys([range(len(data))], None)
    if frame.pres is None or frame.pres["key_index"] == IN_CLEAR or _key_index_is_damaged(raw):
        withhold(frame, range(_MESSAGE_START, len(raw)))
        if frame.pres and not a_hash_is_ok(frame):
            _give_up(frame)
    elif data:
        _note(frame)


def _key_index_is_damaged(raw: bytes) -> bool:
    return ends_in_crc(raw[:HEADER_SIZE] + bytes([raw[HEADER_SIZE] & 0xF0]) + raw[HEADER_SIZE + 1 :])


def _note(frame: WizeFrame) -> None:
    if "key_withheld" not in dict(frame.problems):
        frame.problems.append(problem("key_withheld"))
