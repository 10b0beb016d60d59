"""No output destroys a capture, a log or a key ring."""

import gzip
import os
import subprocess

import pytest

from tests.support import BENCH, BENCH_KEYS, CAPTURES, ROOT, WIZESNIFF, records, run

FROZEN = ROOT / "tests" / "frozen"
PRECIOUS = {
    "capture": (CAPTURES / "demo.pcapng").read_bytes(),
    "classic capture": (ROOT / "tests" / "vectors" / "g3-interop.pcap").read_bytes(),
    "log": b"booting\n" * 5000 + BENCH.read_bytes(),
    "packed log": gzip.compress(BENCH.read_bytes()),
    "port recording": (FROZEN / "port-v1.jsonl").read_bytes(),
    "key ring": BENCH_KEYS.read_bytes(),
    "key ring from a spreadsheet": BENCH_KEYS.read_text().replace(",", ";").upper().encode("utf-16"),
}


def contents(folder):
    return {each.name: each.read_bytes() for each in folder.iterdir()}


def test_earlier_captures_are_numbered(tmp_path):
    path = tmp_path / "site.pcapng"
    said = [run("read", BENCH, "--count", count, "-w", path).stderr for count in (1, 2, 3)]
    assert ["site.pcapng.~1~" in said[1], "site.pcapng.~2~" in said[2], "~" in said[0]] == [True, True, False]
    run("read", BENCH, "--count", 4, "-w", path, "--overwrite")
    sizes = {name: len(records("read", tmp_path / name)) for name in contents(tmp_path)}
    assert sizes == {"site.pcapng": 4, "site.pcapng.~1~": 1, "site.pcapng.~2~": 2}


def test_a_run_that_hears_nothing_keeps_the_capture_and_is_not_kept_itself(tmp_path):
    path = tmp_path / "site.pcapng"
    path.write_bytes(PRECIOUS["capture"])
    for _ in range(2):
        assert run("read", BENCH, "--device", "00000000", "-w", path).returncode == 0
    assert contents(tmp_path).keys() == {"site.pcapng", "site.pcapng.~1~"}
    assert contents(tmp_path)["site.pcapng.~1~"] == PRECIOUS["capture"]


@pytest.mark.parametrize("kind", PRECIOUS)
def test_a_report_whose_name_was_forgotten(tmp_path, kind):
    (tmp_path / "first").write_bytes(PRECIOUS[kind])
    result = run("check", "--html", tmp_path / "first", BENCH)
    assert (result.returncode, result.stdout) == (2, "") and "would destroy it" in result.stderr
    assert contents(tmp_path) == {"first": PRECIOUS[kind]}


@pytest.mark.parametrize("kind", ["capture", "log", "key ring"])
@pytest.mark.parametrize(
    "command",
    [
        ("read", BENCH, "-w"),
        ("decode", "1d46b44c01500749010320200900010178000a03f90e6c3938a0ffb06869", "-w"),
        ("stats", BENCH, "--html"),
        ("simulate", "-w"),
        ("simulate", "--write-keys"),
        ("wireshark", "export", "-o"),
    ],
    ids=lambda command: f"{command[0]} {command[-1]}",
)
def test_every_output_refuses_or_sets_aside(tmp_path, command, kind):
    (tmp_path / "old.pcapng").write_bytes(PRECIOUS[kind])
    result = run(*command, tmp_path / "old.pcapng")
    assert "old.pcapng" in result.stderr and "unrecognized" not in result.stderr
    assert PRECIOUS[kind] in contents(tmp_path).values()


@pytest.mark.parametrize("kind", ["capture", "key ring", "port recording"])
def test_a_port_recording_replaces_nothing(tmp_path, kind):
    (tmp_path / "old").write_bytes(PRECIOUS[kind])
    result = run("live", os.ttyname(os.openpty()[1]), "--record-raw", tmp_path / "old", "--duration", 0.1)
    assert result.returncode == (0 if kind == "port recording" else 2)
    assert PRECIOUS[kind] in contents(tmp_path).values()


def test_a_report_replaces_the_last_report(tmp_path):
    for _ in range(2):
        assert run("check", BENCH, "--keys", BENCH_KEYS, "--html", tmp_path / "report.html").returncode == 0
    assert contents(tmp_path).keys() == {"report.html"}


@pytest.mark.parametrize(
    "command", ["read a -w -", "read a --format json", "read - <a -w -", "stats a", "live - <a"]
)
def test_appending_to_an_input_is_refused(tmp_path, command):
    (tmp_path / "a").write_bytes(PRECIOUS["capture"])
    line = f"ulimit -f 2000; {WIZESNIFF} {command} >> a"
    result = subprocess.run(["bash", "-c", line], cwd=tmp_path, capture_output=True, text=True, check=False)
    assert result.returncode == 2 and "standard output is also an input" in result.stderr
    assert contents(tmp_path) == {"a": PRECIOUS["capture"]}


def unread(*arguments):
    """Runs the command into a pipe whose reader has gone."""
    reading, writing = os.pipe()
    os.close(reading)
    with os.fdopen(writing, "wb") as pipe:
        return run(*arguments, stdout=pipe, stderr=subprocess.PIPE, capture_output=False)


@pytest.mark.parametrize("options", [(), ("-V",), ("--format", "json"), ("--format", "csv"), ("-e", "raw")])
def test_head_ends_read_quietly(options):
    result = unread("read", *[BENCH] * 50, *options)
    assert (result.returncode, result.stderr) == (0, "")


def test_head_costs_check_neither_its_status_nor_its_report(tmp_path):
    run("simulate", "conformance", "--fault", "bad_ci_field", "-w", tmp_path / "x.pcapng")
    result = unread(
        "check", tmp_path / "x.pcapng", "--keys", CAPTURES / "keys.csv", "--html", tmp_path / "report.html"
    )
    assert result.returncode == 1 and "error" not in result.stderr
    assert (tmp_path / "report.html").read_text().rstrip().endswith("</html>")


def test_bad_hashes_point_to_explain():
    assert "wizesniff explain" in run("read", BENCH, "--kmac", "00" * 16).stderr
    assert "explain" not in run("read", BENCH).stderr
