import csv
import io
from xml.etree import ElementTree

import pytest

from tests.support import BENCH, BENCH_KEYS, VECTORS, records, run

ON_BENCH = ("check", BENCH, "--keys", BENCH_KEYS)


@pytest.fixture(scope="module")
def faulty(tmp_path_factory):
    folder = tmp_path_factory.mktemp("faulty")
    capture, keys = folder / "lab.pcapng", folder / "keys.csv"
    run("simulate", "conformance", "--fault", "accepts_bad_crc", "-w", capture, "--write-keys", keys)
    return "check", capture, "--keys", keys, "--device", "SIM-10000001"


def test_json_and_csv_say_the_same():
    verdicts = records(*ON_BENCH)
    assert list(verdicts[0]) == ["device", "test", "verdict", "frames", "detail"]
    rows = csv.DictReader(io.StringIO(run(*ON_BENCH, "--format", "csv").stdout))
    assert [row | {"frames": list(map(int, row["frames"].split()))} for row in rows] == verdicts


def test_a_failure_gives_status_1_and_fails_its_steps(faulty):
    result = run(*faulty)
    assert result.returncode == 1
    failed = [line.split()[1] for line in result.stdout.splitlines() if line.startswith("  fail")]
    assert failed == ["DLL-05", "step-2", "step-3"]
    assert max(map(len, result.stdout.splitlines())) <= 80


def test_a_step_with_a_test_not_shown_has_not_passed():
    steps = records(*ON_BENCH, "--steps")
    assert {each["test"]: each["verdict"] for each in steps} == {f"step-{n}": "not_seen" for n in (1, 2, 3)}


def test_junit_counts_agree_with_its_cases(faulty):
    root = ElementTree.fromstring(run(*faulty, "--format", "junit").stdout.encode())
    (suite,) = root
    counts = {"tests": "testcase", "failures": "testcase/failure", "skipped": "testcase/skipped"}
    for name, path in counts.items():
        assert root.get(name) == suite.get(name) == str(len(suite.findall(path)))
    assert [case.get("name") for case in suite.findall("testcase[failure]")] == ["DLL-05 CRC field error"]


def test_it_says_what_held_the_verdicts_back():
    assert "most tests need --keys" in run("check", BENCH).stderr


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((), "nothing to check"),
        ((BENCH, "--suite", "g3"), "try --suite wize"),
        ((VECTORS / "g3-interop.pcap", "--suite", "wize"), "try --suite g3"),
        ((BENCH, "--device", "99999999"), "matches --device"),
        ((BENCH, "--html", "no/such/report.html"), "folder does not exist"),
    ],
)
def test_misuse_gets_one_line(arguments, words):
    result = run("check", *arguments)
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert words in result.stderr


def test_the_report_never_replaces_an_input(tmp_path):
    log = tmp_path / "log.txt"
    log.write_bytes(BENCH.read_bytes())
    assert run("check", log, "--html", log).returncode == 2
    assert log.read_bytes() == BENCH.read_bytes()
