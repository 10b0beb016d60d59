"""With a made-up list of ports, since no USB device is at hand."""

import json

import pytest
from serial.tools.list_ports_common import ListPortInfo

from tests.support import run
from wizesniff.cli.main import main
from wizesniff.sources.serial import usb


@pytest.fixture
def present(monkeypatch):
    def info(name, vid=None, pid=None, serial_number=None, description="n/a"):
        port = ListPortInfo(str(name))
        port.vid, port.pid, port.serial_number, port.description = vid, pid, serial_number, description
        return port

    return lambda *ports: monkeypatch.setattr(usb, "comports", lambda: [info(*port) for port in ports])


def test_ports_are_listed_with_hints_and_harmless_names(present, capsys):
    present(
        ["/dev/ttyS0"], ["/dev/ttyUSB0", 0x0403, 0x6001, "A1", "FT\x1b[2J"], ["/dev/ttyACM0", 0x16C0, 0x093A]
    )
    assert main(["ports"]) == 0
    assert capsys.readouterr().out.splitlines() == [
        "/dev/ttyACM0  16c0:093a",
        "    an Alciom SmartBrick; add --radio smartbrick",
        "/dev/ttyUSB0  0403:6001  FT\\x1b[2J",
        "    a USB-serial adapter (FTDI), which any module or board may be behind",
        "/dev/ttyS0    not USB",
    ]
    assert main(["ports", "--format", "json"]) == 0
    assert json.loads(capsys.readouterr().out.splitlines()[-1]) == {"port": "/dev/ttyS0"} | dict.fromkeys(
        ["usb_id", "serial_number", "description", "hint"]
    )


def test_no_port_is_no_error(present, capsys):
    present()
    assert main(["ports"]) == 0
    out, err = capsys.readouterr()
    assert (out, err.startswith("no serial port found")) == ("", True)


def test_the_installed_command_lists_this_computers_ports():
    result = run("ports")
    assert result.returncode == 0
    assert result.stdout or "no serial port" in result.stderr


def test_a_device_is_followed_to_a_new_name_and_never_mistaken(present):
    present(["/dev/ttyUSB0", 0x0403, 0x6001, "A1"])
    ours = usb.port_named("/dev/ttyUSB0")
    assert usb.current_name(ours) == "/dev/ttyUSB0"
    present(["/dev/ttyUSB0", 0x0403, 0x6001, "B2"])
    assert usb.current_name(ours) is None
    present(["/dev/ttyUSB0", 0x0403, 0x6001, "B2"], ["/dev/ttyUSB1", 0x0403, 0x6001, "A1"])
    assert usb.current_name(ours) == "/dev/ttyUSB1"


def test_a_smartbrick_is_pointed_out_but_not_written_to(present, plug, listen):
    device = plug()
    present([device.terminal, 0x16C0, 0x093A])
    listen(device).says("add --radio smartbrick").close()
    assert device.written == b""
