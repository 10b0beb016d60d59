"""Finds how far receivers' clocks are apart, from the times that they give to copies of one transmission."""

from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import combinations
from statistics import median
from zlib import crc32

from dissectors.wize.llc import HEADER_SIZE
from dissectors.wize.pres import CI_EARLY, CI_WIZE
from wizesniff.core.events import Notice, RawFrame
from wizesniff.core.text import counted

Receiver = str | None

STEADY_WITHIN_S = 1.0
"""Allows for logs that give whole seconds."""
FARTHEST_UNNAMED_S = 60.0

_SAMPLED = 4096
_MOST_HEARINGS = 16
_LEAST_COPIES = 3
_LEAST_UNNAMED_COPIES = 5
_LEAST_UNNAMED_SHARE = 0.25
_STEADY_SHARE = 0.8
_SMALLEST_LEAD_S = 0.05
# A log in local time is up to 14 hours off.
_FARTHEST_S = 15 * 3600


def transmission_of(frame: RawFrame) -> bytes:
    """The same whether a receiver keeps the CRC, drops it, or appends a level."""
    data = frame.data
    return data[1 : data[0] - 1] if data and frame.protocol == "wize" and data[0] > HEADER_SIZE else data


@dataclass
class Leads:
    by_receiver: dict[Receiver, float] = field(default_factory=dict)
    """Seconds to take off each receiver's times."""
    of_later_copies: dict[Receiver, list[float]] = field(default_factory=dict)
    """Where receivers are not told apart: the steady times by which copies follow the first."""
    notices: list[Notice] = field(default_factory=list)


class ReceiverClocks:
    """Keeps a sample of transmissions, chosen by their bytes so that all copies of one are in it."""

    def __init__(self) -> None:
        self._hearings: defaultdict[bytes, list[tuple[Receiver, float]]] = defaultdict(list)
        self._mask = 0

    def add(self, frame: RawFrame, time: float) -> None:
        key = transmission_of(frame)
        if crc32(key) & self._mask or len(hearings := self._hearings[key]) > _MOST_HEARINGS:
            return
        hearings.append((frame.radio.receiver, time))
        if len(self._hearings) > _SAMPLED:
            self._mask = 2 * self._mask + 1
            for left_out in [each for each in self._hearings if crc32(each) & self._mask]:
                del self._hearings[left_out]

    def leads(self) -> Leads:
        leads = Leads()
        self._between_receivers(leads)
        self._within_receivers(leads)
        return leads

    def _between_receivers(self, leads: Leads) -> None:
        """Each receiver is set by one that is set already. Those whose times are fine set the others."""
        apart: defaultdict[Receiver, defaultdict[Receiver, list[float]]] = defaultdict(
            lambda: defaultdict(list)
        )
        has_fine_times: defaultdict[Receiver, bool] = defaultdict(bool)
        for hearings in self._hearings.values():
            for receiver, time in hearings:
                has_fine_times[receiver] |= not float(time).is_integer()
            for (one, early), (other, late) in combinations(_heard_once(hearings), 2):
                apart[one][other].append(late - early)
                apart[other][one].append(early - late)
        settled: dict[Receiver, float] = {}
        for reference in sorted(apart, key=lambda each: not has_fine_times[each]):
            reached = [] if reference in settled else [reference]
            settled.setdefault(reference, 0.0)
            for one in reached:
                for other, seconds in apart[one].items():
                    if other in settled or len(seconds) < _LEAST_COPIES or abs(median(seconds)) > _FARTHEST_S:
                        continue
                    if (lead_s := _steady(seconds)) is None:
                        leads.notices.append(_unsteady(one, other, seconds))
                        continue
                    lead_s = (round(lead_s, 3) if has_fine_times[other] else _whole(lead_s)) + settled[one]
                    settled[other] = lead_s
                    reached.append(other)
                    if abs(lead_s) >= _SMALLEST_LEAD_S:
                        leads.by_receiver[other] = lead_s
                        leads.notices.append(_corrected(reference, other, lead_s))

    def _within_receivers(self, leads: Leads) -> None:
        """Captures that were joined into one file, with no receiver named, hold most transmissions twice."""
        following: defaultdict[Receiver, list[float]] = defaultdict(list)
        transmissions: Counter[Receiver] = Counter()
        for key, hearings in self._hearings.items():
            # Other meters do send the same bytes again, at a steady pace.
            if key[HEADER_SIZE - 2 : HEADER_SIZE - 1] not in (bytes([CI_WIZE]), bytes([CI_EARLY])):
                continue
            first: dict[Receiver, float] = {}
            for receiver, time in sorted(hearings, key=lambda each: each[1]):
                if receiver not in first:
                    first[receiver] = time
                    transmissions[receiver] += 1
                elif time - first[receiver] <= FARTHEST_UNNAMED_S:
                    following[receiver].append(time - first[receiver])
        for receiver, seconds in following.items():
            least = max(_LEAST_UNNAMED_COPIES, _LEAST_UNNAMED_SHARE * transmissions[receiver])
            if steady := [each for each in _clusters(seconds, least) if each >= _SMALLEST_LEAD_S]:
                leads.of_later_copies[receiver] = steady
                leads.notices.append(_joined(receiver, steady))


def _heard_once(hearings: list[tuple[Receiver, float]]) -> list[tuple[Receiver, float]]:
    """Nothing, if a receiver heard these bytes twice: then nobody can say which copies belong together."""
    return hearings if len(dict(hearings)) == len(hearings) else []


def _steady(seconds: list[float]) -> float | None:
    middle = median(seconds)
    near = sum(abs(each - middle) <= STEADY_WITHIN_S for each in seconds)
    return middle if near >= max(_STEADY_SHARE * len(seconds), _LEAST_COPIES) else None


def _whole(lead_s: float) -> float:
    """Whole seconds must stay whole, to be known for coarse. Most logs cut the fraction off, and so seem behind."""
    return 0.0 if abs(lead_s) < 1 else float(round(lead_s + 0.4))


def _clusters(seconds: list[float], least: float) -> Iterator[float]:
    """The middle of each group of at least `least` values that lie close together."""
    ordered, start = sorted(seconds), 0
    while start < len(ordered):
        end = bisect_right(ordered, ordered[start] + STEADY_WITHIN_S)
        if end - start >= least:
            yield round(median(ordered[start:end]), 3)
        start = end if end - start >= least else start + 1


def _name(receiver: Receiver) -> str:
    return receiver or "the receiver with no name"


def _corrected(reference: Receiver, other: Receiver, lead_s: float) -> Notice:
    side = "ahead of" if lead_s > 0 else "behind"
    return Notice(
        f"the clock of {_name(other)} is a steady {abs(lead_s):.2f} s {side} that of {_name(reference)}; "
        "its times are corrected by that offset"
    )


def _unsteady(one: Receiver, other: Receiver, seconds: list[float]) -> Notice:
    return Notice(
        f"the clock of {_name(other)} is {min(seconds):+.1f} to {max(seconds):+.1f} s off that of {_name(one)} in "
        f"{counted(len(seconds), 'frame')}, too unsteady an offset to correct; set both by NTP",
        warning=True,
    )


def _joined(receiver: Receiver, leads_s: list[float]) -> Notice:
    where = f" from {receiver}" if receiver else ""
    return Notice(
        f"many frames{where} come again at a steady offset of {' and '.join(f'{each:.2f}' for each in leads_s)} s, "
        "as from a repeater or from receivers whose clocks differ. They are taken as copies, but the time of a "
        "frame that was heard only once may be that far off; give each receiver its own file or name",
        warning=True,
    )
