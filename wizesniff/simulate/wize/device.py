"""A device: when it sends, when it listens, and what it keeps (LAN Protocol, chapter 5)."""

from collections.abc import Callable, Generator
from random import Random
from typing import Any

from dissectors.wize.commands import EXECINSTPING
from dissectors.wize.install import InstPing, InstPong, Pong
from dissectors.wize.llc import MAX_EXCHANGE_LENGTH
from dissectors.wize.pres import IN_CLEAR, PresExchange
from wizesniff.core.phy import MODULATIONS, airtime_s
from wizesniff.decoding.readers import reader
from wizesniff.security.hashes import exchange_hashes
from wizesniff.simulate.wize import admin, keys
from wizesniff.simulate.wize.air import Air, Signal
from wizesniff.simulate.wize.clock import Clock
from wizesniff.simulate.wize.faults import Fault
from wizesniff.simulate.wize.readings import mbus_volume
from wizesniff.simulate.wize.reception import Received, take_apart
from wizesniff.simulate.wize.scheduler import DAY, Process
from wizesniff.simulate.wize.settings import FACTORY, PING_REPLIES, Profile, Settings
from wizesniff.simulate.wize.update import Update
from wizesniff.simulate.wize.wire import Exchange, Flaw, pack

_LONGEST_FRAME_S = airtime_s(1 + MAX_EXCHANGE_LENGTH, MODULATIONS[0])
_WINDOW_UNIT_S = 0.005
_ROUNDING_S = 1e-5
_POWER_STEP_DB = 6

_EVERY_FLOW = ("INSTPING", "DATA", "RESPONSE")
_SENT_FLAWS = {
    Fault.BAD_LENGTH: (Flaw.LENGTH, ("DATA",)),
    Fault.BAD_C_FIELD: (Flaw.C_FIELD, ("INSTPING",)),
    Fault.BAD_CRC: (Flaw.CRC, ("DATA",)),
    Fault.BAD_CI_FIELD: (Flaw.CI_FIELD, _EVERY_FLOW),
    Fault.RESERVED_BIT: (Flaw.RESERVED_BIT, _EVERY_FLOW),
    Fault.WRONG_NETWORK: (Flaw.NETWORK, ("DATA",)),
    Fault.NO_CIPHER: (Flaw.CIPHER, _EVERY_FLOW),
    Fault.DATA_IN_CLEAR: (Flaw.CIPHER, ("DATA",)),
    Fault.BAD_HASH_KENC: (Flaw.HASH_KENC, ("DATA",)),
    Fault.BAD_HASH_KMAC: (Flaw.HASH_KMAC, ("DATA",)),
}
_OVERLOOKED_FLAWS = {
    Fault.ACCEPTS_BAD_LENGTH: Flaw.LENGTH,
    Fault.ACCEPTS_BAD_CRC: Flaw.CRC,
    Fault.ACCEPTS_BAD_HASH_KMAC: Flaw.HASH_KMAC,
    Fault.ACCEPTS_BAD_HASH_KENC: Flaw.HASH_KENC,
    Fault.ACCEPTS_ANY_NETWORK: Flaw.NETWORK,
    Fault.ACCEPTS_ANY_KEY: Flaw.KEY_INDEX,
    Fault.ACCEPTS_ANY_CI_FIELD: Flaw.CI_FIELD,
}


Reception = tuple[Received, float, float]
"""A frame, when it ended, and its level."""


class Device:
    """Its activities are processes, to be run one after the other."""

    def __init__(
        self,
        profile: Profile,
        settings: Settings,
        faults: frozenset[Fault],
        seed: int,
        random: Random,
        air: Air,
        uplink: Callable[["Device", Exchange, Signal], None],
    ) -> None:
        self.profile, self.settings, self.faults = profile, settings, faults
        self.clock = Clock(air.timeline, profile.clock_error_s, profile.clock_drift_ppm)
        self.kmac = self._own_kmac = keys.derive(seed, "kmac", settings["L6NETWID"])
        """The last that it accepted."""
        self.update: Update | None = None
        self._seed, self._random, self._air, self._uplink = seed, random, air, uplink
        self._timeline = air.timeline
        self._keys: dict[int, bytes] = {}
        self._counters = {"DATA": random.randrange(1000), "INSTPING": 0}
        self._litres, self._data = profile.litres, b""
        self._inbox: list[tuple[Signal, float]] = []
        self._last_command: tuple[int, bytes] | None = None
        self._last_command_time = self._timeline.now

    def key(self, index: int) -> bytes:
        """Kenc or Kchg, and for index 0 the Kmac."""
        if index == IN_CLEAR:
            return self._own_kmac
        if index not in self._keys:
            self._keys[index] = keys.derive(self._seed, keys.device_key_kind(index), self.profile.address)
        return self._keys[index]

    def change_kmac(self, kmac: bytes, network_id: int) -> None:
        self.kmac = kmac
        if Fault.KEEPS_OLD_KMAC not in self.faults:
            self._own_kmac = kmac
        if network_id:
            self.settings["L6NETWID"] = network_id

    def next_report_time(self, period_s: float) -> float:
        """A random moment of the next period. Its last tenth is left for what the report brings about."""
        slot, share = self._timeline.now // period_s + 1, self._random.random()
        if self.faults & {Fault.FIXED_SCHEDULE, Fault.SHARED_SCHEDULE}:
            common = Random(slot).random() if Fault.SHARED_SCHEDULE in self.faults else 0.5
            share = common + int(self.profile.address.serial) % 10 / period_s
        return (slot + 0.9 * share) * period_s

    def report(self, data: bytes | None = None, *, noise_bytes: int = 0) -> Process:
        """Sends new DATA, by default its reading, and answers the command that may follow."""
        if Fault.STUCK_COUNTER not in self.faults:
            self._count("DATA")
        self._litres += self._random.randrange(1, 200)
        self._data = data or mbus_volume(self.profile.address, self._counters["DATA"], self._litres)
        yield from self.repeat(noise_bytes=noise_bytes)
        for _ in range(15 if Fault.CHATTY in self.faults else 0):
            yield self._timeline.now + self._random.uniform(5, 15)
            yield from self.repeat()
        return None

    def repeat(self, *, noise_bytes: int = 0) -> Process:
        """Sends the last DATA again: the same counter, a new time stamp."""
        if self.update:
            yield self._timeline.now + self.update.window_left_s(self.clock.read())
        settings = self.settings
        key_index = IN_CLEAR if Fault.DATA_WITHOUT_KEY in self.faults else settings["CIPH_CURRENT_KEY"]
        yield from self._send("DATA", key_index, self._counters["DATA"], self._data, noise_bytes)
        delay_s = settings["EXCH_RX_DELAY"] + 0.5 * (Fault.LATE_COMMAND_WINDOW in self.faults)
        heard = yield from self._listen("COMMAND", delay_s, settings["EXCH_RX_LENGTH"] * _WINDOW_UNIT_S)
        if heard and len(heard[0][0].message) <= settings["L7RECEIVE_LENGTH_MAX"]:
            yield from self._answer(*heard[0])
        return None

    def ping(self) -> Process:
        """Asks which gateways hear it, and remembers the strongest."""
        settings = self.settings
        delay_s, length_s = settings["PING_RX_DELAY"], settings["PING_RX_LENGTH"]
        message = pack(
            InstPing,
            down_channel=settings["RF_DOWNLINK_CHANNEL"],
            down_modulation=settings["RF_DOWNLINK_MOD"],
            rx_delay_s=delay_s,
            rx_length_s=length_s,
        )
        settings["PING_LAST_EPOCH"] = int(self.clock.read())
        yield from self._send("INSTPING", IN_CLEAR, self._count("INSTPING"), message)
        if Fault.LATE_PONG_WINDOW in self.faults:
            delay_s += length_s
        if Fault.SHORT_PONG_WINDOW in self.faults:
            length_s /= 2
        self._store_pongs((yield from self._listen("INSTPONG", delay_s, length_s)))
        return None

    def receive(self, signal: Signal, level_dbm: float) -> None:
        self._inbox.append((signal, level_dbm))

    def receive_block(self, signal: Signal) -> None:
        update = self.update
        if update is None or not update.window_left_s(self.clock.read()):
            return
        update.take(signal)
        if update.is_complete():
            self.update = None
            if update.is_intact() and Fault.KEEPS_OLD_FIRMWARE not in self.faults:
                self.settings["VERS_FW_TRX"] = update.announced["sw_version_target"]
                self.settings["DATEHOUR_LAST_UPDATE"] = int(self.clock.read())

    def _count(self, flow: str) -> int:
        step = -1 if flow == "DATA" and Fault.COUNTS_BACKWARDS in self.faults else 1
        self._counters[flow] = counter = (self._counters[flow] + step) & 0xFFFF
        return counter

    def _answer(self, command: Received, end: float, level_dbm: float) -> Process:
        self._last_command_time = end
        due, effect = end + self.settings["EXCH_RESPONSE_DELAY"], None
        # A command that comes again is answered again, but not carried out again.
        if self._last_command is None or self._last_command[0] != command.counter:
            if command.message[0] == EXECINSTPING and Fault.SKIPS_PING not in self.faults:
                yield due
                yield from self.ping()
            response, effect = admin.execute(self, command, level_dbm)
            self._last_command = (command.counter, response)
        yield due
        counter = (command.counter + (Fault.WRONG_RESPONSE_COUNTER in self.faults)) & 0xFFFF
        yield from self._send("RESPONSE", command.key_index, counter, self._last_command[1])
        return effect and effect()

    def _store_pongs(self, heard: list[Reception]) -> None:
        records: list[bytes] = []
        for pong, _, level_dbm in sorted(heard, key=lambda each: -each[2]):
            fields = reader(InstPong)(pong.message)
            uplink_dbm = fields["rssi_dbm"] - 20 * (Fault.GARBLES_PONGS in self.faults and len(records) > 2)
            records.append(pack(Pong, uplink_rssi_dbm=uplink_dbm, downlink_rssi_dbm=level_dbm, **fields))
        for name in PING_REPLIES:
            self.settings.pop(name, None)
        self.settings.update(zip(PING_REPLIES, records, strict=False), PING_NBFOUND=len(records))

    def _listen(self, flow: str, delay_s: float, length_s: float) -> Generator[float, None, list[Reception]]:
        """The frames whose preamble and sync word fall in the window, and that pass every check."""
        opens = self._timeline.now + delay_s
        yield opens + length_s + _LONGEST_FRAME_S
        if not self._inbox:
            return []
        arrived, self._inbox, heard = self._inbox, [], []
        tuned = (
            self._setting("RF_DOWNLINK_CHANNEL", Fault.LISTENS_ON_ONE_CHANNEL),
            self._setting("RF_DOWNLINK_MOD", Fault.LISTENS_AT_ONE_RATE),
        )
        overlooked = {flaw for fault, flaw in _OVERLOOKED_FLAWS.items() if fault in self.faults}
        for signal, level_dbm in arrived:
            latest = opens + length_s - airtime_s(0, signal.modulation)
            if (signal.channel, signal.modulation) == tuned and opens - _ROUNDING_S <= signal.start <= latest:
                received = take_apart(signal.data, flow, self.settings, self.key)
                if received.flaws <= overlooked:
                    heard.append((received, signal.end, level_dbm))
        return heard

    def _send(self, flow: str, key_index: int, counter: int, message: bytes, noise_bytes: int = 0) -> Process:
        profile, settings, faults = self.profile, self.settings, self.faults
        app_id = settings["L6APP"] ^ (Fault.WRONG_APPLICATION in faults)
        clock = 1234 if Fault.FROZEN_TIMESTAMP in faults else int(self.clock.read())
        if flow == "DATA" and Fault.DATA_WITHOUT_TIMESTAMP in faults:
            clock = 0
        frame = Exchange(
            profile.address, flow, key_index, settings["L6NETWID"], counter, app_id, message, clock
        )
        spoilt = [_SENT_FLAWS[fault] for fault in faults if fault in _SENT_FLAWS]
        sent_as = "RESPONSE" if flow == "DATA" and Fault.DATA_AS_RESPONSE in faults else flow
        data = frame._replace(flow=sent_as).sealed(
            self._own_kmac, self.key(key_index), [flaw for flaw, flows in spoilt if flow in flows]
        )
        is_ping = flow == "INSTPING"
        signal = Signal(
            self._air.damage(data, noise_bytes, exchange_hashes(PresExchange).message.start)
            if noise_bytes
            else data,
            self._timeline.now,
            self._setting("RF_UPLINK_CHANNEL", Fault.PINGS_ON_ONE_CHANNEL if is_ping else None),
            self._setting("RF_UPLINK_MOD", Fault.PINGS_AT_ONE_RATE if is_ping else None),
            profile.level_dbm - _POWER_STEP_DB * self._power(),
            profile.carrier_error_hz
            + self._setting("TX_FREQ_OFFSET", Fault.IGNORES_FREQ_OFFSET)
            + 3000 * (Fault.OFF_FREQUENCY in faults),
        )
        yield from self._air.carry(signal)
        return None if noise_bytes else self._uplink(self, frame, signal)

    def _power(self) -> int:
        """Full power returns when no command has come for too long."""
        days = self.settings["TX_DELAY_FULLPOWER"]
        forgotten = days and self._timeline.now - self._last_command_time >= days * DAY
        if forgotten and Fault.STAYS_AT_LOW_POWER not in self.faults:
            self.settings["TX_POWER"] = 0
        return int(self._setting("TX_POWER", Fault.IGNORES_TX_POWER))

    def _setting(self, name: str, unless: Fault | None) -> Any:
        """With the fault, the radio stays as it left the factory."""
        return FACTORY[name] if self.faults and unless in self.faults else self.settings[name]
