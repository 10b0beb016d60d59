"""`wizesniff simulate` as a user runs it."""

import subprocess
import sys

import pytest

import wizesniff
from tests.support import CAPTURES, WIZESNIFF, records, run
from wizesniff.cli.main import main
from wizesniff.simulate.wize.faults import Fault
from wizesniff.simulate.wize.slips import descriptions

DEMO = (CAPTURES / "demo.txt").read_text()
DEMO_HEX = [line.split()[-1] for line in DEMO.splitlines()]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_it_prints_hex_lines_and_no_keys(folder):
    result = run("simulate")
    assert (result.returncode, result.stdout) == (0, DEMO)
    assert result.stderr == f"{len(DEMO_HEX)} simulated frames\n"
    assert not list(folder.iterdir())


def test_a_count_runs_past_the_first_day(folder):
    arguments = (
        "simulate fleet --devices 2 --count 100 --seed 7 --start 2030-01-01 -w f.pcapng --write-keys k.csv"
    )
    assert main(arguments.split()) == 0
    frames = list(wizesniff.read("f.pcapng", keys="k.csv"))
    assert [frame.checks["kmac"] for frame in frames] == ["ok"] * 100
    assert frames[0].to_dict()["time"].startswith("2030-01-01")


def test_iq_is_heard_again():
    assert main(["simulate", "--count", "8", "-w", "x_169.4375M_250k.cu8"]) == 0
    assert [frame.raw.hex() for frame in wizesniff.read("x_169.4375M_250k.cu8")] == DEMO_HEX[:8]


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no pseudo-terminals")
def test_live_reads_the_pseudo_terminal_from_the_first_frame():
    command = [WIZESNIFF, "simulate", "--pty", "--count", "5", "--write-keys", "k.csv"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as player:
        try:
            heard = records("live", player.stdout.readline().strip(), "--keys", "k.csv", "--count", 5)
            assert player.wait(60) == 0
        finally:
            player.kill()
    assert [(record["raw"], record["checks"]["kmac"]) for record in heard] == [
        (raw, "ok") for raw in DEMO_HEX[:5]
    ]


def test_a_paced_line_comes_at_once():
    with subprocess.Popen(
        [WIZESNIFF, "simulate", "--pace", "--days", "9"], stdout=subprocess.PIPE, text=True
    ) as player:
        try:
            assert player.stdout.readline() == DEMO.splitlines(keepends=True)[0]
        finally:
            player.kill()


def test_live_demo_brings_its_keys():
    assert [(r["raw"], r["checks"]["kmac"]) for r in records("live", "demo", "--count", 2)] == [
        (raw, "ok") for raw in DEMO_HEX[:2]
    ]


def test_faults_are_listed_in_80_columns(capsys):
    assert main(["simulate", "--list-faults"]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert [line.split()[0] for line in lines] == [*map(str, Fault), *descriptions()]
    assert max(map(len, lines)) <= 80


def test_real_keys_are_never_replaced(folder, capsys):
    real = folder / "keys.csv"
    real.write_text("kind,id,key\nkmac,1," + "ab" * 16)
    assert main(["simulate", "--write-keys", "keys.csv", "-w", "x.pcapng"]) == 2
    assert "may hold real keys" in capsys.readouterr().err
    assert real.read_text().endswith("abab")
    assert list(folder.iterdir()) == [real]


def test_simulated_keys_are_set_aside(folder):
    texts = set()
    for arguments in (["--seed", "1"], ["--suite", "g3"], []):
        assert main(["simulate", *arguments, "--write-keys", "k.csv", "-w", "x.pcapng"]) == 0
        texts.add((folder / "k.csv").read_text())
    assert main(["simulate", "--write-keys", "k.csv", "-w", "x.pcapng"]) == 0
    assert sorted(path.read_text() for path in folder.glob("k.csv*")) == sorted(texts)
    assert len(texts) == 3


@pytest.mark.parametrize("name", ["x.pcapng", "x.txt", "x.cu8"])
def test_an_earlier_output_is_set_aside(name, folder, capsys):
    assert main(["simulate", "--count", "2", "-w", name]) == 0
    first = (folder / name).read_bytes()
    assert main(["simulate", "--count", "1", "-w", name]) == 0
    assert f"is now {name}.~1~" in capsys.readouterr().err
    assert main(["simulate", "--count", "2", "-w", name, "--overwrite"]) == 0
    assert {path.name: path.read_bytes() for path in folder.iterdir()} == {name: first, f"{name}.~1~": first}


@pytest.mark.parametrize(
    ("arguments", "source"),
    [
        ("-w there.txt --write-keys k.csv", "keys.csv"),
        ("-w x.txt --write-keys there.txt", "demo.txt"),
        ("-w x.txt --write-keys there.txt", "demo.pcapng"),
    ],
)
def test_overwrite_spares_a_file_of_another_kind(arguments, source, folder):
    (folder / "there.txt").write_bytes(content := (CAPTURES / source).read_bytes())
    assert main(["simulate", "--overwrite", *arguments.split()]) == 2
    assert [path.read_bytes() for path in folder.iterdir()] == [content]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--fault bad_crcs -w x.pcapng", "is it bad_crc?"),
        ("--suite g3 --fault bad_crc -w x.pcapng", "bad_crc"),
        ("--fault block_reversed:kmac -w x.pcapng", "choose from block_reversed, block_reversed:klog"),
        ("--fault unix_timestamp:kenc -w x.pcapng", "choose from unix_timestamp"),
        ("--suite g3 fleet", "a scenario is for Wize only"),
        ("--suite g3 -w x.cu8", "Wize only"),
        ("--devices 5", "only a fleet"),
        ("fleet --devices 1000001", "from 1 to 1,000,000"),
        ("--loss 1", "from 0 to 0.99"),
        ("--loss nan", "from 0 to 0.99"),
        ("--days 0", "above 0"),
        ("--start yesterday", "not a time"),
        ("--start 2012-12-31", "from 2013-01-02"),
        ("--ebn0 10 -w x.pcapng", "--ebn0 is for IQ"),
        ("-w x.csv", "end it in .pcapng"),
        ("-w x.txt --write-keys ./x.txt", "same place"),
        ("--write-keys -", "same place"),
        ("-w nowhere/x.pcapng", "cannot write nowhere"),
        ("-w x.pcapng --pty", "not allowed with"),
    ],
)
def test_unusable_arguments_get_one_line_and_write_nothing(arguments, words, folder, capsys):
    assert main(["simulate", *arguments.split()]) == 2
    output = capsys.readouterr()
    assert words in output.err
    assert (output.out, output.err.count("\n"), list(folder.iterdir())) == ("", 1, [])
