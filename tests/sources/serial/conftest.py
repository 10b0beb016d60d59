import pytest

from tests.sources.serial.rig import Command, Device, Listener


@pytest.fixture(autouse=True)
def backups(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    return tmp_path / "state" / "wizesniff"


@pytest.fixture
def plug(tmp_path):
    """Plugs a device in. The test fails if an emulator transmitted, or met a command that it does not know."""
    devices = []

    def make(kind=Device, **options):
        devices.append(kind(tmp_path / f"tty{len(devices)}", **options))
        return devices[-1]

    yield make
    for device in devices:
        device.unplug()
    assert [fault for device in devices for fault in device.faults] == []


@pytest.fixture
def listen(plug):
    listeners = []

    def make(device, **options):
        listeners.append(Listener(device, **options))
        return listeners[-1]

    yield make
    for listener in listeners:
        listener.close()


@pytest.fixture
def live(plug, tmp_path):
    commands = []

    def make(device, *arguments):
        commands.append(Command(tmp_path, device.path, *arguments))
        return commands[-1]

    yield make
    for command in commands:
        command.process.kill()
        command.process.wait()
