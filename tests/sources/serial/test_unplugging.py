import time
from types import SimpleNamespace

import pytest

from tests.sources.serial.emulators import Amber, Radiocrafts, SmartBrick
from tests.sources.serial.rig import wait_until
from tests.sources.serial.samples import DATA, PING, READ, tuning, verified
from tests.support import FRAMES_KEYS, run
from wizesniff.sources.serial import smartbrick, worker

WANTED = (120, "WM2400")


@pytest.mark.parametrize(
    ("kind", "settings"), [(SmartBrick, {}), (Amber, {"rssi": 1}), (Radiocrafts, {"role": 1, "rssi": 1})]
)
def test_a_radio_that_comes_back_is_set_up_again(plug, listen, kind, settings):
    module = plug(kind, **settings)
    listener = listen(module, radio=kind.__name__.lower(), channel=120).says()
    start = time.time()
    module.unplug()
    listener.says("was disconnected; waiting for it")
    module.plug()
    (gap,) = listener.until(lambda: listener.gaps).gaps
    assert start < gap.start < gap.end <= time.time()
    wait_until(lambda: getattr(module, "is_receiving", True))
    module.hear(DATA, WANTED)
    (record,) = listener.frames(1)
    assert (verified(record), tuning(record)) == ((DATA[:-2], -88.5), WANTED)


def test_the_command_carries_on_and_can_be_ended_while_it_waits(plug, live, tmp_path):
    device, capture = plug(), tmp_path / "site.pcapng"
    command = live(device, "--keys", FRAMES_KEYS, "-w", capture).wait_for()
    device.send(f"{PING.hex()}\nch=100 ".encode())
    command.wait_for(lines=1)
    device.unplug()
    command.wait_for("waiting for it")
    device.plug()
    command.wait_for("gap from")
    device.send(f"{READ.hex()}\n".encode())
    command.wait_for(lines=2)
    device.unplug()
    wait_until(lambda: command.errors.count("waiting for it") == 2)
    assert command.stop() == 0
    assert "2 frames: 2 verified" in command.errors
    assert "was disconnected" in run("read", capture).stderr


def test_a_radio_that_hangs_is_tried_until_it_answers(plug, listen, monkeypatch):
    brick = plug(SmartBrick)
    listener = listen(brick, radio="smartbrick").says()
    monkeypatch.setattr(worker, "_SET_UP_AGAIN_S", 0.1)
    with monkeypatch.context() as impatient:
        impatient.setattr(smartbrick, "_ANSWER_S", 0.05)
        brick.is_deaf = True
        listener.says("stopped answering").says("still trying")
    brick.unplug()
    brick.is_deaf = False
    brick.plug()
    listener.until(lambda: listener.gaps)
    brick.hear(DATA)
    assert verified(listener.frames(1)[0])[0] == DATA[:-2]
    assert listener.said.count("still trying") == 1


def test_a_port_that_comes_back_unusable_says_why(plug, listen):
    device = plug()
    listener = listen(device).says()
    device.unplug()
    device.path.touch()
    listener.says("it is a file, not a serial port")
    device.path.unlink()
    device.plug()
    assert len(listener.until(lambda: listener.gaps).gaps) == 1


def test_a_pseudo_terminal_named_outright_is_never_opened_again(plug, listen):
    device = plug()
    listener = listen(SimpleNamespace(path=device.terminal)).says()
    device.unplug()
    assert "was closed at its other end" in listener.to_end().said
