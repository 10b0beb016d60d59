import hashlib
import json
import random

import pytest

from tests.analysis.air import DAY, Air, forged, timeline_of, untimed
from tests.support import BENCH, BENCH_KEYS, VECTORS, part_of, run
from wizesniff import KeyRing
from wizesniff import layers as wize
from wizesniff.analysis import firmware
from wizesniff.core.errors import WizesniffError
from wizesniff.security.sealing import seal

IMAGE = (VECTORS / "bench.f11fba.bin").read_bytes()
LINES = BENCH.read_text().splitlines(keepends=True)
KLOG, OTHER_KLOG = b"K" * 16, b"L" * 16
OLD, NEW = b"a" * 210 + b"b" * 210, b"c" * 210 + b"d" * 210


def rebuild(tmp_path, *files, options=(), keys=BENCH_KEYS):
    paths = [tmp_path / f"{index}.txt" for index in range(len(files))]
    for path, lines in zip(paths, files, strict=True):
        path.write_text("".join(lines))
    result = run("firmware", *paths, *(("--keys", keys) if keys else ()), "-o", tmp_path / "out", *options)
    return result, {path.name: path.read_bytes() for path in tmp_path.glob("out/*")}


def bare(lines):
    return [line.split()[-1] + "\n" for line in lines]


@pytest.mark.parametrize(
    "files",
    [
        [LINES],
        [LINES[30:], LINES[26:30], LINES[:26]],
        [bare(LINES[26:]), bare(LINES[:26])],
        [bare(random.Random(1).sample(LINES, len(LINES))), LINES[20:]],
    ],
    ids=["as it is", "days backwards", "announcement last, no times", "shuffled and overlapping"],
)
def test_the_bench_gives_its_image(tmp_path, files):
    result, written = rebuild(tmp_path, *files)
    assert (result.returncode, written) == (0, {"f11fba.bin": IMAGE})
    assert f"{hashlib.sha256(IMAGE).hexdigest()[:8]}, which matches" in result.stdout
    assert max(len(line) for line in result.stdout.splitlines() if "Written" not in line) <= 80


def test_missing_blocks_are_listed_and_nothing_is_written(tmp_path):
    result, written = rebuild(tmp_path, LINES[:27] + LINES[29:30])
    assert (result.returncode, written) == (1, {})
    assert "Missing    2-5\n" in result.stdout


def test_partial_has_zeros_for_missing_blocks_and_another_name(tmp_path):
    result, written = rebuild(tmp_path, LINES[:30], options=["--partial", "--format", "json"])
    expected = {"download_id": 0xF11FBA, "status": "incomplete", "missing": [3, 5], "hash_sw_matches": None}
    assert (result.returncode, part_of(json.loads(result.stdout), expected)) == (1, expected)
    assert written == {
        "f11fba.partial": IMAGE[:420] + bytes(210) + IMAGE[630:840] + bytes(210) + IMAGE[1050:]
    }


def test_a_block_beyond_repair_is_missing(tmp_path):
    result, written = rebuild(tmp_path, [*LINES[:-1], LINES[-1][:100] + "55" * 30 + LINES[-1][160:]])
    assert (result.returncode, written) == (1, {})
    assert "Missing    5\n" in result.stdout
    assert "1 download frame beyond repair" in result.stderr


def test_without_keys_it_says_which_one_it_needs(tmp_path):
    result, written = rebuild(tmp_path, LINES, keys=None)
    assert (result.returncode, written) == (1, {})
    assert "kchg" in result.stderr


def test_a_capture_with_no_download(tmp_path):
    result, _ = rebuild(tmp_path, LINES[:20])
    assert (result.returncode, result.stdout, result.stderr) == (
        0,
        "",
        "no download was announced or heard\n",
    )


def test_an_input_is_not_overwritten(tmp_path):
    log = tmp_path / "f11fba.bin"
    log.write_text("".join(LINES))
    assert run("firmware", log, "--keys", BENCH_KEYS, "-o", tmp_path).returncode == 2
    assert "takes a folder" in run("firmware", BENCH, "-o", log).stderr
    assert log.read_text() == "".join(LINES)


def announce(air, image, klog=KLOG, refused=False, **options):
    fields = {"block_count": len(image) // 210, "hash_sw": hashlib.sha256(image).digest()[:4]}
    command = wize.CommandAnnDownload(download_id=7, klog=klog, **(fields | options.pop("fields", {})))
    response = wize.ResponseError(command_id=0x30, error_code=3) if refused else wize.ResponseAnnDownload()
    air.exchange(len(air.frames), command, response, key_index=15, **options)


def broadcast(air, image, klog=KLOG, only=None):
    ring = KeyRing()
    ring.add("klog", 7, klog)
    air.now += DAY
    for number in only or range(1, len(image) // 210 + 1):
        block = wize.DownloadBlock(data=image[210 * number - 210 : 210 * number])
        air.add(
            bytes(seal(wize.LLCDownload(download_id=7) / wize.PresDownload(block=number) / block, ring)), 9
        )


def images(frames, ring=None):
    with timeline_of(frames, ring=ring) as timeline:
        downloads = firmware.Downloads(timeline.decoder.keys)
        downloads.gather(timeline)
    return {image.name: image for image in downloads.images()}


@pytest.fixture
def air():
    air = Air()
    announce(air, OLD)
    return air


def test_blocks_under_another_klog_are_not_used(air):
    broadcast(air, NEW, OTHER_KLOG)
    broadcast(air, OLD, only=[1])
    record = images(air.frames)["000007"].record()
    assert (record["missing"], record["unverified"]) == ([2], 2)


def test_a_download_announced_again_goes_on(air):
    broadcast(air, OLD, only=[1])
    announce(air, OLD, OTHER_KLOG)
    broadcast(air, OLD + NEW, OTHER_KLOG, only=[2, 3])
    assert [image.data() for image in images(air.frames).values()] == [OLD]


@pytest.mark.parametrize("klog", [KLOG, OTHER_KLOG])
def test_two_images_under_one_id_are_never_mixed(air, klog):
    broadcast(air, OLD)
    announce(air, NEW, klog)
    broadcast(air, NEW, klog, only=[1])
    found = images(air.frames)
    assert (found["000007-1"].data(), found["000007"].missing) == (OLD, [2])


def test_a_block_with_two_contents_is_missing(air):
    broadcast(air, OLD)
    broadcast(air, NEW, only=[2])
    record = images(air.frames)["000007"].record()
    assert (record["status"], record["missing"], record["conflicts"]) == ("incomplete", [2], [2])


def test_refused_and_forged_announcements_do_not_cut_the_image_short(air):
    announce(air, OLD[:210], refused=True)
    announce(air, OLD[:210], spoil=forged)
    broadcast(air, OLD)
    assert {name: image.data() for name, image in images(air.frames).items()} == {"000007": OLD}


def test_a_refused_download_that_never_ran_is_not_incomplete():
    air = Air()
    announce(air, OLD, refused=True)
    assert images(air.frames)["000007"].status == "refused"


def test_another_kind_of_hashsw_does_not_hold_the_image_back():
    air = Air()
    announce(air, OLD, fields={"hash_sw": b"mine"})
    broadcast(air, OLD)
    image = images(untimed(air.frames))["000007"]
    assert (image.status, image.record()["hash_sw_matches"]) == ("complete", False)
    assert str(KLOG) not in repr(image)


def test_a_klog_from_the_key_ring_verifies_blocks_but_cannot_count_them():
    air, ring = Air(), KeyRing()
    ring.add("klog", 7, KLOG)
    broadcast(air, OLD)
    image = images(air.frames, ring)["000007"]
    assert (image.status, image.data()) == ("unannounced", OLD)


def test_too_many_blocks_are_refused(air, monkeypatch):
    monkeypatch.setattr(firmware, "MAX_BLOCKS", 1)
    broadcast(air, OLD)
    with pytest.raises(WizesniffError, match="over 1 different blocks"):
        images(air.frames)
