"""Logs that were made without our code: wrong verdicts of the past, and frames from the OpenWize stack."""

import json
import os
import subprocess
import threading

import pytest

import wizesniff
from tests.support import VECTORS, WIZESNIFF, run, shared

CASES = [json.loads(line) for line in (VECTORS / "verdicts.jsonl").read_text().splitlines()]
OPENWIZE_FAULTS = {"TPL-02", "TPL-05", "TPL-06", "TPL-11b"}


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_a_case_gets_an_allowed_verdict_and_fails_nothing_else(case, tmp_path):
    (tmp_path / "log.txt").write_text(case["log"])
    (tmp_path / "keys.csv").write_text(case["keys"])
    found = {each.test: each for each in wizesniff.check(tmp_path / "log.txt", keys=tmp_path / "keys.csv")}
    assert failing(found) <= set(case["allowed"])
    for test, allowed in case["allowed"].items():
        assert found[test].verdict in allowed
        assert found[test].frames
        assert not found[test].detail.startswith("Needs")


def openwize(name):
    folder = shared("cases/openwize")
    return {each.test: each for each in wizesniff.check(folder / f"{name}.txt", keys=folder / "keys.csv")}


def failing(found):
    return {test for test, each in found.items() if each.verdict == "fail"}


def test_openwize_fails_through_its_own_faults_and_passes_the_rest():
    found = openwize("session")
    assert failing(found) == OPENWIZE_FAULTS
    passed = {test for test, each in found.items() if each.verdict == "pass"}
    assert passed >= {f"{layer}-0{n}" for layer, size in (("DLL", 5), ("APL", 7)) for n in range(1, size + 1)}
    assert passed >= {"MAC-02", "MAC-03", "TPL-10", "TPL-11", "TPL-12", "TPL-12b"}
    assert "1970" in found["TPL-08"].detail


@pytest.mark.parametrize("name", ["ping-epoch", "nine-pongs"])
def test_openwizes_pong_lists_pass(name):
    found = openwize(name)
    assert found["APL-01"].verdict == found["MAC-03"].verdict == "pass"


def test_a_stamp_from_1970_fails_its_own_test_and_not_the_clocks():
    found = openwize("clock")
    assert (found["MAC-04"].verdict, found["TPL-08"].verdict) == ("pass", "fail")
    assert "9,984 s" in found["TPL-08"].detail
    assert "1970" in found["TPL-08"].detail


def test_a_list_that_was_kept_does_not_show_that_a_damaged_pong_was_taken():
    found = openwize("stale-list")
    assert failing(found) == {"TPL-02"}
    assert "old list" in found["DLL-05"].detail
    assert not any("listed a pong" in each.detail for each in found.values())


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a pseudo-terminal")
def test_openwize_from_a_serial_port_to_its_verdicts(tmp_path):
    session, keys = shared("cases/openwize/session.txt"), shared("cases/openwize/keys.csv")
    lines, capture = session.read_text().splitlines(), tmp_path / "bench.pcapng"
    radio, port = os.openpty()
    command = [WIZESNIFF, "live", os.ttyname(port), "--radio", "hex", "--baud", "115200", "--keys", keys]
    command += ["--format", "json", "-w", capture, "--count", str(len(lines)), "--duration", "200"]
    with (
        os.fdopen(radio, "wb") as feed,
        os.fdopen(port, "rb"),
        subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as live,
    ):
        # What is written before the port is open is thrown away.
        assert os.ttyname(port) in live.stderr.readline()
        writer = threading.Thread(
            target=lambda: (feed.write(session.read_bytes()), feed.flush()), daemon=True
        )
        writer.start()
        shown = [json.loads(line) for line in live.stdout]
        assert live.wait() == 0
    assert [each["raw"][:20] for each in shown] == [line.split()[-1][:20] for line in lines]
    responses = [each for each in shown if (each["message"] or "").startswith("RESPONSE")]
    assert len(responses) == 50
    assert all(isinstance(each["app"]["error_code"], int) for each in responses)
    result = run("check", capture, "--keys", keys, "--format", "json")
    verdicts = map(json.loads, result.stdout.splitlines())
    assert {each["test"] for each in verdicts if each["verdict"] == "fail"} == OPENWIZE_FAULTS
    assert result.returncode == 1
