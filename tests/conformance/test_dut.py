"""`check --dut`, with the simulated device and with a maker's driver heard through a real source."""

import json
import os
import signal
import subprocess
import sys
from collections import Counter

import pytest

import wizesniff
from tests.support import CAPTURES, WIZESNIFF, run
from wizesniff.cli.main import main
from wizesniff.conformance.dut import bench, plan
from wizesniff.core.errors import WizesniffError
from wizesniff.core.events import Idle
from wizesniff.simulate.driver import SimulatedDevice

needs_pipes = pytest.mark.skipif(sys.platform == "win32", reason="the receiver is a named pipe")

# Stands for a device on a cable: it prints, blocks, and its frames reach us only through the receiver.
DRIVER = """
import time
from wizesniff.simulate.driver import SimulatedDevice

class Meter:
    def __init__(self, air, quirk=""):
        print("Init")
        self.air, self.quirk, self.device = open(air, "w", buffering=1), quirk, SimulatedDevice()
        self.neighbour = SimulatedDevice()
        self.neighbour._device = self.neighbour._lab._second

    def set_rf_channel(self, channel="100"):
        self.device.set_rf_channel("100" if self.quirk == "stuck" else channel)

    def set_rf_data_rate(self, data_rate="WM2400"):
        self.device.set_rf_data_rate(data_rate)

    def set_rf_output_power(self, power="0"):
        self.device.set_rf_output_power("0" if self.quirk == "poor" else power)

    def trigger_rf_instping(self, response_callback=None):
        self.send("trigger_rf_instping")

    def trigger_rf_data_frame(self, data=b"abcd", response_callback=None):
        self.send("trigger_rf_data_frame", b"dummy" if self.quirk == "poor" else data)

    def send(self, trigger, *data):
        for device in (self.device, self.neighbour)[: 1 + (self.quirk == "twins")]:
            getattr(device, trigger)(*data)
            frame, *_ = device.listen(15)
            channel, modulation, rssi = frame.radio[:3]
            if self.quirk != "mute" and not (self.quirk == "poor" and channel == 150):
                print(f"ch={channel} mod={modulation} rssi={rssi} {frame.data.hex()}", file=self.air)
        time.sleep(0.02)
"""


def by_test(output):
    return {row["test"]: row for row in map(json.loads, output.splitlines())}


def failed(output):
    return {test for test, row in by_test(output).items() if row["verdict"] == "fail"}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    return tmp_path


@pytest.fixture
def maker(folder):
    """The arguments that drive DRIVER."""
    (folder / "maker.py").write_text(DRIVER)
    os.mkfifo("air")
    held = os.open("air", os.O_RDWR)
    arguments = "check --dut maker:Meter --dut-option air=air --listen air --wait 0.1 --format json"
    yield [*arguments.split(), "--keys", CAPTURES / "keys.csv"]
    os.close(held)


def test_the_simulated_device_passes_the_whole_suite(folder, capsys):
    assert (
        main(["check", "--dut", "simulated", "--format", "json", "-w", "run.pcapng", "--html", "run.html"])
        == 0
    )
    rows = [json.loads(line) for line in capsys.readouterr().out.splitlines()]
    assert Counter((row["device"], row["verdict"]) for row in rows) == {
        ("SIM-10000001", "pass"): 42,
        ("SIM-10000001", "manual"): 7,
    }
    frames = list(wizesniff.read("run.pcapng", keys=CAPTURES / "keys.csv"))
    triggered = [frame for frame in frames if (frame.plaintext or b"").startswith(b"wizesniff")]
    assert len({frame.radio[:2] for frame in triggered}) == 8
    assert "SIM-10000001" in (folder / "run.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("faults", "tests"),
    [("data_in_clear", {"TPL-06"}), ("accepts_bad_crc,fixed_schedule", {"DLL-05", "MAC-01"})],
)
def test_the_simulated_device_takes_faults(faults, tests, folder, capsys):
    arguments = [
        "check",
        "--dut",
        "wizesniff.simulate.driver:SimulatedDevice",
        "--dut-option",
        f"faults={faults}",
    ]
    assert main([*arguments, "--format", "json"]) == 1
    assert failed(capsys.readouterr().out) == tests
    main([*arguments, "--format", "json", "--steps"])
    assert failed(capsys.readouterr().out) == {"step-2", "step-3"}


def test_the_simulated_device_takes_the_calls_of_the_specifications_example():
    device, told = SimulatedDevice(), []
    assert (device.channel_map["110"], device.data_rate_map["HSPEED"]) == ("169.418750", "6400")
    device.set_rf_channel("110")
    device.set_rf_data_rate("HSPEED")
    device.set_rf_output_power("1")
    device.trigger_rf_data_frame(data=b"CustomTest", response_callback=lambda *call: told.append(call))
    (frame,) = device.listen(10)
    assert frame.radio[:3] == (110, "WM6400", pytest.approx(-77, abs=0.5))
    assert wizesniff.decode(frame.data, device.network.key_ring()).plaintext == b"CustomTest"
    assert told[0][0] is device
    with pytest.raises(WizesniffError, match="choose from 100, 110"):
        device.set_rf_channel("105")


def test_a_fixed_receiver_keeps_the_device_with_it():
    assert [tuple(each) for each in plan.tunings(130, "WM4800")] == [
        (130, "WM4800", power) for power in (0, 1, 2, 0)
    ]


@needs_pipes
def test_a_makers_driver_is_run_and_its_prints_stay_off_the_results(maker):
    result = run(*maker)
    assert result.returncode == 0, result.stderr
    assert "Init" in result.stderr and "note:" not in result.stderr
    assert by_test(result.stdout)["PHY-01"]["frames"]


@needs_pipes
def test_a_channel_other_than_the_one_asked_for_fails(maker):
    result = run(*maker, "--dut-option", "quirk=stuck", "--modulation", "WM2400")
    assert (result.returncode, failed(result.stdout)) == (1, {"PHY-01"})


@needs_pipes
def test_what_was_asked_but_not_heard_is_noted(maker):
    result = run(*maker, "--dut-option", "quirk=poor", "--modulation", "WM2400")
    assert result.returncode == 0, result.stderr
    assert "Nothing was heard after 2 of 18 triggers: INSTPING on channel 150" in result.stderr
    assert "8 of 8 DATA frames did not hold the bytes" in result.stderr
    assert 'set_rf_output_power("2") did not lower the level' in result.stderr


@needs_pipes
@pytest.mark.parametrize(
    ("quirk", "words"), [("mute", "no device was heard"), ("twins", "name one with --device")]
)
def test_the_device_must_be_told_from_others(maker, quirk, words):
    result = run(*maker, "--dut-option", f"quirk={quirk}")
    assert (result.returncode, result.stdout) == (2, "")
    assert words in result.stderr


@needs_pipes
def test_ctrl_c_while_lingering_still_judges_the_named_device(maker):
    chosen = "--dut-option quirk=twins --device 20000002 --channel 100 --modulation WM2400 --linger"
    with subprocess.Popen([WIZESNIFF, *maker, *chosen.split()], stdout=-1, stderr=-1, text=True) as check:
        assert any("until Ctrl-C" in line for line in check.stderr)
        check.send_signal(signal.SIGINT)
        assert {row["device"] for row in by_test(check.communicate(timeout=60)[0]).values()} == {
            "SIM-20000002"
        }
    assert check.returncode == 0


def test_a_driver_that_hangs_is_given_up(monkeypatch):
    monkeypatch.setattr(bench, "LONGEST_CALL_S", 0.05)
    radio = bench.RadioBench(bench.threading.Event().wait, iter(Idle, None), 0)
    with pytest.raises(WizesniffError, match=r"took over 0\.05 s to start"):
        list(radio.start())


METHODS = (
    "set_rf_channel = set_rf_data_rate = set_rf_output_power = trigger_rf_instping = trigger_rf_data_frame"
)


@pytest.mark.parametrize(
    ("source", "arguments", "words"),
    [
        ("", "--dut maker", "write module:Class"),
        ("", "--dut absent.maker:Meter", "no module absent.maker"),
        ("", "--dut absent.py:Meter", "no file absent.py"),
        ("", "--dut NAME:Meter", "has no class Meter"),
        ("import absent_library", "--dut NAME:Meter", "No module named 'absent_library' (NAME.py line 1)"),
        ("def (", "--dut NAME.py:Meter", "SyntaxError"),
        ("raise SystemExit(3)", "--dut NAME.py:Meter", "failed to load: SystemExit"),
        ("class Meter: set_rf_channel = print", "--dut NAME:Meter", "lacks set_rf_data_rate"),
        (f"class Meter: {METHODS} = print", "--dut NAME:Meter", "add, say, --listen"),
        (
            f"class Meter: {METHODS} = print",
            "--dut NAME:Meter --listen demo --dut-option a=1",
            "to start: TypeError",
        ),
        (
            f"class Meter:\n {METHODS} = lambda *_: 1 / 0",
            "--dut NAME:Meter --listen demo -w kept.pcapng",
            "to run set_rf_channel: ZeroDivisionError: division by zero (NAME.py line 2)",
        ),
        ("", "--dut simulated --dut-option seed=x", "to start: ValueError"),
        ("", "--dut simulated --dut-option faults=x", "no fault 'x'"),
        ("", "--dut simulated --dut-option port", "NAME=VALUE"),
        ("", "--dut simulated --listen demo", "its own lab"),
        ("", "--dut simulated NAME.py", "leave out the files"),
        ("", "--dut simulated -w -", "standard output"),
        ("", "--dut NAME.py:Meter -w NAME.py", "also an input"),
        ("", "NAME.py --listen demo", "add --dut"),
    ],
)
def test_an_unusable_driver_gets_one_line(source, arguments, words, folder, capsys):
    name = f"maker_{abs(hash((source, arguments)))}"
    (folder / f"{name}.py").write_text(source)
    assert main(["check", *arguments.replace("NAME", name).split()]) == 2
    output = capsys.readouterr()
    assert words.replace("NAME.py", f"{name}.py") in output.err.splitlines()[-1]
    assert not output.out
