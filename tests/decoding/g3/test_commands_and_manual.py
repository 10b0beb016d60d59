import json
import re
import subprocess
import sys

import wizesniff
from tests.decoding.g3.wire import ring
from tests.support import BENCH, ROOT, VECTORS, records, run
from wizesniff.conformance.g3 import TESTS
from wizesniff.decoding.decoder import Decoder
from wizesniff.decoding.g3.names import MESSAGE_NAMES
from wizesniff.decoding.g3.problems import TEXTS
from wizesniff.simulate import g3


def test_simulate_then_check(tmp_path):
    capture, keys, sheets = tmp_path / "g3.pcapng", tmp_path / "keys.csv", tmp_path / "sheets.html"
    made = run("simulate", "--suite", "g3", "--fault", "double_inf", "-w", capture, "--write-keys", keys)
    assert made.returncode == 0, made.stderr
    result = run("check", "--suite", "g3", capture, "--keys", keys, "--html", sheets, "--format", "json")
    verdicts = [json.loads(line) for line in result.stdout.splitlines()]
    assert (result.returncode, len(verdicts)) == (1, 2 * len(TESTS))
    assert [(v["device"], v["test"]) for v in verdicts if v["verdict"] != "pass"] == [
        ("0x0001", "multicast_inf")
    ]
    assert sheets.read_text(encoding="utf-8").count(">Bad<") == 1


def test_the_shared_capture_has_no_failure():
    verdicts = records("check", "--suite", "g3", VECTORS / "g3-interop.pcap")
    assert sum(verdict["verdict"] == "pass" for verdict in verdicts) == 5


def test_reading_wize_loads_nothing_of_g3():
    script = "import sys, wizesniff; list(wizesniff.read(sys.argv[1])); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script, BENCH], capture_output=True, text=True, check=True)
    assert "wizesniff.decoding.decoder" in loaded.stdout
    assert ".g3" not in loaded.stdout


def field_names(value):
    if isinstance(value, list):
        return {name for each in value for name in field_names(each)}
    return {*value, *field_names(list(value.values()))} if isinstance(value, dict) else set()


def test_the_manual_names_every_message_problem_test_and_field():
    psk = g3.key_ring_csv(0).split(",")[-1].strip()
    frames = [*wizesniff.read(VECTORS / "g3-headers.pcap"), *Decoder(ring(psk)).frames(g3.run(0))]
    fields = field_names([[frame.sections, frame.checks] for frame in frames])
    named = set(re.findall(r"`(\w+)`", (ROOT / "docs" / "g3.md").read_text(encoding="utf-8")))
    assert {*MESSAGE_NAMES, *TEXTS, *TESTS, *fields} - named == set()
