"""Finds a group key that was sent in clear, even in a frame too damaged or cut to be parsed."""

import re

from wizesniff.decoding.g3.frame import G3Frame
from wizesniff.security.masking import BytesWithKey

_LBP_HEADER = re.compile(rb"\x40\x02.{10}", re.DOTALL)
_GROUP_KEY = re.compile(rb"[\x25\x27]\x11[\x00\x01](.{1,16})", re.DOTALL)


def mask_exposed_key(frame: G3Frame) -> None:
    if "ok" in (frame.checks.get("udp"), frame.checks.get("icmp")):
        return
    span = _key_span(frame.raw)
    if frame.reassembled and _key_span(frame.reassembled) and "gmk" not in frame.checks:
        # Any part of the key may lie in this last piece.
        end = len(frame.raw) - (len(frame.end) if frame.end else 0)
        span = range(end - len(frame.views[0].layers[-1].data), end)
    if span:
        frame.raw = BytesWithKey.of(frame.raw, span)
        frame.report("key_in_clear")


def _key_span(data: bytes) -> range | None:
    header = _LBP_HEADER.search(data)
    keys = list(_GROUP_KEY.finditer(data, header.end())) if header else []
    return range(keys[0].start(1), keys[-1].end(1)) if keys else None
