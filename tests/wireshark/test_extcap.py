"""Live capture from Wireshark's list of interfaces."""

import os
import re
import subprocess
import sys
from contextlib import suppress

import pytest

import wizesniff
from dissectors.wize.capture import LINKTYPE_EXPORTED_PDU
from tests.support import run
from tests.wireshark.harness import VECTOR_FRAMES, run_tshark
from wizesniff.cli import extcap
from wizesniff.cli.main import build_parser
from wizesniff.sources.serial.opening import open_port
from wizesniff.wireshark.folders import user_folders
from wizesniff.wireshark.installer import demo_keys_path

EXTCAP = [sys.executable, "-m", "wizesniff.cli.extcap"]


@pytest.fixture
def installed(usable_tshark):
    assert run("wireshark", "install").returncode == 0


@pytest.fixture
def fifo(tmp_path):
    os.mkfifo(tmp_path / "fifo")
    return tmp_path / "fifo"


def answer(capsys, *arguments):
    assert extcap.main(arguments) == 0
    return capsys.readouterr().out


def start(interface, fifo, *arguments):
    command = [*EXTCAP, "--capture", "--extcap-interface", interface, "--fifo", fifo, *arguments]
    return subprocess.Popen(command, stderr=subprocess.PIPE, text=True)


def test_queries(capsys):
    interfaces = re.findall(
        "interface {value=(.*?)}", answer(capsys, "--extcap-interfaces", "--extcap-version=4.6")
    )
    assert interfaces == ["wize-demo", "wize-serial", "wize-rtlsdr", "wize-rtl-tcp", "wize-mqtt"]
    serial = ("--extcap-interface", "wize-serial")
    assert f"number={LINKTYPE_EXPORTED_PDU}" in answer(capsys, "--extcap-dlts", *serial)
    options = answer(capsys, "--extcap-config", *serial)
    assert {"--port", "--radio", "--baud", "--channel"} <= set(re.findall("{call=(.*?)}", options))
    assert re.search("{call=--write-flash}.*{save=false}", options)
    assert "use a display filter" in answer(capsys, *serial, "--extcap-capture-filter", "port 1")


@pytest.mark.parametrize("name", extcap.INTERFACES)
def test_every_option_that_is_named_exists_and_its_default_suits_live(name, capsys):
    interface = extcap.INTERFACES[name]
    assert set(interface.options) <= {action.dest for action in extcap.offered_options(interface)}
    options = answer(capsys, "--extcap-config", "--extcap-interface", name)
    calls = dict(re.findall(r"arg {number=(\d+)}{call=(.*?)}", options))
    chosen = re.findall(r"value {arg=(\d+)}{value=(.*?)}.*{default=true}", options)
    given = [word for number, value in chosen for word in (calls[number], value)]
    given += [f"--{interface.place.name}", "0"] if interface.place else []
    parser = build_parser(["live"])
    args = parser.parse_args(extcap.live_arguments(interface, given))
    assert args == parser.parse_args(["live", *args.source, "-w", "-"])


def test_options_reach_live():
    given = [
        "--server",
        "host:1234",
        "--ppm",
        "-12",
        "--show-bad-crc",
        "--channel",
        "default",
        "--log-level",
        "debug",
    ]
    assert extcap.live_arguments(extcap.INTERFACES["wize-rtl-tcp"], given) == [
        *("live", "--write=-", "--ppm=-12", "--show-bad-crc", "--", "rtl_tcp://host:1234")
    ]


def test_queries_import_nothing_heavy():
    command = [
        sys.executable,
        "-X",
        "importtime",
        *EXTCAP[1:],
        "--extcap-config",
        "--extcap-interface",
        "wize-serial",
    ]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "wizesniff.cli.live" in imports
    assert not re.search(r"\| +(scapy|numpy|rich|cryptography)", imports)


@pytest.mark.parametrize(
    ("interface", "arguments", "cause"),
    [
        ("wize-serial", [], "no port is set"),
        ("wize-serial", ["--port", "/nonexistent/tty", "--baud", "fast"], "'fast' is not a baud rate"),
        ("wize-serial", ["--port", "/nonexistent/tty"], "/nonexistent/tty"),
        ("wize-demo", ["--receiver"], "expected one argument"),
        ("wize-demo", ["--extcap-capture-filter", "port 1"], "no capture filter"),
        ("wize-other", [], "one of wize-demo"),
    ],
)
def test_a_bad_option_opens_the_fifo_and_says_why(interface, arguments, cause, fifo):
    with start(interface, fifo, *arguments) as process:
        fifo.read_bytes()
        complaint = process.stderr.read()
    assert (process.returncode, len(complaint.splitlines())) == (2, 1)
    assert cause in complaint


@pytest.mark.parametrize("signalled", [True, False])
def test_stopping_is_no_error(signalled, fifo):
    with start("wize-demo", fifo) as process:
        with fifo.open("rb") as stream:
            stream.read(200)
            if signalled:
                process.terminate()
                stream.read()
        assert process.stderr.read() == ""
    assert process.returncode == 0


@pytest.mark.parametrize("going", ["reader", "parent"])
def test_it_lets_go_of_a_silent_radio_when_left_behind(going, fifo):
    radio, port = os.openpty()
    capture = ["--capture", "--extcap-interface", "wize-serial", "--fifo", fifo, "--port", os.ttyname(port)]
    # Like the .bat on Windows, this shell stays as the parent, and is all that Stop ends.
    command = ["sh", "-c", '"$@"; exit', "sh", *EXTCAP, *capture]
    with subprocess.Popen(command, stderr=subprocess.PIPE) as wrapper, fifo.open("rb", buffering=0) as reader:
        assert reader.read(4)
        reader.close() if going == "reader" else wrapper.kill()
        # Its standard error ends when it does. The 2 s are for a computer that is not loaded.
        assert wrapper.communicate(timeout=20)[1] == b""
    open_port(os.ttyname(port), 9600).close()
    os.close(radio)
    os.close(port)


@pytest.mark.usefixtures("installed")
def test_tshark_captures_and_deciphers_the_demo(tmp_path):
    listed = run_tshark("-D", plugin=None)
    assert listed.count("wize-demo (Wize: simulated meters (demo))") == 1
    fields = ("-T", "fields", "-e", "wize.checks", "-e", "wize.radio.receiver", "-e", "wize.message")
    options = (
        "-i",
        "wize-demo",
        "-c",
        "3",
        "-o",
        "extcap.wize_demo.receiver:roof",
        "-w",
        tmp_path / "c.pcapng",
        "-P",
    )
    rows = run_tshark(*options, *fields, plugin=None, keyring=demo_keys_path(user_folders())).splitlines()
    assert rows == [f"verified\troof\t{frame.message}" for frame in wizesniff.read(tmp_path / "c.pcapng")]
    assert len(rows) == 3


@pytest.mark.usefixtures("installed")
def test_tshark_captures_from_a_serial_port():
    radio, port = os.openpty()
    command = ["tshark", "-i", "wize-serial", "-c", "1", "-o", f"extcap.wize_serial.port:{os.ttyname(port)}"]
    with subprocess.Popen([*command, "-a", "duration:60"], stdout=subprocess.PIPE, text=True) as process:
        while process.poll() is None:
            os.write(radio, VECTOR_FRAMES[0].hex().encode() + b"\r\n")
            with suppress(subprocess.TimeoutExpired):
                process.wait(0.3)
        output = process.stdout.read()
    os.close(radio)
    os.close(port)
    assert "INSTPING" in output


@pytest.mark.usefixtures("installed")
def test_tshark_shows_a_bad_option():
    options = ["-o", "extcap.wize_serial.port:/nonexistent/tty", "-o", "extcap.wize_serial.baud:fast"]
    result = subprocess.run(
        ["tshark", "-i", "wize-serial", *options], capture_output=True, text=True, timeout=120, check=False
    )
    assert "'fast' is not a baud rate" in result.stderr
