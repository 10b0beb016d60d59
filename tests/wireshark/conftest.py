import pytest

from tests.support import missing, program
from wizesniff.wireshark import tshark


@pytest.fixture(scope="session")
def usable_tshark():
    found = tshark.find(program("tshark"))
    if found.obstacle():
        missing(found.obstacle())
    return found


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    """No test sees or changes the developer's own Wireshark."""
    folder = tmp_path / "home"
    folder.mkdir()
    monkeypatch.setenv("HOME", str(folder))
    for name in ("XDG_CONFIG_HOME", "WIRESHARK_CONFIG_DIR"):
        monkeypatch.delenv(name, raising=False)
    return folder
