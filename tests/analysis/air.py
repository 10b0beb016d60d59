"""Writes down traffic by hand, frame by frame, with delays as the specification counts them."""

import io
from dataclasses import replace

from rich.console import Console

from dissectors.wize.crc import with_crc
from wizesniff import KeyRing
from wizesniff.analysis.conversations import Conversations
from wizesniff.analysis.stats.live_table import LiveTable
from wizesniff.analysis.stats.tally import Tally
from wizesniff.core.events import Radio, RawFrame
from wizesniff.decoding.decoder import Decoder
from wizesniff.layers import (
    CommandExecInstPing,
    CommandReadParameters,
    Data,
    InstPing,
    InstPong,
    LLCExchange,
    PresExchange,
    PresInstPong,
    ResponseReadParameters,
)
from wizesniff.pipeline.time_order import Timeline
from wizesniff.security.sealing import seal
from wizesniff.sources.hexlines import format_line

START = 1_772_445_600.0
"""2026-03-02T10:00:00Z."""
WIZE_EPOCH, HOUR, DAY = 1_356_998_400, 3600, 86400
DEVICE = "SET-00000001"
KEY_ROWS = {"kmac": "11" * 16, "kenc1": "22" * 16, "kenc2": "33" * 16, "kchg": "44" * 16}


def keys():
    ring = KeyRing()
    for kind, key in KEY_ROWS.items():
        ring.add(kind, "*", key)
    return ring


class Air:
    """`after` is from the end of the last frame to the start of the next. All goes at 2400 bit/s."""

    def __init__(self, clock=lambda now: now):
        self.frames, self.now, self.clock, self.ring = [], START, clock, keys()

    def add(self, data, after, channel=100, **radio):
        self.now += after + (32 + 8 * len(data)) / 2400
        self.frames.append(RawFrame(data, self.now, Radio(channel, "WM2400", **radio)))
        return self.frames[-1]

    def send(self, message, counter, after, serial=1, key_index=1, network_id=9, spoil=bytes, **radio):
        stamp = int(self.clock(self.now + after) - WIZE_EPOCH) % 65536
        pres = PresExchange(key_index=key_index, network_id=network_id, counter=counter, timestamp=stamp)
        frame = bytes(seal(LLCExchange(manufacturer="SET", serial=serial) / pres / message, self.ring))
        return self.add(spoil(frame), after, 120 if message.flow == "COMMAND" else 100, **radio)

    def data(self, counter, after=HOUR, payload=bytes(20), **options):
        return self.send(Data(data=payload), counter, after, **options)

    def exchange(self, counter, command, response=None, after=5, **options):
        self.data(counter)
        self.send(command, counter + 100, 5, **options)
        if response is not None:
            self.send(response, counter + 100, after, key_index=options.get("key_index", 1))

    def ping(self, counter, after=HOUR, **fields):
        return self.send(InstPing(**fields), counter, after, key_index=0)

    def pong(self, counter, after, gateway=1, freq_error_hz=0, spoil=bytes):
        pres = PresInstPong(network_id=9, counter=counter, freq_error_hz=freq_error_hz)
        packet = (
            LLCExchange(manufacturer="SET", serial=1)
            / pres
            / InstPong(gateway_id=gateway.to_bytes(6), rssi_dbm=-80)
        )
        return self.add(spoil(bytes(seal(packet, self.ring))), after, 120)

    def again(self, frame, after):
        return self.add(frame.data, after)


def bad_crc(frame):
    return flipped(frame, -1)


def bad_kmac(frame):
    return with_crc(flipped(frame, -3)[:-2])


def forged(frame):
    """Right CRC, both hashes wrong."""
    return with_crc(flipped(frame, 16)[:-2])


def flipped(frame, index):
    data = bytearray(frame)
    data[index] ^= 1
    return bytes(data)


def untimed(frames):
    return [replace(frame, time=None) for frame in frames]


def shifted(frames, seconds):
    return [replace(frame, time=frame.time + seconds) for frame in frames]


def timeline_of(*files, ring=None):
    timeline = Timeline(Decoder(keys() if ring is None else ring))
    for index, events in enumerate(files):
        timeline.add(f"file{index}", events, f"file{index}" if len(files) > 1 else None)
    return timeline


def follow(kind, *files, ring=None):
    with timeline_of(*files, ring=ring) as timeline:
        return [each for each in Conversations().follow(timeline) if isinstance(each, kind)]


def stats(*files, ring=None):
    """The records, by device, channel or "capture"."""
    tally = Tally()
    with timeline_of(*files, ring=ring) as timeline:
        for event in timeline:
            tally.add(event)
    tally.finish()
    return {each.get("device") or each.get("channel") or each["kind"]: each for each in tally.records()}


def write_log(path, frames):
    path.write_text("".join(format_line(frame) + "\n" for frame in frames))
    return path


def write_keys(path):
    path.write_text("kind,id,key\n" + "".join(f"{kind},*,{key}\n" for kind, key in KEY_ROWS.items()))
    return path


def honest_traffic():
    air = Air()
    air.ping(1)
    air.pong(1, 10, freq_error_hz=200)
    for counter in (10, 11, 13):
        air.data(counter, 6 * HOUR, rssi_dbm=-80)
    air.exchange(14, CommandReadParameters(parameters=[0x10]), ResponseReadParameters())
    air.exchange(15, CommandExecInstPing())
    air.data(16, 6 * HOUR)
    return air.frames


def shown(frames, ring, **console):
    screen, decoder = io.StringIO(), Decoder(ring)
    table = LiveTable(Console(file=screen, **console))
    for frame in frames:
        table.write(decoder.decode(frame))
    table.flush()
    live = screen.getvalue()
    table.close()
    return live, screen.getvalue()[len(live) :]
