"""The pongs that a device says it heard, beside those that were sent."""

from dissectors.layer import Record
from dissectors.wize.fields import WIZE_EPOCH
from dissectors.wize.install import Pong
from dissectors.wize.pres import CI_WIZE
from wizesniff.analysis.clock import UNIX_STAMP_S
from wizesniff.analysis.counters import signed
from wizesniff.analysis.exchanges import SLACK_S, Ping
from wizesniff.analysis.observation import Observation
from wizesniff.conformance.wize.command_outcome import CommandOutcome
from wizesniff.conformance.wize.evidence import (
    TIMING_TOLERANCE_S,
    Finding,
    crc_ok,
    grain_s,
    has_problem,
    is_evidence,
    is_well_formed,
    link_field,
    numbers,
    starts_after,
)
from wizesniff.core.times import parse_time

PLACES = 8

Modem = tuple[str, int]


def modem_of(pong: Record) -> Modem:
    return pong["gateway_id"], pong["modem_id"]


class PongList:
    """Gathered from one or more responses that follow a ping."""

    def __init__(self, ping: Ping, earlier: "PongList | None") -> None:
        self.ping = ping
        self.count: int | None = None
        self.places: dict[int, Record] = {}
        """By rank, from 1."""
        self.responses: list[Observation] = []
        self.certain = True
        """It is the list of this very ping, not of a later one that was missed."""
        self.objection: Finding | None = None
        """Why it says nothing of this ping's pongs."""
        follows = earlier and signed(ping.ping.pres["counter"] - earlier.ping.ping.pres["counter"]) == 1
        self._before = earlier.entries if earlier and earlier.complete and follows else None
        """All that the device listed before this ping, if that is known."""
        self._last_read = earlier.entries if earlier else []

    def add_reading(self, outcome: CommandOutcome) -> None:
        read = outcome.read
        places = {rank: read[name] for rank in range(1, PLACES + 1) if (name := f"PING_REPLY{rank}") in read}
        if outcome.response is None or not (places or "PING_NBFOUND" in read):
            return
        dated = self._is_dated(read.get("PING_LAST_EPOCH"))
        if dated is False:
            text = (
                "The list of pongs was set aside: its PING_LAST_EPOCH is not the time of the last ping heard"
            )
            self.objection = Finding(text, numbers(self.ping.ping, outcome.response))
        else:
            self.count = read.get("PING_NBFOUND", self.count)
            self.places |= places
            self.responses = [*self.responses[-PLACES:], outcome.response]
            self.certain &= bool(dated)

    def close(self, next_ping: Observation | None) -> None:
        """Only the last ping has no later counter to show whether one was missed."""
        self.certain |= next_ping is not None and next_ping.step == "next"
        if not self.responses:
            return
        self.objection = None
        if next_ping and not self.certain:
            text = "The list of pongs was set aside: it may be that of a later ping, which was not heard"
            self.objection = Finding(text, numbers(self.ping.ping, *self.responses, next_ping))

    def _is_dated(self, last_ping: str | None) -> bool | None:
        """Whether PING_LAST_EPOCH is the time of this ping; None if that cannot be told."""
        time, stamp = parse_time(last_ping or ""), self.ping.ping.pres.get("timestamp")
        if time is None or time == WIZE_EPOCH or not stamp or self.ping.window_s is None:
            return None
        later = (signed(time - WIZE_EPOCH - stamp + lead) for lead in (0, UNIX_STAMP_S))
        return any(-SLACK_S <= seconds <= self.ping.window_s[1] + SLACK_S for seconds in later)

    @property
    def entries(self) -> list[Record]:
        """Places beyond the count may be left from an earlier ping."""
        last = PLACES if self.count is None else self.count
        return [entry for rank, entry in sorted(self.places.items()) if rank <= last and Pong.describe(entry)]

    @property
    def complete(self) -> bool:
        """Every place that the device filled was read."""
        return self.count is not None and len(self.entries) == min(self.count, PLACES)

    @property
    def is_full(self) -> bool:
        """A pong may be missing for want of room."""
        return (self.count or 0) >= PLACES

    @property
    def is_unchanged(self) -> bool:
        return bool(self.entries) and self.entries == self._last_read

    @property
    def frames(self) -> tuple[Observation, ...]:
        return (self.ping.ping, *self.ping.pongs, *self.responses)

    def lists(self, pong: Observation) -> bool:
        """Its modem, whatever the level."""
        return any(modem_of(entry) == modem_of(pong.app) for entry in self.entries)

    def entry_for(self, pong: Observation) -> Record | None:
        """The one with its modem and its level."""
        wanted = (modem_of(pong.app), pong.app["rssi_dbm"])
        return next(
            (each for each in self.entries if (modem_of(each), each["uplink_rssi_dbm"]) == wanted), None
        )

    def is_new(self, entry: Record) -> bool:
        """Some devices keep their old list when a ping gets no sound pong."""
        return bool(self.sound_pongs()) or (self._before is not None and entry not in self._before)

    def left_out(self, pongs: list[Observation]) -> list[Observation]:
        """Those that the device neither lists nor can have counted."""
        unlisted = {modem_of(pong.app): pong for pong in pongs if not self.lists(pong)}
        # A device may stop counting when its list is full.
        if self.count is None or self.count == PLACES or len(unlisted) <= self.count - len(self.entries):
            return []
        return list(unlisted.values())

    def sound_pongs(self) -> list[Observation]:
        """Those that the device had to take."""
        return [pong for pong in self.pongs_in_window() if _is_sound(pong) and not self.was_cut(pong)]

    def pongs_in_window(self) -> list[Observation]:
        """Those aimed at the device as its ping asked, whatever their CRC and length."""
        return [pong for pong in self.ping.pongs if "gateway_id" in pong.app and self._is_aimed(pong)]

    def was_cut(self, pong: Observation) -> bool:
        """A receiver takes as many bytes as the L-field says, so a wrong one looks like a receiver's rewriting."""
        ping = self.ping.ping
        return (
            has_problem(pong, "length_rewritten")
            and crc_ok(ping)
            and not has_problem(ping, "length_rewritten")
        )

    def starts_within(self, pong: Observation, low_s: float, high_s: float) -> bool:
        """Whether the times show it, coarse as they may be."""
        start, grain = starts_after(self.ping.ping, pong), grain_s(self.ping.ping.end, pong.end)
        return start is not None and low_s - TIMING_TOLERANCE_S <= start - grain and start + grain <= high_s

    def _is_aimed(self, pong: Observation) -> bool:
        ping, radio, window = self.ping.ping, pong.frame.radio, self.ping.window_s
        return (
            window is not None
            and self.starts_within(pong, window[0], window[1] + TIMING_TOLERANCE_S - pong.airtimes_s()[1])
            and radio.channel in (None, ping.app["down_channel"])
            and radio.modulation in (None, ping.app["down_modulation"])
            and all(pong.pres.get(name) == ping.pres.get(name) for name in ("counter", "network_id"))
        )

    def why_no_pong_counts(self) -> Finding | None:
        """If some were heard, but the device did not have to take any."""
        ping, pongs = self.ping.ping, self.ping.pongs
        if not pongs or self.sound_pongs():
            return None
        if self.pongs_in_window():
            why = "each is damaged or faulty"
        elif starts_after(ping, pongs[0]) is None:
            why = "no receiver timed both them and the ping"
        elif grain := grain_s(ping.end, pongs[0].end):
            why = f"times in steps of {grain:g} s cannot show that they came in the window"
        else:
            why = "none came when and where the ping asked"
        return Finding(f"The pongs were set aside: {why}", numbers(ping, *pongs))

    def misquotes(self) -> str | None:
        """How the entries contradict themselves or the pongs. Either side may have missed a pong."""
        entries = self.entries
        if any(rank <= (self.count or 0) and not Pong.describe(each) for rank, each in self.places.items()):
            return f"The device counts {self.count} pongs but lists {len(entries)}"
        if len(set(map(modem_of, entries))) < len(entries):
            return "The device lists one modem twice"
        levels = [entry["downlink_rssi_dbm"] for entry in entries]
        if levels != sorted(levels, reverse=True):
            return "The pongs are not listed strongest first"
        for entry in () if self.is_unchanged else entries:
            sent = [p.app["rssi_dbm"] for p in self.sound_pongs() if modem_of(p.app) == modem_of(entry)]
            if sent and entry["uplink_rssi_dbm"] not in sent:
                return (
                    f"Gateway {entry['gateway_id']} reported {sent[0]} dBm, "
                    f"but the device lists {entry['uplink_rssi_dbm']} dBm"
                )
        return None

    def is_old(self) -> bool:
        """It is the last list again, although this ping's pongs had other levels."""
        return self.is_unchanged and any(self.lists(p) and not self.entry_for(p) for p in self.sound_pongs())


def list_in_response(outcome: CommandOutcome, earlier: PongList | None) -> PongList | None:
    """The list in the response to EXECINSTPING."""
    if outcome.exchange.ping is None or outcome.response is None or "pongs" not in outcome.answer:
        return None
    found = PongList(outcome.exchange.ping, earlier)
    found.count, found.places = outcome.answer["pong_count"], dict(enumerate(outcome.answer["pongs"], 1))
    found.responses, found.certain = [outcome.response], outcome.certain
    return found


def _is_sound(pong: Observation) -> bool:
    return is_evidence(pong) and link_field(pong, "ci_field") == CI_WIZE and is_well_formed(pong)
