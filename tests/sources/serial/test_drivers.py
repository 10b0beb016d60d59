"""Each driver against its emulator, over a pseudo-terminal."""

import json

import pytest

from tests.sources.serial.emulators import (
    UPLINK,
    Amber,
    Radiocrafts,
    SmartBrick,
    amber_message,
    radiocrafts_message,
    smartbrick_message,
)
from tests.sources.serial.rig import wait_until
from tests.sources.serial.samples import DATA, DOWNLOAD, PING, READ, tuning, verified
from tests.support import FRAMES_KEYS, run, vector
from wizesniff.core.errors import WizesniffError
from wizesniff.sources.serial import amber, radiocrafts, smartbrick

READY = {"role": 1, "rssi": 1, "interface": 4}


@pytest.mark.parametrize(
    ("kind", "bytes_sent"),
    [
        (Radiocrafts, b"\x03abc"),
        (Amber, b"\x03abc"),
        (Amber, bytes.fromhex("ff000144ba")),
        (SmartBrick, smartbrick_message(bytes.fromhex("8000ff302101"))),
    ],
)
def test_the_emulators_notice_a_transmission(plug, kind, bytes_sent):
    module = plug(kind)
    with module.path.open("wb", buffering=0) as port:
        port.write(bytes_sent)
    wait_until(lambda: module.written == bytes_sent)
    assert module.faults.pop().startswith("transmitted")


@pytest.mark.parametrize(
    ("kind", "settings", "wanted"),
    [
        (SmartBrick, {}, (150, "WM6400")),
        (Amber, {"rssi": 1}, (130, "WM2400")),
        (Radiocrafts, READY | {"rate": 2}, (110, "WM4800")),
    ],
)
def test_the_command_tunes_each_radio(plug, live, kind, settings, wanted):
    module = plug(kind, **settings)
    choice = ["--radio", kind.__name__.lower(), "--channel", wanted[0], "--modulation", wanted[1]]
    command = live(module, *choice, "--keys", FRAMES_KEYS, "--format", "json").wait_for()
    wait_until(lambda: not getattr(module, "is_configuring", False))
    module.hear(PING, UPLINK)
    module.hear(DATA, wanted, -101.5)
    assert command.wait_for(lines=1).stop() == 0
    (record,) = map(json.loads, command.lines)
    assert (verified(record), tuning(record)) == ((DATA[:-2], -101.5), wanted)
    assert module.flash_writes == 0


@pytest.mark.parametrize("wanted", [(100, "WM2400"), (120, "WM4800"), (140, "WM6400")])
def test_a_smartbrick_delivers_whole_frames_and_is_left_idle(plug, listen, wanted):
    brick = plug(SmartBrick)
    listener = listen(brick, radio="smartbrick", channel=wanted[0], modulation=wanted[1]).says()
    frames = [PING, DOWNLOAD, vector("bad CRC"), DATA]
    for frame in frames:
        brick.hear(frame, wanted)
    records = listener.frames(4)
    assert [record["raw"] for record in records] == [frame.hex() for frame in frames]
    assert [record["checks"]["crc"] for record in records] == ["ok", "ok", "bad", "ok"]
    listener.close()
    assert not (brick.is_active or brick.to_transmit or brick.faults)


def test_a_smartbrick_may_be_busy_lose_frames_and_reset(plug, listen):
    brick = plug(SmartBrick)
    brick.statuses = {"3008": [0x70], "3018": [0x41]}
    listener = listen(brick, radio="smartbrick").says()
    brick.hear(PING)
    listener.says("lost a frame").frames(1)
    with brick.lock:
        brick.reset()
    listener.until(lambda: listener.gaps)
    brick.hear(DATA)
    assert [verified(record)[0] for record in listener.frames(2)] == [PING[:-2], DATA[:-2]]


@pytest.mark.parametrize(("command", "name"), [("3008", "WRITE_SETTINGS"), ("3030", "CLEAR")])
def test_a_smartbrick_that_refuses_an_order_is_not_activated(plug, listen, command, name):
    brick = plug(SmartBrick)
    brick.statuses = {command: [0x31]}
    with pytest.raises(WizesniffError, match=f"refused {name} with status 31"):
        listen(brick, radio="smartbrick").to_end()
    assert brick.to_transmit and not brick.is_active


@pytest.mark.parametrize(
    ("asked", "wanted"),
    [
        ({}, (110, "WM4800")),
        ({"modulation": "WM2400"}, (120, "WM2400")),
        ({"channel": 150}, (150, "WM4800")),
    ],
)
def test_an_amber_takes_the_preset_that_fits_and_gets_its_own_back(plug, listen, asked, wanted):
    module = plug(Amber, mode=3, command_style=1)
    listener = listen(module, radio="amber", keys=None, **asked).says()
    module.hear(DATA, wanted)
    (record,) = listener.frames(1)
    assert (record["raw"], tuning(record)) == (DATA[:-2].hex(), wanted)
    assert "--write-flash would improve on these settings: append RSSI (0x45) 0 to 1" in listener.said
    listener.close()
    assert (module.mode, module.flash_writes) == (3, 0)
    assert module.written.startswith(bytes.fromhex("ff0a02008077"))


@pytest.mark.parametrize("choice", [["--channel", 100, "--modulation", "WM2400"], ["--modulation", "HSPEED"]])
def test_a_pairing_that_an_amber_lacks_is_refused_unsent(plug, choice):
    module = plug(Amber)
    result = run("live", module.path, "--radio", "amber", *choice)
    assert (result.returncode, result.stderr.count("\n"), module.written) == (2, 1, b"")
    assert "cannot receive" in result.stderr and "WM2400 on 120 and 130" in result.stderr


def test_an_868_mhz_amber_is_refused_unchanged(plug, listen):
    module = plug(Amber, size=0x78, mode=8)
    with pytest.raises(WizesniffError, match="868 MHz"):
        listen(module, radio="amber", channel=120, write_flash=True).to_end()
    assert module.written.hex() == "ff0a02008077"


def test_frames_in_place_of_an_ambers_reply_are_kept(plug, listen):
    module = plug(Amber, command_style=1, rssi=1)
    module.interruption = amber_message(DATA, -70) + b"\xfe"
    (record,) = listen(module, radio="amber", channel=120).says().frames(1)
    assert (verified(record), tuning(record)) == ((DATA[:-2], -70), (None, None))


@pytest.mark.parametrize("interface", [0, 4, 8, 12])
def test_a_radiocrafts_is_read_by_its_settings_and_woken_after_each_frame(plug, listen, interface):
    module = plug(Radiocrafts, firmware="OSP", role=1, rssi=1, interface=interface, mode=0x12, install=0)
    listener = listen(module, radio="radiocrafts", channel=100, keys=None).says("RC1701HP-OSP")
    for frame in (DATA, READ):
        wait_until(lambda: module.is_receiving)
        module.hear(frame, dbm=-31)  # an RSSI that reads as the prompt
    records = listener.frames(2)
    assert [(record["raw"], record["radio"]["rssi_dbm"]) for record in records] == [
        (DATA[:-2].hex(), -31),
        (READ[:-2].hex(), -31),
    ]
    listener.close()
    wait_until(lambda: not module.is_configuring)
    assert (module.ram, module.flash_writes) == ({"channel": 4, "mode": 0x12, "install": 0}, 0)


def test_a_frame_before_the_prompt_is_kept(plug, listen):
    module = plug(Radiocrafts, **READY)
    module.interruption = radiocrafts_message(DATA, -31)
    assert verified(listen(module, radio="radiocrafts").says().frames(1)[0]) == (DATA[:-2], -31)


def test_a_prompt_inside_a_frame_is_no_prompt(plug, listen, monkeypatch):
    monkeypatch.setattr(radiocrafts, "_ANSWER_S", 0.7)
    device = plug()
    device.take = lambda _: device.send(radiocrafts_message(DATA, -31))
    listener = listen(device, radio="radiocrafts").says("nothing is written")
    assert "no Radiocrafts module answers" in listener.said
    assert verified(listener.frames(1)[0]) == (DATA[:-2], -31)
    listener.close()
    assert device.written == b"\0"


def test_another_radiocrafts_part_is_left_as_it_was(plug, listen):
    module = plug(Radiocrafts, firmware="TM")
    with pytest.raises(WizesniffError, match="not an RC1701HP with MBUS4, OSP or WIZE"):
        listen(module, radio="radiocrafts", write_flash=True).to_end()
    wait_until(lambda: module.written == b"\x000X")


@pytest.mark.parametrize(
    ("kind", "named"),
    [(Radiocrafts, "amber"), (Radiocrafts, "smartbrick"), (Amber, "radiocrafts"), (Amber, "smartbrick")],
)
def test_the_wrong_driver_makes_no_module_transmit(plug, listen, monkeypatch, kind, named):
    for driver in (amber, radiocrafts, smartbrick):
        monkeypatch.setattr(driver, "_ANSWER_S", 0.1)
    module = plug(kind)
    with pytest.raises(WizesniffError, match=r"no .* answers on .* baud; check"):
        listen(module, radio=named, channel=120).to_end()
    module.unplug()
    assert module.written and not module.faults


def test_listen_only_writes_nothing(plug, listen):
    module = plug(Amber, rssi=1)
    listener = listen(module, radio="amber", listen_only=True).says()
    module.hear(DATA, (100, "WM4800"))
    assert verified(listener.frames(1)[0]) == (DATA[:-2], -88.5)
    listener.close()
    assert module.written == b""
