"""Sets frames right before they are paired: the two header bytes that say what a frame is have no hash."""

from dataclasses import replace
from math import inf

from dissectors.wize.crc import CRC_SIZE, with_crc
from dissectors.wize.install import InstPing, InstPong, InstPongOneWize
from dissectors.wize.llc import HEADER_SIZE
from dissectors.wize.message import FLOWS
from dissectors.wize.pres import CI_WIZE, IN_CLEAR
from wizesniff.analysis.counters import MODULUS
from wizesniff.analysis.observation import UPLINK_FLOWS, Observation
from wizesniff.conformance.wize.evidence import crc_ok, on_time, verifies
from wizesniff.core.phy import CHANNELS
from wizesniff.decoding.decoder import Decoder
from wizesniff.decoding.wize.frame import WizeFrame
from wizesniff.security.trust import NETWORK, message_verifies, trust_of

DISGUISED = "does not hold the message that its C-field names"

_PONG_SIZES = (InstPong.fixed_size(), InstPongOneWize.fixed_size())
_CI_TO_NETWORK = slice(HEADER_SIZE - 2, HEADER_SIZE + 1)


def read_despite_ci(frame: WizeFrame, decoder: Decoder, is_known: bool) -> WizeFrame:
    """A frame with another CI-field is Wize all the same if its hashes say so. It keeps its own link header."""
    if frame.checks["crc"] != "ok" or frame.llc is None or frame.llc["c_field"] not in FLOWS:
        return frame
    body = frame.raw[: HEADER_SIZE - 1] + bytes([CI_WIZE]) + frame.raw[HEADER_SIZE:-CRC_SIZE]
    again = decoder.decode(replace(frame.as_heard(), data=with_crc(body), problems=tuple(frame.problems)))
    # HashKmac alone would match one in 65,536 of other meters' frames, so that takes a known address too.
    if not isinstance(again, WizeFrame) or not (
        message_verifies(again) or (is_known and trust_of(again) is NETWORK)
    ):
        return frame
    again.number, again.raw, again.llc = frame.number, frame.raw, frame.llc
    return again


def looks_like_ping(seen: Observation) -> bool:
    message = seen.frame.plaintext
    return message is not None and len(message) == InstPing.fixed_size() and message[0] in CHANNELS


def is_disguised(seen: Observation, data: Observation | None) -> bool:
    """Whether a frame's C-field says uplink only through damage, or as a fault that the gateway sent.

    `data` is the device's last DATA frame, if no command has followed it.
    """
    if seen.flow not in UPLINK_FLOWS or seen.frame.kind != "exchange":
        return False
    if seen.flow == "INSTPING":
        return not looks_like_ping(seen)
    if seen.pres["key_index"] == IN_CLEAR:
        is_pong = len(seen.frame.plaintext or b"") in _PONG_SIZES and not verifies(seen, "kenc")
        if is_pong or (looks_like_ping(seen) and not crc_ok(seen)):
            return True
    if data is None or not data.believed:
        return False
    carries_on = seen.flow == "DATA" and (seen.pres["counter"] - data.pres["counter"]) % MODULUS <= 1
    return not (carries_on and seen.frame.radio.channel == data.frame.radio.channel) and on_time(data, seen)


def has_same_header(data: Observation, later: Observation) -> bool:
    """Whether two frames are DATA that differs only in counter, message and times, as nearly all does."""
    one, other, body, other_body = data.frame, later.frame, data.body, later.body
    return (
        body[_CI_TO_NETWORK] == other_body[_CI_TO_NETWORK]
        and body[0] == other_body[0]
        and data.flow == "DATA"
        and data.trust is later.trust
        and one.checks == other.checks
        and one.problems == other.problems
        and data.timed_by == later.timed_by
        and data.pres.get("app_id") == later.pres.get("app_id")
        and (data.end or inf) <= (later.end or -inf)
    )
