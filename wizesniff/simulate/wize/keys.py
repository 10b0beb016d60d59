"""The simulation's keys. They follow from the seed, so they protect nothing."""

import hashlib
from collections.abc import Iterable, Iterator

from dissectors.wize.pres import KCHG_INDEX
from wizesniff.security.aes import KEY_SIZE

LABEL = "# Simulated keys. Never give them to a real device.\n"

KeyRow = tuple[str, str, bytes]


def derive(seed: int, kind: str, owner: object) -> bytes:
    return hashlib.sha256(f"wizesniff simulation {seed} {kind} {owner}".encode()).digest()[:KEY_SIZE]


def device_key_kind(key_index: int) -> str:
    return "kchg" if key_index == KCHG_INDEX else f"kenc{key_index}"


def csv_lines(rows: Iterable[KeyRow]) -> Iterator[str]:
    yield LABEL
    yield "kind,id,key\n"
    for kind, owner, key in rows:
        yield f"{kind},{owner},{key.hex()}\n"
