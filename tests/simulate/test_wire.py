"""The simulator's bytes against the independent vectors and against Scapy."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import wizesniff
from dissectors.layer import ListField
from dissectors.wize.application import MESSAGES
from dissectors.wize.fields import WIZE_EPOCH
from dissectors.wize.llc import LLCExchange
from dissectors.wize.message import FLOWS
from dissectors.wize.pres import PresDownload, PresExchange, PresInstPong
from tests.support import BENCH, BENCH_KEYS
from wizesniff.core.times import parse_time
from wizesniff.simulate.wize.wire import Address, Exchange, Flaw, download_frame, pack

KMAC, KENC = bytes(range(16)), bytes(range(16, 32))
COMMAND = Exchange(Address("SIM", "12345678", 1, 3), "COMMAND", 1, 9, 7, 0xCF, b"\x10\x08", 0x12345678)


def test_every_frame_of_the_bench_is_rebuilt_byte_for_byte():
    keys, rebuilt = wizesniff.KeyRing.load(BENCH_KEYS), 0
    for frame in wizesniff.read(BENCH, keys=keys):
        llc, pres, plaintext = frame.llc, frame.pres, bytes(frame.plaintext)
        if frame.kind == "download":
            klog = keys.klog(llc["download_id"])[0]
            assert (
                download_frame(llc["download_id"], pres["block"], plaintext, klog)[1:]
                == (frame.repaired or frame.raw)[1:]
            )
        elif frame.checks["kmac"] == "ok":
            exchange = Exchange(
                Address(*(llc[name] for name in Address._fields)),
                FLOWS[llc["c_field"]],
                *(pres[name] for name in ("key_index", "network_id", "counter", "app_id")),
                plaintext,
                pres["timestamp"]
                if "timestamp" in pres
                else int(parse_time(pres["gateway_time"])) - WIZE_EPOCH,
                pres.get("freq_error_hz", 0),
            )
            kenc = keys.kenc(frame.device, pres["key_index"])[0] if pres["key_index"] else None
            assert frame.raw in [exchange.sealed(kmac, kenc or kmac) for kmac in keys.kmac(9)]
        else:
            continue
        rebuilt += 1
    assert rebuilt == 32


@pytest.mark.parametrize("layer", [*MESSAGES, LLCExchange, PresExchange, PresInstPong, PresDownload])
@settings(max_examples=15, derandomize=True, deadline=None)
@given(data=st.data())
def test_pack_gives_back_what_scapy_took_apart(layer, data):
    wire = data.draw(st.binary(min_size=layer.fixed_size(), max_size=layer.fixed_size()))
    packet = layer(wire, **({"has_crc": True} if layer is LLCExchange else {}))
    values = packet.record()
    for field, offset in layer.spans():
        if isinstance(field, ListField):
            values[field.name] = wire[offset:]
        elif field.kind == "manufacturer":
            # The letters leave out the top bit.
            values[field.name] = wire[offset : offset + field.size]
    assert pack(layer, **values) == wire


@pytest.mark.parametrize(
    ("flaw", "checks"),
    [
        (Flaw.CRC, ("bad", "ok", "ok")),
        (Flaw.HASH_KMAC, ("ok", "bad", "ok")),
        (Flaw.HASH_KENC, ("ok", "ok", "bad")),
        *(
            (flaw, ("ok", "ok", "ok"))
            for flaw in (Flaw.NETWORK, Flaw.CI_FIELD, Flaw.C_FIELD, Flaw.RESERVED_BIT)
        ),
    ],
)
def test_a_flaw_spoils_one_thing_only(flaw, checks):
    keys = wizesniff.KeyRing()
    keys.add("kmac", "*", KMAC)
    keys.add("kenc1", "*", KENC)
    spoilt = COMMAND.sealed(KMAC, KENC, [flaw])
    assert spoilt != COMMAND.sealed(KMAC, KENC)
    assert wizesniff.decode(spoilt, keys).checks == dict(zip(("crc", "kmac", "kenc"), checks, strict=True))


def test_a_wrong_length_is_one_too_low():
    spoilt = COMMAND.sealed(KMAC, KENC, [Flaw.LENGTH])
    assert spoilt[0] == len(spoilt) - 2
    assert spoilt[1:-2] == COMMAND.sealed(KMAC, KENC)[1:-2]
