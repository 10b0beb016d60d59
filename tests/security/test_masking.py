"""A key that a frame carries shows nowhere unless asked for, whatever happened to the frame."""

import io
import json
from contextlib import redirect_stdout

import pytest
from rich.console import Console
from scapy.packet import ls

import wizesniff
from tests.decoding.wize.frames import changed, sealed
from tests.support import FRAMES_KEYS, records
from wizesniff import KeyRing
from wizesniff.layers import CommandAnnDownload, CommandWriteKey, CommandWriteKeyShort, dissect
from wizesniff.sinks.field_tree import DetailSink

KEY = b"qzjxkvwpQZJXKVWP"
COMMANDS = {
    "writekey": CommandWriteKey(key=KEY * 2),
    "short writekey": CommandWriteKeyShort(key=KEY),
    "announce": CommandAnnDownload(klog=KEY),
    "wrong length": b"\x28\x02" + KEY + b"\0\0\0",
}


def all_views(frame):
    tree = io.StringIO()
    DetailSink(Console(file=tree)).write(frame)
    packet = frame.packet
    views = (frame, frame.raw, frame.plaintext, frame.app, frame.problems, packet)
    with redirect_stdout(tree):
        for layer in packet.iterpayloads():
            ls(layer)
            print(layer.fields)
    scapys = (
        packet.show(dump=True),
        packet.show2(dump=True),
        packet.summary(),
        packet.command(),
        packet.json(),
    )
    texts = (json.dumps(frame.to_dict()), tree.getvalue(), *scapys)
    return " ".join([*map(repr, views), *texts])


def leaks(text):
    text = text.replace(" ", "")
    pieces = (KEY[start : start + 4] for start in range(len(KEY) - 3))
    return any(piece.hex() in text.lower() or piece.decode() in text for piece in pieces)


def decoded(data, **options):
    return wizesniff.decode(data, KeyRing.load(FRAMES_KEYS), **options)


@pytest.mark.parametrize("key_index", [0, 15])
@pytest.mark.parametrize("name", COMMANDS)
def test_masked_unless_asked(name, key_index):
    data = sealed(COMMANDS[name], c_field=0x43, key_index=key_index)
    frame = decoded(data)
    assert not leaks(all_views(frame))
    assert KEY in frame.plaintext
    assert bytes(frame.packet) == frame.raw == data
    assert KEY.hex() in frame.to_dict(show_keys=True)["plaintext"]
    assert KEY.hex() in json.dumps(decoded(data, show_keys=True).to_dict()["app"])
    assert not leaks(json.dumps(decoded(data, show_keys=True).to_dict(show_keys=False)))


def test_only_the_key_is_masked():
    record = decoded(sealed(CommandWriteKeyShort(key=KEY, new_index=7), key_index=15)).to_dict()
    assert record["plaintext"] == "2802" + "xx" * 16 + "07"
    assert record["app"] == {"command_id": 0x28, "key_id": 2, "key": "xx" * 16, "new_index": 7}


@pytest.mark.parametrize("name", ["writekey", "announce"])
def test_a_key_in_clear_stays_masked_when_the_frame_is_damaged(name):
    good = sealed(COMMANDS[name], key_index=0)
    flipped = (
        good[:at] + bytes([good[at] ^ bit]) + good[at + 1 :] for at in range(20) for bit in (1, 7, 0x20, 0x80)
    )
    others = [
        good[:30],
        good[:-5],
        good[1:-9],
        b"\x55\xf6\x72" + good[:-4],
        good + b"noise",
        changed(good, 10, 0x7A),
    ]
    for data in [*flipped, *others, changed(good, 1, 0x47)]:
        assert not leaks(all_views(decoded(data))), data.hex()


def test_a_ciphered_key_stays_masked_under_a_wrong_c_field():
    assert not leaks(all_views(decoded(sealed(COMMANDS["writekey"], c_field=0x47, key_index=15))))


@pytest.mark.parametrize("key_index", [0, 15])
@pytest.mark.parametrize("c_field", [0x44, 0x54, 0x08, 0x46, 0x06])
@pytest.mark.parametrize("name", ["writekey", "short writekey", "announce"])
def test_a_key_stays_masked_under_another_flows_c_field(name, c_field, key_index):
    data = sealed(COMMANDS[name], c_field=c_field, key_index=key_index)
    assert not leaks(all_views(decoded(data)))
    assert not leaks(all_views(decoded(data[:-1] + b"?")))
    assert key_index or not leaks(dissect(data).command())


def test_data_that_only_starts_like_a_key_command_is_shown():
    for message in (b"\x28\x07" + bytes(33), b"\x28\x02" + bytes(30), b"\x30" + bytes(41)):
        assert decoded(sealed(message, c_field=0x44)).to_dict()["app"]["data"] == message.hex()


def test_a_built_packet_masks_too_and_gives_its_key_when_asked():
    packet = COMMANDS["announce"].copy()
    assert not leaks(packet.command() + packet.json())
    assert (packet.klog, packet.klog.hex()) == (KEY, KEY.hex())


def test_a_capture_keeps_the_frame_as_heard(tmp_path):
    data = sealed(COMMANDS["writekey"], key_index=0)
    assert not leaks(json.dumps(records("decode", data.hex(), "-w", tmp_path / "heard.pcapng")))
    assert data in (tmp_path / "heard.pcapng").read_bytes()
