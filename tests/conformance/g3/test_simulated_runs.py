"""The simulator's faults, and the check sheets that they lead to."""

import re

import pytest

from tests.decoding.g3.wire import ring
from wizesniff import WizesniffError
from wizesniff.conformance.g3 import TESTS, judge, write_html
from wizesniff.decoding.decoder import Decoder
from wizesniff.simulate.g3 import FAULTS, key_ring_csv, run

PSK = key_ring_csv(5).split(",")[-1].strip()
FAILS = {fault: re.search(r"\((\w+)\)$", text)[1] for fault, text in FAULTS.items()}


def judged(*faults):
    return judge(Decoder(ring(PSK)).frames(run(5, faults)))


def test_a_clean_run_passes_everything_in_both_roles():
    assert [v.verdict for v in judged().verdicts] == ["pass"] * 2 * len(TESTS)
    assert list(run(5, ())) == list(run(5, ())) != list(run(6, ()))


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_fails_its_test_and_no_other(fault):
    assert {v.test for v in judged(fault).verdicts if v.verdict == "fail"} == {FAILS[fault]}


def test_every_test_has_a_fault():
    assert set(FAILS.values()) == set(TESTS)
    with pytest.raises(WizesniffError, match="wrong_tid"):
        run(5, ["wrong_id"])


def results(page):
    sheets = page.split('<section class="sheet">')[1:]
    return [re.findall(r'class="badge">([^<]*)', sheet) for sheet in sheets]


def test_check_sheets(tmp_path):
    write_html(
        judged("wrong_tid", "unicast_inf"), tmp_path / "sheets.html", ["<script>x</script>\x1b\udcff.pcap"]
    )
    page = (tmp_path / "sheets.html").read_text(encoding="utf-8")
    assert results(page) == [["Good"] * 10, ["Good"] * 5 + ["Bad"], ["Good"] * 6 + ["Bad", "Good"]]
    assert page.count("inferred from table 4-10-1") == 2
    assert set(re.findall(r'href="#([^"]+)', page)) <= set(re.findall(r'id="([^"]+)', page))
    assert not any(text in page for text in ("<script", "\x1b", "://", PSK))


def test_check_sheets_of_nothing_are_blank(tmp_path):
    write_html(judge([]), tmp_path / "sheets.html", [])
    assert results((tmp_path / "sheets.html").read_text(encoding="utf-8")) == [
        ["not seen"] * n for n in (10, 6, 8)
    ]
    with pytest.raises(WizesniffError, match="cannot write"):
        write_html(judge([]), tmp_path, [])
