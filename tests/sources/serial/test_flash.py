"""Flash is written only when asked, and can always be put back."""

import shutil
import signal

import pytest

from tests.sources.serial.emulators import Amber, Radiocrafts
from tests.sources.serial.rig import wait_until
from tests.sources.serial.samples import DATA, verified
from tests.support import ROOT, run
from wizesniff.core.errors import WizesniffError


def test_changes_are_listed_and_not_made_without_the_flag(plug, tmp_path, backups):
    module, capture = plug(Radiocrafts, firmware="WIZE"), tmp_path / "old.pcapng"
    capture.write_bytes(b"precious")
    result = run("live", module.path, "--radio", "radiocrafts", "--channel", 100, "-w", capture)
    assert (result.returncode, result.stderr.count("\n")) == (2, 1)
    for words in (
        "receive channel (0x01) 4 to 1",
        "role (0x12) 0 to 1",
        "append RSSI (0x07)",
        "--write-flash",
    ):
        assert words in result.stderr
    wait_until(lambda: not module.is_configuring)
    assert (module.flash_writes, capture.read_bytes(), backups.exists()) == (0, b"precious", False)


@pytest.mark.parametrize(
    ("kind", "settings", "wanted"),
    [
        (Radiocrafts, {"firmware": "WIZE"}, (100, "WM6400")),
        (Radiocrafts, {"firmware": "MBUS4", "interface": 1, "sleep": 3, "decrypt": 1}, (150, "WM6400")),
        (Radiocrafts, {"firmware": "OSP", "role": 2, "interface": 3}, (120, "WM4800")),
        (Amber, {}, (120, "WM2400")),
    ],
)
def test_flash_is_written_for_the_run_and_then_put_back(plug, listen, backups, kind, settings, wanted):
    module = plug(kind, **settings)
    before, ram = bytes(module.flash), module.tuning
    choice = {"radio": kind.__name__.lower(), "channel": wanted[0], "modulation": wanted[1]}
    listener = listen(module, write_flash=True, **choice).says()
    assert "writing to flash" in listener.said and str(next(backups.iterdir())) in listener.said
    wait_until(lambda: getattr(module, "is_receiving", True))
    module.hear(DATA, wanted)
    assert verified(listener.frames(1)[0]) == (DATA[:-2], -88.5)
    assert module.flash[0x40:0x45] == before[0x40:0x45]  # where a key may be
    listener.close()
    assert (module.flash, module.tuning, list(backups.iterdir())) == (before, ram, [])


def test_after_sigkill_the_backup_restores_the_module(plug, live):
    module = plug(Radiocrafts)
    before = bytes(module.flash)
    live(module, "--radio", "radiocrafts", "--write-flash").wait_for().stop(signal.SIGKILL)
    assert module.flash != before
    result = run("live", module.path, "--radio", "radiocrafts", "--restore-flash")
    assert (result.returncode, module.flash) == (0, before)
    assert "restored 4 settings" in result.stderr


@pytest.mark.parametrize("kind", [Amber, Radiocrafts])
def test_kept_settings_serve_after_a_power_cut_and_the_first_values_come_back(plug, listen, kind):
    module, radio = plug(kind), kind.__name__.lower()
    before = bytes(module.flash)
    for channel in (130, 120, 120):
        writes = module.flash_writes
        listen(module, radio=radio, channel=channel, write_flash=True, keep_flash=True).says().close()
    assert module.flash_writes == writes
    module.unplug()
    module.plug()
    assert module.tuning == (120, "WM2400")
    listen(module, radio=radio, restore_flash=True).to_end()
    assert module.flash == before


def test_one_modules_backup_is_never_written_to_another(plug, listen):
    listen(plug(Amber), radio="amber", write_flash=True, keep_flash=True).says().close()
    other = plug(Amber, number=b"\x33\0\0\x01", rssi=1)
    with pytest.raises(WizesniffError, match="nothing to restore"):
        listen(other, radio="amber", restore_flash=True).to_end()
    assert other.flash_writes == 0


def test_nothing_is_written_unless_the_backup_is_safe(plug, listen, backups):
    module = plug(Amber)
    backups.parent.write_text("a file in the folder's place")
    with pytest.raises(WizesniffError, match="cannot write"):
        listen(module, radio="amber", write_flash=True).to_end()
    assert module.flash_writes == 0


def test_a_write_that_does_not_hold_is_an_error(plug, listen):
    module = plug(Amber)
    module.is_worn_out = True
    with pytest.raises(WizesniffError, match=r"did not store 0x05, 0x45; check its power supply$"):
        listen(module, radio="amber", write_flash=True).to_end()


def test_a_write_that_fails_half_way_is_undone(plug, listen):
    module = plug(Amber)
    before, module.locked_address = bytes(module.flash), 0x45
    with pytest.raises(WizesniffError, match="refused WRITE_FLASH"):
        listen(module, radio="amber", write_flash=True).to_end()
    assert (module.flash_writes, module.flash) == (2, before)


def test_a_module_unplugged_with_our_settings_is_reported(plug, listen, backups):
    module = plug(Amber)
    listener = listen(module, radio="amber", write_flash=True).says()
    module.unplug()
    with pytest.raises(WizesniffError, match="run again with --restore-flash"):
        listener.says("waiting for it").close()
    assert list(backups.iterdir())


def test_a_backup_of_version_1_is_restored_for_ever(plug, listen, backups):
    backups.mkdir(parents=True)
    shutil.copy(ROOT / "tests" / "frozen" / "flash-v1.json", backups / "amber-33001234.json")
    module = plug(Amber, command_style=1, rssi=1, mode=6)
    listen(module, radio="amber", restore_flash=True).to_end()
    assert (module.command_style, module.rssi, module.mode) == (0, 0, 2)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('{"version": 2}', "newer format"),
        ("{", "damaged"),
        ('{"version": 1, "cells": {"ff": "00"}}', "damaged"),
    ],
)
def test_an_unusable_backup_is_named(plug, listen, backups, text, words):
    backups.mkdir(parents=True)
    (backups / "amber-33001234.json").write_text(text)
    with pytest.raises(WizesniffError, match=words):
        listen(plug(Amber), radio="amber", restore_flash=True).to_end()


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ({"write_flash": True}, "--write-flash needs --radio"),
        ({"radio": "amber", "restore_flash": True, "listen_only": True}, "without --listen-only"),
        ({"radio": "amber", "keep_flash": True}, "give both"),
        ({"radio": "amber", "write_flash": True, "restore_flash": True}, "give one"),
    ],
)
def test_flags_that_contradict_each_other(plug, listen, flags, words):
    with pytest.raises(WizesniffError, match=words):
        listen(plug(), **flags).to_end()
