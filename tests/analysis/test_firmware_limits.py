"""`firmware` takes what the manual says it does and refuses more, within 2 GB."""

import tracemalloc

import pytest

from dissectors.wize.crc import with_crc
from tests.analysis.air import Air, keys, write_keys
from tests.analysis.firmware_floods import announcement, block, whole_images
from tests.sources.test_limits import cap_memory_and_time
from tests.support import ROOT, run
from wizesniff.analysis import copies
from wizesniff.analysis.devices import MAX_DEVICES
from wizesniff.analysis.firmware import rebuild_images
from wizesniff.analysis.firmware.gathering import MAX_BLOCKS, MAX_DOWNLOADS, MAX_IMAGES_PER_ID
from wizesniff.core.events import RawFrame
from wizesniff.decoding.decoder import Decoder

LARGEST_IMAGE = 0xFFFF
FRAME = Air().data(1).data


def capped(tmp_path, lines):
    with (tmp_path / "log.txt").open("w") as log:
        log.writelines(lines)
    options = ("--keys", write_keys(tmp_path / "keys.csv"), "-o", tmp_path / "out")
    return run("firmware", tmp_path / "log.txt", *options, preexec_fn=cap_memory_and_time)


def test_the_most_downloads_each_announced_at_the_largest_size(tmp_path):
    result = capped(tmp_path, (announcement(id, LARGEST_IMAGE) + block(id, 2) for id in range(MAX_DOWNLOADS)))
    assert (result.returncode, result.stdout.count("Missing    1, 3-65535\n")) == (1, MAX_DOWNLOADS)


def test_the_most_images_under_one_id(tmp_path):
    result = capped(tmp_path, (announcement(7, LARGEST_IMAGE - n) for n in range(MAX_IMAGES_PER_ID)))
    assert (result.returncode, result.stdout.count("Download 000007")) == (1, MAX_IMAGES_PER_ID)


@pytest.mark.parametrize(
    ("limit", "what", "line"),
    [
        (MAX_DOWNLOADS, "downloads", lambda n: announcement(n, 1)),
        (MAX_DOWNLOADS, "downloads", lambda n: block(n, 1)),
        (MAX_IMAGES_PER_ID, "images", lambda n: announcement(7, n + 1)),
        (MAX_DEVICES, "devices", lambda n: with_crc(FRAME[:4] + n.to_bytes(4) + FRAME[8:-2]).hex() + "\n"),
    ],
)
def test_one_more_is_refused(tmp_path, limit, what, line):
    result = capped(tmp_path, map(line, range(limit + 1)))
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert f"over {limit:,} {what}" in result.stderr
    assert f"{limit:,} " in (ROOT / "docs" / "firmware.md").read_text().partition("## Limits")[2]


def test_the_most_blocks_would_fit(monkeypatch):
    """Half a million take minutes, so benchmarks/stats.py runs those under the cap."""

    def peak_bytes(count):
        decoder, lines = Decoder(keys()), list(whole_images(1, count))
        tracemalloc.start()
        (image,) = rebuild_images(
            (decoder.decode(RawFrame(bytes.fromhex(line))) for line in lines), decoder.keys
        )
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert image.data == bytes(210 * count)
        return peak

    # The frames that are remembered to tell copies are a fixed cost.
    monkeypatch.setattr(copies, "MAX_REMEMBERED", 1)
    peak_bytes(1)
    each = peak_bytes(500) / 500
    assert 210 < each < 2**30 / MAX_BLOCKS
