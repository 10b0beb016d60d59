"""What losses, damage, repeats and strangers may do to a verdict, on seeded runs of the simulator."""

import random
import re
from dataclasses import replace

import pytest

from dissectors.g3.mac import radio_fcs
from tests.decoding.g3 import wire
from tests.decoding.g3.wire import ALL, compressed, echonet, mac, mesh, udp
from wizesniff.conformance.g3 import judge
from wizesniff.decoding.decoder import Decoder
from wizesniff.simulate.g3 import FAULTS, key_ring_csv, run

FAILS = {fault: re.search(r"\((\w+)\)$", text)[1] for fault, text in FAULTS.items()}
SIMULATED = ("0x0000", "0x0001", "0200000000000001")
SEEDS = range(30)


def verdicts(seed, frames):
    keys = wire.ring(key_ring_csv(seed).split(",")[-1].strip())
    found = judge(Decoder(keys).frames(frames)).verdicts
    return [verdict for verdict in found if verdict.device in SIMULATED]


def failures(seed, frames):
    return {
        (each.device, each.test): each.detail for each in verdicts(seed, frames) if each.verdict == "fail"
    }


def damaged(rng, frame):
    data = bytearray(frame.data)
    data[rng.randrange(len(data))] ^= 1 << rng.randrange(8)
    return replace(frame, data=bytes(data[: rng.choice([None, None, rng.randrange(1, len(data))])]))


def stranger(rng, like):
    """From a neighbouring PAN with the same addresses, from a device that never joined, or with a forged MIC."""
    pan, source, target = rng.choice([(0x1234, 1, 0), (wire.PAN, 9, 0), (wire.PAN, 9, 1)])
    uppers = [
        udp(echonet(0x73, 0xD5, "02028801", deoj="05ff01")),
        udp(echonet(0x72, 0x80, "32")),
        wire.pong(),
    ]
    if source == 9:
        uppers += [udp(echonet(0x62, 0x80)), udp(echonet(0x63, 0x8A)), udp(echonet(0x63, 0xFF)), wire.ping()]
    number, upper = rng.randrange(256), rng.choice(uppers)
    data = rng.choice(
        [
            mac(source, target, number, pan=pan) + compressed(source, target, upper, pan),
            mac(source, ALL, number, pan=pan)
            + mesh(source, 0x8001, number)
            + compressed(source, ALL, upper, pan),
            b"".join(wire.secure(1, 0, compressed(1, 0, upper), sequence=number)),
            *wire.join_frames(eui64=rng.randbytes(8))[:3:2],
            mac(0, wire.EUI64, number) + wire.lbp(0xB0, b"\x10\x01\x00\x04"),
        ]
    )
    return replace(like, data=data + radio_fcs(data))


def with_added(rng, frames, make, count, allowed=lambda _: True):
    """`make` gets the frames so far."""
    places = [at for at in range(1, len(frames) + 1) if allowed(at)]
    result = list(frames)
    for at in sorted(rng.choices(places, k=count), reverse=True):
        result.insert(at, replace(make(frames[:at]), time=frames[at - 1].time))
    return result


def degraded(rng, frames):
    rate = rng.choice([0.03, 0.1, 0.3, 0.6])
    frames = with_added(rng, frames, lambda earlier: earlier[-1], rng.randrange(6))
    frames = with_added(rng, frames, rng.choice, rng.randrange(6))
    frames = with_added(rng, frames, lambda earlier: stranger(rng, earlier[-1]), rng.randrange(6))
    return [damaged(rng, each) if rng.random() < rate / 2 else each for each in frames if rng.random() > rate]


@pytest.mark.parametrize("seed", SEEDS)
def test_no_poor_capture_fails_a_sound_device(seed):
    rng, frames = random.Random(seed), list(run(seed, rounds=2))
    for _ in range(3):
        assert failures(seed, degraded(rng, frames)) == {}


@pytest.mark.parametrize("seed", SEEDS[:10])
def test_nor_does_damage_that_no_fcs_shows(seed):
    rng = random.Random(seed)
    frames = [replace(each, data=each.data[:-2], link_type=230) for each in run(seed, rounds=2)]
    assert failures(seed, [damaged(rng, each) if rng.random() < 0.2 else each for each in frames]) == {}


def test_ordinary_losses_still_pass():
    frames = list(run(1, rounds=2))
    for at in range(0, len(frames) // 2, 2):
        left = [each for each in verdicts(1, frames[:at] + frames[at + 2 :]) if each.verdict != "pass"]
        assert [each.test for each in left] == ["instance_list"] * (at == 0), at


@pytest.mark.parametrize("fault", FAULTS)
def test_replayed_and_unauthenticated_frames_remove_no_failure(fault):
    for seed in SEEDS[:3]:
        rng, frames = random.Random(f"{fault} {seed}"), list(run(seed, [fault]))
        failed = [each for each in verdicts(seed, frames) if each.verdict == "fail"]
        evidence = [number for each in failed for number in each.frames]

        def elsewhere(at, evidence=evidence):
            return not min(evidence) <= at < max(evidence)

        makers = [rng.choice, lambda earlier, rng=rng: damaged(rng, rng.choice(earlier))]
        makers.append(lambda earlier, rng=rng: stranger(rng, earlier[-1]))
        noisy = with_added(rng, frames, lambda earlier, r=rng, m=makers: r.choice(m)(earlier), 8, elsewhere)
        days_later = [replace(each, time=each.time + 3e5) for each in frames]
        assert failures(seed, noisy + days_later).keys() == {(each.device, each.test) for each in failed}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_that_sets_in_late_leaves_no_pass(fault):
    shown = 0
    for seed in SEEDS[:4]:
        frames = list(
            run(seed, [fault], rounds=3, sound_for_s=random.Random(f"{fault} {seed}").uniform(5, 110))
        )
        if frames != list(run(seed, rounds=3)):
            shown += 1
            [found] = [
                each
                for each in verdicts(seed, frames)
                if (each.device, each.test) == ("0x0001", FAILS[fault])
            ]
            assert (found.verdict != "pass", bool(found.frames)) == (True, True), found.detail
    assert shown
