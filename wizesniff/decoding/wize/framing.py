"""Finds the frame as it was on the air in what a receiver or a log made of it.

A CRC that verifies settles it, then a hash, then what the source is known to do, then where M-Bus records end.
"""

import re
from collections.abc import Iterator
from functools import lru_cache
from typing import Literal, NamedTuple

from dissectors.wize import reed_solomon
from dissectors.wize.crc import CRC_SIZE, format_a_crc_ok, format_a_size, frame_crc_ok, is_format_a
from dissectors.wize.llc import DOWNLOAD_LENGTH, DOWNLOAD_SIZE, HEADER_SIZE, is_download
from dissectors.wize.message import FLOWS
from dissectors.wize.pres import CI_EARLY, CI_WIZE, IN_CLEAR
from wizesniff.core.events import Framing, Problem
from wizesniff.decoding.mbus.transport import read_transport
from wizesniff.decoding.wize.exchange import a_hash_verifies, device_name, layout_of, read_llc
from wizesniff.decoding.wize.problems import problem
from wizesniff.security.aes import aes
from wizesniff.security.keyring import KeyRing

CrcOption = Literal["auto", "present", "absent"]

SHORTEST_FRAME = HEADER_SIZE + CRC_SIZE
MAX_LEAD_IN = 64
MAX_SPARE = 3
"""Bytes that may follow a frame whose L-field does not tell its end."""

WIZE_HEADER = re.compile(
    b".[%s].{8}[%s]" % (re.escape(bytes(FLOWS)), re.escape(bytes([CI_WIZE, CI_EARLY]))), re.DOTALL
)
# Mode N in format B or A; mode C in format A or B; mode N in 4GFSK.
_SYNC = re.compile(rb"(?:^|\x55)(?:\xf6[\x72\x8d]|(?:\x54\x3d)?\x54[\xcd\x3d])|\xff\x7d\x7f\x5d")

repair = lru_cache(maxsize=4)(reed_solomon.repair)
"""Cached, because framing and then decoding ask about the same bytes."""


class Settled(NamedTuple):
    frame: bytes
    crc: str
    """`ok`, `bad` or `absent`. A download frame's is judged later, after repair."""
    problems: list[Problem]
    whole: bool = True


class _View(NamedTuple):
    """One idea of where the frame starts. `data` starts at the L-field, or at a stand-in for it."""

    data: bytes
    problems: tuple[Problem, ...] = ()
    has_length: bool = True
    after_sync: bool = False

    def settled(self, size: int, crc: str, length: int | None = None, zeroed: bool = False) -> Settled:
        """The first `size` bytes, with the L-field set to `length`, and what was assumed on the way."""
        given = self.data[0]
        problems, dropped = list(self.problems), len(self.data) - size - CRC_SIZE * zeroed
        if length is None:
            length = given
        elif self.has_length and length != given:
            problems.append(problem("length_rewritten", given=given, sent=length))
        if dropped:
            problems.append(problem("trailing_bytes", count=dropped))
        if crc == "absent":
            problems.append(problem("crc_zeroed" if zeroed else "crc_missing"))
        return Settled(bytes([length]) + self.data[1:size], crc, problems)

    def without_crc(self, body_size: int, zeroed: bool = False) -> Settled:
        return self.settled(body_size, "absent", body_size + 1, zeroed)

    def with_failed_crc(self, body_size: int, may_be_blanked: bool) -> Settled:
        if may_be_blanked and not any(self.data[body_size : body_size + CRC_SIZE]):
            return self.without_crc(body_size, zeroed=True)
        return self.settled(body_size + CRC_SIZE, "bad", body_size + 1)


def settle(data: bytes, framing: Framing, option: CrcOption, keys: KeyRing) -> Settled:
    """`option` is the user's word on CRCs, which nothing overrules."""
    if len(data) < HEADER_SIZE:
        return _broken(_View(data))
    if option != "auto":
        framing = framing._replace(crc=option)
    views = list(views_of(data))
    for view in views:
        if found := _as_download(view) or (option != "absent" and _by_crc(view)):
            return found
    if framing.deciphered and (found := _enciphered_again(data, keys)):
        return found
    for view in views:
        if found := _by_hash(view, framing, option, keys):
            return found
    found = _by_habit(_likeliest(views, framing), framing, option)
    if framing.deciphered:
        found.problems.append(problem("deciphered_by_source"))
    return found


def views_of(data: bytes) -> Iterator[_View]:
    yield _View(data)
    if sync := _after_sync(data):
        yield sync
    yield _View(b"\xff" + data, (problem("length_missing"),), has_length=False)
    if header := WIZE_HEADER.search(data, 1, MAX_LEAD_IN + HEADER_SIZE):
        yield _View(data[header.start() :], (problem("leading_bytes", count=header.start()),))


def _after_sync(data: bytes) -> _View | None:
    """A demodulator's bits need not start on a byte."""
    bits = int.from_bytes(data)
    for shift in range(1 if WIZE_HEADER.match(data) else 8):
        shifted = (bits << shift).to_bytes(len(data) + 1)[1:]
        match = _SYNC.search(shifted, 0, MAX_LEAD_IN)
        if match and len(shifted) - match.end() >= HEADER_SIZE:
            return _View(
                shifted[match.end() :], (problem("leading_bytes", count=match.end()),), after_sync=True
            )
    return None


def _as_download(view: _View) -> Settled | None:
    frame = view.data[:DOWNLOAD_SIZE]
    exact = view.has_length or len(view.data) <= DOWNLOAD_SIZE + MAX_SPARE
    return view.settled(DOWNLOAD_SIZE, "ok") if exact and is_download(frame) and repair(frame[1:]) else None


def _by_crc(view: _View) -> Settled | None:
    data, length = view.data, view.data[0]

    def fits(size: int) -> bool:
        return SHORTEST_FRAME <= size <= min(len(data), 256) and frame_crc_ok(
            bytes([size - 1]) + data[1:size]
        )

    if not view.has_length:
        # Each size tried is one more chance in 65,536 of a false match, so only a Wize header earns more.
        # An L-field put before a frame that has its own can even cancel a wrong bit, so that earns none.
        has_own_length = data[1] == len(data) - 2 or WIZE_HEADER.match(data, 1)
        spare = range(MAX_SPARE + 1 if WIZE_HEADER.match(data) else 0 if has_own_length else 1)
        size = next((len(data) - count for count in spare if fits(len(data) - count)), None)
        return view.settled(size, "ok", size - 1) if size else None
    if fits(length + 1):
        return view.settled(length + 1, "ok")
    if is_format_a(frame := data[: format_a_size(length)]):
        return view.settled(len(frame), "ok" if format_a_crc_ok(frame) else "bad")
    if length == len(data) - 1:
        return view.settled(length, "ok", length - 1) if fits(length) else None
    # The sender's own L-field was wrong, or the L-field alone was damaged.
    crc = "ok" if len(data) >= SHORTEST_FRAME and frame_crc_ok(data) else "bad" if fits(len(data)) else None
    mismatch = problem("length_mismatch", length=length, size=len(data) - 1)
    return Settled(data, crc, [*view.problems, mismatch]) if crc else None


def _by_hash(view: _View, framing: Framing, option: CrcOption, keys: KeyRing) -> Settled | None:
    data, length = view.data, view.data[0]
    for size in dict.fromkeys((length - 1, *range(len(data), len(data) - MAX_SPARE - 1, -1))):
        spare = len(data) - size
        if spare < 0 or not HEADER_SIZE < size < DOWNLOAD_LENGTH - 1:
            continue
        # Two spare bytes that the source is not known to add are a CRC that failed, whatever its habit.
        unexplained = spare == CRC_SIZE != framing.trailing and option != "absent"
        has_crc = spare >= CRC_SIZE and (framing.crc != "absent" or unexplained)
        if spare >= CRC_SIZE and view.has_length and length not in (size + 1, len(data) - 1):
            continue
        if (has_crc or option != "present") and a_hash_verifies(bytes([size + 1]) + data[1:size], keys):
            return view.with_failed_crc(size, option != "present") if has_crc else view.without_crc(size)
    return None


def _enciphered_again(data: bytes, keys: KeyRing) -> Settled | None:
    body = data[:-CRC_SIZE]
    layout = layout_of(body)
    index = layout.read(body[HEADER_SIZE:])["key_index"] if layout else IN_CLEAR
    if layout is None or index == IN_CLEAR or len(data) > DOWNLOAD_LENGTH:
        return None
    for key in keys.kenc(device_name(read_llc(data)), index):
        restored = bytearray(body)
        restored[layout.hashes.message] = aes(key).ctr(layout.hashes.nonce(body), body[layout.hashes.message])
        if frame_crc_ok(frame := bytes(restored) + data[-CRC_SIZE:]):
            return Settled(frame, "ok", [problem("enciphered_again")])
    return None


def _likeliest(views: list[_View], framing: Framing) -> _View:
    literal = views[0]
    headless = next(view for view in views if not view.has_length)
    if framing.length == "missing" and not is_download(literal.data):
        return headless
    if WIZE_HEADER.match(literal.data):
        return literal
    if literal.data[0] not in (len(literal.data) - 1, len(literal.data) + 1) and views[1].after_sync:
        return views[1]
    return headless if WIZE_HEADER.match(headless.data) else literal


def _by_habit(view: _View, framing: Framing, option: CrcOption) -> Settled:
    """Nothing verifies, so the result is never `ok`."""
    length, size = view.data[0], len(view.data) - framing.trailing
    absent = framing.crc == "absent"
    noise_may_follow = view.after_sync or framing.length == "kept"
    if is_download(view.data[:DOWNLOAD_SIZE]) and (
        size == DOWNLOAD_SIZE or (noise_may_follow and length == DOWNLOAD_LENGTH)
    ):
        return view.settled(DOWNLOAD_SIZE, "bad")
    counts_all = framing.length != "kept" and length in (size - 1, len(view.data) - 1)
    if not view.has_length or counts_all:
        body_size = size if absent else size - CRC_SIZE
    elif length == size + 1 and option != "present":
        body_size, absent = size, True
    elif length == size - 1 or (length < size - 1 and noise_may_follow):
        body_size = length - 1
    else:
        body_size = 0
    if not HEADER_SIZE <= body_size < DOWNLOAD_LENGTH - absent:
        return _broken(view._replace(data=view.data[:size]))
    is_wize = WIZE_HEADER.match(view.data) is not None
    if not is_wize and view.has_length and _counts_no_crc(view.data[:size], framing, option):
        return view.settled(size, "absent")
    may_be_blanked = is_wize and framing.crc == "present" and option != "present"
    return view.without_crc(body_size) if absent else view.with_failed_crc(body_size, may_be_blanked)


def _counts_no_crc(data: bytes, framing: Framing, option: CrcOption) -> bool:
    """Most other meters send format A, whose L-field is right as it stands once the CRCs are gone."""
    if data[0] != len(data) - 1 or data[HEADER_SIZE - 1] == CI_WIZE:
        return False
    if option != "auto" or framing.length == "rewritten" or framing.crc == "present":
        return False
    # Their data often ends in zeros, which a CRC hardly ever does.
    ends_in_data = not any(data[-CRC_SIZE:]) or read_transport(data[HEADER_SIZE - 1 :]).ends_exactly
    return framing.crc == "absent" or ends_in_data


def _broken(view: _View) -> Settled:
    data = view.data if view.has_length else view.data[1:]
    problems = list(view.problems) if view.has_length else []
    length, size = data[0] if data else 0, len(data) - 1
    if length > size >= 0:
        return Settled(data, "absent", [*problems, problem("cut_short", length=length, size=size)], False)
    if len(data) < SHORTEST_FRAME:
        return Settled(data, "bad", [*problems, problem("too_short", size=len(data), layer="a frame")], False)
    return Settled(data, "bad", [*problems, problem("length_mismatch", length=length, size=size)], False)
