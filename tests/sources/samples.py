"""Frames, and small builders of the files that hold them."""

import struct

from tests.support import BENCH, vector
from wizesniff.core.events import RawFrame
from wizesniff.sources.files import read_file
from wizesniff.sources.settings import SourceSettings
from wizesniff.sources.textlines import LineParser

FRAME = vector("data, 16 bytes")
PING = vector("instping")
HEX = FRAME.hex()
NOON = 1772452800.0
BENCH_LINES = BENCH.read_text().splitlines()
BENCH_FRAMES = [bytes.fromhex(line.split()[-1]) for line in BENCH_LINES]


def rewritten(body):
    """With an L-field that counts the bytes that are left."""
    return bytes([len(body) - 1]) + body[1:]


def only(kind, events):
    return [event for event in events if isinstance(event, kind)]


def events_of(data, piece_size=None):
    data = data.encode() if isinstance(data, str) else data
    parser, size = LineParser(), piece_size or len(data)
    fed = [event for start in range(0, len(data), size) for event in parser.feed(data[start : start + size])]
    return fed + parser.finish()


def frames_of(data, piece_size=None):
    return only(RawFrame, events_of(data, piece_size))


def read(path, kind=RawFrame):
    return only(kind, read_file(str(path), SourceSettings()))


def saved(folder, data, name="input"):
    path = folder / name
    path.write_bytes(data.encode() if isinstance(data, str) else data)
    return path


def pcap(packets, link_type=147, order="<"):
    header = struct.pack(order + "IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, link_type)
    return header + b"".join(
        struct.pack(order + "4I", int(NOON), 250_000, len(packet), len(packet)) + packet for packet in packets
    )


def block(kind, body, order="<"):
    body += bytes(-len(body) % 4)
    size = struct.pack(order + "I", len(body) + 12)
    return struct.pack(order + "I", kind) + size + body + size


def section(link_type=147, order="<", options=b"", version=1):
    header = block(0x0A0D0D0A, struct.pack(order + "IHHq", 0x1A2B3C4D, version, 0, -1), order)
    return header + block(1, struct.pack(order + "HHI", link_type, 0, 0) + options, order)


def packet_block(data, order="<", ticks=0, interface=0):
    return block(
        6, struct.pack(order + "5I", interface, *divmod(ticks, 2**32), len(data), len(data)) + data, order
    )
