import random
import subprocess
from pathlib import Path

import pytest

import wizesniff
from dissectors.fields import BytesField, IntField, RecordField
from dissectors.layer import Layer
from tests.support import BENCH, BENCH_KEYS, FRAMES_KEYS, ROOT, program
from tests.wireshark.harness import bench_frames, mutations
from tests.wireshark.meters import telegrams
from tests.wireshark.vendor import DICTIONARY, described_frames
from wizesniff.core.events import RawFrame
from wizesniff.wireshark import generate
from wizesniff.wireshark.layouts import Layouts, reconcile
from wizesniff.wireshark.plugin import LUA_FOLDER, PLUGIN


def test_the_committed_file_is_not_stale():
    is_current = PLUGIN.read_text() == generate.generate()
    assert is_current, "run python -m wizesniff.wireshark.generate, and commit lua/wize.lua"


def test_luacheck():
    command = [program("luacheck"), "--quiet", "--no-color", "lua", "tests/wireshark"]
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stdout


def test_a_kind_that_lua_lacks_is_refused():
    class Novel(RecordField):
        kind = "novel"

    with pytest.raises(NotImplementedError, match="'novel', which Lua does not know"):
        Layouts().field(Novel("x", "X", 1, b""))


def test_one_filter_name_cannot_have_two_types():
    class Number(Layer):
        fields_desc = [IntField("x", "X")]

    class Bytes(Layer):
        fields_desc = [BytesField("x", "X")]

    with pytest.raises(NotImplementedError, match=r"app\.x has the types"):
        reconcile([Layouts().layer(layer, "app.") for layer in (Number, Bytes)])


def decoded_by(lua, frames, keys, folder):
    """The rows of the visits in order, and of the visits from last to first."""
    (folder / "vendor.csv").write_text(DICTIONARY)
    (folder / "tables.lua").write_text(generate.tables_module())
    command = [
        program(lua),
        Path(__file__).with_name("decode.lua"),
        folder,
        LUA_FOLDER / "src",
        keys,
        folder / "vendor.csv",
    ]
    lines = "".join(frame.data.hex() + "\n" for frame in frames)
    result = subprocess.run(command, input=lines, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stderr
    rows = [line.split("\t") for line in result.stdout.splitlines()]
    return rows[: len(frames)], rows[len(frames) :]


@pytest.mark.parametrize("lua", ["lua5.2", "lua5.4"])
def test_the_order_of_later_visits_changes_nothing(lua, tmp_path):
    """The frames come twice, so that some precede the keys that would open them."""
    frames = bench_frames()
    first, again = decoded_by(lua, frames[-7:] + frames[17:20] + frames, BENCH_KEYS, tmp_path)
    assert again == first[::-1]
    assert [row[2] for row in first[:10]] == ["no Klog"] * 7 + ["bad Kmac"] * 3
    assert [row[3] for row in first[10:]] == [
        frame.plaintext.hex() for frame in wizesniff.read(BENCH, BENCH_KEYS)
    ]


def test_lua_5_4_gives_what_5_2_gives(tmp_path):
    """Wireshark 4.4 has the later one, where a number may print as 2.0."""
    frames = [
        *mutations(5, 400),
        *telegrams(random.Random(5), 400),
        *map(RawFrame, described_frames(random.Random(5), 200)),
    ]
    assert decoded_by("lua5.4", frames, FRAMES_KEYS, tmp_path) == decoded_by(
        "lua5.2", frames, FRAMES_KEYS, tmp_path
    )
