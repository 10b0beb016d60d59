"""The demo's story, the fleet, and their pace."""

import math
from collections import Counter
from itertools import islice, pairwise

import pytest

import wizesniff
from dissectors.wize.commands import COMMANDS
from wizesniff.core.errors import WizesniffError
from wizesniff.core.events import IDLE_PERIOD_S, Notice, RawFrame
from wizesniff.decoding.decoder import Decoder
from wizesniff.simulate import demo, pacing
from wizesniff.simulate.wize.network import LATEST
from wizesniff.simulate.wize.scenarios import SCENARIOS, simulate
from wizesniff.simulate.wize.scheduler import DAY
from wizesniff.sinks.grades import assess
from wizesniff.sources.settings import SourceSettings


@pytest.fixture
def naps(monkeypatch):
    slept = []
    monkeypatch.setattr(pacing.time, "sleep", slept.append)
    return slept


def decoded(network):
    return list(map(Decoder(network.key_ring()).decode, network.frames()))


def test_the_demo_shows_every_message_within_half_a_minute(naps):
    keys, seen, quiet_s = wizesniff.KeyRing(), {}, []
    demo.add_keys(keys)
    decoder, events = Decoder(keys), demo.listen(SourceSettings())
    notice = next(events)
    assert isinstance(notice, Notice) and "Simulated" in notice.text
    for event in events:
        if sum(naps) > 30:
            break
        if isinstance(event, RawFrame):
            frame = decoder.decode(event)
            seen[frame.message] = seen[assess(frame).words] = frame
            quiet_s.append(sum(naps))
    messages = {f"{flow}_{name}" for flow in ("COMMAND", "RESPONSE") for name in COMMANDS.values()}
    assert set(seen) >= messages | {"INSTPING", "INSTPONG", "DATA", "DOWNLOAD", "RESPONSE_CMDERROR"}
    assert set(seen) >= {"verified", "no Kenc", "bad CRC", "bad Kmac", "not Wize", "repaired"}
    assert quiet_s[0] == 0
    assert all(0.25 < later - earlier < 0.65 for earlier, later in pairwise(quiet_s))
    assert max(naps) <= IDLE_PERIOD_S


def test_the_demo_hears_only_the_channel_asked_for(naps):
    events = islice(demo.listen(SourceSettings(channel=110)), 200)
    assert {event.radio.channel for event in events if isinstance(event, RawFrame)} == {110}


def test_every_later_day_of_the_demo_is_as_sound_as_the_first():
    first = Counter(assess(frame).words for frame in decoded(simulate()))
    frames = decoded(simulate(days=20))
    assert Counter(assess(frame).words for frame in frames) == {
        words: 20 * count for words, count in first.items()
    }
    assert [frame.app["sw_version"] for frame in frames if "sw_version" in (frame.app or ())][-1] == "1.20"


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_the_seed_alone_decides(scenario):
    first, again, other = (list(simulate(scenario, seed=seed, days=1).frames()) for seed in (1, 1, 2))
    assert first == again
    assert not {frame.data for frame in first} & {frame.data for frame in other if frame.radio.channel != 150}


def test_a_fleet_verifies_and_comes_in_order():
    frames = decoded(simulate("fleet", devices=200))
    assert len({frame.device for frame in frames}) == 200
    assert {assess(frame).words for frame in frames} == {"verified"}
    assert {frame.message.partition("_")[0] for frame in frames} == {
        "DATA",
        "INSTPING",
        "INSTPONG",
        "COMMAND",
        "RESPONSE",
    }
    assert all(earlier.timestamp <= later.timestamp for earlier, later in pairwise(frames))


def test_loss_is_the_sniffers_alone():
    whole, lossy = (list(simulate("fleet", devices=100, loss=loss).frames()) for loss in (0, 0.25))
    assert {(frame.time, frame.data) for frame in lossy} < {(frame.time, frame.data) for frame in whole}
    assert len(lossy) / len(whole) == pytest.approx(0.75, abs=0.05)


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_it_ends_before_the_clock_of_wize_does(scenario):
    assert (
        LATEST - 2 * DAY
        < list(simulate(scenario, start=LATEST - 3 * DAY, days=math.inf).frames())[-1].time
        <= LATEST
    )


def test_an_unknown_scenario_is_named():
    with pytest.raises(WizesniffError, match="no scenario 'street'; choose from demo"):
        simulate("street")
