"""Frames with slips, built from the wire format with pycryptodome and none of the product's code."""

import hashlib
from datetime import UTC, datetime

from Crypto.Cipher import AES
from Crypto.Hash import CMAC
from reedsolo import RSCodec

DEVICE = "SET-12345678"
DATA, PING, COMMAND, RESPONSE = 0x44, 0x46, 0x43, 0x08
START, WIZE_EPOCH = 1_772_438_400, 1_356_998_400


def key(name, size=16):
    return hashlib.sha256(name.encode()).digest()[:size]


KMAC, KENC, KENC2, KCHG, KLOG = map(key, ("kmac", "kenc1", "kenc2", "kchg", "klog"))
ROWS = [
    ("kmac", 9, key("kmac", 32)),
    ("kenc1", DEVICE, key("kenc1", 32)),
    ("kenc2", DEVICE, KENC2),
    ("kchg", DEVICE, KCHG),
    ("kenc1", "ABC-90000009", key("neighbour")),
    ("kmac", 5, key("network 5")),
    ("klog", 258, key("klog", 32)),
    ("klog", 7, key("download 7")),
]


def cmac(key, data, size):
    return CMAC.new(key, data, ciphermod=AES).digest()[:size]


def ctr(key, block, data):
    return AES.new(key, AES.MODE_CTR, nonce=b"", initial_value=block.ljust(16, b"\0")).encrypt(data)


def with_crc(body):
    crc = 0
    for byte in body:
        crc ^= byte << 8
        for _ in range(8):
            crc = (crc << 1 ^ 0x3D65 * (crc >> 15)) & 0xFFFF
    return body + (crc ^ 0xFFFF).to_bytes(2)


class Parts(dict):
    """A frame's named pieces: parts("m a") joins them, and "-serial" reverses one."""

    def __call__(self, names):
        return b"".join(self[name[1:]][::-1] if name[0] == "-" else self[name] for name in names.split())


def hashed(parts, key, size, recipe):
    """A recipe is the pieces to hash, or a function of the pieces, the key and the size."""
    return recipe(parts, key, size) if callable(recipe) else cmac(key, parts(recipe), size)


V1_KENC = "m serial model counter z6 sent"
V1_KMAC = "m serial model z8 control net counter app sent hash stamp"
V0_KENC = "length c m serial model ci control counter sent"
V0_KMAC = V0_KENC + " hash stamp"
KLOG_INPUT = "id version block sent"


def frame(counter, *, c=DATA, device=DEVICE, index=1, network=9, kenc=KENC, kmac=KMAC, version=1, **odd):
    message = odd.get("message", b"\x10\x08" if c == COMMAND else b"reading %d" % counter)
    if c == PING:
        index, kenc, message = 0, odd.get("ping_key", kmac), b"\x78\x00\x0a\x03"
    maker = sum((ord(letter) - 64) << shift for letter, shift in zip(device, (10, 5, 0), strict=False))
    parts = Parts(
        length=bytes([(25 if version else 23) + len(message)]),
        short_length=bytes([21 + len(message)]),
        c=bytes([c]),
        m=maker.to_bytes(2, "little"),
        serial=bytes.fromhex(device[4:])[::-1],
        model=b"\x01\x03",
        ci=b"\x20" if version else b"\xb4",
        control=bytes([(0x20 if version else 0x10) | index]),
        net=bytes([network]),
        counter=counter.to_bytes(2),
        app=b"\x01",
        clear=message,
        stamp=(odd.get("clock", START - WIZE_EPOCH + 60 * counter) & 0xFFFF).to_bytes(2),
        **{f"z{size}": bytes(size) for size in (5, 6, 8)},
    )
    parts["sent"] = ctr(kenc, parts("m serial model counter c"), message) if index else message
    parts["hash"] = hashed(parts, kenc, 4, odd.get("kenc_over", V1_KENC if version else V0_KENC))
    parts["mac"] = hashed(parts, kmac, 2, odd.get("kmac_over", V1_KMAC if version else V0_KMAC))
    header = "control net counter app" if version else "control counter"
    return with_crc(parts(f"length c m serial model ci {header} sent hash stamp mac"))


def block(number, *, download=258, klog=KLOG, over=KLOG_INPUT):
    parts = Parts(length=b"\xff", id=download.to_bytes(3), version=b"\0", block=number.to_bytes(3))
    parts["clear"] = bytes([number]) * 210
    parts["sent"] = ctr(klog, parts("id block"), parts["clear"])
    data = with_crc(parts("length id version block sent") + hashed(parts, klog, 4, over))
    return data + bytes(RSCodec(32, fcr=1, prim=0x11D).encode(data[:0:-1])[-32:][::-1])


def ring_text(rows=ROWS):
    return "kind,id,key\n" + "".join(f"{kind},{id},{value.hex()}\n" for kind, id, value in rows)


def timed(frames):
    """Hex lines, at the times that the stamps of the counters 1, 2, 3... say."""
    times = (datetime.fromtimestamp(START + 60 * place, UTC) for place in range(1, len(frames) + 1))
    return [f"{time:%Y-%m-%dT%H:%M:%SZ} {data.hex()}" for time, data in zip(times, frames, strict=True)]
