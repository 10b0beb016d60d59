import random
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dissectors.wize.crc import with_crc
from tests.analysis.air import (
    DEVICE,
    Air,
    bad_crc,
    bad_kmac,
    flipped,
    follow,
    forged,
    shifted,
    stats,
    timeline_of,
    untimed,
)
from tests.support import BENCH, BENCH_KEYS
from wizesniff import KeyRing
from wizesniff import layers as wize
from wizesniff.analysis.exchanges import Exchange, Ping
from wizesniff.analysis.observation import Observation
from wizesniff.core.events import Gap, Radio, RawFrame
from wizesniff.sources.hexlines import parse_line

BENCH_FRAMES = [parse_line(line) for line in BENCH.read_text().splitlines()]
READ = wize.CommandReadParameters(parameters=["TX_POWER"])
FULL_POWER = wize.ResponseReadParameters(parameters={"TX_POWER": 0})
WRITE = wize.CommandWriteParameters(parameters={"TX_POWER": 2, "CIPH_CURRENT_KEY": 2})
WRITTEN = wize.ResponseWriteParameters()


def on_bench(kind, *files):
    return follow(kind, *files, ring=KeyRing.load(BENCH_KEYS))


def numbers(exchange):
    return tuple(heard and heard.number for heard in (exchange.data, exchange.command, exchange.response))


def test_the_bench_pairs_with_the_delays_of_the_specification():
    exchanges = on_bench(Exchange, BENCH_FRAMES)
    assert list(map(numbers, exchanges)) == [
        *((4, 5, 6), (7, 8, 9), (10, 11, 12), (13, 14, None), (15, 16, 17), (18, 19, 20), (24, 25, 26))
    ]
    assert [each.silent for each in exchanges] == [each.response is None for each in exchanges]
    delays = [delay for each in exchanges for delay in (each.command_delay, each.response_delay) if delay]
    assert [delay.seconds for delay in delays] == pytest.approx([5] * 13, abs=0.001)
    pings = on_bench(Ping, BENCH_FRAMES)
    assert [[pong.number for pong in ping.pongs] for ping in pings] == [[2, 3], [22, 23]]
    assert [delay.seconds for delay in pings[0].delays] == pytest.approx([10.4, 11.526], abs=0.001)


def test_files_in_any_order_learn_keys_in_the_order_of_the_air_and_keep_their_numbers():
    heard = on_bench(Observation, BENCH_FRAMES[20:], BENCH_FRAMES[:20])
    assert [each.number for each in heard] == [*range(14, 34), *range(1, 14)]
    assert sum(not each.flawless for each in heard if each.flow != "DOWNLOAD") == 1


def test_frames_fetched_again_keep_the_checks_that_they_got():
    download, announcement = untimed([BENCH_FRAMES[29], BENCH_FRAMES[24]])
    with timeline_of([download, announcement], ring=KeyRing.load(BENCH_KEYS)) as timeline:
        first = [frame.checks for frame in timeline]
        assert [frame.checks for frame in timeline.again(["SET-49075001"], [1])] == first
        assert [frame.number for frame in timeline.again([], [2])] == [2]
    assert first[0]["klog"] == "no_key"


def test_an_unknown_modulation_gives_a_range_that_holds_the_truth():
    delay = on_bench(Exchange, [replace(frame, radio=Radio()) for frame in BENCH_FRAMES])[0].command_delay
    assert (delay.low, delay.high) == pytest.approx((5.0, 5.064), abs=0.001)


def test_a_dropped_crc_still_took_time_on_the_air():
    frames = [replace(frame, data=frame.data[:-2]) for frame in BENCH_FRAMES[:6]]
    assert on_bench(Exchange, frames)[0].command_delay.seconds == pytest.approx(5, abs=0.001)


def test_delays_are_measured_on_one_receivers_clock_where_there_is_one():
    data, command, response = BENCH_FRAMES[3:6]
    (both,) = on_bench(Exchange, [data, command, response], shifted([command], -0.7))
    assert both.command_delay.one_clock
    assert both.command_delay.seconds == pytest.approx(5, abs=0.001)
    (apart,) = on_bench(Exchange, [data, response], shifted([command], -0.7))
    assert not apart.command_delay.one_clock


def test_an_undated_recording_has_delays_but_two_of_them_have_none_in_common():
    start = BENCH_FRAMES[3].time
    frames = [
        RawFrame(each.data, radio=Radio(100, "WM2400", offset_s=each.time - start))
        for each in BENCH_FRAMES[3:6]
    ]
    assert on_bench(Exchange, frames)[0].response_delay.seconds == pytest.approx(5, abs=0.001)
    split = on_bench(Exchange, frames[:2], frames[2:])
    assert not any(each.response_delay or each.silent for each in split)


def test_interleaved_devices_keep_their_own_conversations():
    air = Air()
    for message, after in ((wize.Data(), 60), (READ, 4), (FULL_POWER, 4)):
        air.send(message, 7, after, serial=1)
        air.send(message, 7, 0.5, serial=2)
    assert list(map(numbers, follow(Exchange, air.frames))) == [(1, 3, 5), (2, 4, 6)]


class TestSilence:
    @pytest.fixture
    def air(self):
        air = Air()
        air.exchange(1, READ, spoil=bad_kmac)
        return air

    def doubt(self, *files):
        exchange = follow(Exchange, *files)[0]
        assert exchange.response is None
        assert exchange.silent == (exchange.doubt is None)
        return exchange.doubt

    def test_is_handed_on_as_soon_as_the_window_has_closed(self, air):
        air.data(1, 600, serial=2)
        happenings = follow(object, air.frames)
        assert [type(each) for each in happenings] == [Observation, Observation, Exchange, Observation]
        assert happenings[2].silent

    def test_needs_a_capture_that_goes_on(self, air):
        air.data(1, 60, serial=2)
        assert "ends before" in self.doubt(air.frames)

    def test_is_settled_by_the_devices_next_data(self, air):
        air.data(2, 60)
        assert self.doubt(air.frames) is None

    def test_needs_times(self, air):
        air.data(2)
        assert "no times" in self.doubt(untimed(air.frames))

    def test_needs_the_uplink_channel(self, air):
        air.data(2)
        air.send(READ, 102, 5)
        air.send(READ, 103, 3600)
        assert "DATA frame" in self.doubt(air.frames[1:2] + air.frames[3:])

    def test_needs_a_window_with_no_gap(self, air):
        gap = Gap(air.now + 4, air.now + 6, "overrun")
        air.data(2)
        assert "overrun" in self.doubt([*air.frames, gap])
        assert "no file" in self.doubt(air.frames[:2], air.frames[2:])

    def test_is_not_a_damaged_response(self, air):
        air.send(FULL_POWER, 101, 5, spoil=lambda frame: flipped(frame, 18))
        air.data(2)
        assert "damaged" in self.doubt(air.frames)

    def test_is_not_a_response_whose_address_was_damaged(self, air):
        air.send(FULL_POWER, 101, 5, spoil=lambda frame: flipped(frame, 5))
        air.data(2)
        assert "damaged" in self.doubt(air.frames)

    def test_is_not_a_response_that_another_receivers_clock_put_first(self, air):
        response = air.send(FULL_POWER, 101, 0)
        air.data(2)
        air.frames.remove(response)
        assert not any(each.silent for each in follow(Exchange, air.frames, shifted([response], -1)))


def test_a_resent_command_is_told_from_a_new_one_and_from_a_copy():
    air = Air()
    air.exchange(1, READ)
    air.data(2)
    air.send(READ, 101, 5)
    air.again(air.frames[-1], -0.1)
    air.send(FULL_POWER, 101, 5)
    air.exchange(3, READ, FULL_POWER)
    assert [each.command.step for each in follow(Exchange, air.frames)] == ["first", "resent", "next"]
    device = stats(air.frames)[DEVICE]
    assert [device[name] for name in ("commands", "resent_commands", "unanswered", "copies")] == [2, 1, 1, 1]


def test_a_response_with_another_counter_is_paired_only_when_it_is_due():
    for after, expected in ((5, [(1, 2, 3)]), (100, [(1, 2, None), (None, None, 3)])):
        air = Air()
        air.exchange(1, READ)
        air.send(FULL_POWER, 7, after)
        exchanges = follow(Exchange, air.frames)
        assert list(map(numbers, exchanges)) == expected
        assert not any(each.counters_match or each.silent for each in exchanges)


def test_one_receivers_damaged_copy_does_not_make_a_command_faulty():
    air = Air()
    air.exchange(1, READ, FULL_POWER)
    damaged = replace(air.frames[1], data=bad_crc(air.frames[1].data))
    for skew in (-0.1, 0.1):
        (exchange,) = follow(Exchange, air.frames, shifted([damaged], skew))
        assert exchange.command.flawless


def test_a_command_with_a_wrong_ci_field_still_opens_an_exchange():
    air = Air()
    air.exchange(1, READ, spoil=lambda frame: with_crc(flipped(frame, 10)[:-2]))
    air.data(2)
    (exchange,) = follow(Exchange, air.frames)
    assert (exchange.command.frame.kind, exchange.silent) == ("foreign", True)


def with_c_field(c_field):
    return lambda frame: with_crc(frame[:1] + bytes([c_field]) + frame[2:-2])


@pytest.mark.parametrize("c_field", [0x44, 0x46, 0x08])
def test_a_gateways_frame_with_an_uplink_c_field_is_not_the_devices(c_field):
    air = Air()
    air.ping(1)
    air.pong(1, 11, spoil=with_c_field(c_field))
    air.exchange(900, READ, spoil=with_c_field(c_field))
    air.data(901)
    heard = follow(Observation, air.frames)
    assert [each.flow for each in heard] == ["INSTPING", "INSTPONG", "DATA", "COMMAND", "DATA"]
    assert [each.step for each in heard] == ["first", None, "first", None, "next"]


def test_execinstping_holds_its_ping_and_pongs():
    air = Air()
    air.exchange(1, wize.CommandExecInstPing())
    air.ping(1, 5)
    air.pong(1, 10.5)
    air.pong(9, 0.1)
    air.pong(1, 0.1, gateway=2, spoil=bad_crc)
    air.send(wize.ResponseExecInstPing(), 101, 7)
    ping, exchange = follow(Ping | Exchange, air.frames)
    assert (exchange.ping, numbers(exchange), ping.complete) == (ping, (1, 2, 7), True)
    assert [pong.number for pong in ping.pongs] == [4, 6]


class TestState:
    @pytest.fixture
    def air(self):
        air = Air()
        air.exchange(1, READ, FULL_POWER)
        return air

    def power(self, air, counter=3, **options):
        air.data(counter)
        return follow(Observation, air.frames, **options)[-1].state.parameters.get("TX_POWER")

    def test_a_write_takes_effect_after_its_response(self, air):
        air.exchange(2, WRITE, WRITTEN)
        air.data(3, key_index=2)
        *_, response, after = follow(Observation, air.frames)
        assert (response.state.key_index, response.state.parameters["TX_POWER"]) == (1, 0)
        assert (after.state.key_index, after.state.parameters["TX_POWER"]) == (2, 2)

    def test_a_write_with_no_response_may_have_been_done(self, air):
        air.exchange(2, WRITE)
        assert self.power(air) is None

    def test_a_refused_write_is_not_done(self, air):
        air.exchange(2, WRITE, wize.ResponseError(command_id=0x20, error_code=3))
        assert self.power(air) != 2

    def test_a_forged_write_that_is_ignored_changes_nothing(self, air):
        air.exchange(2, WRITE, spoil=forged)
        assert self.power(air) == 0

    def test_a_forged_response_teaches_nothing(self, air):
        air.exchange(2, READ)
        air.send(wize.ResponseReadParameters(parameters={"TX_POWER": 1}), 102, 5, spoil=forged)
        assert self.power(air) == 0

    def test_a_lost_data_frame_may_hide_a_write(self, air):
        assert self.power(air, counter=3) is None

    def test_a_response_whose_write_was_not_heard(self, air):
        air.exchange(2, WRITE, WRITTEN)
        del air.frames[-2]
        assert self.power(air) is None

    def test_a_replayed_response_changes_nothing(self, air):
        air.exchange(2, WRITE, WRITTEN)
        written = air.frames[-1]
        air.exchange(3, wize.CommandWriteParameters(parameters={"TX_POWER": 1}), WRITTEN)
        air.again(written, 600)
        assert self.power(air, counter=4) == 1

    def test_a_replayed_write_that_the_device_obeys_is_followed(self, air):
        air.exchange(2, WRITE, WRITTEN)
        write = air.frames[-2]
        air.exchange(3, wize.CommandWriteParameters(parameters={"TX_POWER": 1}), WRITTEN)
        air.data(4)
        air.again(write, 5)
        air.send(WRITTEN, 102, 5)
        assert self.power(air, counter=5) == 2
        assert follow(Exchange, air.frames)[-1].command.step == "replay"

    def test_writekey_moves_the_network(self, air):
        air.exchange(
            2, wize.CommandWriteKey(key=bytes(32), new_index=7), wize.ResponseWriteKey(), key_index=15
        )
        air.data(3)
        *_, response, after = follow(Observation, air.frames)
        assert (response.state.network_id, after.state.network_id, after.state.key_index) == (9, 7, 1)

    def test_a_ping_gives_away_the_downlink(self, air):
        air.ping(1, down_channel=140, rx_delay_s=20)
        air.data(2)
        known = follow(Observation, air.frames)[-1].state.parameters
        assert (known["RF_DOWNLINK_CHANNEL"], known["PING_RX_DELAY"]) == (140, 20)


@settings(max_examples=150)
@given(st.integers(), st.booleans())
def test_no_mangling_of_the_bench_crashes_or_drops_a_frame(seed, with_keys):
    rng, frames = random.Random(seed), []
    for frame in rng.choices(BENCH_FRAMES[:26], k=10) + BENCH_FRAMES[:26]:
        damaged = flipped(frame.data, rng.randrange(len(frame.data)))
        data = rng.choice(
            [frame.data] * 6 + [damaged, with_crc(damaged[:-2]), damaged[: rng.randrange(4, 30)]]
        )
        time = rng.choice([frame.time] * 8 + [None, frame.time + rng.uniform(-1, 1)])
        frames.append(replace(frame, data=data, time=time))
    rng.shuffle(frames)
    records = stats(frames[:18], frames[18:], ring=KeyRing.load(BENCH_KEYS) if with_keys else KeyRing())
    assert records["capture"]["frames"] + records["capture"]["copies"] == 36
    assert all(
        value >= 0 for each in records.values() for name, value in each.items() if name in ("lost", "unheard")
    )
