"""The pongs that a device says it heard, beside those that were sent."""

from dissectors.layer import Record
from dissectors.wize.fields import WIZE_EPOCH
from dissectors.wize.install import Pong
from dissectors.wize.pres import CI_WIZE
from wizesniff.analysis.counters import signed
from wizesniff.analysis.exchanges import SLACK_S, Ping
from wizesniff.analysis.observation import Observation
from wizesniff.conformance.wize.command_outcome import Trial
from wizesniff.conformance.wize.evidence import (
    TIMING_TOLERANCE_S,
    crc_ok,
    has_problem,
    intact,
    is_well_formed,
    link_field,
    starts_after,
)
from wizesniff.core.times import parse_time

PLACES = 8

Modem = tuple[str, int]


def modem_of(pong: Record) -> Modem:
    return pong["gateway_id"], pong["modem_id"]


class Listing:
    """Gathered from one or more responses that follow a ping."""

    def __init__(self, ping: Ping) -> None:
        self.ping = ping
        self.count: int | None = None
        self.places: dict[int, Record] = {}
        """By rank, from 1."""
        self.responses: list[Observation] = []
        self.certain = True
        """It is the list of this very ping, not of a later one that was missed."""

    def add_reading(self, trial: Trial) -> None:
        read = trial.read
        places = {rank: read[name] for rank in range(1, PLACES + 1) if (name := f"PING_REPLY{rank}") in read}
        if trial.response is None or not (places or "PING_NBFOUND" in read):
            return
        dated = self._is_dated(read.get("PING_LAST_EPOCH"))
        if dated is not False:
            self.count = read.get("PING_NBFOUND", self.count)
            self.places |= places
            self.responses = [*self.responses[-PLACES:], trial.response]
            self.certain &= bool(dated)

    def _is_dated(self, last_ping: str | None) -> bool | None:
        """Whether PING_LAST_EPOCH is the time of this ping; None if that cannot be told."""
        time, stamp = parse_time(last_ping or ""), self.ping.ping.pres.get("timestamp")
        if time is None or time == WIZE_EPOCH or not stamp or self.ping.window_s is None:
            return None
        return -SLACK_S <= signed(time - WIZE_EPOCH - stamp) <= self.ping.window_s[1] + SLACK_S

    @property
    def entries(self) -> list[Record]:
        """Places beyond the count may be left from an earlier ping."""
        last = PLACES if self.count is None else self.count
        return [entry for rank, entry in sorted(self.places.items()) if rank <= last and Pong.describe(entry)]

    @property
    def complete(self) -> bool:
        """Every pong that the device counted is among the entries."""
        return len(self.entries) == self.count

    @property
    def frames(self) -> tuple[Observation, ...]:
        return (self.ping.ping, *self.ping.pongs, *self.responses)

    def lists(self, pong: Observation) -> bool:
        return any(modem_of(entry) == modem_of(pong.app) for entry in self.entries)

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

    def _is_aimed(self, pong: Observation) -> bool:
        ping, radio, window = self.ping.ping, pong.frame.radio, self.ping.window_s
        start = starts_after(ping, pong)
        if start is None or window is None:
            return False
        end = start + pong.airtimes_s()[1]
        return (
            window[0] - TIMING_TOLERANCE_S <= start
            and end <= window[1] + TIMING_TOLERANCE_S
            and radio.channel in (None, ping.app["down_channel"])
            and radio.modulation in (None, ping.app["down_modulation"])
            and all(pong.pres.get(name) == ping.pres.get(name) for name in ("counter", "network_id"))
        )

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
        for entry in entries:
            sent = [p.app["rssi_dbm"] for p in self.sound_pongs() if modem_of(p.app) == modem_of(entry)]
            if sent and entry["uplink_rssi_dbm"] not in sent:
                return (
                    f"Gateway {entry['gateway_id']} reported {sent[0]} dBm, "
                    f"but the device lists {entry['uplink_rssi_dbm']} dBm"
                )
        return None


def listing_in_response(trial: Trial) -> Listing | None:
    """The list in the response to EXECINSTPING."""
    if trial.exchange.ping is None or trial.response is None or "pongs" not in trial.answer:
        return None
    listing = Listing(trial.exchange.ping)
    listing.count, listing.places = trial.answer["pong_count"], dict(enumerate(trial.answer["pongs"], 1))
    listing.responses, listing.certain = [trial.response], trial.certain
    return listing


def _is_sound(pong: Observation) -> bool:
    return intact(pong) and pong.flawless and link_field(pong, "ci_field") == CI_WIZE and is_well_formed(pong)
