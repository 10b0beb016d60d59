"""One device and its gateway, against figures from the specifications and the independent bench log."""

from itertools import pairwise

import pytest

import wizesniff
from dissectors.wize import commands
from dissectors.wize.fields import WIZE_EPOCH
from dissectors.wize.parameters import PARAMETERS
from tests.support import BENCH, BENCH_KEYS
from wizesniff.core.phy import airtime_s
from wizesniff.decoding.decoder import Decoder
from wizesniff.simulate.wize import orders
from wizesniff.simulate.wize.air import Signal
from wizesniff.simulate.wize.faults import faults_named
from wizesniff.simulate.wize.gateway import Modem, Order
from wizesniff.simulate.wize.network import START, Network
from wizesniff.simulate.wize.scheduler import DAY, HOUR
from wizesniff.simulate.wize.settings import Profile
from wizesniff.simulate.wize.wire import Address, Flaw


class Desk:
    """The device of the bench log, on a gateway that it hears at that log's level."""

    def __init__(self, *faults, modems=1, start=START):
        self.network = Network(faults=faults_named(faults), start=start)
        self.network.gateway.modems = [Modem(f"{n:012}", 1, -60, -n) for n in range(modems)]
        self.device = self.network.add_device(Profile(Address("SET", "49075001", 1, 3), -90.5), range(1, 16))
        self._decoder = Decoder(self.network.key_ring())

    def run(self, process):
        self.network.timeline.start(process)
        return [self._decoder.decode(frame) for frame in self.network.frames()]

    def ask(self, message, **how):
        """The response's bytes in hex, or None."""
        order = Order(bytes.fromhex(message) if isinstance(message, str) else message, attempts=1, **how)
        self.frames = self.run(self.network.exchange(self.device, order))
        return order.response and order.response.hex()

    def read(self, name):
        self.ask(orders.read(name))
        return self.frames[-1].app["parameters"][0]["value"]

    def wait(self, seconds):
        self.network.timeline.now += seconds

    def download(self, **changes):
        fields = {
            "id": 5,
            "klog": bytes(16),
            "version": "1.1",
            "block_count": 3,
            "first_time": int(START) + HOUR,
        }
        return orders.Download(**fields | changes)

    def broadcast(self, download, noise=None):
        return self.run(self.network.gateway.broadcast(download, [self.device], noise or {}))


def start_of(frame):
    return frame.timestamp - airtime_s(len(frame.raw), frame.radio.modulation)


def test_it_answers_and_updates_as_the_device_of_the_bench_log():
    bench = list(wizesniff.read(BENCH, keys=BENCH_KEYS))
    desk = Desk(start=bench[0].timestamp)
    pairs = [(a, b) for a, b in pairwise(bench) if b.message.startswith("RESPONSE")]
    assert len(pairs) == 6
    for command, response in pairs:
        assert desk.ask(bytes(command.plaintext)) == bytes(response.plaintext).hex()
    for block in (frame for frame in bench if frame.kind == "download"):
        assert desk.device.settings["VERS_FW_TRX"] == "1.0"
        desk.network.timeline.now = block.timestamp
        desk.device.receive_block(Signal(bytes(block.raw), start_of(block), 120, "WM2400", -80))
    assert desk.read("VERS_FW_TRX") == "1.1"


@pytest.mark.parametrize(("rx_delay", "response_delay"), [(5, 5), (1, 2), (255, 255)])
def test_delays_run_from_the_end_of_one_frame_to_the_start_of_the_next(rx_delay, response_delay):
    desk = Desk()
    desk.ask(orders.write(EXCH_RX_DELAY=rx_delay, EXCH_RESPONSE_DELAY=response_delay, EXCH_RX_LENGTH=255))
    desk.read("TX_POWER")
    data, command, response = desk.frames
    assert start_of(command) - data.timestamp == pytest.approx(rx_delay, abs=0.002)
    assert start_of(response) - command.timestamp == pytest.approx(response_delay, abs=0.002)


@pytest.mark.parametrize(("units", "is_heard"), [(0, False), (2, False), (3, True)])
def test_the_window_must_hold_the_preamble_and_sync_word(units, is_heard):
    desk = Desk()
    desk.ask(orders.write(EXCH_RX_LENGTH=units))
    assert bool(desk.ask("1008")) == is_heard


@pytest.mark.parametrize("evenly", [False, True])
def test_pongs_fall_in_the_window_and_the_eight_strongest_are_kept(evenly):
    desk = Desk(modems=10)
    desk.network.gateway.spreads_pongs_evenly = evenly
    ping, *pongs = desk.run(desk.device.ping())
    assert all(
        start_of(pong) - ping.timestamp > 9.999 and pong.timestamp - ping.timestamp < 13 for pong in pongs
    )
    assert desk.read("PING_NBFOUND") == len(pongs) == 10
    kept = [desk.read(f"PING_REPLY{rank}") for rank in range(1, 9)]
    assert [(int(pong["gateway_id"]), pong["uplink_rssi_dbm"]) for pong in kept] == [
        (n, -90.5 - n) for n in range(8)
    ]


def test_a_new_ping_forgets_the_old_pongs():
    desk = Desk(modems=3)
    desk.run(desk.device.ping())
    desk.network.gateway.modems = desk.network.gateway.modems[:1]
    assert desk.ask("40") == "4000010078" + "01" + "000000000000017278" + "00" * 18
    assert [frame.message for frame in desk.frames][2:] == ["INSTPING", "INSTPONG", "RESPONSE_EXECINSTPING"]


def test_every_readable_parameter_can_be_read():
    desk = Desk()
    for id, definition in PARAMETERS.items():
        response = bytes.fromhex(desk.ask(bytes([0x10, id])))
        if "R" in definition.access:
            assert (response[1], len(response), desk.frames[-1].problems) == (0, 6 + definition.size, [])


def test_the_response_still_uses_the_old_settings():
    desk = Desk()
    desk.ask(orders.write(RF_UPLINK_CHANNEL=140, RF_UPLINK_MOD="WM6400", CIPH_CURRENT_KEY=7))
    (later,) = desk.run(desk.device.report())
    seen = [
        (*frame.radio[:2], frame.pres["key_index"], frame.checks["kenc"])
        for frame in (desk.frames[-1], later)
    ]
    assert seen == [(100, "WM2400", 1, "ok"), (140, "WM6400", 7, "ok")]


def test_a_new_network_starts_after_the_response():
    desk = Desk()
    desk.ask(orders.write_kmac(bytes(range(16)), 12))
    (later,) = desk.run(desk.device.report())
    assert [frame.pres["network_id"] for frame in (desk.frames[-1], later)] == [9, 12]
    assert later.checks["kmac"] == "ok"


@pytest.mark.parametrize(
    ("command", "response"),
    [
        ("1005", "100105"),
        ("100821", "100221"),
        ("10" + "36" * 10, "100369"),
        ("206001", "200160"),
        ("202a01", "20022a"),
        ("200865", "200308"),
        ("201003", "200310"),
        ("202800", "200328"),
        ("201a01", "20031a"),
        ("203004", "200330"),
        ("20310b", "200331"),
        ("20220500", "200322"),
        ("201100", "200311"),
        ("2802" + "00" * 17, "280113"),
        ("2803" + "00" * 33, "280201"),
        ("2801" + "00" * 33, "2800010078"),
        ("3000", "300202"),
        ("77", "77ff"),
        ("10" + "08" * 100, None),
    ],
)
def test_error_codes(command, response):
    assert Desk().ask(command) == response


def test_a_refused_write_changes_nothing():
    desk = Desk()
    assert desk.ask("20" + "086e" + "1003") == "200310"
    assert desk.read("RF_UPLINK_CHANNEL") == 100


@pytest.mark.parametrize(
    ("changes", "response"),
    [
        ({"manufacturer": "ABC"}, "300105"),
        ({"repeat_days": 16}, "30010b"),
        ({"block_interval_s": 9}, "30010c"),
        ({"block_interval_s": 5, "modulation": "WM4800"}, "3000010078"),
        ({"sw_version_initial": "0.9"}, "300300"),
        ({"hw_version": "2.0"}, "300400"),
        ({"first_day": int(START) - WIZE_EPOCH + 61 * DAY + HOUR}, "3006c3"),
        ({"first_day": int(START) - WIZE_EPOCH - 11 * DAY}, "30060b"),
        ({"sw_version_target": "1.0"}, "300800"),
    ],
)
def test_announcements_are_checked(changes, response):
    desk = Desk()
    announcement = commands.CommandAnnDownload(desk.download().announcement(desk.device))
    for name, value in changes.items():
        setattr(announcement, name, value)
    assert desk.ask(bytes(announcement)) == response


def test_key_commands_need_kchg_and_only_they_may_use_it():
    desk = Desk()
    assert desk.ask(orders.write_kmac(bytes(16)), key_index=1) == "280301"
    assert desk.ask(desk.download().announcement(desk.device), key_index=1) == "300501"
    assert desk.ask("1008", key_index=15) is None
    assert desk.ask("1008", key_index=2) is None


@pytest.mark.parametrize(
    "flaw", [Flaw.LENGTH, Flaw.C_FIELD, Flaw.CRC, Flaw.CI_FIELD, Flaw.NETWORK, Flaw.HASH_KENC, Flaw.HASH_KMAC]
)
def test_a_flawed_command_is_ignored(flaw):
    desk = Desk()
    assert desk.ask("201001", flaw=flaw) is None
    assert desk.read("TX_POWER") == 0


def test_a_resent_command_is_answered_but_not_carried_out_again():
    desk = Desk("corrects_clock_at_once")
    desk.network.gateway.order(
        desk.device, Order(orders.write(CLOCK_OFFSET_CORRECTION=100), missed_responses=1)
    )
    first, second, third = (desk.run(desk.device.report()) for _ in range(3))
    assert (second[2].pres["counter"], second[2].plaintext) == (first[2].pres["counter"], first[2].plaintext)
    assert len(third) == 1
    assert desk.device.clock.error_s() == pytest.approx(100)


def test_a_repeat_keeps_its_counter_and_counters_wrap():
    desk = Desk()
    desk.device._counters["DATA"] = 0xFFFE
    one, again, two = (
        desk.run(send())[0] for send in (desk.device.report, desk.device.repeat, desk.device.report)
    )
    assert [frame.pres["counter"] for frame in (one, again, two)] == [0xFFFF, 0xFFFF, 0]
    assert one.plaintext == again.plaintext != two.plaintext
    assert one.pres["timestamp"] < again.pres["timestamp"]


@pytest.mark.parametrize("step", [100, -100])
def test_the_last_clock_correction_of_a_day_is_made_at_midnight(step):
    desk = Desk()
    desk.ask(orders.write(CLOCK_OFFSET_CORRECTION=3000))
    desk.ask(orders.write(CLOCK_OFFSET_CORRECTION=step))
    errors = []
    for seconds in (15 * HOUR, HOUR, DAY):
        desk.wait(seconds)
        errors.append(round(desk.device.clock.error_s()))
    assert errors == [0, step, step]


def test_a_drift_correction_comes_once_in_its_days():
    desk = Desk()
    desk.ask(orders.write(CLOCK_DRIFT_CORRECTION={"seconds": -128, "days": 2}))
    errors = []
    for _ in range(4):
        desk.wait(DAY)
        errors.append(round(desk.device.clock.error_s()))
    assert errors == [0, -128, -128, -256]


def test_full_power_returns_when_commands_stay_away():
    desk = Desk()
    desk.ask(orders.write(TX_POWER=2, TX_DELAY_FULLPOWER=1))
    levels = []
    for _ in range(2):
        desk.wait(13 * HOUR)
        levels.append(desk.run(desk.device.report())[0].radio.rssi_dbm)
    assert levels == pytest.approx([-102.5, -90.5], abs=0.5)


@pytest.mark.parametrize(("days", "damage", "version"), [(1, 16, "1.1"), (1, 17, "1.0"), (2, 17, "1.1")])
def test_an_update_needs_every_block(days, damage, version):
    desk = Desk()
    download = desk.download(days=days)
    desk.ask(download.announcement(desk.device))
    desk.broadcast(download, {(1, 2): damage})
    assert desk.read("VERS_FW_TRX") == version


@pytest.mark.parametrize(
    "changes",
    [{"version": "6.6"}, {"klog": b"1" * 16}, {"id": 6}, {"channel": 130}, {"first_time": START + 2 * HOUR}],
)
def test_a_broadcast_that_is_not_the_announced_one_changes_nothing(changes):
    desk = Desk()
    desk.ask(desk.download().announcement(desk.device))
    desk.broadcast(desk.download(**changes))
    assert desk.read("VERS_FW_TRX") == "1.0"


def test_the_same_download_announced_again_keeps_its_blocks():
    desk = Desk()
    for hours, lost_block in ((1, 1), (2, 2)):
        download = desk.download(first_time=int(START) + hours * HOUR)
        desk.ask(download.announcement(desk.device))
        desk.broadcast(download, {(1, lost_block): 40})
    assert desk.read("VERS_FW_TRX") == "1.1"


def test_no_data_is_sent_during_a_broadcast_window():
    desk = Desk()
    desk.ask(desk.download().announcement(desk.device))
    desk.network.timeline.now = START + HOUR + 5
    assert start_of(desk.run(desk.device.report())[0]) >= START + HOUR + 30
