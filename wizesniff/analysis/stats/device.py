"""The figures of one device."""

from collections.abc import Iterator
from typing import Any

from dissectors.layer import Record
from dissectors.wize.pres import IN_CLEAR
from wizesniff.analysis.clock import Clock
from wizesniff.analysis.exchanges import Exchange
from wizesniff.analysis.observation import NEW_STEPS, Observation
from wizesniff.analysis.stats.figures import Spread, percent, rounded
from wizesniff.analysis.stats.history import History
from wizesniff.analysis.stats.rows import DeviceRow, GatewayRow
from wizesniff.security.trust import (
    AUTHENTICATED,
    DAMAGED,
    DISPUTED,
    UNVERIFIABLE,
    Trust,
    beside,
    outranks,
    trust_of,
)

MAX_GATEWAYS = 32

_COUNTS = (
    *("frames", "damaged", "bad_hashes", "copies", "replays", "unauthenticated"),
    *("messages", "repeats", "lost", "unheard", "resets", "reused_counters"),
    *("pings", "pongs", "commands", "resent_commands", "responses", "unanswered"),
)
_COUNTED_STEPS = {"repeat": "repeats", "reset": "resets", "reused": "reused_counters"}
_BESTS = (UNVERIFIABLE, DISPUTED, AUTHENTICATED)
_ECHOES = {"copy": "copies", "replay": "replays"}


class DeviceStats:
    """Which frames count depends on the best that the device ever sends, and that may be its last.

    So it keeps one set of figures for each such best, and drops a set once a frame has outranked it.
    """

    __slots__ = ("_address", "_sets")

    def __init__(self, first: Observation, with_history: bool) -> None:
        llc = first.frame.llc or {}
        self._address = (llc["version"], llc["device_type"])
        self._sets = [Figures(best, with_history) for best in _BESTS]

    @property
    def history(self) -> History | None:
        return self._sets[0].history

    def hear(self, heard: Observation, gaps: int) -> None:
        """`gaps` counts the times so far in which the receiver could not hear."""
        sets, trust = self._sets, heard.trust
        # Short ways for a ring with all of the device's keys, and with none.
        if trust is AUTHENTICATED and len(sets) == 1:
            sets[0].hear(heard, gaps)
            return
        if trust is UNVERIFIABLE and len(sets) == len(_BESTS):
            sets[0].hear(heard, gaps)
            sets[1].set_aside(heard)
            sets[2].set_aside(heard)
            return
        while len(sets) > 1 and trust.verified and heard.uplink and not outranks(sets[1].best, trust):
            del sets[0]
        for figures in sets:
            if trust is AUTHENTICATED or figures.takes(heard):
                figures.hear(heard, gaps)
            else:
                figures.set_aside(heard)

    def conclude(self, exchange: Exchange) -> None:
        for figures in self._sets:
            if all(figures.takes(each) for each in (exchange.command, exchange.response) if each):
                figures.conclude(exchange)

    def row(self, name: str, listened_s: float) -> DeviceRow:
        figures = self._sets[0].fields(listened_s)
        return DeviceRow(device=name, version=self._address[0], device_type=self._address[1], **figures)


class _Gateway:
    __slots__ = ("pongs", "rssi")

    def __init__(self) -> None:
        self.pongs, self.rssi = 0, Spread()


class Figures:
    """Of a device, supposing that the best of its own frames has the trust `best`."""

    def __init__(self, best: Trust, with_history: bool) -> None:
        self.best = best
        self.history = History() if with_history else None
        self._counts = dict.fromkeys(_COUNTS, 0)
        self._kmac: str | None = None
        self._kenc: str | None = None
        self._times, self._rssi, self._response_delay = Spread(), Spread(), Spread()
        self._freq_offset, self._freq_error = Spread(), Spread()
        self._clock = Clock()
        self._untimed_airtime_s = self._timed_airtime_s = 0.0
        self._gateways: dict[tuple[str, int], _Gateway] = {}
        self._network_id = self._key_index = self._sw_version = None
        self._radio: tuple[int | None, str | None] = (None, None)
        self._gaps_seen = 0
        self._habit: object = None

    def takes(self, heard: Observation) -> bool:
        """With nothing verified, even a stranger's frames show that something is there, and how strong."""
        return not self.best.verified or beside(heard.frame, trust_of(heard.frame), self.best).verified

    def set_aside(self, heard: Observation) -> None:
        """Counts a frame that did not verify, and takes nothing from it."""
        counts = self._counts
        if heard.trust is DAMAGED:
            counts["frames"] += 1
            counts["damaged"] += 1
        elif heard.step != "copy" and heard.frame.kind == "exchange":
            counts["unauthenticated"] += 1
            if heard.trust is not UNVERIFIABLE and heard.uplink:
                counts["bad_hashes"] += "bad" in heard.frame.checks.values()
            if self.history and heard.uplink and heard.frame.timestamp is not None:
                self.history.set_aside.append(heard.frame.timestamp)

    def hear(self, heard: Observation, gaps: int) -> None:
        frame, habit = heard.frame, None
        # Most frames are the next DATA, sent just as the last one was, and change nothing but sums.
        if heard.step == "next" and heard.flow == "DATA" and not self.history:
            pres = heard.pres
            habit = (frame.checks, frame.radio[:2], pres["key_index"], pres.get("network_id"), gaps)
            if habit == self._habit:
                self._counts["frames"] += 1
                self._counts["messages"] += 1
                self._times.add(frame.timestamp)
                self._measure(heard)
                self._clock.read(heard)
                return
        self._habit = habit if heard.flawless else None
        self._hear_any(heard, gaps)

    def _measure(self, heard: Observation) -> None:
        """Of a frame that the device sent."""
        radio = heard.frame.radio
        self._rssi.add(radio.rssi_dbm)
        if radio.freq_offset_hz is not None:
            self._freq_offset.add(radio.freq_offset_hz)
        if heard.end is None:
            self._untimed_airtime_s += heard.airtimes_s()[1]
        else:
            self._timed_airtime_s += heard.airtimes_s()[1]

    def _hear_any(self, heard: Observation, gaps: int) -> None:
        counts = self._counts
        if heard.step in _ECHOES:
            counts[_ECHOES[heard.step]] += 1
            return
        counts["frames"] += 1
        self._times.add(heard.frame.timestamp)
        if heard.trust is DAMAGED:
            counts["damaged"] += 1
        elif heard.frame.kind != "exchange":
            return
        elif heard.uplink:
            self._uplink(heard, gaps)
        elif heard.flow == "COMMAND":
            counts["resent_commands" if heard.step == "resent" else "commands"] += 1
        elif heard.flow == "INSTPONG" and heard.flawless and "gateway_id" in heard.app:
            counts["pongs"] += 1
            self._freq_error.add(heard.pres.get("freq_error_hz"))
            if gateway := self._gateway(heard.app):
                gateway.pongs += 1
                gateway.rssi.add(heard.app["rssi_dbm"])

    def conclude(self, exchange: Exchange) -> None:
        self._counts["unanswered"] += exchange.silent
        timed = not any(_time_is_in_doubt(each) for each in (exchange.command, exchange.response) if each)
        if timed and exchange.counters_match and exchange.ping is None and (delay := exchange.response_delay):
            self._response_delay.add(delay.seconds)

    def _uplink(self, heard: Observation, gaps: int) -> None:
        radio, checks, history = heard.frame.radio, heard.frame.checks, self.history
        kmac, kenc = checks["kmac"], checks.get("kenc")
        if kmac != self._kmac:
            self._kmac = "mixed" if self._kmac else kmac
        if kenc != self._kenc and heard.pres["key_index"] != IN_CLEAR:
            self._kenc = "mixed" if self._kenc else kenc
        if kmac == "bad" or kenc == "bad":
            self._counts["bad_hashes"] += 1
        self._measure(heard)
        if history:
            history.hear(heard)
        if not heard.believed:
            return
        self._radio = radio[:2]
        # Only HashKmac covers the network id and the time stamp.
        if kmac != "bad":
            self._network_id = heard.pres.get("network_id")
            if heard.pres.get("timestamp") and not _time_is_in_doubt(heard):
                self._clock.read(heard)
                if history:
                    history.clock.add(heard.frame.timestamp, self._clock.error_s)
        if heard.flow == "DATA":
            self._data(heard, gaps)
        elif heard.flow == "INSTPING":
            self._counts["pings"] += 1
        else:
            self._response(heard)

    def _data(self, heard: Observation, gaps: int) -> None:
        counts, step, history = self._counts, heard.step, self.history
        counts["messages"] += step != "repeat"
        if step in _COUNTED_STEPS:
            counts[_COUNTED_STEPS[step]] += 1
        if heard.lost:
            outside = gaps != self._gaps_seen if heard.lost > 0 else not counts["lost"]
            counts["unheard" if outside else "lost"] += heard.lost
            if history and not outside:
                history.losses.add(heard.frame.timestamp, heard.lost)
        if step in NEW_STEPS:
            self._gaps_seen, self._key_index = gaps, heard.pres["key_index"]
            if history:
                history.messages.add(heard.frame.timestamp, heard.lost + 1)
                if heard.whole:
                    history.read(heard)

    def _response(self, heard: Observation) -> None:
        self._counts["responses"] += 1
        if heard.frame.checks["kenc"] == "bad":
            return
        self._sw_version = heard.app.get("sw_version", self._sw_version)
        # A receiver on the uplink channel alone hears of gateways only in what the device reports.
        for pong in _reported_pongs(heard.app):
            if (gateway := self._gateway(pong)) and not gateway.pongs:
                gateway.rssi.add(pong["uplink_rssi_dbm"])

    def _gateway(self, pong: Record) -> _Gateway | None:
        modem = (pong["gateway_id"], pong["modem_id"])
        if modem not in self._gateways and len(self._gateways) < MAX_GATEWAYS:
            self._gateways[modem] = _Gateway()
        return self._gateways.get(modem)

    def fields(self, listened_s: float) -> dict[str, Any]:
        """Those of DeviceRow that are not its address."""
        counts, timed_s = self._counts, self._timed_airtime_s
        drift, uncertainty = self._clock.drift() or (None, None)
        return {
            **counts,
            "first": self._times.first,
            "last": self._times.last,
            "loss_percent": percent(counts["lost"], counts["lost"] + counts["messages"], 1),
            "kmac": self._kmac,
            "kenc": self._kenc,
            "network_id": self._network_id,
            "key_index": self._key_index,
            "sw_version": self._sw_version,
            "channel": self._radio[0],
            "modulation": self._radio[1],
            "rssi_dbm": rounded(self._rssi.mean, 1),
            "rssi_min_dbm": self._rssi.low,
            "rssi_max_dbm": self._rssi.high,
            "freq_error_hz": rounded(self._freq_error.mean),
            "freq_offset_hz": rounded(self._freq_offset.mean),
            "clock_error_s": rounded(self._clock.error_s, 1),
            "clock_drift_ppm": rounded(drift, 1),
            "clock_drift_uncertainty_ppm": rounded(uncertainty, 1),
            "unix_timestamp": self._clock.unix_stamp,
            "response_delay_s": rounded(self._response_delay.mean, 3),
            "airtime_s": round(timed_s + self._untimed_airtime_s, 3),
            "duty_cycle_percent": percent(timed_s, listened_s, 6) if timed_s else None,
            "gateways": tuple(
                GatewayRow(
                    gateway_id=id, modem_id=modem, pongs=each.pongs, rssi_dbm=rounded(each.rssi.mean, 1)
                )
                for (id, modem), each in sorted(self._gateways.items())
            ),
        }


def _time_is_in_doubt(heard: Observation) -> bool:
    return isinstance(heard.timed_by, int)


def _reported_pongs(app: Record) -> Iterator[Record]:
    for pong in (*app.get("pongs", ()), *(each.get("value") for each in app.get("parameters", ()))):
        if isinstance(pong, dict) and pong.get("gateway_id", "").strip("0"):
            yield pong
