"""The figures of one device."""

from collections import Counter
from collections.abc import Iterator

from dissectors.layer import Record
from dissectors.wize.pres import IN_CLEAR
from wizesniff.analysis.clock import Clock
from wizesniff.analysis.exchanges import Exchange
from wizesniff.analysis.observation import NEW_STEPS, Heard
from wizesniff.analysis.stats.figures import Spread, percent, rounded

MAX_GATEWAYS = 32

COUNTS = (
    *("frames", "damaged", "bad_hashes", "copies", "replays", "messages", "repeats", "lost", "unheard"),
    *(
        "resets",
        "reused_counters",
        "pings",
        "pongs",
        "commands",
        "resent_commands",
        "responses",
        "unanswered",
    ),
)
_COUNTED_STEPS = {"repeat": "repeats", "reset": "resets", "reused": "reused_counters"}
_ECHOES = {"copy": "copies", "replay": "replays"}


class Gateway:
    __slots__ = ("pongs", "rssi")

    def __init__(self) -> None:
        self.pongs, self.rssi = 0, Spread()


class DeviceStats:
    def __init__(self, name: str) -> None:
        self.name = name
        self._counts = dict.fromkeys(COUNTS, 0)
        self._hashes: Counter[tuple[str, str]] = Counter()
        self._times, self._rssi, self._response_delay = Spread(), Spread(), Spread()
        self._freq_offset, self._freq_error = Spread(), Spread()
        self._clock = Clock()
        self._airtime_s = self._timed_airtime_s = 0.0
        self._gateways: dict[tuple[str, int], Gateway] = {}
        self._latest: Record = dict.fromkeys(
            ("network_id", "key_index", "sw_version", "channel", "modulation")
        )
        self._gaps_seen = 0

    def hear(self, heard: Heard, gaps: int) -> None:
        """`gaps` counts the times so far in which the receiver could not hear."""
        counts = self._counts
        if echo := _ECHOES.get(heard.step or ""):
            counts[echo] += 1
            return
        counts["frames"] += 1
        self._times.add(heard.frame.timestamp)
        if heard.trust == "damaged":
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
        if exchange.counters_match and exchange.ping is None and (delay := exchange.response_delay):
            self._response_delay.add(delay.seconds)

    def _uplink(self, heard: Heard, gaps: int) -> None:
        frame, checks = heard.frame, heard.frame.checks
        self._hashes["kmac", checks["kmac"]] += 1
        if heard.pres["key_index"] != IN_CLEAR:
            self._hashes["kenc", checks["kenc"]] += 1
        self._counts["bad_hashes"] += "bad" in checks.values()
        self._rssi.add(frame.radio.rssi_dbm)
        self._freq_offset.add(frame.radio.freq_offset_hz)
        airtime = heard.airtimes_s()[1]
        self._airtime_s += airtime
        if heard.end is not None:
            self._timed_airtime_s += airtime
        if not heard.believed:
            return
        latest = self._latest
        latest["channel"], latest["modulation"] = frame.radio[:2]
        # Only HashKmac covers the network id and the time stamp.
        if checks["kmac"] != "bad":
            latest["network_id"] = heard.pres.get("network_id")
            self._clock.read(heard)
        if heard.flow == "DATA":
            self._data(heard, gaps)
        elif heard.flow == "INSTPING":
            self._counts["pings"] += 1
        else:
            self._response(heard)

    def _data(self, heard: Heard, gaps: int) -> None:
        counts = self._counts
        counts["messages"] += heard.step != "repeat"
        if name := _COUNTED_STEPS.get(heard.step or ""):
            counts[name] += 1
        if heard.lost:
            outside = gaps != self._gaps_seen if heard.lost > 0 else not counts["lost"]
            counts["unheard" if outside else "lost"] += heard.lost
        if heard.step in NEW_STEPS:
            self._gaps_seen, self._latest["key_index"] = gaps, heard.pres["key_index"]

    def _response(self, heard: Heard) -> None:
        self._counts["responses"] += 1
        if heard.frame.checks["kenc"] == "bad":
            return
        self._latest["sw_version"] = heard.app.get("sw_version", self._latest["sw_version"])
        # A receiver on the uplink channel alone hears of gateways only in what the device reports.
        for pong in _reported_pongs(heard.app):
            if (gateway := self._gateway(pong)) and not gateway.pongs:
                gateway.rssi.add(pong["uplink_rssi_dbm"])

    def _gateway(self, pong: Record) -> Gateway | None:
        modem = (pong["gateway_id"], pong["modem_id"])
        if modem not in self._gateways and len(self._gateways) < MAX_GATEWAYS:
            self._gateways[modem] = Gateway()
        return self._gateways.get(modem)

    def _key_status(self, name: str) -> str | None:
        results = [result for hash_name, result in self._hashes if hash_name == name]
        return "mixed" if len(results) > 1 else results[0] if results else None

    def record(self, listened_s: float) -> Record:
        counts, (drift, uncertainty) = self._counts, self._clock.drift() or (None, None)
        return {
            "kind": "device",
            "device": self.name,
            **self._times.first_and_last(),
            **counts,
            "loss_percent": percent(counts["lost"], counts["lost"] + counts["messages"], 1),
            "kmac": self._key_status("kmac"),
            "kenc": self._key_status("kenc"),
            **self._latest,
            "rssi_dbm": rounded(self._rssi.mean, 1),
            "rssi_min_dbm": self._rssi.low,
            "rssi_max_dbm": self._rssi.high,
            "freq_error_hz": rounded(self._freq_error.mean),
            "freq_offset_hz": rounded(self._freq_offset.mean),
            "clock_error_s": rounded(self._clock.error_s, 1),
            "clock_drift_ppm": rounded(drift, 1),
            "clock_drift_uncertainty_ppm": rounded(uncertainty, 1),
            "response_delay_s": rounded(self._response_delay.mean, 3),
            "airtime_s": round(self._airtime_s, 3),
            "duty_cycle_percent": percent(self._timed_airtime_s, listened_s, 6)
            if self._timed_airtime_s
            else None,
            "gateways": [
                {
                    "gateway_id": id,
                    "modem_id": modem,
                    "pongs": each.pongs,
                    "rssi_dbm": rounded(each.rssi.mean, 1),
                }
                for (id, modem), each in sorted(self._gateways.items())
            ],
        }


def _reported_pongs(app: Record) -> Iterator[Record]:
    for pong in (*app.get("pongs", ()), *(each.get("value") for each in app.get("parameters", ()))):
        if isinstance(pong, dict) and pong.get("gateway_id", "").strip("0"):
            yield pong
