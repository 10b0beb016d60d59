"""The figures of a wireless M-Bus meter that is not Wize."""

from dissectors.layer import Record
from wizesniff.analysis.observation import Observation
from wizesniff.analysis.stats.figures import Spread, rounded
from wizesniff.analysis.stats.history import History
from wizesniff.analysis.stats.rows import MeterId, MeterRow


class MeterStats:
    __slots__ = (
        "_copies",
        "_enciphered",
        "_frames",
        "_meter",
        "_radio",
        "_readings",
        "_rssi",
        "_times",
        "device",
        "history",
    )

    def __init__(self, device: str, meter: MeterId, history: History | None) -> None:
        self.device, self._meter, self.history = device, meter, history
        self._frames = self._copies = 0
        self._times, self._rssi = Spread(), Spread()
        self._radio: tuple[int | None, str | None] = (None, None)
        self._enciphered = False
        self._readings: tuple[Record, ...] = ()

    def hear(self, heard: Observation) -> None:
        if heard.step == "copy":
            self._copies += 1
            return
        frame = heard.frame
        self._frames += 1
        self._times.add(frame.timestamp)
        self._rssi.add(frame.radio.rssi_dbm)
        self._radio = frame.radio[:2]
        # Meters mix short frames that carry nothing with those that do.
        if heard.app.get("readings") or heard.app.get("enciphered"):
            self._enciphered = bool(heard.app.get("enciphered"))
            self._readings = tuple(heard.app.get("readings") or self._readings)
        if self.history:
            self.history.hear(heard)
            self.history.read(heard)

    def row(self) -> MeterRow:
        return MeterRow(
            device=self.device,
            meter=self._meter,
            first=self._times.first,
            last=self._times.last,
            frames=self._frames,
            copies=self._copies,
            channel=self._radio[0],
            modulation=self._radio[1],
            rssi_dbm=rounded(self._rssi.mean, 1),
            rssi_min_dbm=self._rssi.low,
            rssi_max_dbm=self._rssi.high,
            enciphered=self._enciphered,
            readings=self._readings,
        )
