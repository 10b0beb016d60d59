"""`wizesniff wireshark`, and the pyshark helper's refusals."""

import os
import sys
from pathlib import Path

import pytest

import wizesniff
from tests.support import BENCH_KEYS, run
from tests.wireshark.harness import bench_frames, run_tshark, write_capture
from wizesniff.wireshark import installer, tshark
from wizesniff.wireshark.folders import user_folders
from wizesniff.wireshark.plugin import FIRST_LINE, PLUGIN


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def install():
    return list(installer.install(user_folders()))


def refusal(*arguments, **options):
    result = run("wireshark", *arguments, **options)
    assert (result.returncode, len(result.stderr.splitlines())) == (2, 1), result.stderr
    return result.stderr


def test_uninstall_removes_exactly_what_install_made(home):
    settings = home / ".config/wireshark"
    (settings / "extcap").mkdir(parents=True)
    (settings / "preferences").write_text("gui.ask_unsaved: FALSE\n")
    before = contents(home)
    for _ in range(2):
        assert run("wireshark", "install").returncode == 0
    assert before.items() < contents(home).items()
    (settings / "profiles/Wize/recent").write_text("# as Wireshark leaves it\n")
    assert run("wireshark", "uninstall").stdout.count("removed ") == 6
    assert contents(home) == before
    assert run("wireshark", "uninstall").stdout == "nothing was installed for this user\n"


def test_a_profile_that_the_user_changed_is_theirs(home):
    install()
    preferences = home / ".config/wireshark/profiles/Wize/preferences"
    preferences.write_text("wize.keyring: mine.csv\n")
    assert f"profile: kept your own {preferences}" in install()
    assert f"kept {preferences}, which has been changed" in list(installer.uninstall(user_folders()))
    assert {path: data for path, data in contents(home).items() if data} == {
        preferences: b"wize.keyring: mine.csv\n"
    }


def test_another_plugin_of_our_name_is_not_touched(home):
    plugin = user_folders().plugin
    plugin.parent.mkdir(parents=True)
    plugin.write_text("-- mine")
    before = contents(home)
    assert "is not wizesniff's file" in refusal("install")
    assert run("wireshark", "uninstall").returncode == 0
    assert contents(home) == before


def test_a_folder_that_cannot_be_made(home):
    (home / ".local").write_text("in the way")
    before = contents(home)
    assert "cannot change" in refusal("install")
    assert run("wireshark", "uninstall").returncode == 0
    assert contents(home) == before


def test_folders(home, monkeypatch):
    (home / ".wireshark").mkdir()
    assert user_folders().settings == home / ".wireshark"
    monkeypatch.setenv("WIRESHARK_CONFIG_DIR", str(home / "chosen"))
    assert user_folders().settings == home / "chosen"
    monkeypatch.delenv("WIRESHARK_CONFIG_DIR")
    monkeypatch.setenv("APPDATA", str(home))
    plugin, extcap = installer.programs(user_folders("win32"), "win32")
    assert (plugin.path, extcap.path) == (
        home / "Wireshark/plugins/wize.lua",
        home / "Wireshark/extcap/wizesniff.bat",
    )
    assert extcap.content.endswith(f'"{sys.executable}" -P -m wizesniff.cli.extcap %*\r\n'.encode())


def test_export(tmp_path):
    assert run("wireshark", "export", "-o", tmp_path / "w.lua").returncode == 0
    assert (
        (tmp_path / "w.lua").read_text() == run("wireshark", "export", "-o", "-").stdout == PLUGIN.read_text()
    )
    assert "cannot write" in refusal("export", "-o", tmp_path / "none/w.lua")
    rows = f"kind,id,key\nkmac,9,{bytes(range(16)).hex()}\n"
    (ring := tmp_path / "keys.csv").write_text(rows)
    assert "key ring" in refusal("export", "-o", ring)
    assert ring.read_text() == rows
    assert run("wireshark", "export", "-o", tmp_path / "w.lua").returncode == 0


@pytest.mark.usefixtures("usable_tshark")
def test_the_profile_has_columns_and_colours(tmp_path):
    install()
    capture = write_capture(tmp_path / "c.pcapng", bench_frames())
    with_profile = ("-C", "Wize", "-r", capture)
    row = run_tshark(*with_profile, plugin=None, keyring=BENCH_KEYS).splitlines()[5]
    assert "100 -88.5 SET-49075001 → gateway Wize verified 5 RESPONSE_READPARAMETERS" in " ".join(row.split())
    fields = ("--color", "-T", "fields", "-e", "frame.coloring_rule.name")
    rules = run_tshark(*with_profile, *fields, plugin=None, keyring=BENCH_KEYS).splitlines()
    assert [rules[number - 1] for number in (1, 4, 5, 6, 9, 14, 27)] == [
        *("Installation", "Deciphered data", "Command", "Response", "Refused command", "Bad hash", "Download")
    ]


@pytest.mark.usefixtures("usable_tshark")
def test_check_names_each_fault():
    assert "the dissector is not installed" in refusal("check")
    install()
    assert "verifies and deciphers" in run("wireshark", "check").stdout
    folders = user_folders()
    for folder in folders.extcaps:
        (folder / "wizesniff").write_text((folder / "wizesniff").read_text().replace(sys.executable, "/gone"))
    assert "the wizesniff that it starts is gone" in refusal("check")
    (folders.settings / "disabled_protos").write_text("wize\n")
    assert "Enabled Protocols" in refusal("check")
    (folders.settings / "disabled_protos").unlink()
    (folders.plugins / "a.lua").write_text('Proto("wize", "Wize")')
    assert "could not load a plugin" in refusal("check")
    folders.plugin.write_text(FIRST_LINE)
    assert "is stale" in refusal("check")


@pytest.mark.parametrize(
    ("about", "is_root", "cause"),
    [
        ("TShark (Wireshark) 3.6.2, with Lua 5.2.4", False, "too old"),
        ("TShark (Wireshark) 4.2.0, with zlib, without Lua", False, "built without Lua"),
        ("TShark (Wireshark) 4.6.9. With: +Lua 5.4.8", True, "ignores Lua plugins when it runs as root"),
        ("something else", False, "does not answer as tshark does"),
    ],
)
def test_a_tshark_that_cannot_work(about, is_root, cause, tmp_path, monkeypatch):
    (fake := tmp_path / "tshark").write_text(f"#!/bin/sh\necho '{about}'\n")
    fake.chmod(0o755)
    monkeypatch.setattr(os, "geteuid", lambda: 0 if is_root else 1000)
    with pytest.raises(wizesniff.WizesniffError, match=cause):
        wizesniff.pyshark_capture(__file__, tshark_path=str(fake))


def test_without_tshark_or_the_extra(monkeypatch):
    monkeypatch.setattr(tshark.shutil, "which", lambda *_, **__: None)
    with pytest.raises(wizesniff.WizesniffError, match="apt install tshark"):
        wizesniff.pyshark_capture(__file__)
    monkeypatch.setitem(sys.modules, "pyshark", None)
    with pytest.raises(wizesniff.WizesniffError, match="'wireshark' extra"):
        wizesniff.pyshark_capture(__file__)


@pytest.mark.usefixtures("usable_tshark")
def test_the_helper_filters_and_refuses_bad_files(tmp_path):
    capture = write_capture(tmp_path / "c.pcapng", bench_frames())
    with wizesniff.pyshark_capture(capture, BENCH_KEYS, display_filter="wize.app.error_param") as packets:
        assert [packet.wize.app_error_meaning for packet in packets] == ["the parameter is read-only"]
    with pytest.raises(wizesniff.WizesniffError, match="cannot read"):
        wizesniff.pyshark_capture(tmp_path / "none")
    with pytest.raises(wizesniff.WizesniffError, match="no header row"):
        wizesniff.pyshark_capture(capture, Path(os.devnull))
    install()
    user_folders().plugin.write_text(FIRST_LINE)
    with pytest.warns(UserWarning, match="stale"):
        wizesniff.pyshark_capture(capture).close()
