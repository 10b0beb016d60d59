"""Captures as a series of files."""

import time

import pytest

import wizesniff
from tests.sources.samples import BENCH_FRAMES, FRAME, NOON, read
from tests.support import BENCH, run
from wizesniff.cli.main import main
from wizesniff.core.events import Gap
from wizesniff.sinks.rotation import RotatingSink, Rotation


def series(folder):
    return sorted(folder.glob("site_0*"))


def frames_in(paths):
    return [frame.data for path in paths for frame in read(path)]


def split(folder, *arguments, source=BENCH):
    result = run("read", source, "-w", folder / "site.pcapng", *arguments)
    assert result.returncode == 0, result.stderr
    return series(folder)


def test_by_size_no_frame_is_lost(tmp_path):
    paths = split(tmp_path, "--rotate-size", "1kB")
    assert frames_in(paths) == BENCH_FRAMES
    assert len(paths) > 3 and all(1000 <= path.stat().st_size < 1330 for path in paths[:-1])


def test_a_file_is_split_by_the_times_of_its_frames(tmp_path):
    paths = split(tmp_path, "--rotate-time", "1d")
    assert paths[0].name == "site_00001_20260302100000.pcapng"
    assert frames_in(paths) == BENCH_FRAMES
    days = [{frame.time // 86400 for frame in read(path)} for path in paths]
    assert days == [{day} for day in sorted({frame.time // 86400 for frame in read(BENCH)})]


def test_the_bound_counts_earlier_runs_but_spares_inputs_and_other_files(tmp_path):
    others = [
        tmp_path / name for name in ("site.pcapng", "site_notes.pcapng", "site2_00001_20260302100000.pcapng")
    ]
    for path in others:
        path.write_text("mine")
    first = split(tmp_path, "--rotate-size", "1k", "--keep-files", 3)
    assert len(first) == 3 and frames_in(first) == BENCH_FRAMES[-len(frames_in(first)) :]
    spared, new = split(tmp_path, "--rotate-size", "1M", "--keep-files", 1, source=first[0])
    assert (spared, frames_in([new])) == (first[0], frames_in([spared])) and new.name > first[-1].name
    assert [path.read_text() for path in others] == ["mine"] * 3


def test_live_rotation_follows_the_clock_and_restarts_cost_no_capture(tmp_path, monkeypatch):
    def start():
        sink = RotatingSink(tmp_path / "site.pcapng", Rotation(period_s=3600, files_kept=2), [], live=True)
        sink.flush()
        return sink

    now, frame, gap = NOON - 7000, wizesniff.decode(FRAME), Gap(NOON, NOON + 3600, "unplugged")
    monkeypatch.setattr(time, "time", lambda: now)
    sink = start()
    for now in (NOON + 10, NOON + 3599):  # noqa: B007
        sink.write(frame)
    now = gap.end
    sink.gap(gap)
    sink.close()
    for _ in range(3):
        start().close()
    first, second = series(tmp_path)
    assert (first.name, second.name) == (
        "site_00001_20260302120010.pcapng",
        "site_00002_20260302130000.pcapng",
    )
    assert (frames_in([first]), read(second, Gap)) == ([FRAME] * 2, [gap])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--rotate-size 1M", "add, say, -w"),
        ("-w x --keep-files 3", "needs rotation"),
        ("-w x --rotate-size 100", "not a size"),
        ("-w x --rotate-time 5y", "not a time"),
        ("-w nowhere/x --rotate-time 1h", "cannot write in nowhere"),
        ("-w x.pcapng.gz", "use x.pcapng"),
    ],
)
def test_unusable_options(arguments, words, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["read", str(BENCH), *arguments.split()]) == 2
    assert words in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == []
