"""`decode`, `read` and `shell`, run as a user runs them."""

import csv
import io
import os
import subprocess
import sys

import pytest

from tests.decoding.wize.frames import changed
from tests.support import BENCH, BENCH_KEYS, FRAMES_KEYS, records, run, vector
from tests.terminal import on_terminal
from wizesniff.cli.main import COMMANDS

KMAC, KENC = (row.split(",")[2] for row in BENCH_KEYS.read_text().splitlines()[1:3])


def test_a_line_says_what_happened():
    result = run("read", BENCH, "--keys", BENCH_KEYS)
    lines = result.stdout.splitlines()
    assert len(lines) == 33
    assert lines[8] == (
        "    9 2026-03-02T14:00:32.573Z 100 WM2400  -88.5 SET-49075001 verified  RESPONSE_WRITEPARAMETERS"
        " #873 error 2: the parameter is read-only (parameter VERS_HW_TRX)"
    )
    assert {line.index("WM2400") for line in lines} == {35}
    assert result.stderr.splitlines()[1:] == ["33 frames: 27 verified, 5 repaired, 1 bad Kmac"]


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("bad CRC", "bad CRC"),
        ("bad Kmac hash", "bad Kmac"),
        ("not Wize", "not Wize"),
        ("cut short", "malformed"),
    ],
)
def test_each_failure_has_its_own_name(name, words):
    result = run("read", "-", "--keys", FRAMES_KEYS, input=vector(name).hex())
    assert (result.returncode, result.stderr.splitlines()[-1]) == (0, f"1 frame: 1 {words}")
    assert ("wizesniff explain" in result.stderr) == (words == "bad Kmac")


def test_decode_shows_fields_beside_bytes():
    rows = [
        row.split() for row in run("decode", vector("write").hex(), "--keys", FRAMES_KEYS).stdout.splitlines()
    ]
    assert ["13", "33", "aa", "counter", "13226"] in rows
    assert ["19", "12", "fc", "18", "parameter", "TX_FREQ_OFFSET=-1000", "Hz"] in rows
    assert ["30", "bf", "f2", "crc", "0xBFF2"] in rows


@pytest.mark.parametrize("view", [(), ("-V",)])
def test_a_terminal_gets_colour_within_80_columns(view):
    screen = on_terminal("read", BENCH, "--keys", BENCH_KEYS, *view)
    assert screen.coloured
    assert "the parameter is read-only" in screen.text
    assert max(map(len, screen.text.splitlines())) <= 80


def test_no_color():
    assert not on_terminal("read", BENCH, env={"NO_COLOR": "1"}).coloured


def test_csv_has_the_records_names_and_no_formula():
    odd_maker = changed(vector("instping"), 3, 0)
    rows = list(csv.DictReader(io.StringIO(run("decode", odd_maker.hex(), "--format", "csv").stdout)))
    assert (rows[0]["device"], rows[0]["pres.counter"], rows[0]["checks.kmac"]) == (
        "'@DG-84530308",
        "39937",
        "no_key",
    )


@pytest.mark.parametrize(
    ("selection", "numbers"),
    [
        (("--message", "writekey"), [16, 17]),
        (("--message", "RESPONSE_WRITEKEY,INSTPING"), [1, 17, 21]),
        (("--message", "COMMAND", "--count", "2"), [5, 8]),
        (("--device", "49075001", "--message", "INSTPING"), [1, 21]),
        (("--device", "set-49075001"), list(range(1, 27))),
        (("--device", "ITG-49075001"), []),
    ],
)
def test_filters(selection, numbers):
    assert [each["number"] for each in records("read", BENCH, "--keys", BENCH_KEYS, *selection)] == numbers


def test_keys_are_learned_from_frames_that_a_filter_hides():
    found = records(
        "read", BENCH, "--message", "DOWNLOAD", env=os.environ | {"WIZESNIFF_KEYS": str(BENCH_KEYS)}
    )
    assert [each["checks"]["klog"] for each in found] == ["ok"] * 7


def test_keys_on_the_command_line():
    data = records("read", BENCH, "--kmac", KMAC, "--kenc", KENC)[3]
    assert data["checks"] == {"crc": "ok", "kmac": "ok", "kenc": "ok"}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("read", "nowhere.txt"), "nowhere.txt: no such file"),
        (("read", BENCH, "--keys", "nowhere.csv"), "key ring nowhere.csv: no such file"),
        (("read", BENCH, "--keys", BENCH), "no header row"),
        (("read", BENCH, "--kmac", "abcd"), "--kmac has 2 bytes"),
        (("read", BENCH, "--count", "0"), "above 0"),
        (("read", BENCH, "--message", "DATUM"), "no message is called DATUM"),
        (("read", BENCH, "--device", "778"), "leading zeros"),
        (("read", BENCH, "-w", "nowhere/out.pcapng"), "cannot write nowhere/out.pcapng"),
        (("decode", "hello"), "argument 1"),
        (("sniff",), "invalid choice"),
    ],
)
def test_unusable_input_gives_one_line_and_status_2(arguments, cause):
    result = run(*arguments)
    assert (result.returncode, result.stdout, len(result.stderr.splitlines())) == (2, "", 1)
    assert cause in result.stderr


@pytest.mark.parametrize("victim", ["log.txt", "link.txt", "keys.csv"])
def test_w_never_destroys_an_input(tmp_path, victim):
    (tmp_path / "log.txt").write_bytes(BENCH.read_bytes())
    (tmp_path / "keys.csv").write_bytes(BENCH_KEYS.read_bytes())
    (tmp_path / "link.txt").hardlink_to(tmp_path / "log.txt")
    before = (tmp_path / victim).read_bytes()
    result = run("read", "log.txt", "--keys", "keys.csv", "-w", victim, cwd=tmp_path)
    assert (result.returncode, (tmp_path / victim).read_bytes()) == (2, before)


def test_the_shell_has_layers_and_keys():
    script = f"print(decode('{vector('read').hex()}').message, len(keys), len(seal(LLCDownload(download_id=2442274) / PresDownload() / DownloadBlock(), keys)))"  # noqa: E501
    assert "COMMAND_READPARAMETERS 11 256" in run("shell", "--keys", FRAMES_KEYS, input=script + "\n").stdout


@pytest.mark.parametrize("command", COMMANDS)
def test_help_has_examples_fits_80_columns_and_imports_nothing_heavy(command):
    arguments = [sys.executable, "-X", "importtime", "-m", "wizesniff", command, "--help"]
    result = subprocess.run(
        arguments, capture_output=True, text=True, check=True, env=os.environ | {"COLUMNS": "80"}
    )
    assert f"wizesniff {command}" in result.stdout.partition("examples:")[2]
    assert max(map(len, result.stdout.splitlines())) <= 80
    imported = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert not imported & {"scapy", "numpy", "rich"}


def test_decoding_wize_imports_no_other_protocol_and_no_extra():
    arguments = [sys.executable, "-X", "importtime", "-m", "wizesniff", "read", str(BENCH)]
    log = subprocess.run(arguments, capture_output=True, text=True, check=True).stderr
    imported = {line.rpartition("|")[2].strip() for line in log.splitlines()}
    assert "scapy.packet" in imported
    assert not imported & {
        "scapy.all",
        "numpy",
        "paho",
        "pyshark",
        "jinja2",
        "dissectors.g3",
        "wizesniff.decoding.g3",
    }


def test_bash_completes_commands_and_options():
    script = run("completion", "bash").stdout + (
        "\nCOMP_WORDS=(wizesniff read --show-k); COMP_CWORD=2; _shtab_wizesniff; echo ${COMPREPLY[@]}"
    )
    assert (
        subprocess.run(["bash", "-c", script], capture_output=True, text=True, check=True).stdout
        == "--show-keys\n"
    )


def test_files_and_frames_may_follow_the_options():
    assert len(records("read", BENCH, "--keys", BENCH_KEYS, BENCH)) == 66
    assert len(records("decode", vector("read").hex(), "--crc", "auto", vector("read").hex())) == 2
    assert "unrecognized arguments: --colour" in run("read", BENCH, "--colour").stderr
