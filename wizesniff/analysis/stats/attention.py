"""Finds the devices that someone should look at, and says why."""

import math
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from statistics import fmean, median
from typing import Literal, NamedTuple

from wizesniff.analysis.clock import MAX_UNCERTAINTY_PPM
from wizesniff.analysis.stats.history import History
from wizesniff.analysis.stats.rows import DeviceRow
from wizesniff.analysis.stats.tables import FREQUENCY_LIMIT_HZ, duration
from wizesniff.core.events import Gap
from wizesniff.core.text import counted
from wizesniff.core.times import format_time

WEAK_DBM = -105
"""5 dB above the sensitivity that the conformance tests ask for (GEN-05)."""
LOSSY_PERCENT, LEAST_LOST = 10, 3
DRIFTING_PPM = MAX_UNCERTAINTY_PPM
CLOCK_LIMIT_S = 127
"""Beyond it, a device no longer sets its clock by a pong (LAN Protocol, 5.7.2)."""
MISSED_TURNS = 3

_DAY_S = 86400
_RECENT = 10
_CHANCE = 0.0001

Trouble = Literal["silent", "keys", "weak", "losing", "drifting", "counters"]


class Concern(NamedTuple):
    trouble: Trouble
    severity: float
    """Orders the concerns of one trouble."""
    words: str


class Watch:
    """When the receivers listened, and what share of all messages they lost."""

    def __init__(self, end: float | None, gaps: Iterable[Gap], devices: Sequence[DeviceRow]) -> None:
        lost = sum(each.lost for each in devices)
        self.loss = lost / max(lost + sum(each.messages for each in devices), 1)
        self._end = end
        self._gaps: list[tuple[float, float, float]] = [(-math.inf, -math.inf, 0.0)]
        """Start, end, and the length of all up to that end. None overlap."""
        for start, stop in sorted((gap.start, gap.end) for gap in gaps):
            _, covered, deaf_s = self._gaps[-1]
            if stop > (start := max(start, covered)):
                self._gaps.append((start, stop, deaf_s + stop - start))

    def listened_since(self, time: float) -> float:
        return 0.0 if self._end is None else self._end - time - self._deaf_s(self._end) + self._deaf_s(time)

    def _deaf_s(self, until: float) -> float:
        _, stop, deaf_s = self._gaps[bisect_left(self._gaps, (until,)) - 1]
        return deaf_s - max(stop - until, 0)


def device_concerns(row: DeviceRow, history: History, watch: Watch) -> Iterator[Concern]:
    messages = history.messages
    turns = [
        (later - earlier) / steps
        for (earlier, later), steps in zip(pairwise(messages.times), messages.values[1:], strict=True)
    ]
    failing_since = (
        history.heard[-1] if history.heard and history.set_aside[-1:] > history.heard[-1:] else None
    )
    # One whose frames still come, but no longer verify, has a key to mend and not a battery.
    last = max((*history.heard[-1:], *history.set_aside[-1:]), default=None)
    if (
        history.heard
        and last
        and _overdue(last, turns, max((row.loss_percent or 0) / 100, watch.loss), watch)
    ):
        yield _silent(last, watch, f" It sent every {duration(fmean(turns))}." if turns else "")
    yield from _keys(row, failing_since)
    yield from _weakness(history, row.rssi_dbm)
    if row.lost >= LEAST_LOST and (share := row.loss_percent or 0) >= LOSSY_PERCENT:
        yield Concern(
            "losing", share, f"{row.lost:,} of {row.lost + row.messages:,} messages lost ({share:.0f}%)."
        )
    yield from _drift(row)
    odd = {"replayed frame": row.replays, "counter reset": row.resets, "reused counter": row.reused_counters}
    if any(odd.values()):
        words = ", ".join(counted(count, noun) for noun, count in odd.items() if count)
        yield Concern("counters", sum(odd.values()), f"{words}.")


def meter_concerns(rssi_dbm: float | None, history: History, watch: Watch) -> Iterator[Concern]:
    """Other meters' losses are not known, and many send in bursts: only a silence of days is one."""
    turns = [max(later - earlier, _DAY_S) for earlier, later in pairwise(history.heard)]
    if history.heard and _overdue(history.heard[-1], turns, 0, watch):
        yield _silent(history.heard[-1], watch)
    yield from _weakness(history, rssi_dbm)


def _silent(last: float, watch: Watch, habit: str = "") -> Concern:
    seconds = watch.listened_since(last)
    return Concern(
        "silent", seconds, f"Nothing in {duration(seconds)} of listening, since {_minute(last)}.{habit}"
    )


def _overdue(last: float, turns: Sequence[float], loss: float, watch: Watch) -> bool:
    """`turns` are its times from one message to the next. With none, it is taken to send daily."""
    # A few turns without a loss do not show that it has none.
    loss = max(loss, 1 / (len(turns) + 2))
    seconds, turns = watch.listened_since(last), turns or [_DAY_S]
    missed = seconds // max(fmean(turns), 1)
    # A meter may rest at night, and a lossy one misses a few turns in a row by chance.
    return missed >= MISSED_TURNS and seconds > 1.5 * max(turns) and loss**missed < _CHANCE


def _keys(row: DeviceRow, failing_since: float | None) -> Iterator[Concern]:
    wrong = [name for name, status in (("Kmac", row.kmac), ("Kenc", row.kenc)) if status == "bad"]
    if wrong:
        words = f"No frame verifies under the key ring's {' or '.join(wrong)}."
    elif row.bad_hashes:
        words = f"{counted(row.bad_hashes, 'frame')} with a wrong hash."
    elif row.unauthenticated and failing_since and row.kmac == "ok":
        words = f"{counted(row.unauthenticated, 'frame')} under a key that the key ring lacks."
    else:
        return
    if failing_since and row.unauthenticated:
        words += f" None has verified since {_minute(failing_since)}."
    yield Concern("keys", row.bad_hashes or row.unauthenticated, words)


def _weakness(history: History, mean_dbm: float | None) -> Iterator[Concern]:
    recent = history.levels.values[-_RECENT:]
    level = median(recent) if recent else mean_dbm
    if level is not None and level < WEAK_DBM:
        first = median(history.levels.values[:_RECENT]) if recent else level
        fall = f", down from {first:.0f} dBm at first" if first - level >= 6 else ""
        yield Concern("weak", -level, f"Heard at {level:.0f} dBm{fall}.")


def _drift(row: DeviceRow) -> Iterator[Concern]:
    """Severities are multiples of each limit."""
    found = []
    drift, error, carrier = row.clock_drift_ppm or 0, row.clock_error_s or 0, row.freq_error_hz or 0
    if abs(drift) - (row.clock_drift_uncertainty_ppm or 0) > DRIFTING_PPM:
        daily = f"{'gains' if drift > 0 else 'loses'} {duration(abs(drift) * _DAY_S / 1e6)} a day"
        found.append((abs(drift) / DRIFTING_PPM, f"Its clock {daily} ({drift:+.0f} ppm)."))
    if abs(error) > CLOCK_LIMIT_S:
        way = "ahead of" if error > 0 else "behind"
        found.append(
            (abs(error) / CLOCK_LIMIT_S, f"Its clock is {duration(abs(error))} {way} the receiver's.")
        )
    if abs(carrier) > FREQUENCY_LIMIT_HZ:
        found.append((abs(carrier) / FREQUENCY_LIMIT_HZ, f"Gateways hear its carrier {carrier:+,} Hz off."))
    if found:
        yield Concern("drifting", max(found)[0], " ".join(words for _, words in found))


def _minute(time: float) -> str:
    return format_time(time)[:16].replace("T", " ")
