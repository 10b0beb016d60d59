"""Follows message counters, and tells what each frame is to them."""

from array import array
from zlib import crc32

from wizesniff.analysis.observation import Observation, Step

MODULUS = 1 << 16
MAX_GAP = 4096
"""A counter that moves further than this has been reset: no meter loses years of messages and carries on."""
REMEMBERED = 256
"""Frames whose bytes would be known again."""

_LIKELY_GAP = 64
_START_VALUES = (0, 1)
_STALE_S = 300
"""A time stamp that is further from the device's clock than this was not made now."""


def signed(difference: float) -> float:
    """The shortest way round a 16-bit circle."""
    return (difference + MODULUS // 2) % MODULUS - MODULUS // 2


class Counter:
    """One that the device keeps: DATA's or INSTPING's."""

    __slots__ = ("_before_reset", "_clock", "_frames", "_last", "_messages", "_missing", "_other", "_reach")

    def __init__(self) -> None:
        self._last: int | None = None
        self._before_reset: int | None = None
        """Kept for one frame, in case the odd counter was a stray and the device carries on."""
        self._missing = 0
        """Bit n is set if the message n before the last was skipped."""
        self._reach = 0
        """How far behind the last the first one heard lies."""
        self._messages = array("Q")
        """Counter and HashKenc of the latest messages, in 16 and 32 bits."""
        self._frames = array("I")
        self._clock: float | None = None
        self._other: tuple[int, float | None] | None = None
        """Counter and clock of a frame taken for a replay, in case it turns out to have been a reset."""

    def expects(self, counter: int) -> bool:
        return self._last is None or abs(signed(counter - self._last)) <= _LIKELY_GAP

    def follow(self, heard: Observation) -> None:
        """Sets `step` and `lost` on a believed frame that is no copy."""
        counter, stamp = heard.pres["counter"], heard.pres.get("timestamp")
        fingerprint, message = crc32(heard.body), counter << 32 | int(heard.pres["hash_kenc"], 16)
        dated = heard.frame.timestamp
        clock = stamp - dated if stamp and dated is not None else None
        if (before := self._before_reset) is not None and not self.expects(counter):
            self._last = before if 0 < signed(counter - before) <= _LIKELY_GAP else self._last
        self._before_reset = None
        if self._last is None:
            heard.step, self._last = "first", counter
        elif (counter - self._last) % MODULUS == 1:
            heard.step = self._advance(heard, 1)
        elif fingerprint in self._frames:
            # With no clock in the device, a repeat has the very same bytes.
            heard.step = "repeat" if not stamp else "copy" if heard.end is None else "replay"
            return
        else:
            heard.step = self._unexpected(heard, self._last, message, clock)
            if heard.step == "replay":
                return
        self._clock = clock
        self._frames.append(fingerprint)
        if heard.step != "repeat":
            self._messages.append(message)
        del self._frames[:-REMEMBERED], self._messages[:-REMEMBERED]

    def _unexpected(self, heard: Observation, last: int, message: int, clock: float | None) -> Step:
        counter = message >> 32
        ahead, behind = (counter - last) % MODULUS, (last - counter) % MODULUS
        restarts = counter in _START_VALUES
        # DATA is repeated for hours, between newer messages. Pings all look alike, and are not.
        if message in self._messages and (not ahead or heard.flow == "DATA" or heard.end is None):
            return "repeat"
        if not ahead:
            return "reused"
        if ahead <= (_LIKELY_GAP if restarts else MAX_GAP):
            return self._advance(heard, ahead)
        fresh = _same_clock(clock, self._clock)
        if fresh and self._missing >> behind & 1 and (heard.end is None or behind <= _LIKELY_GAP):
            self._missing ^= 1 << behind
            heard.lost = -1
            return "late"
        if not (restarts or fresh or self._carries_on(counter, clock)):
            self._other = (counter, clock)
            return "replay"
        if heard.end is None:
            # Only another message under a known counter tells a reset from a file that is out of order.
            taken = any(known >> 32 == counter for known in self._messages)
            if behind <= MAX_GAP and not taken and not (restarts and behind > REMEMBERED):
                return "late"
        elif self._reach < behind <= _LIKELY_GAP and not restarts and not self._other:
            return "late"
        self._last, self._missing, self._reach, self._other = counter, 0, 0, None
        self._before_reset = last
        del self._messages[:]
        return "reset"

    def _advance(self, heard: Observation, ahead: int) -> Step:
        self._last, self._other = heard.pres["counter"], None
        self._reach += ahead
        if self._missing or ahead > 1:
            self._missing = (self._missing << ahead | (1 << ahead) - 2) & (1 << MAX_GAP) - 1
        heard.lost = ahead - 1
        return "next" if ahead == 1 else "gap"

    def _carries_on(self, counter: int, clock: float | None) -> bool:
        if self._other is None:
            return False
        return 0 < (counter - self._other[0]) % MODULUS <= _LIKELY_GAP and _same_clock(clock, self._other[1])


class Orders:
    """The numbers of a device's commands, or of its responses.

    The head-end chooses them as it likes, so only one that comes twice means anything.
    """

    __slots__ = ("_frames", "_last")

    def __init__(self) -> None:
        self._last: tuple[int, str] | None = None
        self._frames = array("I")

    def follow(self, heard: Observation, awaited: bool) -> None:
        """`awaited`: it is a command, or a response to one that is open. Those may be resent bit for bit."""
        last, this, fingerprint = (
            self._last,
            (heard.pres["counter"], heard.pres["hash_kenc"]),
            crc32(heard.body),
        )
        if fingerprint in self._frames and heard.pres.get("timestamp") and not (awaited and last == this):
            heard.step = "copy" if heard.end is None else "replay"
            return
        if last is None:
            heard.step = "first"
        else:
            heard.step = "resent" if last == this else "reused" if last[0] == this[0] else "next"
        if heard.flawless:
            self._last = this
            self._frames.append(fingerprint)
            del self._frames[:-REMEMBERED]


def _same_clock(one: float | None, other: float | None) -> bool:
    return one is None or other is None or abs(signed(one - other)) <= _STALE_S
