"""The ERXUDP lines with which Wi-SUN modules hand over a smart meter's ECHONET Lite messages."""

import re
from contextlib import suppress
from ipaddress import IPv6Address

from wizesniff.core.events import Radio, RawFrame, Skipped
from wizesniff.sources.logs.context import LINE_CUT, complete, labels_in

MARK = "ERXUDP "

# Between the ports and the length stand the sender's MAC address, and by model an RSSI, SECURED and SIDE.
_HEAD = (
    r"ERXUDP ++(\S{2,45}) ++(\S{2,45}) ++([0-9A-F]{4}) ++([0-9A-F]{4}) ++((?:\S{1,23}+ ++){1,6})([0-9A-F]{4})"
)
_LINE = re.compile(_HEAD + r"(?: ++|$)((?:[0-9A-F]{2})*+)", re.ASCII | re.IGNORECASE)
_BINARY_LINE = re.compile(_HEAD.encode() + rb" (?=\x10[\x81\x82])")
_LEVEL = re.compile(r"(?:FF)?([89A-F][0-9A-F])", re.ASCII | re.IGNORECASE)
_LONGEST_HEAD = 256
_LONGEST_DATA = 1280
"""What an IPv6 packet on such a link may hold."""


def erxudp_event(line: str) -> RawFrame | Skipped | None:
    """None if the line only mentions the word."""
    from wizesniff.decoding.g3.ip import ECHONET_PORT
    from wizesniff.decoding.g3.links import EXPORTED, Ends, exported

    match = _LINE.search(line)
    if match is None:
        return None
    source, destination, source_port, destination_port, between, length, digits = match.groups()
    ends = Ends(_address(source), _address(destination), int(source_port, 16), int(destination_port, 16))
    if ECHONET_PORT not in (ends.source_port, ends.destination_port):
        return Skipped(reason="with ERXUDP for another port than ECHONET Lite's")
    if not digits:
        return Skipped(reason="with ERXUDP but no data in hex")
    data, extras = bytes.fromhex(digits), between.split()[1:]
    level = _LEVEL.fullmatch(extras[0]) if len(extras) > 1 else None
    radio = Radio(rssi_dbm=int(level[1], 16) - 256.0 if level else None)
    problems = (LINE_CUT,) * (len(data) < int(length, 16))
    frame = RawFrame(
        exported(data, ends), None, radio, problems=problems, protocol="echonet", link_type=EXPORTED
    )
    return complete(frame, labels_in(line))


def _address(text: str) -> bytes | None:
    """People blank out addresses before they share a log."""
    with suppress(ValueError):
        return IPv6Address(text).packed
    return None


class BinaryToHex:
    """A module may send the data as it is, line ends and all. This spells it in hex, as others do."""

    def __init__(self) -> None:
        self._held = b""

    def feed(self, data: bytes) -> bytes:
        data, parts, done = self._held + data, [], 0
        while match := _BINARY_LINE.search(data, done):
            end = match.end() + min(int(match[6], 16), _LONGEST_DATA)
            if end > len(data):
                keep = match.start()
                break
            parts += [data[done : match.end()], data[match.end() : end].hex().encode()]
            done = end
        else:
            # The last line may yet turn out to be one.
            keep = max(done, len(data) - _LONGEST_HEAD, data.rfind(b"\n") + 1, data.rfind(b"\r") + 1)
        self._held = data[keep:]
        return b"".join([*parts, data[done:keep]])

    def finish(self) -> bytes:
        held, self._held = self._held, b""
        match = _BINARY_LINE.search(held)
        return held[: match.end()] + held[match.end() :].hex().encode() if match else held
