"""Made-up M-Bus: records of every kind, behind every header, in every framing."""

from dissectors.wize.crc import with_crc
from tests.wireshark.harness import altered, resealed
from wizesniff.core.events import Framing, RawFrame
from wizesniff.decoding.mbus.records import DATA_SIZES

COMMON_RECORDS = bytes.fromhex(
    "0c13 78563412 426c 2233 4413 40e20100 046d 1e0c2233 023b 0000 0a5a 12f1 01fd17 02 8410 06 10270000 052b 0000c03f"
    "04933c 01000000 02fd74 e803 0d78 03414243 066d 051e0c223300 c4011a 01000000 1259 0208 026c 0000 2f2f 0f0102"
)
LINK = bytes.fromhex("442d4d010000500107")


def record(rng):
    coding = rng.choice((*DATA_SIZES, 0x4, 0xC, 0xD))
    dif = [rng.randrange(8) << 4 | coding, *rng.randbytes(rng.choice((0, 0, 0, 1, 2)))]
    vif = rng.choice(([rng.randrange(0x7B)],) * 6 + ([rng.choice((0x7B, 0x7D)), rng.randrange(0x80)], [0x7F]))
    if rng.random() < 0.15:
        dif[0], vif = rng.choice(((0x02, [0x6C]), (0x44, [0x6D]), (0x06, [0x6D])))
        coding = dif[0] & 0x0F
    vif += rng.choice(
        ([],) * 8 + ([0x3C], [0x7E], [rng.randrange(0x70, 0x78)], [0x7F, 1], [rng.randrange(0x80)])
    )
    size = DATA_SIZES.get(coding, 3)
    value = rng.choice(
        (rng.randbytes(size), rng.randbytes(1).ljust(size, b"\0"), bytes(size), b"\xff" * size)
    )
    if coding == 0xD:
        value = b"\3" + rng.choice((b"A 1", value))
    elif coding >= 0x9 and rng.random() < 0.9:
        value = bytes.fromhex(f"{rng.randrange(100**size):0{2 * size}}")
    chained = [
        byte | 0x80 if index else byte & 0x7F for part in (vif, dif) for index, byte in enumerate(part[::-1])
    ]
    return bytes(chained[::-1]) + value


def application(rng):
    """From the CI-field on."""
    mode, blocks = rng.choice((0, 0, 0, 0, 5, 5, 7, 2)), rng.randrange(3)
    short = bytes([1, 0, blocks << 4, mode]) + rng.randbytes((mode == 7) + 16 * blocks * (mode > 0))
    address = bytes.fromhex(rng.choice(("020000602d4d01", "02000060685001"))) + rng.choice(
        (b"\x62", rng.randbytes(1))
    )
    header = rng.choice(
        (b"\x78", b"\x7a" + short, b"\x7a" + short, b"\x72" + address + short, rng.randbytes(1))
    )
    outer = (
        b"\x8c\0\1",
        b"\x8d\0\1" + rng.choice((bytes(6), rng.randbytes(6))),
        b"\x90\2" + bytes([rng.randrange(3), rng.choice((0, 0x40))]),
    )
    records = b"".join(record(rng) for _ in range(rng.randrange(7))) + rng.choice(
        (b"", b"", b"\x2f\x2f", b"\x0f\1")
    )
    return rng.choice((b"",) * 9 + outer) + header + records


def in_format_a(body):
    body = bytes([len(body)]) + body
    return with_crc(body[:10]) + b"".join(with_crc(body[at : at + 16]) for at in range(10, len(body), 16))


def in_format_b(body):
    return with_crc(bytes([len(body) + 2]) + body)


def wired(data):
    body = b"\x08\x01" + data
    return bytes([0x68, len(body), len(body), 0x68, *body, sum(body) & 0xFF, 0x16])


def over_wize(data):
    return resealed("data, 1 bytes", b"\0" + data, app_id=0xCF)


_COMMON, _ENCIPHERED = b"\x7a\1\0\0\0" + COMMON_RECORDS, b"\x7a\1\0\x10\5" + bytes(range(16))
COMMON_TELEGRAMS = [
    in_format_a(LINK + _COMMON),
    in_format_b(LINK + _COMMON),
    wired(_COMMON),
    over_wize(_COMMON),
]
SOUND_TELEGRAMS = [*COMMON_TELEGRAMS, in_format_b(LINK + _ENCIPHERED), in_format_b(LINK + _COMMON[:11])]


def telegrams(rng, count):
    for _ in range(count):
        data = application(rng)[:100]
        data = altered(rng, data)[:100] if rng.random() < 0.1 else data
        bare = bytes([len(LINK + data)]) + LINK + data
        frame = rng.choice(
            (in_format_a(LINK + data), in_format_b(LINK + data), wired(data), over_wize(data), bare)
        )
        crc = "absent" if frame is bare and rng.random() < 0.8 else "present"
        yield RawFrame(altered(rng, frame) if rng.random() < 0.15 else frame, framing=Framing(crc))
