"""Several receivers in one run."""

import os
import subprocess
import threading
import warnings

import pytest

import wizesniff
from tests.pipeline.receivers import SENT
from tests.support import WIZESNIFF, records, run
from wizesniff.core.errors import WizesniffError
from wizesniff.core.events import Gap, Idle, Notice
from wizesniff.decoding.decoder import Decoder
from wizesniff.pipeline import loop
from wizesniff.pipeline.receivers import listen_to_all
from wizesniff.pipeline.settings import Source
from wizesniff.sources.setting_values import PARSERS
from wizesniff.sources.settings import SourceSettings


def lines(frames):
    return "".join(f"{frame.data.hex()}\n" for frame in frames)


def test_each_frame_has_its_receiver_and_its_own_settings(tmp_path):
    up, down, capture = tmp_path / "up", tmp_path / "down", tmp_path / "bench.pcapng"
    os.mkfifo(up)
    os.mkfifo(down)
    sources = (f"{up},channel=100", f"{down},channel=120,receiver=gateway side", tmp_path / "ttyUSB9")
    with subprocess.Popen(
        [WIZESNIFF, "live", *sources, "-w", capture], stdout=-3, stderr=-1, text=True
    ) as process:
        up.write_text(lines(SENT[:2]))
        down.write_text(lines(SENT[2:5]))
        said = process.stderr.read()
    assert process.returncode == 0 and "ttyUSB9 has stopped" in said
    radios = sorted(
        (each["radio"]["channel"], each["radio"]["receiver"]) for each in records("read", capture)
    )
    assert radios == [(100, str(up))] * 2 + [(120, "gateway side")] * 3


def test_when_all_fail_it_is_an_error_and_no_capture_is_touched(tmp_path):
    result = run("live", tmp_path / "tty1", tmp_path / "tty2", "-w", tmp_path / "out.pcapng")
    assert result.returncode == 2 and "tty1" in result.stderr and "tty2" in result.stderr
    assert list(tmp_path.iterdir()) == []


def test_a_receiver_that_dies_leaves_a_gap_until_the_end():
    has_died, said = threading.Event(), []

    def dying():
        yield Idle()
        raise WizesniffError("unplugged")

    def sound():
        has_died.wait(60)
        yield SENT[0]

    def report(event):
        said.append(event)
        if isinstance(event, Notice):
            has_died.set()

    frame, gap = loop.run(listen_to_all({"roof": dying(), "cellar": sound()}), Decoder(), report)
    assert frame.raw == SENT[0].data and Notice("roof has stopped: unplugged", True) in said
    assert isinstance(gap, Gap) and gap.reason.startswith("roof") and gap.start <= gap.end < gap.start + 60


def test_python_merges_two_radios():
    ports = [os.openpty() for _ in range(2)]
    names = [
        f"{os.ttyname(near)},baud=115200,receiver={name}" for (_, near), name in zip(ports, "ab", strict=True)
    ]
    with warnings.catch_warnings(action="error"), wizesniff.live(names, merge=True, duration=60) as frames:
        for far, _ in ports:
            os.write(far, lines(SENT[:1]).encode())
        assert {each.receiver for each in next(frames).radio.heard_by} == {"a", "b"}


@pytest.mark.parametrize(
    ("text", "name", "settings"),
    [
        ("COM3,channel=120,listen-only", "COM3", {"channel": 120, "listen_only": True}),
        ("rtlsdr:1,sample-rate=1.024M,gain=auto", "rtlsdr:1", {"sample_rate": 1.024e6, "gain": None}),
        ("mqtt://host/a,b,modulation=hspeed", "mqtt://host/a,b", {"modulation": "WM6400"}),
    ],
)
def test_settings_follow_a_name_and_overrule_the_shared_ones(text, name, settings):
    shared = SourceSettings().having(channel=100, gain=20.0, baud=9600)
    assert Source.parse(text, shared) == Source(name, shared.having(**settings))


@pytest.mark.parametrize(
    ("sources", "words"),
    [
        (["demo,chanel=100"], "no setting 'chanel'; did you mean channel?"),
        (["demo,channel=105"], "channel: '105' is not one of 100"),
        (["/dev/ttyS98", "/dev/ttyS98,channel=120"], "named twice"),
        (["demo", "demo"], "two receivers are called demo"),
        (["/dev/ttyS98", "/dev/ttyS99", "--record-raw", "x.jsonl"], "PORT,record-raw=FILE"),
    ],
)
def test_mistakes_are_named(sources, words):
    result = run("live", *sources)
    assert result.returncode == 2 and words in result.stderr


def test_every_setting_can_be_given():
    settings = SourceSettings()
    own = {*vars(settings), *vars(settings.serial), *vars(settings.sdr), *vars(settings.tls)}
    assert own - {"serial", "sdr", "tls", "keys"} == set(PARSERS)
