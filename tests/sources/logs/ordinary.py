"""Lines of logs that have nothing to do with meters, but are full of hex."""

import uuid

_SHAPES = [
    "commit {sha1}",
    "{sha1} refs/tags/v1.{n}",
    "{sha1} {sha1} Ana Pérez <ana@example.org> 17724{n:05} +0100\tcommit: Mend the parser",
    "index {short}..{short} 100644",
    "Merged by José {sha1}",
    "{md5}  usr/lib/x86_64-linux-gnu/libfoo.so.{n}",
    "{sha256}  ./images/{n}.png",
    "Mar  2 10:00:01 pi sshd[{n}]: Accepted publickey for pi from fe80::{ip6}: RSA MD5:{md5_colons}",
    "Mar  2 10:00:01 pi systemd[1]: Started docker-{sha256}.scope.",
    "Mar  2 10:00:01 pi dhclient[{n}]: DUID 00:01:00:01:{mac}:{mac} on wlan0, rssi=-61 dBm",
    "2026-03-02T10:00:00.123456+01:00 pi kernel: [UFW BLOCK] IN=eth0 MAC={mac}:{mac}:08:00 SRC=192.0.2.{byte}",
    "[ {n}.123456] Code: {code}",
    "[ {n}.123456] RAX: {word} RBX: {word} RCX: {word}",
    "[ {n}.123456]  ffff{short}: {word} {word} {word} {word}",
    "[ {n}.123456] usb 1-1: 00000010: {row}  ................",
    "[ {n}.123456] EXT4-fs (sda1): mounted filesystem {uuid} r/w",
    '192.0.2.{byte} - - [02/Mar/2026:10:00:00 +0000] "GET /a/{sha1}.js?session={md5} HTTP/1.1" 200 {n}',
    "2026-03-02 10:00:00,123 INFO traceparent=00-{md5}-{word}-01 order={object_id} invoice={decimal}",
    'time="2026-03-02T10:00:00Z" level=info msg="shim disconnected" id={sha256}',
    "{short}{short}: Pull complete, digest: sha256:{sha256} ✓",
    '{{"log":"etag \\"{md5}\\" for {uuid}\\n","stream":"stdout","time":"2026-03-02T10:00:00.1Z"}}',
    '{{"timestamp": 17724{n:05}, "host": "web1", "data": "{sha384}", "ports": [{numbers}]}}',
    "    --hash=sha256:{sha256} \\",
    "Get:{n} stable/main arm64 libfoo SHA512:{sha512}",
    "CLIENT_RANDOM {sha256} {sha384}",
    "Kmac: {md5}",
    "signature={blob}",
]


def ordinary_lines(rng, rounds):
    class Random(dict):
        def __missing__(self, name):
            sizes = {
                "short": 4,
                "word": 8,
                "object_id": 12,
                "md5": 16,
                "sha1": 20,
                "sha256": 32,
                "sha384": 48,
            }
            if size := (sizes | {"sha512": 64, "blob": rng.randrange(11, 300)}).get(name):
                return rng.randbytes(size).hex()
            opcodes = bytes.fromhex("00 00 00 08 0f 24 41 44 44 48 48 48 4c 85 89 8b c0 e8 ff")
            return {
                "n": lambda: rng.randrange(100_000),
                "byte": lambda: rng.randrange(256),
                "decimal": lambda: rng.randrange(10**40),
                "numbers": lambda: ", ".join(map(str, rng.randbytes(12))),
                "uuid": lambda: uuid.UUID(bytes=rng.randbytes(16)),
                "mac": lambda: rng.randbytes(6).hex(":"),
                "ip6": lambda: rng.randbytes(8).hex(":", 2),
                "md5_colons": lambda: rng.randbytes(16).hex(":"),
                "row": lambda: rng.randbytes(16).hex(" "),
                "code": lambda: bytes(rng.choices(opcodes + rng.randbytes(12), k=42)).hex(" ") + " <0f> 0b",
            }[name]()

    return [shape.format_map(Random()) for _ in range(rounds) for shape in _SHAPES]
