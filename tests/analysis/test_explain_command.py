"""`wizesniff explain` as a user runs it, and on the slips that the simulator makes."""

import json

import pytest

import wizesniff
from tests.analysis.explain_frames import DEVICE, KENC2, KMAC, frame, ring_text
from tests.support import BENCH, BENCH_KEYS, CAPTURES, shared
from wizesniff.cli.main import main
from wizesniff.security.slips import SLIPS
from wizesniff.simulate.wize.slips import descriptions

PASTED = frame(1, kenc=KENC2)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "keys.csv").write_text(ring_text())
    return tmp_path


@pytest.fixture
def findings(capfd):
    def run(*arguments, keys="keys.csv"):
        assert main(["explain", *map(str, arguments), "--keys", str(keys), "--format", "json"]) == 0
        return [json.loads(line) for line in capfd.readouterr().out.splitlines()]

    return run


def test_sound_devices_have_no_finding(findings):
    assert findings(BENCH, keys=BENCH_KEYS) == []
    for name in ("demo", "conformance", "g3"):
        assert findings(CAPTURES / f"{name}.pcapng", keys=CAPTURES / "keys.csv") == []


@pytest.mark.parametrize("name", ["session", "clock", "ping-epoch", "nine-pongs", "stale-list"])
def test_openwize_has_only_its_stamp(findings, name):
    found = findings(shared(f"cases/openwize/{name}.txt"), keys=shared("cases/openwize/keys.csv"))
    assert [(each["device"], each["cause"]) for each in found] == [("SET-12345678", "unix_timestamp")]


@pytest.mark.parametrize(
    "arguments",
    [[PASTED.hex()], [PASTED.hex(" ")], PASTED.hex(" ").split(), [f"ch=100 rssi=-88.5 {PASTED.hex()}"]],
)
def test_a_pasted_frame(findings, arguments):
    [expected] = wizesniff.explain(PASTED, keys="keys.csv")
    assert findings(*arguments) == [expected.to_dict()]
    assert repr(expected) == f"<Finding {DEVICE} kenc key_other_index, frame 1>"


def test_two_pasted_frames_prove_what_one_cannot(findings):
    pasted = [frame(counter, kmac=KMAC[::-1]).hex() for counter in (1, 2)]
    assert [findings(*pasted[:count])[0]["cause"] for count in (1, 2)] == ["unknown", "key_reversed"]


def test_text_and_the_choice_of_a_device(folder, capfd):
    lines = [PASTED, frame(1, device="ABC-90000009"), PASTED[:-1] + b"\0"]
    (folder / "log.txt").write_text("".join(f"{each.hex()}\n" for each in lines))
    assert main(["explain", "log.txt", "--keys", "keys.csv", "--device", "12345678"]) == 0
    out, err = capfd.readouterr()
    assert out.startswith(
        f"{DEVICE}  kenc  key_other_index  frame 1\n  {DEVICE} signs with the key on line 4"
    )
    assert "ABC" not in out
    assert err.startswith("2 frames: 1 finding\n1 frame set aside: damaged")


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["missing.pcapng"], 2, "missing.pcapng"),
        ([PASTED.hex() + ".txt"], 2, "no such file"),
        ([PASTED.hex(), "keys.csv"], 2, "either files or frames"),
        ([PASTED.hex()], 0, "give --keys"),
        ([PASTED.hex(), "--device", "00000000"], 0, "no device matches"),
    ],
)
def test_mistakes_are_named(capfd, arguments, status, words):
    assert main(["explain", *arguments]) == status
    assert words in capfd.readouterr().err


ON_EACH_HASH = {
    f"{slip.cause}:{form.removesuffix('0')}"
    for slip in SLIPS
    if slip.cause in ("key_reversed", "hash_over_plaintext", "length_left_out")
    for form in slip.forms.split()
} | {"key_second_half:kmac", "key_changed:kmac", "key_changed:klog"}


@pytest.mark.parametrize("fault", [*descriptions(), *sorted(ON_EACH_HASH)])
def test_the_simulator_makes_each_slip(findings, fault):
    # The demo's download id reads the same backwards.
    scenario = "conformance" if fault == "download_id_reversed" else "demo"
    assert (
        main(["simulate", scenario, "--fault", fault, "-w", "slip.pcapng", "--write-keys", "slip.csv"]) == 0
    )
    found = [
        each for each in findings("slip.pcapng", keys="slip.csv") if each["device"] in ("SIM-10000001", None)
    ]
    cause, _, check = fault.replace("key_unknown", "unknown").partition(":")
    assert {each["cause"] for each in found} == {cause}
    assert not check or {each["check"] for each in found} == {check}
