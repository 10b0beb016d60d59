"""The results of `stats`. docs/stats.md says what each field means; None is a figure that the capture cannot give."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from wizesniff.core.text import counted, printable

KeyStatus = Literal["ok", "bad", "no_key", "mixed"]


class _Row:
    __slots__: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """What `stats --format json` prints."""
        return {name: _plain(getattr(self, name)) for name in self.__slots__}

    def __repr__(self) -> str:
        return printable(f"<{type(self).__name__} {', '.join(filter(None, self._brief()))}>")

    def _brief(self) -> tuple[str | None, ...]:
        raise NotImplementedError


def _plain(value: object) -> object:
    if isinstance(value, tuple):
        return [each.to_dict() if isinstance(each, _Row) else dict(each) for each in value]
    return value.to_dict() if isinstance(value, _Row) else value


def _level(rssi_dbm: float | None) -> str | None:
    return None if rssi_dbm is None else f"{rssi_dbm} dBm"


@dataclass(frozen=True, slots=True, repr=False, kw_only=True)
class GatewayRow(_Row):
    """One modem that heard a device."""

    gateway_id: str
    modem_id: int
    pongs: int
    rssi_dbm: float | None

    def _brief(self) -> tuple[str | None, ...]:
        return f"{self.gateway_id}/{self.modem_id}: {counted(self.pongs, 'pong')}", _level(self.rssi_dbm)


@dataclass(frozen=True, slots=True, repr=False, kw_only=True)
class DeviceRow(_Row):
    """A Wize device."""

    kind: Literal["device"] = "device"
    device: str
    first: str | None
    last: str | None
    frames: int
    damaged: int
    bad_hashes: int
    copies: int
    replays: int
    messages: int
    repeats: int
    lost: int
    unheard: int
    resets: int
    reused_counters: int
    pings: int
    pongs: int
    commands: int
    resent_commands: int
    responses: int
    unanswered: int
    loss_percent: float | None
    kmac: KeyStatus | None
    kenc: KeyStatus | None
    network_id: int | None
    key_index: int | None
    sw_version: str | None
    channel: int | None
    modulation: str | None
    rssi_dbm: float | None
    rssi_min_dbm: float | None
    rssi_max_dbm: float | None
    freq_error_hz: int | None
    freq_offset_hz: int | None
    clock_error_s: float | None
    clock_drift_ppm: float | None
    clock_drift_uncertainty_ppm: float | None
    response_delay_s: float | None
    airtime_s: float
    duty_cycle_percent: float | None
    gateways: tuple[GatewayRow, ...]
    version: int
    device_type: int
    unauthenticated: int
    unix_timestamp: bool

    def _brief(self) -> tuple[str | None, ...]:
        hashes = (f"{name} {status}" for name, status in (("kmac", self.kmac), ("kenc", self.kenc)) if status)
        return (
            f"{self.device}: {counted(self.frames, 'frame')}",
            f"{self.lost:,} lost",
            _level(self.rssi_dbm),
            *hashes,
            f"{self.unauthenticated:,} unauthenticated" if self.unauthenticated else None,
        )


@dataclass(frozen=True, slots=True, repr=False, kw_only=True)
class MeterId(_Row):
    """The record's `meter`."""

    id: str
    medium: str

    def _brief(self) -> tuple[str | None, ...]:
        return (f"{self.id}: {self.medium}",)


@dataclass(frozen=True, slots=True, repr=False, kw_only=True)
class MeterRow(_Row):
    """A wireless M-Bus meter that is not Wize. `device` is its radio, which may be an adapter."""

    kind: Literal["meter"] = "meter"
    device: str
    meter: MeterId
    first: str | None
    last: str | None
    frames: int
    copies: int
    channel: int | None
    modulation: str | None
    rssi_dbm: float | None
    rssi_min_dbm: float | None
    rssi_max_dbm: float | None
    enciphered: bool
    readings: tuple[Mapping[str, Any], ...] = field(hash=False)
    """The latest that it sent in clear, as in the record's `app.readings`."""

    def _brief(self) -> tuple[str | None, ...]:
        adapter = f" via {self.device}" * (self.device != self.meter.id)
        return (
            f"{self.meter.id}{adapter}: {self.meter.medium}",
            counted(self.frames, "frame"),
            _level(self.rssi_dbm),
            "enciphered" if self.enciphered else counted(len(self.readings), "reading"),
        )


@dataclass(frozen=True, slots=True, repr=False, kw_only=True)
class ChannelRow(_Row):
    """Everything on one channel. None gathers the frames whose source names no channel."""

    kind: Literal["channel"] = "channel"
    channel: int | None
    frequency_hz: int | None
    frames: int
    damaged: int
    foreign: int
    devices: int
    airtime_s: float
    occupancy_percent: float | None
    busiest_hour_percent: float | None

    def _brief(self) -> tuple[str | None, ...]:
        return (
            f"{self.channel or 'unknown'}: {counted(self.frames, 'frame')}",
            counted(self.devices, "device"),
            None if self.occupancy_percent is None else f"{self.occupancy_percent:.4f}% busy",
        )


@dataclass(frozen=True, slots=True, repr=False, kw_only=True)
class CaptureRow(_Row):
    """The whole input."""

    kind: Literal["capture"] = "capture"
    first: str | None
    last: str | None
    listened_s: float
    gaps: int
    devices: int
    frames: int
    copies: int
    downloads: int
    g3: int
    untimed: int
    modulation_unknown: int
    meters: int

    def heard(self) -> str:
        """For example "40 frames, 3 devices, 1 other meter"."""
        words = counted(self.frames, "frame")
        if self.devices or not self.meters:
            words += f", {counted(self.devices, 'device')}"
        if self.meters:
            words += f", {counted(self.meters, 'other meter' if self.devices else 'non-Wize meter')}"
        return words

    def _brief(self) -> tuple[str | None, ...]:
        return self.heard(), self.first and f"{self.first} to {self.last}"


StatsRow = DeviceRow | MeterRow | ChannelRow | CaptureRow
