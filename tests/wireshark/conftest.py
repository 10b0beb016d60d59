import os
from pathlib import Path

import pytest

from tests.support import need_tshark


@pytest.fixture(scope="session")
def usable_tshark():
    need_tshark()


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    """No test sees or changes the developer's own Wireshark."""
    folder = tmp_path / "home"
    folder.mkdir()
    # Scapy's cache takes long to make, and is no part of what is tested.
    monkeypatch.setenv("XDG_CACHE_HOME", os.environ.get("XDG_CACHE_HOME") or str(Path.home() / ".cache"))
    monkeypatch.setenv("HOME", str(folder))
    for name in ("XDG_CONFIG_HOME", "WIRESHARK_CONFIG_DIR"):
        monkeypatch.delenv(name, raising=False)
    return folder
