"""One function per parser, with inputs to start from. Only WizesniffError may come out of any."""

import gzip
import io
import tempfile
import wave
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import orjson

from dissectors.wize.crc import with_crc
from tests.decoding.g3 import test_fuzz as g3
from tests.decoding.g3 import wire
from tests.decoding.g3.test_route_b import METER_VALUES, MODULE_LINE
from tests.support import BENCH, BENCH_KEYS, CASES, FRAMES_KEYS, ROOT, VECTORS, cases, vector
from wizesniff import KeyRing, WizesniffError
from wizesniff.conformance.g3 import judge
from wizesniff.core.events import Event, Framing, Protocol, RawFrame
from wizesniff.decoding.decoder import Decoder
from wizesniff.decoding.vendors.dictionary import load_dictionary
from wizesniff.pipeline.display_filter import compile_filter
from wizesniff.sinks.pcapng import PcapngWriter
from wizesniff.sinks.rtlwmbus import RtlWmbusSink
from wizesniff.sources.files import read_file
from wizesniff.sources.iq import sigmf, wav
from wizesniff.sources.pasted import parse_pasted
from wizesniff.sources.serial.recording import read_recording
from wizesniff.sources.settings import SourceSettings
from wizesniff.sources.textlines import LineParser

FINDINGS = Path(__file__).with_name("findings")
"""Inputs that once crashed a target, named after it. The tests replay them."""

_FROZEN = ROOT / "tests" / "frozen"
_KEYS = KeyRing.load(FRAMES_KEYS)
_SCRATCH = tempfile.TemporaryDirectory()
_FRAMINGS = (Framing(), Framing("absent", "rewritten", 1), Framing("present", "kept", 0, True))
_PROTOCOLS: tuple[Protocol, ...] = ("wize", "wize", "wize", "echonet", "g3")
_METER = bytes.fromhex("442d4d010000500107")
_FILTERED = list(Decoder(_KEYS).frames(RawFrame(vector(name)) for name in list(CASES)[::4]))
_PSK = wire.ring(wire.PSK)
_RADIOS = ("auto", "amber", "radiocrafts", "smartbrick")


class Target(NamedTuple):
    parse: Callable[[bytes], object]
    seeds: list[bytes]

    def run(self, data: bytes) -> None:
        with suppress(WizesniffError):
            self.parse(data)


def _show(events: Iterable[Event]) -> None:
    for frame in Decoder(_KEYS).frames(events):
        orjson.dumps(frame.to_dict())
        frame.summary(), frame.tree()
        assert bytes(frame.packet) == frame.raw


def _saved(data: bytes) -> Path:
    path = Path(_SCRATCH.name, "input")
    path.write_bytes(data)
    return path


def _frame(data: bytes) -> None:
    # A good CRC opens the way to the layers behind it.
    mended = [RawFrame(with_crc(bytes([len(data) + 1]) + data[1:]))] if 0 < len(data) < 254 else []
    _show([RawFrame(data, framing=_FRAMINGS[len(data) % 3]), *mended])


def _log(data: bytes) -> None:
    protocol = _PROTOCOLS[len(data) % len(_PROTOCOLS)]
    parser = LineParser(protocol=protocol, keys=_KEYS)
    events = [*parser.feed(data[:50]), *parser.feed(data[50:]), *parser.finish()]
    _show(events)
    writer = PcapngWriter(io.BytesIO())
    for event in events:
        if isinstance(event, RawFrame) and event.protocol != "g3":
            writer.write(event)
    parse_pasted(data.decode(errors="replace"), protocol)


def _telegram(data: bytes) -> None:
    wired = bytes([0x68, len(data) % 256, len(data) % 256, 0x68, *data, sum(data) % 256, 0x16])
    wireless = bytes([(len(_METER) + len(data)) % 256]) + _METER + data
    events = [RawFrame(wireless, framing=Framing("absent")), RawFrame(wired)]
    _show(events)
    for frame in Decoder().frames(events):
        RtlWmbusSink(io.StringIO()).write(frame)


def _dictionary(data: bytes) -> None:
    decoder = Decoder(_KEYS, dictionary=load_dictionary(_saved(data)))
    for frame in decoder.frames(RawFrame(vector(name)) for name in list(CASES)[::4]):
        orjson.dumps(frame.to_dict())
        frame.summary(), frame.tree()


def _filter(data: bytes) -> None:
    passes = compile_filter(data.decode(errors="surrogateescape"), warn=lambda _: None)
    assert all(passes(frame) in (True, False) for frame in _FILTERED)


def _g3_verdicts(data: bytes) -> None:
    frames = (RawFrame(frame, n, protocol="g3", link_type=230) for n, frame in enumerate(data.split(b"NEXT")))
    judge(Decoder(_PSK).frames(frames))


def _serial(data: bytes) -> None:
    options = SourceSettings().having(radio=_RADIOS[len(data) % len(_RADIOS)])
    _show(read_recording(io.BytesIO(data), "port", options))


def _g3(data: bytes) -> None:
    protocol, link_type = list(g3.SEEDS)[sum(data[:1]) % len(g3.SEEDS)]
    _show(RawFrame(frame, protocol=protocol, link_type=link_type) for frame in data[1:].split(b"NEXT"))


def _iq_header(data: bytes) -> None:
    (sigmf.read_metadata if data.startswith(b"{") else wav.read_header)(io.BytesIO(data), "iq")


def _wav() -> bytes:
    with wave.open(stream := io.BytesIO(), "wb") as file:
        file.setparams((2, 2, 250_000, 0, "NONE", ""))
        file.writeframes(bytes(16))
    return stream.getvalue()


_HEX = CASES["read"]["hex"].encode()
_BODY = vector("read")[1:-2]
_CAPTURES = [path.read_bytes()[:1500] for path in (*_FROZEN.glob("*.pcapng"), VECTORS / "g3-interop.pcap")]

TARGETS = {
    "frames": Target(_frame, [frame for name in CASES for frame in (vector(name), vector(name)[:-2])]),
    "logs": Target(
        _log,
        [
            BENCH.read_bytes()[:400],
            b"telegram=|_%s|+61\n" % _HEX,
            b"T1;1;1;2023-09-14 14:21:41.000;23;27;12345678;0x%s\n" % _HEX,
            b'{"time": "2026-03-02 10:00:00", "rssi": -3, "freq": 169.4, "codes": ["{232}%s"]}\n' % _HEX,
            b'{"model": "Wireless-MBus", "mode": "C", "data": "%s"}\n' % _HEX,
            b"time      : @0.1s\nmodel     : w\ncodes     : {232}%s\n" % _HEX,
            b"[WIZE] Received: %s\n" % _HEX.upper(),
            b"[1700000000.123]-->: [%s ]\n" % vector("read").hex(" ").encode(),
            b"[10:00:00:123] [1700000000] [0x4B (-110.0 dBm)] [100] [UP] %s\n" % _HEX.upper(),
            b"uint8_t f[] = {0x1c, 0x43, 0x87, 0x26};",
            repr(vector("read")).encode(),
            *(case["text"].encode() for case in cases(VECTORS / "inputs.jsonl").values()),
            b"[2026/03/02 12:00:00] gw=roof freq=169.41875 rx %s -70 dBm\n"
            % vector("read").hex(" ").encode(),
            b'{"raw": "%s", "radio": {"heard_by": [{"receiver": "a", "rssi_dbm": -1}]}}\n' % _HEX,
            b'host;data;time\n"a\nb";%s;1772452800000\n' % _HEX,
            MODULE_LINE[:-38].encode() + bytes.fromhex(MODULE_LINE[-38:]),
        ],
    ),
    "telegrams": Target(
        _telegram,
        [
            bytes.fromhex(header + "041340e20100023b0000")
            for header in (
                "78",
                "7a2a000000",
                "8c20017a2a000000",
                "8d2001000000000000",
                "90020000",
                "0801720100",
            )
        ],
    ),
    "echonet": Target(
        lambda data: _show([RawFrame(data, protocol="echonet")]),
        [wire.echonet(0x72, epc, edt, seoj="028801") for epc, edt, *_ in METER_VALUES],
    ),
    "g3_verdicts": Target(
        _g3_verdicts, [b"NEXT".join(g3.G3[22:31]), b"NEXT".join(g3.G3[31:] + g3.G3[22:25])]
    ),
    "filter": Target(
        _filter,
        [
            b'message == "DATA" && !(radio.rssi_dbm < -90.5 or problems) xor time >= 2026-03-02T12:00:00Z',
            b"all wize.app.parameters.id not in {8, 0x10..0x20} || plaintext[0:2,-1] contains 10:00",
            b'lower(device) matches r"^set-\\d{8}$" and len(raw) & 3 > pres.counter or app.fields.X != "a\\x41"',
            b"mac.source == 0x0001 && ip.source != fe80::1 && echonet.esv == Get_Res",
        ],
    ),
    "captures": Target(
        lambda data: _show(read_file(str(_saved(data)), SourceSettings())),
        [*_CAPTURES, gzip.compress(_CAPTURES[0]), BENCH.read_text()[:300].encode("utf-16")],
    ),
    "serial": Target(
        _serial,
        [
            (_FROZEN / "port-v1.jsonl").read_bytes()[:3000],
            bytes([0x68, len(_BODY), *_BODY, 0x16, 0xFF, 3, len(_BODY), *_BODY, 0, 0x7E, 0, 0x80, 0x7E]),
        ],
    ),
    "key_ring": Target(lambda data: KeyRing.load(_saved(data)), [BENCH_KEYS.read_bytes()]),
    "dictionary": Target(
        _dictionary,
        [
            (_FROZEN / "dictionary-v1.csv").read_bytes(),
            (VECTORS / "parameters.xml").read_bytes(),
            b"app,id,name,size,type,scale,unit\n0x21,,V,4,uint,0.001,m3\n0x21,,T,2,bcd,,\n,0x93,K,16,key,,\n",
        ],
    ),
    "g3": Target(
        _g3,
        [
            bytes([kind]) + b"NEXT".join(seeds[i : i + 2])
            for kind, seeds in enumerate(g3.SEEDS.values())
            for i in range(len(seeds))
        ],
    ),
    "iq_headers": Target(
        _iq_header,
        [
            _wav(),
            b'{"global": {"core:datatype": "cu8", "core:sample_rate": 250000}, "captures": [{"core:sample_start": 0,'
            b' "core:frequency": 169437500, "core:datetime": "2026-03-02T10:00:00Z"}]}',
        ],
    ),
}
