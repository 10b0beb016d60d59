"""What `make fuzz` starts from still works, and what it once found stays mended."""

from pathlib import Path

import pytest

from fuzz.targets import FINDINGS, TARGETS


@pytest.mark.parametrize("name", TARGETS)
def test_seeds_and_findings_crash_nothing(name):
    target, findings = TARGETS[name], map(Path.read_bytes, FINDINGS.glob(f"{name}-*"))
    assert target.seeds
    for data in (*target.seeds, *findings):
        target.run(data)
