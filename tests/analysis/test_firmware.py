import hashlib
import json
import random
import re

import pytest

from tests.analysis.air import DAY, Air, forged, keys, timeline_of, untimed, write_keys, write_log
from tests.support import BENCH, BENCH_KEYS, CAPTURES, VECTORS, cases, part_of, run
from wizesniff import KeyRing
from wizesniff import layers as wize
from wizesniff.analysis.firmware import gathering, rebuild_images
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


def announce(air, image, klog=KLOG, refused=False, key_index=15, answered=True, **options):
    fields = {"block_count": len(image) // 210, "hash_sw": hashlib.sha256(image).digest()[:4]}
    command = wize.CommandAnnDownload(download_id=7, klog=klog, **(fields | options.pop("fields", {})))
    response = wize.ResponseError(command_id=0x30, error_code=3) if refused else wize.ResponseAnnDownload()
    air.exchange(len(air.frames), command, response if answered else None, key_index=key_index, **options)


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
        return {image.name: image for image in rebuild_images(timeline, timeline.decoder.keys)}


@pytest.fixture
def air():
    air = Air()
    announce(air, OLD)
    return air


def test_blocks_under_another_klog_are_not_used(air):
    broadcast(air, NEW, OTHER_KLOG)
    broadcast(air, OLD, only=[1])
    record = images(air.frames)["000007"].to_dict()
    assert (record["missing"], record["unverified"]) == ([2], 2)


def test_a_download_announced_again_goes_on(air):
    broadcast(air, OLD, only=[1])
    announce(air, OLD, OTHER_KLOG)
    broadcast(air, OLD + NEW, OTHER_KLOG, only=[2, 3])
    assert [image.data for image in images(air.frames).values()] == [OLD]


@pytest.mark.parametrize("klog", [KLOG, OTHER_KLOG])
def test_two_images_under_one_id_are_never_mixed(air, klog):
    broadcast(air, OLD)
    announce(air, NEW, klog)
    broadcast(air, NEW, klog, only=[1])
    found = images(air.frames)
    assert (found["000007-1"].data, found["000007"].missing) == (OLD, [2])


def test_a_block_with_two_contents_is_missing(air):
    broadcast(air, OLD)
    broadcast(air, NEW, only=[2])
    record = images(air.frames)["000007"].to_dict()
    assert (record["status"], record["missing"], record["conflicts"]) == ("incomplete", [2], [2])


def test_refused_and_forged_announcements_do_not_cut_the_image_short(air):
    announce(air, OLD[:210], refused=True)
    announce(air, OLD[:210], spoil=forged)
    broadcast(air, OLD)
    assert {name: image.data for name, image in images(air.frames).items()} == {"000007": OLD}


def test_a_refused_download_that_never_ran_is_not_incomplete():
    air = Air()
    announce(air, OLD, refused=True)
    assert images(air.frames)["000007"].status == "refused"


def test_another_kind_of_hashsw_does_not_hold_the_image_back():
    air = Air()
    announce(air, OLD, fields={"hash_sw": b"mine"})
    broadcast(air, OLD)
    image = images(untimed(air.frames))["000007"]
    assert (image.status, image.to_dict()["hash_sw_matches"]) == ("complete", False)
    assert str(KLOG) not in repr(image)


def test_a_klog_from_the_key_ring_verifies_blocks_but_cannot_count_them():
    air, ring = Air(), KeyRing()
    ring.add("klog", 7, KLOG)
    broadcast(air, OLD)
    image = images(air.frames, ring)["000007"]
    assert (image.status, image.data) == ("unannounced", OLD)


def test_too_many_blocks_are_refused(air, monkeypatch):
    monkeypatch.setattr(gathering, "MAX_BLOCKS", 1)
    broadcast(air, OLD)
    with pytest.raises(WizesniffError, match="over 1 different blocks"):
        images(air.frames)


def run_case(tmp_path, name):
    case = cases(VECTORS / "keys-and-images.jsonl")[name]
    (tmp_path / "keys.csv").write_text(case["keys"])
    return rebuild(tmp_path, [case["log"]], keys=tmp_path / "keys.csv")


def test_an_announcement_that_no_key_verifies_does_not_take_the_images_name(tmp_path):
    result, written = run_case(tmp_path, "unverified_announcement")
    assert {name: len(data) for name, data in written.items()} == {
        "7204e6.bin": 6 * 210,
        "7204e6-unverified.bin": 210,
    }
    real, stranger = result.stdout.split("Download ")[1:]
    assert (result.returncode, real[:17]) == (0, "7204e6: complete\n")
    assert stranger.startswith("7204e6-unverified: unverified\n  Warning ")
    assert "1 of 1 verified" not in stranger


def test_two_halves_that_differ_in_klog_and_version_make_no_image(tmp_path):
    result, written = run_case(tmp_path, "two_images_one_id")
    assert (result.returncode, written, result.stdout.count(": incomplete")) == (1, {}, 2)


def stranger(air, image, klog=OTHER_KLOG, **options):
    """Under a network id for which the ring has no Kmac, and in clear."""
    announce(air, image, klog, key_index=0, network_id=77, serial=2, answered=False, **options)


def ring_of_network_9():
    ring = KeyRing()
    for kind, id, key in (("kmac", 9, "11"), ("kenc1", "*", "22"), ("kchg", "*", "44")):
        ring.add(kind, id, key * 16)
    return ring


def outcome(frames, ring=None):
    return {name: (image.status, image.data) for name, image in images(frames, ring).items()}


@pytest.mark.parametrize("klog", [KLOG, OTHER_KLOG])
@pytest.mark.parametrize("place", [0, 1, 2])
def test_a_stranger_changes_nothing_of_the_real_image_wherever_it_comes(klog, place):
    air = Air()
    steps = [lambda: announce(air, OLD), lambda: broadcast(air, OLD)]
    steps.insert(place, lambda: stranger(air, OLD[:210], klog))
    for step in steps:
        step()
    found = images(air.frames, ring_of_network_9())
    assert {name: (each.verified, each.complete) for name, each in found.items()} == {
        "000007": (True, True),
        "000007-unverified": (False, False),
    }
    assert (found["000007"].data, list(found["000007"].answers)) == (OLD, ["SET-00000001"])


def test_a_strangers_blocks_do_not_fill_the_holes_of_an_image_announced_alike(air):
    broadcast(air, OLD, only=[1])
    stranger(air, OLD)
    broadcast(air, NEW, OTHER_KLOG, only=[2])
    assert images(air.frames, ring_of_network_9())["000007"].missing == [2]


def test_many_strangers_do_not_crowd_out_the_real_image():
    air = Air()
    for version in range(gathering.MAX_IMAGES_PER_ID + 3):
        stranger(air, NEW, fields={"sw_version_target": f"2.{version}"})
    announce(air, OLD)
    broadcast(air, OLD)
    with timeline_of(air.frames, ring=ring_of_network_9()) as timeline:
        downloads = gathering.Downloads(timeline)
    real, *others = downloads.images(timeline.decoder.keys)
    assert (real.name, real.data, len(others), downloads.announcements_set_aside) == ("000007", OLD, 16, 3)


def test_the_rings_klog_vouches_for_an_announcement_that_names_it():
    air, ring = Air(), ring_of_network_9()
    ring.add("klog", 7, KLOG)
    stranger(air, OLD, KLOG)
    broadcast(air, OLD)
    stranger(air, NEW)
    broadcast(air, NEW, OTHER_KLOG)
    assert outcome(air.frames, ring) == {
        "000007": ("complete", OLD),
        "000007-unverified": ("unverified", NEW),
    }


def test_a_stranger_does_not_hide_the_blocks_that_the_ring_verifies():
    air, ring = Air(), ring_of_network_9()
    ring.add("klog", 7, KLOG)
    broadcast(air, OLD)
    stranger(air, NEW)
    assert outcome(air.frames, ring)["000007"] == ("unannounced", OLD)


def test_two_klogs_of_the_ring_give_two_images():
    air, ring = Air(), keys()
    for klog, image, number in ((KLOG, OLD, 1), (OTHER_KLOG, NEW, 2)):
        ring.add("klog", 7, klog)
        broadcast(air, image, klog, only=[number])
    assert sorted(list(each.blocks) for each in images(air.frames, ring).values()) == [[1], [2]]


@pytest.mark.parametrize(
    ("answer", "name"),
    [({}, "000007"), ({"answered": False}, "000007-unverified"), ({"refused": True}, "000007-unverified")],
)
def test_an_announcement_not_under_kchg_needs_the_devices_acceptance(answer, name):
    air = Air()
    announce(air, OLD, key_index=1, **answer)
    broadcast(air, OLD)
    assert {name: each.data for name, each in images(air.frames).items()} == {name: OLD}


def test_a_forged_refusal_does_not_count():
    air = Air()
    announce(air, OLD, answered=False)
    air.send(wize.ResponseError(command_id=0x30, error_code=3), 100, 5, key_index=0, network_id=77)
    assert images(air.frames, ring_of_network_9())["000007"].status == "incomplete"


@pytest.mark.parametrize(
    ("klog", "differs"),
    [
        (OTHER_KLOG, {}),
        (KLOG, {"sw_version_target": "9.9"}),
        (KLOG, {"hw_version": "9.9"}),
        (KLOG, {"manufacturer": "XYZ"}),
    ],
)
def test_halves_are_not_spliced_when_hashsw_cannot_confirm_it(klog, differs):
    air = Air()
    announce(air, OLD, fields={"hash_sw": b"mine"})
    broadcast(air, OLD, only=[1])
    announce(air, NEW, klog, fields={"hash_sw": b"mine"} | differs)
    broadcast(air, NEW, klog, only=[2])
    assert {name: each.missing for name, each in images(air.frames).items()} == {
        "000007-1": [2],
        "000007": [1],
    }


@pytest.mark.parametrize(
    ("klog", "differs", "first_night"),
    [
        (KLOG, {"sw_version_initial": "0.9"}, [1]),
        (KLOG, {"hw_version": "9.9"}, [1, 2]),
        (OTHER_KLOG, {}, [1, 2]),
    ],
)
def test_one_image_announced_in_two_ways_is_one(klog, differs, first_night):
    air = Air()
    announce(air, OLD, fields={"hash_sw": b"mine"})
    broadcast(air, OLD, only=first_night)
    announce(air, OLD, klog, fields={"hash_sw": b"mine"} | differs)
    broadcast(air, OLD, klog, only=[2])
    assert outcome(air.frames) == {"000007": ("complete", OLD)}


def test_a_replayed_announcement_does_not_win_the_name_back(air):
    broadcast(air, OLD)
    announce(air, NEW, OTHER_KLOG)
    broadcast(air, NEW, OTHER_KLOG)
    air.again(air.frames[1], DAY)
    assert outcome(air.frames) == {"000007-1": ("complete", OLD), "000007": ("complete", NEW)}


def test_an_image_reads_well_in_a_prompt(air):
    broadcast(air, OLD, only=[1])
    (image,) = images(air.frames).values()
    assert re.fullmatch(r"<FirmwareImage 000007 incomplete: \S+ \S+ to \S+, 1 of 2 blocks>", repr(image))


def test_a_capture_under_the_images_name_is_not_replaced(tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "f11fba.bin").write_bytes(capture := (CAPTURES / "demo.pcapng").read_bytes())
    result, written = rebuild(tmp_path, LINES)
    assert (result.returncode, result.stdout, written) == (2, "", {"f11fba.bin": capture})


def test_an_image_of_text_may_be_written_again(tmp_path):
    air, text = Air(), (b":" + b"a5" * 34 + b"\n") * 3
    announce(air, text)
    broadcast(air, text)
    lines, ring = [write_log(tmp_path / "log", air.frames).read_text()], write_keys(tmp_path / "keys.csv")
    for _ in range(2):
        result, written = rebuild(tmp_path, lines, keys=ring)
        assert (result.returncode, written) == (0, {"000007.bin": text})
