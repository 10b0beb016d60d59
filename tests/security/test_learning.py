"""Which keys are learned from traffic, where they are filed, and which of them stay."""

import pytest

import wizesniff
from tests.decoding.wize.frames import changed, sealed
from tests.support import FRAMES_KEYS, VECTORS, cases
from wizesniff import KeyRing, seal
from wizesniff.core.events import RawFrame
from wizesniff.decoding.decoder import Decoder
from wizesniff.layers import (
    CommandAnnDownload,
    CommandExecInstPing,
    CommandWriteKey,
    Data,
    DownloadBlock,
    LLCDownload,
    PresDownload,
    ResponseAnnDownload,
    ResponseError,
    ResponseWriteKey,
)

NEW = bytes(range(0xA0, 0xB0))
NETWORK_AT = 12
SHARED = cases(VECTORS / "keys-and-images.jsonl")


def run(*frames, keys=None):
    decoder = Decoder(keys or KeyRing.load(FRAMES_KEYS))
    return [decoder.decode(RawFrame(frame)) for frame in frames]


def data_under(key, network=33):
    ring = KeyRing.load(FRAMES_KEYS)
    ring.add("kmac", network, key)
    return sealed(Data(data=b"x"), keys=ring, network_id=network)


def block_under(key, download_id=5):
    ring = KeyRing()
    ring.add("klog", download_id, key)
    return bytes(seal(LLCDownload(download_id=download_id) / PresDownload() / DownloadBlock(), ring))


def write_key(key, key_index=15, counter=1):
    return sealed(CommandWriteKey(key=key), key_index=key_index, counter=counter)


@pytest.mark.parametrize(("name", "result"), [("refused_clear_key", "bad"), ("true_key_evicted", "ok")])
def test_the_last_frame_of_a_shared_case(tmp_path, name, result):
    for part in ("log", "keys"):
        (tmp_path / part).write_text(SHARED[name][part])
    assert list(wizesniff.read(tmp_path / "log", tmp_path / "keys"))[-1].checks["kmac"] == result


@pytest.mark.parametrize("key_index", [0, 1])
@pytest.mark.parametrize(
    ("then", "result"),
    [
        ([sealed(ResponseWriteKey(), counter=1)], "ok"),
        ([], "bad"),
        ([sealed(ResponseError(command_id=0x28, error_code=3), counter=1)], "bad"),
        ([sealed(ResponseWriteKey(), counter=2)], "bad"),
        ([sealed(ResponseAnnDownload(), counter=1)], "bad"),
        ([changed(sealed(ResponseWriteKey(), counter=1, key_index=0), 21, 0)], "bad"),
        ([sealed(CommandExecInstPing(), counter=2), sealed(ResponseWriteKey(), counter=1)], "bad"),
    ],
)
def test_a_key_without_kchg_needs_the_devices_verified_acceptance(key_index, then, result):
    assert run(write_key(NEW, key_index), *then, data_under(NEW))[-1].checks["kmac"] == result


def test_a_block_names_the_announcement_that_taught_its_klog(keys):
    announcement = sealed(CommandAnnDownload(download_id=5, klog=NEW))
    frames = run(announcement, block_under(NEW), sealed(ResponseAnnDownload()), block_under(NEW))
    assert frames[1].klog is None
    assert (frames[3].klog.origin, frames[3].klog.taught_by) == ("learned", 1)
    keys.add("klog", "*", NEW)
    assert (
        run(announcement, sealed(ResponseAnnDownload()), block_under(NEW), keys=keys)[2].klog.origin == "row"
    )


@pytest.mark.parametrize("proof", [[data_under(NEW)], [sealed(ResponseWriteKey(), key_index=15, counter=1)]])
def test_keys_that_were_only_sent_push_out_no_better_one(proof):
    others = [write_key(bytes([number]) * 16, counter=number) for number in range(2, 40)]
    assert run(write_key(NEW), *proof, *others, data_under(NEW))[-1].checks["kmac"] == "ok"


def test_accepted_keys_push_out_none_that_verified_a_frame():
    others = [
        frame
        for number in range(2, 40)
        for frame in (write_key(bytes([number]) * 16), sealed(ResponseWriteKey(), key_index=15, counter=1))
    ]
    frames = run(write_key(NEW), data_under(NEW), *others, data_under(NEW), data_under(bytes([39]) * 16))
    assert [frame.checks["kmac"] for frame in frames[-2:]] == ["ok", "ok"]


def test_other_downloads_push_out_no_klog_that_verified_a_block(keys):
    keys.learn("klog", 5, NEW)
    run(block_under(NEW), keys=keys)
    for download_id in range(1000, 6000):
        keys.learn("klog", download_id, bytes(16))
    assert keys.klog(5)[0] == NEW


@pytest.mark.parametrize("crc", ["stale", "made anew", "dropped"])
def test_a_wrong_network_id_misfiles_no_key(keys, crc):
    good = write_key(NEW)
    wrong = changed(good, NETWORK_AT, 77)
    wrong = {"stale": wrong[:-2] + good[-2:], "made anew": wrong, "dropped": wrong[:-2]}[crc]
    frames = run(wrong, data_under(NEW), keys=keys)
    assert (frames[0].checks["kenc"], frames[1].checks["kmac"]) == ("ok", "ok")
    assert (NEW in keys.kmac(33), NEW in keys.kmac(77)) == (True, False)
    assert not keys.networks_with_unknown_kmac


def test_rows_name_their_lines_and_show_no_key(tmp_path):
    (tmp_path / "keys.csv").write_text(f"kind,id,key\n\nkmac,9,{(NEW + NEW[::-1]).hex()}\n")
    ring = KeyRing.load(tmp_path / "keys.csv")
    ring.learn("klog", 5, NEW)
    assert next(ring.rows())[2:5] == (NEW, NEW[::-1], 3)
    assert repr(list(ring.rows())) == "[<KeyRow kmac,9 (line 3)>, <KeyRow klog,5 (learned)>]"
