"""Python gives what the commands give, and leaves the program's process alone."""

import json
import os
import signal
import threading
from pathlib import Path

import pytest

import wizesniff
from tests.pipeline.receivers import SENT
from tests.support import BENCH, BENCH_KEYS, CAPTURES, ROOT, VECTORS, records, run

DEMO = (CAPTURES / "demo.pcapng", CAPTURES / "keys.csv")
G3 = (CAPTURES / "g3.pcapng", CAPTURES / "g3.keys.csv")


@pytest.fixture(autouse=True)
def leaves_no_trace(capfd):
    def handlers():
        return [signal.getsignal(each) for each in (signal.SIGINT, signal.SIGTERM)]

    before, threads = handlers(), set(threading.enumerate())
    yield
    assert (capfd.readouterr(), handlers()) == (("", ""), before)
    assert set(threading.enumerate()) <= threads


@pytest.fixture
def swapped_keys(tmp_path):
    path = tmp_path / "keys.csv"
    path.write_text(BENCH_KEYS.read_text().replace("kenc1,", "kenc2,") + "kenc1,*," + "11" * 16 + "\n")
    return path


@pytest.mark.parametrize(
    ("name", "path", "keys"), [("stats", *DEMO), ("check", *DEMO), ("check", *G3), ("explain", BENCH, None)]
)
def test_rows_equal_the_commands_json(name, path, keys, swapped_keys):
    keys, function = keys or swapped_keys, getattr(wizesniff, name)
    printed = [
        json.loads(line) for line in run(name, path, "--keys", keys, "--format", "json").stdout.splitlines()
    ]
    rows = function(path, keys=keys)
    assert [row.to_dict() for row in rows] == printed != []
    assert len(repr(rows).splitlines()) == min(len(rows), 101)
    assert [row.to_dict() for row in function(list(wizesniff.read(path)), keys)] == printed


def test_firmware():
    (image,) = wizesniff.firmware(BENCH, keys=BENCH_KEYS)
    assert (image.download_id, image.complete) == (0xF11FBA, True)
    assert image.data == (VECTORS / "bench.f11fba.bin").read_bytes()


def test_explain_takes_one_frame(swapped_keys):
    frame = next(each for each in wizesniff.read(BENCH, swapped_keys) if each.checks.get("kenc") == "bad")
    for given in (bytes(frame.raw), frame.raw.hex(), frame):
        assert [each.cause for each in wizesniff.explain(given, swapped_keys)] == ["key_other_index"]


def test_several_files_a_filter_and_a_count():
    both = wizesniff.read([BENCH, DEMO[0]], BENCH_KEYS, filter='message == "INSTPING"', count=5)
    shown = records("read", BENCH, DEMO[0], "--keys", BENCH_KEYS, "-Y", 'message == "INSTPING"', "--count", 5)
    assert [frame.to_dict() for frame in both] == shown


def test_hidden_frames_still_teach_keys():
    frames = wizesniff.read(BENCH, BENCH_KEYS, filter='kind == "download"')
    assert {frame.checks["klog"] for frame in frames} == {"ok"}


def test_write_keeps_gaps_and_sets_the_old_capture_aside(tmp_path):
    path, frozen = tmp_path / "out.pcapng", ROOT / "tests" / "frozen" / "capture-v1.pcapng"
    assert wizesniff.write(path, wizesniff.read(BENCH)) == len(SENT)
    wizesniff.write(path, wizesniff.read(frozen))
    again, original = run("read", path), run("read", frozen)
    assert (again.stdout, "gap from" in again.stderr) == (original.stdout, True)
    assert len(list(wizesniff.read(tmp_path / "out.pcapng.~1~"))) == len(SENT)


def test_a_capture_can_be_thinned_in_place(tmp_path):
    path = tmp_path / "big.pcapng"
    wizesniff.write(path, wizesniff.read([BENCH] * 100))
    assert wizesniff.write(
        path, (each for each in wizesniff.read(path) if each.number % 2), overwrite=True
    ) == 50 * len(SENT)
    assert [each.name for each in tmp_path.iterdir()] == ["big.pcapng"]


@pytest.mark.parametrize("name", ["read", "live", "stats", "check", "explain", "firmware"])
@pytest.mark.parametrize(("wrong", "right"), [("sample_rat", "sample_rate"), ("key", "keys")])
def test_a_misspelt_keyword_is_named_at_once(name, wrong, right):
    with pytest.raises(TypeError, match=f"'{wrong}'; did you mean {right}"):
        getattr(wizesniff, name)("demo", **{wrong: 1})


def holders_of(port):
    return sum(os.path.realpath(each) == port for each in Path("/proc/self/fd").iterdir())


@pytest.mark.skipif(not Path("/proc/self/fd").is_dir(), reason="only Linux lists open files so")
@pytest.mark.parametrize("takes_frames", [True, False])
def test_live_listens_within_the_block_and_no_longer(takes_frames):
    far, near = os.openpty()
    port = os.ttyname(near)
    with wizesniff.live(port, BENCH_KEYS, filter='message == "DATA"', baud=115200, duration=60) as frames:
        assert holders_of(port) == 2
        if takes_frames:
            os.write(far, "".join(f"{frame.data.hex()}\n" for frame in SENT[:6]).encode())
            frame = next(frames)
            assert (frame.message, frame.checks["kenc"]) == ("DATA", "ok")
    assert holders_of(port) == 1


def test_write_keeps_a_copy_that_came_after_its_frame_was_shown(tmp_path):
    terminals = [os.openpty(), os.openpty()]
    roof, cellar = (f"{os.ttyname(near)},receiver={n}" for n, (_, near) in enumerate(terminals))
    first, second = (f"{frame.data.hex()}\n".encode() for frame in SENT[:2])
    with wizesniff.live([roof, cellar], merge=True, baud=115200, count=2, duration=60) as frames:
        os.write(terminals[0][0], first)
        next(frames)
        os.write(terminals[1][0], first + second)
        wizesniff.write(tmp_path / "out.pcapng", frames)
    stored = [(each.raw, each.radio.receiver) for each in wizesniff.read(tmp_path / "out.pcapng")]
    assert stored == [(SENT[0].data, "1"), (SENT[1].data, "1")]


def test_a_radio_that_is_not_there_is_an_error_at_once(tmp_path):
    with pytest.raises(wizesniff.WizesniffError, match="ttyUSB9"):
        wizesniff.live(tmp_path / "ttyUSB9")


def test_the_shell_has_them_with_its_keys():
    script = (
        f"print(firmware({str(BENCH)!r})[0].complete, len(list(live('demo', count=1))), write, stats, check)"
    )
    assert "True 1 <function write" in run("shell", "--keys", BENCH_KEYS, input=script + "\n").stdout
