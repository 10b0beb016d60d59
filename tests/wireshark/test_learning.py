"""Whatever the order of offers, answers, damage and floods, Lua learns and forgets the keys that Python does."""

import random

import pytest

import wizesniff
from dissectors.wize.crc import CRC_SIZE, with_crc
from tests.wireshark.harness import columns, write_capture
from wizesniff.core.events import Framing, RawFrame
from wizesniff.layers import LLCExchange, PresExchange
from wizesniff.security.hashes import exchange_hashes

pytestmark = pytest.mark.usefixtures("usable_tshark")

COMMAND, RESPONSE, DATA = 0x43, 0x08, 0x44
KMAC, DEVICE_KEY = bytes(range(16)), bytes(range(16, 32))
RING = f"kind,id,key\nkmac,1,{KMAC.hex()}\nkenc1,*,{DEVICE_KEY.hex()}\nkchg,*,{DEVICE_KEY.hex()}\n"
HEADER = bytes(LLCExchange() / PresExchange())[:-CRC_SIZE]


def sent(rng, c_field, device, network, counter, key_index, kmac, message):
    body = bytearray(HEADER[:16] + message + HEADER[16:])
    body[0], body[1], body[4], body[11:15] = (
        len(body) + 1,
        c_field,
        device,
        (0x20 | key_index, network, 0, counter),
    )
    sealed = exchange_hashes(PresExchange).seal(
        bytes(body), key_index, kmac, DEVICE_KEY if key_index else kmac
    )
    data = bytearray(with_crc(sealed))
    if rng.random() < 0.1:
        data[12] ^= 1
    return RawFrame(bytes(data[:-CRC_SIZE]), framing=Framing("absent")) if rng.random() < 0.1 else bytes(data)


def traffic(rng, networks):
    """Each Kmac is used for a while in the network that it was meant for, and now and then elsewhere."""
    kmacs = [(1, KMAC), (2, rng.randbytes(16))]
    for _ in range(600):
        network, kmac = rng.choice(kmacs[:2] * 3 + kmacs[-8:] + rng.choices(kmacs, k=8))
        network = rng.randrange(1, networks) if rng.random() < 0.15 else network
        device, counter, key_index = rng.randrange(3), rng.randrange(3), rng.choice((0, 1, 15))
        if rng.random() < 0.6:
            yield sent(rng, DATA, device, network, counter, key_index % 15, kmac, b"data")
            continue
        key, new_network = (
            rng.choice((rng.randbytes(16),) * 5 + (kmac,)),
            rng.choice((0, rng.randrange(networks))),
        )
        kmacs.append((new_network or network, key))
        message = rng.choice((b"\x28\2" + key + bytes(16) + bytes([new_network]),) * 9 + (b"\x10\x08",))
        yield sent(rng, COMMAND, device, network, counter, key_index, kmac, message)
        answer = rng.choice((b"\x28\0\1\0\x78", b"\x28\0\1\0\x78", b"\x28\3\0", b"\x30\0\1\0\x78"))
        if rng.random() < 0.7:
            yield sent(
                rng, RESPONSE, device, network, rng.choice((counter, counter, 9)), key_index, kmac, answer
            )


@pytest.mark.parametrize("networks", [3, 40])
def test_random_key_changes(tmp_path, networks):
    keys = tmp_path / "keys.csv"
    keys.write_text(RING)
    capture = write_capture(tmp_path / "c.pcapng", traffic(random.Random(networks), networks))
    expected = [(frame.checks["kmac"], frame.checks["kenc"]) for frame in wizesniff.read(capture, keys)]
    assert {kmac for kmac, _ in expected} == {"ok", "bad", "no_key"}
    # With -2, the rows come from each frame's second visit.
    for options in ((), ("-2",)):
        assert (
            columns(capture, "wize.checks.kmac", "wize.checks.kenc", options=options, keyring=keys)
            == expected
        )
