"""A sound beginning, written frame by frame, and then what must or must not take its passes back."""

from dataclasses import replace

import pytest

from dissectors.wize.crc import with_crc
from tests.analysis.air import (
    DAY,
    DEVICE,
    HOUR,
    KEY_ROWS,
    WIZE_EPOCH,
    Air,
    bad_crc,
    bad_kmac,
    forged,
    keys,
    untimed,
)
from tests.conformance.wize.runs import result
from wizesniff import layers as wize
from wizesniff.security.aes import aes
from wizesniff.security.hashes import exchange_hashes
from wizesniff.security.sealing import seal

KMAC, KENC = (bytes.fromhex(KEY_ROWS[kind]) for kind in ("kmac", "kenc1"))
HASHES = exchange_hashes(wize.PresExchange)
CHANNELS = {"RF_UPLINK_CHANNEL": 100, "RF_DOWNLINK_CHANNEL": 120}
WRITTEN = wize.ResponseWriteParameters()


class Bench(Air):
    """It keeps the counters. The commands' differ from those of DATA."""

    def __init__(self, first=500, **options):
        super().__init__(**options)
        self.sent, self.commands = first - 1, 0
        for counter in (7, 8):
            self.ping(counter)
        self.read(**CHANNELS)
        self.read(L6NETWID=9, L6APP=wize.PresExchange().app_id, CIPH_CURRENT_KEY=1, TX_POWER=0)
        self.ask(wize.CommandWriteKey(key_id=1, key=bytes(32)), wize.ResponseWriteKey(), key_index=15)

    def report(self, step=1, **options):
        self.sent = (self.sent + step) % 65536
        return self.data(self.sent, **options)

    def ask(self, command, response=None, step=1, key_index=1, **options):
        self.report()
        self.commands += step
        self.send(command, self.commands, 5, key_index=key_index, **options)
        if response is not None:
            self.send(response, self.commands, 5, key_index=key_index)

    def read(self, step=1, **values):
        answer = wize.ResponseReadParameters(parameters=values)
        self.ask(wize.CommandReadParameters(parameters=list(values)), answer, step)

    def write(self, response=WRITTEN, spoil=bytes, **values):
        self.ask(wize.CommandWriteParameters(parameters=values), response, spoil=spoil)

    def verdict(self, test, frames=None):
        found = result(frames or self.frames, keys()).verdicts
        assert {each.test for each in found if each.verdict == "fail"} <= {test}
        return next(each for each in found if (each.device, each.test) == (DEVICE, test))


def signed_again(change):
    """A sender with the keys changes the body as sent."""

    def spoil(frame):
        body = bytearray(frame[:-2])
        change(body)
        return with_crc(_hashed(bytes(body)))

    return spoil


def _hashed(body, kenc=KENC):
    body = body[:-8] + aes(kenc).cmac(HASHES.kenc_input(body))[:4] + body[-4:]
    return body[:-2] + aes(KMAC).cmac(HASHES.kmac_input(body))[:2]


def bad_kenc(frame):
    return with_crc(_hashed(frame[:-2], kenc=bytes(16)))


def with_byte(place, value):
    return lambda frame: with_crc(frame[:place] + bytes([value]) + frame[place + 1 : -2])


@pytest.fixture
def bench():
    return Bench()


@pytest.mark.parametrize(
    "test", ["DLL-01", "DLL-03", "DLL-04", "TPL-01", "TPL-03", "TPL-04", "TPL-07", "TPL-08"]
)
def test_a_pass_says_how_many_frames_it_judged_through_wrap_losses_and_repeats(test):
    bench = Bench(first=65530)
    for step in (1, 1, 0, 1, 1, 3, 0, 1):
        bench.report(step)
    verdict = bench.verdict(test)
    assert verdict.verdict == "pass"
    assert "(16 frames judged)" in verdict.detail


@pytest.mark.parametrize(
    ("test", "steps", "options"),
    [
        ("TPL-04", (-200, 1), {}),
        ("TPL-04", (-20, 1, 1), {}),
        ("TPL-04", (2,) * 7, {}),
        ("TPL-04", (256,), {}),
        ("TPL-04", (0,), {"payload": b"another"}),
        ("TPL-03", (1,), {"network_id": 77}),
        ("TPL-06", (1,), {"key_index": 0}),
        ("TPL-07", (1,), {"spoil": bad_kenc}),
        ("TPL-09", (1,), {"spoil": bad_kmac}),
        ("TPL-08", (1,), {"spoil": signed_again(lambda body: body.__setitem__(slice(-4, -2), bytes(2)))}),
        ("TPL-05", (1, 1), {"spoil": signed_again(lambda body: body.__setitem__(15, 3))}),
        ("DLL-04", (1,), {"spoil": bad_crc}),
        *(("DLL-03", (1,), {"spoil": with_byte(1, c_field)}) for c_field in (0x08, 0x43, 0x46, 0x06, 0x4E)),
    ],
)
def test_later_frames_take_a_pass_back(bench, test, steps, options):
    assert bench.verdict(test).verdict == "pass"
    sound = len(bench.frames)
    for step in steps:
        bench.report(step, **options)
    verdict = bench.verdict(test)
    assert verdict.verdict == "not_seen"
    assert max(verdict.frames) > sound


def test_bytes_that_stay_the_same_under_another_counter_were_not_enciphered(bench):
    for litres in (b"\1\2", b"\3\4"):
        in_clear = signed_again(
            lambda body, tail=litres: body.__setitem__(HASHES.message, b"reading no. 1" + tail)
        )
        bench.report(payload=bytes(15), spoil=in_clear)
    assert bench.verdict("TPL-06").verdict == "fail"


def test_data_in_clear_is_no_fault_while_the_key_is_set_to_0(bench):
    bench.write(CIPH_CURRENT_KEY=0)
    bench.report(key_index=0)
    assert bench.verdict("TPL-06").verdict == "pass"


def test_one_damaged_frame_among_sound_ones_is_the_radios(bench):
    bench.report(spoil=bad_crc)
    bench.report()
    assert bench.verdict("DLL-04").verdict == "pass"


def test_a_restart_passes_and_a_clock_that_jumps_unasked_does_not(bench):
    bench.report(-bench.sent)
    bench.report()
    assert bench.verdict("TPL-04").verdict == "pass"
    bench.clock = lambda now: now + 200
    bench.report()
    assert "+200 s" in bench.verdict("TPL-08").detail


@pytest.mark.parametrize(("jump", "expected"), [(200, "pass"), (2000, "not_seen")])
def test_a_correction_explains_only_its_own_step(bench, jump, expected):
    bench.write(CLOCK_OFFSET_CORRECTION=200)
    bench.clock = lambda now: now + jump
    bench.report()
    assert bench.verdict("TPL-08").verdict == expected


def test_a_device_with_no_clock_passes():
    assert Bench(clock=lambda _: WIZE_EPOCH).verdict("TPL-08").verdict == "pass"


@pytest.mark.parametrize(("spoil", "test"), [(bad_kmac, "TPL-10"), (bad_kenc, "TPL-11")])
class TestSilence:
    @pytest.mark.parametrize(("reads", "expected"), [(0, "pass"), (2, "fail")])
    def test_a_later_read_must_agree(self, bench, spoil, test, reads, expected):
        bench.write(None, spoil, TX_POWER=2)
        bench.read(TX_POWER=reads)
        assert bench.verdict(test).verdict == expected

    def test_a_missed_command_leaves_obedience_unproven(self, bench, spoil, test):
        bench.write(None, spoil, TX_POWER=2)
        bench.read(step=2, TX_POWER=2)
        assert bench.verdict(test).verdict == "not_seen"

    def test_later_frames_must_agree(self, bench, spoil, test):
        bench.write(None, spoil, CLOCK_OFFSET_CORRECTION=100)
        bench.clock = lambda now: now + 100
        bench.report()
        assert "clock then moves" in bench.verdict(test).detail

    @pytest.mark.parametrize(("step", "expected"), [(0, "pass"), (1, "not_seen")])
    def test_a_missed_response_voids_it_and_a_retransmission_does_not(
        self, bench, spoil, test, step, expected
    ):
        bench.write(None, spoil, TX_POWER=2)
        bench.ask(wize.CommandReadParameters(parameters=["TX_POWER"]))
        bench.read(step, TX_POWER=0)
        assert bench.verdict(test).verdict == expected

    def test_whole_seconds_cannot_show_that_the_command_was_in_the_window(self, bench, spoil, test):
        bench.write(None, spoil, TX_POWER=2)
        bench.read(TX_POWER=0)
        coarse = [replace(frame, time=float(round(frame.time))) for frame in bench.frames]
        assert "steps of 1 s" in bench.verdict(test, coarse).detail


def test_a_device_that_goes_deaf_loses_its_window(bench):
    for step in (1, 0, 0):
        bench.ask(wize.CommandReadParameters(parameters=["TX_POWER"]), step=step)
    bench.report()
    assert "3 commands in a row" in bench.verdict("MAC-02").detail


def test_a_test_whose_response_was_lost_says_so(bench):
    bench.write(None, VERS_HW_TRX="0.0")
    bench.report()
    assert "no response to it was heard" in bench.verdict("APL-07").detail


@pytest.mark.parametrize("place", [1, 10, 11, 12], ids=["C-field", "CI-field", "L6Ctrl", "network id"])
@pytest.mark.parametrize("after", [0.5, DAY])
def test_a_replay_with_another_header_fails_nothing(bench, place, after):
    for frame in (bench.frames[1], bench.report()):
        bench.add(
            with_byte(place, {1: 0x4E, 10: 0xB4}.get(place, frame.data[place] ^ 0x10))(frame.data), after
        )
    assert [each for each in result(bench.frames, keys()).verdicts if each.verdict == "fail"] == []


def test_no_line_without_a_time_and_no_heap_of_damage_undoes_a_failure(bench):
    bench.write(VERS_HW_TRX="0.0")
    extra = [*untimed([bench.frames[2], replace(bench.frames[2], data=forged(bench.frames[2].data))])]
    extra += [
        replace(bench.frames[2], data=bad_crc(forged(bench.frames[2].data)), time=bench.now + HOUR)
    ] * 40
    assert bench.verdict("APL-07", bench.frames + extra).verdict == "fail"


def test_frames_before_the_first_that_verifies_prove_nothing():
    air = Air()
    air.data(1, key_index=2, network_id=5, spoil=with_byte(11, 0x35))
    air.data(40)
    ring = keys()
    ring._rows = {(kind, 9 if kind == "kmac" else id): key for (kind, id), key in ring._rows.items()}
    found = result(air.frames, ring)
    assert not any(each.verdict == "fail" for each in found.verdicts)
    assert any("Set aside 1 frame" in note for note in found.notes)


def test_with_the_wrong_keys_every_test_says_why():
    bench = Bench()
    frames = [replace(frame, data=forged(frame.data)) for frame in bench.frames]
    for test in ("DLL-01", "TPL-04", "APL-02"):
        assert "no hash right" in bench.verdict(test, frames).detail


def test_meters_that_differ_only_in_version_are_two_devices(bench):
    for counter in (3, 4):
        pres = wize.PresExchange(key_index=1, network_id=9, counter=counter, reserved=1)
        packet = wize.LLCExchange(manufacturer="SET", serial=1, version=0x77) / pres / wize.Data(data=b"x")
        bench.add(bytes(seal(packet, bench.ring)), 60)
        bench.report()
    found = {(each.device, each.test): each.verdict for each in result(bench.frames, keys()).verdicts}
    first, second = sorted({device for device, _ in found})
    assert second.startswith(f"{DEVICE}/77.")
    assert [found[first, "TPL-02"], found[first, "TPL-04"], found[second, "TPL-02"]] == [
        "pass",
        "pass",
        "fail",
    ]


def test_the_table_of_verdicts_reads_like_a_list(bench):
    bench.data(1, serial=2)
    table = result(bench.frames, keys()).verdicts
    rows = list(table)
    assert (len(table), table[-1], table[47:52]) == (98, rows[-1], rows[47:52])


def test_a_return_to_full_power_that_only_a_lone_response_follows_fails_nothing(bench):
    bench.report(rssi_dbm=-70)
    bench.write(TX_DELAY_FULLPOWER=1, TX_POWER=2)
    bench.report(rssi_dbm=-82)
    bench.read(TX_POWER=2)
    bench.now += 2 * DAY
    bench.read(TX_POWER=0)
    del bench.frames[-2]
    bench.report(rssi_dbm=-70)
    bench.write(TX_POWER=0)
    for _ in range(2):
        bench.report(rssi_dbm=-70)
    bench.read(TX_POWER=0)
    assert bench.verdict("PHY-07").verdict == "not_seen"


def test_an_unknown_version_is_no_failure_of_a_device_whose_later_frames_verify(bench):
    first = bench.frames[0]
    stranger = replace(first, data=with_byte(11, 0x60)(first.data), time=first.time - HOUR)
    assert "may be a stranger's" in bench.verdict("TPL-02", [stranger, *bench.frames]).detail
    assert bench.verdict("TPL-02", [stranger]).verdict == "fail"


def test_replays_of_a_device_with_no_clock_take_no_pass_back():
    bench = Bench(clock=lambda _: WIZE_EPOCH)
    for frame in bench.frames[2:8]:
        bench.again(frame, HOUR)
    bench.read(L6NETWID=9)
    assert {bench.verdict(test).verdict for test in ("TPL-03", "TPL-04", "TPL-08", "DLL-03")} == {"pass"}
