"""Follows message counters, and tells what each frame is to them."""

from wizesniff.analysis.observation import Observation, Step
from wizesniff.security.trust import REPLAY, STALE

MODULUS = 1 << 16
MAX_GAP = 4096
"""A counter that moves further than this has been reset: no meter loses years of messages and carries on."""
REMEMBERED = 512
"""So many of the latest frames, at least, would be known again."""
START_VALUES = (0, 1)

_HALF_WAY = MODULUS // 2
_LIKELY_GAP = 64
_FAR_BEHIND = 256
_STALE_S = 300
"""A time stamp that is further from the device's clock than this was not made now."""
_MARK_SIZE, _MESSAGE_MARK_SIZE = 10, 6
_GAP_BITS = (1 << MAX_GAP) - 1
_KEPT_BYTES = REMEMBERED * _MARK_SIZE


def signed(difference: float) -> float:
    """The shortest way round a 16-bit circle."""
    return (difference + _HALF_WAY) % MODULUS - _HALF_WAY


def stamp_lead_s(seen: Observation) -> float | None:
    """The time stamp minus the receiver's time: the same for all frames of a clock that runs on."""
    stamp, time = seen.pres.get("timestamp"), seen.frame.timestamp
    return stamp - time if stamp and time is not None else None


def same_clock(one: float | None, other: float | None) -> bool:
    """Of two results of `stamp_lead_s`."""
    return one is None or other is None or (one - other + _STALE_S) % MODULUS <= 2 * _STALE_S


def _mark(seen: Observation) -> bytes:
    """The counter and HashKenc, which name a message; then the stamp and HashKmac, which name a transmission.

    It leaves out what no hash covers, so a replay with another C-field or CI-field is known too.
    """
    counter: int = seen.pres["counter"]
    return counter.to_bytes(2) + (seen.body[-8:] if "timestamp" in seen.pres else seen.body[-6:] + bytes(2))


def _remember(marks: bytearray, mark: bytes) -> None:
    marks += mark
    if len(marks) > 2 * _KEPT_BYTES:
        del marks[:-_KEPT_BYTES]


_Place = tuple[int, float | None, int, int]
"""A Counter's `_last`, `clock`, `_missing` and `_reach`."""


class Counter:
    """One that the device keeps: DATA's or INSTPING's."""

    __slots__ = (
        "_before",
        "_is_steady",
        "_last",
        "_marks",
        "_missing",
        "_other",
        "_reach",
        "_since_reset",
        "clock",
    )

    def __init__(self) -> None:
        self.clock: float | None = None
        """The `stamp_lead_s` of the last frame."""
        self._is_steady = False
        """It was that of the frame before, too."""
        self._last: int | None = None
        self._before: _Place | None = None
        """Kept for one frame after a reset or a jump of the clock, in case that was a stray."""
        self._missing = 0
        """Bit n is set if the message n before the last was skipped."""
        self._reach = 0
        """How far behind the last the first one heard lies."""
        self._marks = bytearray()
        self._since_reset = 0
        """How many of the marks are of this run of the counter."""
        self._other: tuple[int, float | None] | None = None
        """Counter and clock of a frame taken for a replay, in case it turns out to have been a reset."""

    def expects(self, counter: int) -> bool:
        return self._last is None or abs(signed(counter - self._last)) <= _LIKELY_GAP

    def follow_if_next(self, seen: Observation) -> bool:
        """The short way for the commonest frame: the next one. It shows that the last was no stray."""
        counter = seen.pres["counter"]
        if counter - 1 != self._last:
            return False
        clock, mark = stamp_lead_s(seen), _mark(seen)
        if same_clock(clock, self.clock):
            self._before, self._is_steady = None, True
        elif mark in self._marks:
            return False
        else:
            self._before, self._is_steady = (counter - 1, self.clock, self._missing, self._reach), False
        seen.step, self._last, self._other, self.clock = "next", counter, None, clock
        if self._missing:
            self._missing = self._missing << 1 & _GAP_BITS
        self._reach += 1
        self._since_reset += 1
        _remember(self._marks, mark)
        return True

    def follow(self, seen: Observation) -> None:
        """Sets `step` and `lost` on a believed frame that is no copy, and the trust of a replay."""
        if self.follow_if_next(seen):
            return
        counter, clock, mark = seen.pres["counter"], stamp_lead_s(seen), _mark(seen)
        if self._before:
            self._undo_stray(self._before, counter, clock)
        last, fresh = self._last, same_clock(clock, self.clock)
        if last is None:
            seen.step, self._last = "first", counter
        elif self.follow_if_next(seen):
            return
        else:
            place = (last, self.clock, self._missing, self._reach)
            seen.step = self._place(seen, last, mark, clock)
            if seen.step in ("replay", "copy"):
                return
            if seen.step == "reset" or not fresh:
                self._before = place
        self.clock, self._is_steady = clock, fresh
        self._since_reset += 1
        _remember(self._marks, mark)

    def _undo_stray(self, before: _Place, counter: int, clock: float | None) -> None:
        """If the device carries on from where it was."""
        self._before, (last, clock_before, _, _) = None, before
        strayed = not self.expects(counter) or not same_clock(clock, self.clock)
        if strayed and 0 < signed(counter - last) <= _LIKELY_GAP and same_clock(clock, clock_before):
            self._last, self.clock, self._missing, self._reach = before
            self._is_steady = True
            del self._marks[-_MARK_SIZE:]
            self._since_reset = len(self._marks) // _MARK_SIZE

    def _place(self, seen: Observation, last: int, mark: bytes, clock: float | None) -> Step:
        counter = seen.pres["counter"]
        ahead = (counter - last) % MODULUS
        if seen.pres.get("timestamp") and mark in self._marks:
            if seen.end is None:
                return "copy"
            seen.set_aside(REPLAY)
            return "replay"
        if ahead == 1:
            return self._advance(seen, 1)
        this_run = self._marks[-self._since_reset * _MARK_SIZE :]
        # DATA is repeated for hours, between newer messages. Pings all look alike, and are not.
        if mark[:_MESSAGE_MARK_SIZE] in this_run and (not ahead or seen.flow == "DATA" or seen.end is None):
            return "repeat"
        if not ahead:
            return "reused"
        if ahead <= (_LIKELY_GAP if counter in START_VALUES else MAX_GAP):
            if self._is_steady and not same_clock(clock, self.clock) and not self._follows_other(counter):
                # A counter and a clock that both jump are believed when the next frame carries on from there.
                self._other = (counter, clock)
                seen.set_aside(STALE)
                return "replay"
            return self._advance(seen, ahead)
        taken = any(this_run.startswith(mark[:2], at) for at in range(0, len(this_run), _MARK_SIZE))
        return self._go_back(seen, (last - counter) % MODULUS, taken, clock)

    def _go_back(self, seen: Observation, behind: int, taken: bool, clock: float | None) -> Step:
        """`taken`: another message has had this counter."""
        counter, fresh = seen.pres["counter"], same_clock(clock, self.clock)
        restarts, skipped = counter in START_VALUES, self._missing >> behind & 1
        if fresh and skipped and (seen.end is None or behind <= _LIKELY_GAP):
            self._missing ^= 1 << behind
            seen.lost = -1
            return "late"
        if not (restarts or fresh or self._carries_on(counter, clock)):
            self._other = (counter, clock)
            seen.set_aside(REPLAY if skipped else STALE)
            return "replay"
        if seen.end is None:
            # Only another message under a known counter tells a reset from a file that is out of order.
            if behind <= MAX_GAP and not taken and not (restarts and behind > _FAR_BEHIND):
                return "late"
        elif self._reach < behind <= _LIKELY_GAP and not restarts and not self._other:
            return "late"
        self._last, self._missing, self._reach, self._other, self._since_reset = counter, 0, 0, None, 0
        return "reset"

    def _advance(self, seen: Observation, ahead: int) -> Step:
        self._last, self._other = seen.pres["counter"], None
        self._reach += ahead
        if self._missing or ahead > 1:
            self._missing = (self._missing << ahead | (1 << ahead) - 2) & _GAP_BITS
            seen.lost = ahead - 1
        return "next" if ahead == 1 else "gap"

    def _carries_on(self, counter: int, clock: float | None) -> bool:
        return self._other is not None and self._follows_other(counter) and same_clock(clock, self._other[1])

    def _follows_other(self, counter: int) -> bool:
        return self._other is not None and 0 < (counter - self._other[0]) % MODULUS <= _LIKELY_GAP


class Orders:
    """The numbers of a device's commands, or of its responses.

    The head-end chooses them as it likes, so only one that comes twice means anything.
    """

    __slots__ = ("_last", "_marks")

    def __init__(self) -> None:
        self._last = b""
        self._marks = bytearray()

    def knows(self, seen: Observation) -> bool:
        return _mark(seen) in self._marks

    def follow(self, seen: Observation, awaited: bool) -> None:
        """`awaited`: it came when its receiver listened for it. Such a frame may be resent bit for bit."""
        mark = _mark(seen)
        last, this = self._last, mark[:_MESSAGE_MARK_SIZE]
        # With no time stamp, a head-end that uses its numbers again makes the same bytes again.
        may_recur = awaited and (last == this or not seen.pres.get("timestamp"))
        if mark in self._marks and not may_recur:
            seen.step = "copy" if seen.end is None else "replay"
            if seen.step == "replay":
                seen.set_aside(REPLAY)
            return
        if not last:
            seen.step = "first"
        else:
            seen.step = "resent" if last == this else "reused" if last[:2] == this[:2] else "next"
        if seen.flawless:
            self._last = this
            if awaited or seen.flow == "RESPONSE":
                _remember(self._marks, mark)
