"""Captures for tshark to read, and ways to see what it makes of them."""

import random
import struct
import subprocess
from dataclasses import replace

from dissectors.wize import reed_solomon
from dissectors.wize.crc import CRC_SIZE, with_crc
from dissectors.wize.llc import is_download
from tests.support import BENCH, CASES, FRAMES_KEYS, vector
from wizesniff import KeyRing, decode, read
from wizesniff.core.events import Framing, RawFrame
from wizesniff.decoding.wize.exchange import layout_of
from wizesniff.sinks.pcapng import PcapngWriter
from wizesniff.wireshark.plugin import PLUGIN

VECTOR_FRAMES = [vector(name) for name in CASES]
NOTE, WARNING, ERROR = 0x400000, 0x600000, 0x800000


def write_capture(path, frames):
    """Without the source's problems: those are packet comments, which are Wireshark's to show."""
    with path.open("wb") as stream:
        writer = PcapngWriter(stream)
        for frame in frames:
            writer.write(replace(frame, problems=()) if isinstance(frame, RawFrame) else RawFrame(frame))
    return path


def write_pcap(path, link_type, packets):
    records = (struct.pack("<4I", 0, 0, len(packet), len(packet)) + packet for packet in packets)
    path.write_bytes(struct.pack("<IHH4I", 0xA1B2C3D4, 2, 4, 0, 0, 262144, link_type) + b"".join(records))
    return path


def vector_named(message):
    """The name of the first vector with this message."""
    return next(name for name, case in CASES.items() if case["expect"].get("message") == message)


def bench_frames():
    return [frame.as_heard() for frame in read(BENCH)]


def run_tshark(*arguments, plugin=PLUGIN, **preferences):
    """Its output. A Lua error leaves the status at 0, so it is looked for."""
    command = ["tshark", "-n", *map(str, arguments), *(["-X", f"lua_script:{plugin}"] if plugin else [])]
    for name, value in preferences.items():
        command += ["-o", f"wize.{name}:{value}"] if value else []
    result = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=300, check=False)
    assert result.returncode == 0, result.stderr
    assert "Lua" not in result.stderr
    assert "Lua Error" not in result.stdout
    return result.stdout


def columns(capture, *names, options=(), **settings):
    """A tuple of fields for each packet. A field that occurs several times is joined by |."""
    fields = [word for name in ("_ws.lua.error", *names) for word in ("-e", name)]
    output = run_tshark("-r", capture, "-T", "fields", "-E", "aggregator=|", *fields, *options, **settings)
    rows = [line.split("\t") for line in output.split("\n")[:-1]]
    assert not any(row[0] for row in rows), "a Lua error"
    return [tuple(row[1:]) for row in rows]


def experts(capture, **settings):
    """The severity and text of each expert info, for each packet."""
    rows = columns(capture, "_ws.expert.severity", "_ws.expert.message", **settings)
    return [
        list(zip(map(int, severities.split("|")), texts.split("|"), strict=True)) if texts else []
        for severities, texts in rows
    ]


def resealed(name, message=None, key_index=None, app_id=None):
    """A vector with other application bytes, another key or another application, and with hashes that verify."""
    keys, frame = KeyRing.load(FRAMES_KEYS), vector(name)
    decoded, rules = decode(frame, keys, show_keys=True), layout_of(frame[:-CRC_SIZE]).hashes
    body = bytearray(frame[:-CRC_SIZE])
    body[rules.message] = decoded.plaintext if message is None else message
    key_index = decoded.pres["key_index"] if key_index is None else key_index
    body[0], body[11] = len(body) + 1, body[11] & 0xF0 | key_index
    if app_id is not None:
        body[15] = app_id
    kmac = keys.kmac(decoded.pres.get("network_id"))[0]
    kenc = keys.kenc(decoded.device, key_index)[0] if key_index else kmac
    return with_crc(rules.seal(bytes(body), key_index, kmac, kenc))


def altered(rng, data):
    data, place = bytearray(data), rng.randrange(len(data) + 1)
    match rng.randrange(6):
        case 0:
            del data[place:]
        case 1:
            data += rng.randbytes(rng.choice((1, 2, 3, 20)))
        case 2:
            data[place : place + 1] = rng.randbytes(rng.randrange(3))
        case _ if data:
            data[rng.randrange(min(len(data), rng.choice((2, 18, 256))))] ^= 1 << rng.randrange(8)
    return bytes(data)


def _damaged_download(rng, frame):
    data = bytearray(frame)
    for place in rng.sample(range(len(data)), rng.choice((1, 2, 8, 15, 16, 17, 40))):
        data[place] ^= rng.randrange(1, 256)
    if rng.random() < 0.2:
        data[-reed_solomon.PARITY_SIZE :] = reed_solomon.parity(data[1 : -reed_solomon.PARITY_SIZE])
    return bytes(data)


def mutations(seed, count):
    """Damage on the air, senders' mistakes under a good CRC, and odd messages under good hashes."""
    rng, keys = random.Random(seed), KeyRing.load(FRAMES_KEYS)
    decoded = {name: decode(vector(name), keys, show_keys=True) for name in CASES}
    sealable = [
        name for name, each in decoded.items() if each.kind == "exchange" and each.checks["crc"] == "ok"
    ]
    sealable = [name for name in sealable if decoded[name].plaintext is not None]
    for number in range(count):
        frame = rng.choice(VECTOR_FRAMES)
        if rng.random() < 0.6:
            name = rng.choice(sealable)
            message = altered(rng, decoded[name].plaintext) if rng.random() < 0.7 else None
            frame = resealed(name, message, rng.choice((None, None, 0)))
            if rng.random() < 0.6:
                yield RawFrame(frame, 1e9 + number)
                continue
        way, crc = rng.randrange(5), "present"
        if is_download(frame) and way:
            frame = _damaged_download(rng, frame)
        elif way == 1:
            body = altered(rng, frame[1:-CRC_SIZE])
            frame = with_crc(bytes([len(body) + CRC_SIZE]) + body)
        elif way == 2:
            frame, crc = rng.choice((frame[:-CRC_SIZE], altered(rng, frame[:-CRC_SIZE]))), "absent"
        elif way == 3 and rng.random() < 0.2:
            frame = frame[:-CRC_SIZE] + bytes(CRC_SIZE)
        else:
            frame = altered(rng, frame)
        yield RawFrame(frame, 1e9 + number, framing=Framing(crc))
