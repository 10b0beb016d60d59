"""--record-raw, and `read` on what it saves."""

import io
import json
import random
import signal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.sources.serial.emulators import Amber, Radiocrafts, SmartBrick, amber_message, smartbrick_frame
from tests.sources.serial.rig import wait_until
from tests.sources.serial.samples import DATA, PING, READ, tuning, verified
from tests.support import FRAMES_KEYS, ROOT, records, run
from wizesniff.core.errors import WizesniffError
from wizesniff.core.events import Gap, Notice, RawFrame
from wizesniff.decoding.decoder import Decoder
from wizesniff.sources.serial.recording import is_recording, read_recording
from wizesniff.sources.settings import SourceSettings

FROZEN = ROOT / "tests" / "frozen" / "port-v1.jsonl"


def replayed(data, **flags):
    return list(read_recording(io.BytesIO(data), "port.jsonl", SourceSettings().having(**flags)))


def of_type(kind, events):
    return [event for event in events if isinstance(event, kind)]


@pytest.mark.parametrize(
    ("kind", "settings"), [(SmartBrick, {}), (Amber, {"rssi": 1}), (Radiocrafts, {"role": 1, "rssi": 1})]
)
def test_a_replay_gives_the_records_of_the_run_even_after_sigkill(plug, live, tmp_path, kind, settings):
    module, path = plug(kind, **settings), tmp_path / "port.jsonl"
    choice = ["--radio", kind.__name__.lower(), "--channel", 120]
    command = live(module, *choice, "--record-raw", path, "--format", "json").wait_for()
    for frame in (DATA, READ):
        wait_until(lambda: getattr(module, "is_receiving", True))
        module.hear(frame, (120, "WM2400"))
    command.wait_for(lines=2).stop(signal.SIGKILL)
    assert records("read", path) == list(map(json.loads, command.lines))
    assert Radiocrafts.KEY[4:12].hex() not in path.read_text()


def test_version_1_is_read_for_ever():
    first, second = records("read", FROZEN, "--keys", FRAMES_KEYS)
    assert [verified(first), verified(second)] == [(PING[:-2], -88.5), (DATA[:-2], -101)]
    assert (tuning(second), second["time"][:4]) == ((120, "WM2400"), "2026")
    events = replayed(FROZEN.read_bytes())
    assert len(of_type(Gap, events)) == 1
    assert not [notice for notice in of_type(Notice, events) if "skipped" in notice.text]


def test_a_recording_survives_jq_and_a_windows_editor():
    lines = [json.loads(line) for line in FROZEN.read_text().splitlines()]
    text = "".join(json.dumps(line, separators=",:", sort_keys=True) + "\r\n" for line in lines)
    saved = text.encode("utf-8-sig")
    assert is_recording(saved[:4096], SourceSettings())
    assert replayed(saved) == replayed(FROZEN.read_bytes())


def test_a_cut_recording_gives_its_whole_frames_and_a_warning():
    text = FROZEN.read_bytes()
    events = replayed(text[: text.index(DATA[12:20].hex().encode())])
    assert len(of_type(RawFrame, events)) == 1
    assert "is cut short" in of_type(Notice, events)[-1].text


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (b'{"format": "wizesniff-raw", "version": 2}\n', "newer format, 2; upgrade"),
        (b'{"format": "wizesniff-raw", "ver\n', "first line"),
        (b'{"format": "wizesniff-raw", "version": 1}\n', "holds no frame"),
        (b'{"format": "wizesniff-raw", "version": 1}\n' + b"x" * 70_000, "line 2 is over 65,536 bytes"),
    ],
    ids=["newer", "header", "empty", "long"],
)
def test_an_unusable_recording_is_named(text, words):
    with pytest.raises(WizesniffError, match=words):
        replayed(text)


_VALUES = st.one_of(st.none(), st.booleans(), st.integers(), st.floats(), st.text(max_size=4), st.just([1]))


@given(st.data())
def test_any_value_in_any_field_is_survived(data):
    lines = list(map(json.loads, FROZEN.read_text().splitlines()))
    line = data.draw(st.sampled_from(lines[1:]))
    line[data.draw(st.sampled_from(sorted(line)))] = data.draw(_VALUES)
    frames = Decoder().frames(replayed("\n".join(map(json.dumps, lines)).encode()))
    assert "ITG-84530308" in [frame.to_dict()["device"] for frame in frames]


@pytest.mark.parametrize(("radio", "wrap"), [("amber", amber_message), ("smartbrick", smartbrick_frame)])
def test_a_plain_dump_is_read_when_its_radio_is_named(tmp_path, radio, wrap):
    path = tmp_path / "dump.bin"
    path.write_bytes(wrap(READ, -70)[5:] + wrap(DATA, -70))
    (record,) = records("read", path, "--radio", radio, "--keys", FRAMES_KEYS, "--channel", 130)
    assert (verified(record), tuning(record), record["time"]) == ((DATA[:-2], -70), (130, None), None)


@pytest.mark.parametrize("radio", ["amber", "radiocrafts", "smartbrick"])
def test_a_megabyte_of_noise_holds_no_frame(radio):
    with pytest.raises(WizesniffError, match="holds no frame"):
        replayed(random.Random(4).randbytes(1 << 20), radio=radio)


def test_it_never_overwrites_an_input_the_port_or_the_capture(plug, tmp_path):
    device, keys, link = plug(), tmp_path / "keys.csv", tmp_path / "link"
    keys.write_bytes(FRAMES_KEYS.read_bytes())
    link.hardlink_to(keys)
    for target in (link, device.terminal, tmp_path / "." / "new.pcapng"):
        result = run(
            "live", device.path, "--keys", keys, "-w", tmp_path / "new.pcapng", "--record-raw", target
        )
        assert (result.returncode, " another " in result.stderr) == (2, True)
    assert (keys.read_bytes(), device.written) == (FRAMES_KEYS.read_bytes(), b"")


def test_a_recording_that_cannot_be_written_stops_the_run_unsent(plug, listen, tmp_path):
    module = plug(Amber)
    with pytest.raises(WizesniffError, match="cannot write"):
        listen(module, radio="amber", record_raw=tmp_path / "no" / "folder").to_end()
    assert module.written == b""
