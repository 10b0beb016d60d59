"""The manual's examples run, its links lead somewhere, and its generated pages are fresh."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from scripts import field_reference, rule_table
from tests.support import CAPTURES, ROOT, WIZESNIFF, need_tshark, run

PAGES = sorted([ROOT / "README.md", *CAPTURES.glob("*.md"), *(ROOT / "docs").rglob("*.md")])


def examples(page):
    """Python blocks, and the `$` lines of console blocks, as commands."""
    for language, body in re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE):
        if language == "python":
            yield [sys.executable, "-c", body]
        elif language == "console":
            for line in re.findall(r"^\$ ((?:.*\\\n)*.*)", body, re.MULTILINE):
                yield ["bash", "-o", "pipefail", "-c", line]


def name(page):
    return str(page.relative_to(ROOT))


@pytest.mark.parametrize("page", [page for page in PAGES if any(examples(page))], ids=name)
def test_examples_run(page, tmp_path):
    if page.stem == "wireshark":
        need_tshark()
    shutil.copytree(CAPTURES, tmp_path / "captures")
    path = f"{Path(WIZESNIFF).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "HOME": str(tmp_path)}
    printed = ""
    for command in examples(page):
        result = subprocess.run(
            command,
            cwd=tmp_path,
            env=environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            check=False,
        )
        assert result.returncode == 0, f"{command[-1]}\n{result.stderr}"
        printed += result.stdout
    if page.parent.name == "guides":
        blocks = re.findall(r"^```console\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)
        shown = {
            line
            for block in blocks
            for line in block.splitlines()
            if not line.lstrip().startswith(("$", "..."))
        }
        assert shown - set(printed.splitlines()) == set()


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in {re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings}


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text()
    assert [
        page.name for page in PAGES if page.parent.name in ("docs", "guides") and name(page) not in readme
    ] == []


@pytest.mark.parametrize("script", [field_reference, rule_table])
def test_generated_pages_are_fresh(script):
    assert script.PAGE.read_text() == script.page(), "run make generate"


@pytest.mark.parametrize(("faults", "status"), [((), 0), (("--fault", "reserved_bit"), 1)])
def test_the_manuals_pytest_test_fails_with_the_device(tmp_path, faults, status):
    (source,) = (each[-1] for each in examples(ROOT / "docs" / "python.md") if "def test_" in each[-1])
    (tmp_path / "test_device.py").write_text(source)
    shutil.copytree(CAPTURES, tmp_path / "captures")
    run("simulate", "conformance", *faults, "-w", tmp_path / "captures" / "conformance.pcapng")
    result = subprocess.run([sys.executable, "-m", "pytest"], cwd=tmp_path, capture_output=True, check=False)
    assert (result.returncode, b"TPL-02" in result.stdout) == (status, bool(faults))
