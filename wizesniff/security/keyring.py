"""The keys that the user gave, and those learned from traffic."""

from os import PathLike
from typing import Self

from wizesniff.core.errors import WizesniffError
from wizesniff.core.spreadsheet import read_table
from wizesniff.security.keyrows import ANY, KeyId, parse_id, parse_key, parse_kind

Keys = tuple[bytes, ...]

MAX_KEYS_PER_ID = 64
MAX_LEARNED_PER_ID = 16
"""HashKmac has 16 bits: every further candidate makes a false `ok` likelier."""
MAX_LEARNED_IDS = 4096

_DEVICE_KINDS = ["kmac", *(f"kenc{index}" for index in range(1, 15)), "kchg"]


class KeyRing:
    """Keys by kind and id. Look-ups give the newest first, and the hash picks among them."""

    def __init__(self) -> None:
        self._rows: dict[tuple[str, KeyId], Keys] = {}
        self._learned: dict[tuple[str, KeyId], Keys] = {}
        self._for_all: dict[str, Keys] = {}
        self.networks_with_unknown_kmac: set[int | None] = set()
        """Networks seen changing from a Kmac that we lack: a hash that fails there may be that key's."""

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Self:
        """Reads a CSV file with the columns kind, id and key."""
        ring = cls()
        for line, (kind, id, key) in read_table(path, "key ring", ("kind", "id", "key")):
            try:
                ring.add(kind, id, key)
            except WizesniffError as error:
                raise WizesniffError(f"{path} line {line}: {error}") from None
        return ring

    def add(self, kind: str, id: int | str, key: bytes | str) -> None:
        """Adds what one row of the file would: `add("kenc1", "SET-12345678", "2021...")`."""
        kind = parse_kind(kind)
        row = (kind, parse_id(kind, str(id)))
        owner = f"this {kind}" if kind == "psk" else row[1]
        value = parse_key(key if isinstance(key, str) else "0x" + key.hex(), owner)
        known = self._rows.get(row)
        self._rows[row] = _with_first(value, known) if known else (value,)
        if known and len(self._rows[row]) > MAX_KEYS_PER_ID:
            raise WizesniffError(f"{owner} has over {MAX_KEYS_PER_ID} keys of one kind; remove the old ones")

    def add_for_all(self, kind: str, key: bytes) -> None:
        """Adds a key that is tried for every id, even one with rows of its own."""
        self._for_all[kind] = _with_first(key, self._for_all.get(kind, ()))

    def learn(self, kind: str, id: int | None, key: bytes) -> None:
        row = (kind, ANY if id is None else id)
        self._learned[row] = _with_first(key, self._learned.pop(row, ()))[:MAX_LEARNED_PER_ID]
        if len(self._learned) > MAX_LEARNED_IDS:
            del self._learned[next(oldest for oldest in self._learned if oldest[0] == "klog")]

    def kmac(self, network_id: int | None) -> Keys:
        """None stands for version 0, which names no network."""
        return self._numbered("kmac", ANY if network_id is None else network_id)

    def klog(self, download_id: int) -> Keys:
        return self._numbered("klog", download_id)

    def kenc(self, device: str, key_index: int) -> Keys:
        """Kenc for the indexes 1 to 14, Kchg for 15."""
        kind, rows = _DEVICE_KINDS[key_index], self._rows
        keys = rows.get((kind, device)) or rows.get((kind, device[4:])) or rows.get((kind, ANY), ())
        return keys + self._for_all.get(kind, ()) if self._for_all else keys

    def psk(self) -> Keys:
        """Every G3 pre-shared key, whatever its id: a join's own MAC picks."""
        rows = (keys for (kind, _), keys in self._rows.items() if kind == "psk")
        return self._for_all.get("psk", ()) + tuple(key for keys in rows for key in keys)

    def _numbered(self, kind: str, id: KeyId) -> Keys:
        keys = self._rows.get((kind, id)) or self._rows.get((kind, ANY), ())
        if self._learned or self._for_all:
            return self._learned.get((kind, id), ()) + keys + self._for_all.get(kind, ())
        return keys

    def __len__(self) -> int:
        return sum(
            len(keys) for table in (self._rows, self._learned, self._for_all) for keys in table.values()
        )

    def __repr__(self) -> str:
        return f"<KeyRing: {len(self)} keys, {sum(map(len, self._learned.values()))} of them learned>"


def _with_first(key: bytes, keys: Keys) -> Keys:
    return (key, *(other for other in keys if other != key))
