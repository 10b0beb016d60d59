"""Sets frames right before they are paired: the two header bytes that say what a frame is have no hash."""

from dataclasses import replace

from dissectors.wize.crc import CRC_SIZE, with_crc
from dissectors.wize.install import InstPing, InstPong, InstPongOneWize
from dissectors.wize.llc import HEADER_SIZE
from dissectors.wize.message import FLOWS
from dissectors.wize.pres import CI_WIZE, IN_CLEAR
from wizesniff.analysis.counters import signed
from wizesniff.analysis.observation import Observation
from wizesniff.conformance.wize.evidence import channel_of, crc_ok, on_time, verifies
from wizesniff.core.phy import CHANNELS
from wizesniff.decoding.decoder import Decoder
from wizesniff.decoding.wize.frame import WizeFrame

_PONG_SIZES = (InstPong.fixed_size(), InstPongOneWize.fixed_size())


def read_despite_ci(frame: WizeFrame, decoder: Decoder) -> WizeFrame:
    """A frame with another CI-field is Wize all the same if its hashes say so. It keeps its own link header."""
    if frame.checks["crc"] != "ok" or frame.llc is None or frame.llc["c_field"] not in FLOWS:
        return frame
    body = frame.raw[: HEADER_SIZE - 1] + bytes([CI_WIZE]) + frame.raw[HEADER_SIZE:-CRC_SIZE]
    again = decoder.decode(replace(frame.as_heard(), data=with_crc(body), problems=tuple(frame.problems)))
    # HashKmac alone would match one in 65,536 of other meters' frames.
    if not isinstance(again, WizeFrame) or again.checks.get("kenc") != "ok":
        return frame
    again.number, again.raw, again.llc = frame.number, frame.raw, frame.llc
    return again


def looks_like_ping(heard: Observation) -> bool:
    message = heard.frame.plaintext
    return message is not None and len(message) == InstPing.fixed_size() and message[0] in CHANNELS


def is_disguised(heard: Observation, data: Observation | None) -> bool:
    """Whether a frame's C-field says uplink only through damage, or as a fault that the gateway sent.

    `data` is the device's last DATA frame, if no command has followed it.
    """
    if not heard.uplink or heard.frame.kind != "exchange":
        return False
    if heard.flow == "INSTPING":
        return not looks_like_ping(heard)
    if heard.pres["key_index"] == IN_CLEAR:
        is_pong = len(heard.frame.plaintext or b"") in _PONG_SIZES and not verifies(heard, "kenc")
        if is_pong or (looks_like_ping(heard) and not crc_ok(heard)):
            return True
    if data is None or not on_time(data, heard):
        return False
    # A DATA frame that was cut short has no counter.
    carries_on = data.counter is None or signed(heard.pres["counter"] - data.counter) in (0, 1)
    return not (heard.flow == "DATA" and carries_on and channel_of(heard) == channel_of(data))
