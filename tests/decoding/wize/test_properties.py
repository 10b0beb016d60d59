"""What must hold for any bytes. Above all: the compiled readers give what the Scapy layers give."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import wizesniff
from dissectors.wize.application import MESSAGES
from dissectors.wize.crc import with_crc
from dissectors.wize.llc import LLCDownload, LLCExchange, LLCFormatA
from dissectors.wize.message import FLOWS
from dissectors.wize.parameters import PARAMETERS
from dissectors.wize.pres import (
    PresDownload,
    PresExchange,
    PresExchangeV0,
    PresExchangeV0NoTimestamp,
    PresInstPong,
)
from tests.decoding.wize.frames import sealed
from tests.support import CASES, FRAMES_KEYS, vector
from wizesniff.core.events import Framing, RawFrame
from wizesniff.decoding.decoder import Decoder
from wizesniff.decoding.readers import reader

HEADERS = [
    LLCFormatA,
    LLCDownload,
    PresExchange,
    PresInstPong,
    PresExchangeV0,
    PresExchangeV0NoTimestamp,
    PresDownload,
]

parameter_bytes = st.lists(
    st.tuples(st.sampled_from([*PARAMETERS, 0xA1]), st.binary(min_size=9, max_size=9)).map(
        lambda pair: bytes([pair[0]]) + pair[1][: PARAMETERS[pair[0]].size if pair[0] in PARAMETERS else 3]
    ),
    max_size=8,
).map(b"".join)


@st.composite
def mutated(draw):
    data = bytearray(vector(draw(st.sampled_from(sorted(CASES)))))
    for _ in range(draw(st.integers(0, 3))):
        data[draw(st.integers(0, min(len(data) - 1, 20)))] = draw(st.integers(0, 255))
    data = bytes(
        data[draw(st.sampled_from([0, 0, 0, 1])) : len(data) - draw(st.sampled_from([0, 0, 1, 2, 9]))]
    )
    if draw(st.booleans()) and 3 < len(data) < 256:
        data = with_crc(bytes([len(data) - 1]) + data[1:-2])
    return data + draw(st.sampled_from([b"", b"", b"\0", b"\xaa\xbb\xcc"]))


messages = st.builds(
    lambda c_field, head, rest, index: sealed((head + rest)[:200], c_field=c_field, key_index=index),
    st.sampled_from(sorted(FLOWS)),
    st.sampled_from([b"", b"\x10", b"\x20", b"\x28", b"\x30", b"\x40", b"\x10\x00\x01\x00\x78", b"\x30\x06"]),
    st.binary(max_size=42) | parameter_bytes,
    st.sampled_from([0, 1, 15]),
)
framings = st.builds(
    Framing,
    st.sampled_from(["unknown", "present", "absent"]),
    st.sampled_from(["unknown", "kept", "rewritten", "missing"]),
    st.integers(0, 1),
    st.booleans(),
)


@pytest.mark.parametrize("layer", [LLCExchange, *HEADERS, *MESSAGES], ids=lambda layer: layer.__name__)
@settings(max_examples=40)
@given(data=st.data())
def test_reader_equals_layer(layer, data):
    wire = data.draw(st.binary(min_size=layer.fixed_size(), max_size=layer.fixed_size()))
    if layer.spans()[-1][0].size is None:
        wire += data.draw(parameter_bytes | st.binary(max_size=20))
    packet = layer(wire, has_crc=True) if layer is LLCExchange else layer(wire)
    assert reader(layer)(wire) == packet.record()
    assert bytes(packet) == wire


@settings(max_examples=700)
@given(mutated() | messages | st.binary(max_size=300), framings | st.just(Framing()))
def test_any_bytes_give_a_record_that_agrees_with_the_layers(data, framing):
    frame = Decoder(wizesniff.KeyRing.load(FRAMES_KEYS), show_keys=True).decode(
        RawFrame(data, framing=framing)
    )
    record = json.loads(json.dumps(frame.to_dict()))
    assert bytes(frame.packet) == bytes(frame.packet.copy()) == frame.raw
    assert frame.kind != "malformed" or frame.problems
    for layer in frame.packet.iterpayloads():
        if hasattr(type(layer), "section"):
            assert layer.record().items() <= record[layer.section].items()
    assert frame.summary()
    assert frame.tree() or not frame.raw
    assert frame.packet.summary()
    assert frame.packet.show(dump=True)


@settings(max_examples=500)
@given(mutated(), framings)
def test_what_a_capture_stores_decodes_the_same(data, framing):
    first = Decoder(wizesniff.KeyRing.load(FRAMES_KEYS)).decode(RawFrame(data, framing=framing))
    again = Decoder(wizesniff.KeyRing.load(FRAMES_KEYS)).decode(first.as_heard())
    # A second search may get further than the first, but only with a hash as its proof.
    proved = "ok" in again.checks.values() and "ok" not in first.checks.values()
    assert proved or all(
        getattr(again, name) == getattr(first, name) for name in ("raw", "kind", "checks", "plaintext")
    )
