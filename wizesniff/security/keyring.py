"""The keys that the user gave, and those learned from traffic."""

from collections.abc import Iterator
from itertools import starmap
from os import PathLike
from typing import Any, Literal, NamedTuple, Self

from wizesniff.core.errors import WizesniffError
from wizesniff.core.spreadsheet import read_table
from wizesniff.security.keyrows import ANY, KEY_SIZE, KeyId, parse_id, parse_kind, parse_whole_key
from wizesniff.security.learned import LearnedKeys, Lesson, Standing

Keys = tuple[bytes, ...]

MAX_KEYS_PER_ID = 64

_DEVICE_KINDS = ["kmac", *(f"kenc{index}" for index in range(1, 15)), "kchg"]


class KeyRow(NamedTuple):
    """One key and where it came from. Its `repr` leaves the key out."""

    kind: str
    id: KeyId
    key: bytes
    second_half: bytes | None = None
    """The last 16 bytes of a key that was given with 32."""
    line: int | None = None
    origin: Literal["row", "for_all", "learned"] = "row"
    taught_by: int | None = None
    """The number of the first frame that carried a learned key."""

    def __repr__(self) -> str:
        return f"<KeyRow {self.kind},{self.id} ({f'line {self.line}' if self.line else self.origin})>"


class KeyRing:
    """Keys by kind and id. Look-ups give the newest first, and the hash picks among them."""

    def __init__(self) -> None:
        self._rows: dict[tuple[str, KeyId], Keys] = {}
        self._for_all: dict[str, Keys] = {}
        self._given: list[tuple[Any, ...]] = []
        """The values of each KeyRow. Plain tuples are quicker to make, and the collector passes them over."""
        self.learned = LearnedKeys()
        self.networks_with_unknown_kmac: set[int | None] = set()
        """Networks seen changing from a Kmac that we lack: a hash that fails there may be that key's."""

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Self:
        """Reads a CSV file with the columns kind, id and key."""
        ring = cls()
        for line, (kind, id, key) in read_table(path, "key ring", ("kind", "id", "key")):
            try:
                ring._add(kind, id, key, line)
            except WizesniffError as error:
                raise WizesniffError(f"{path} line {line}: {error}") from None
        return ring

    def add(self, kind: str, id: int | str, key: bytes | str) -> None:
        """Adds what one row of the file would: `add("kenc1", "SET-12345678", "2021...")`."""
        self._add(kind, str(id), key if isinstance(key, str) else "0x" + key.hex(), None)

    def _add(self, kind: str, id: str, key: str, line: int | None) -> None:
        kind = parse_kind(kind)
        row = (kind, parse_id(kind, id))
        owner = f"this {kind}" if kind == "psk" else row[1]
        whole = parse_whole_key(key, owner)
        value, known = whole[:KEY_SIZE], self._rows.get(row, ())
        self._rows[row] = _with_first(value, known) if known else (value,)
        if value not in known:
            self._given.append((kind, row[1], value, whole[KEY_SIZE:] or None, line))
        if known and len(self._rows[row]) > MAX_KEYS_PER_ID:
            raise WizesniffError(f"{owner} has over {MAX_KEYS_PER_ID} keys of one kind; remove the old ones")

    def add_for_all(self, kind: str, key: bytes) -> None:
        """Adds a key that is tried for every id, even one with rows of its own."""
        value, known = key[:KEY_SIZE], self._for_all.get(kind, ())
        self._for_all[kind] = _with_first(value, known)
        if value not in known:
            self._given.append((kind, ANY, value, key[KEY_SIZE:] or None, None, "for_all"))

    def learn(self, kind: str, id: int | None, key: bytes) -> None:
        self.learned.add(kind, ANY if id is None else id, key, Lesson(Standing.SENT, None))

    def rows(self) -> Iterator[KeyRow]:
        """Every key: those given, in their order, then those learned."""
        yield from starmap(KeyRow, self._given)
        for (kind, id), lessons in self.learned.lessons.items():
            for key, lesson in lessons.items():
                yield KeyRow(kind, id, key, origin="learned", taught_by=lesson.taught_by)

    def klog_row(self, download_id: int, key: bytes) -> KeyRow:
        """Where one of `klog(download_id)` came from. A key both given and learned counts as given."""
        rows = self._rows.get(("klog", download_id)) or self._rows.get(("klog", ANY), ())
        if key in rows + self._for_all.get("klog", ()):
            return KeyRow("klog", download_id, key)
        taught_by = self.learned.lessons["klog", download_id][key].taught_by
        return KeyRow("klog", download_id, key, origin="learned", taught_by=taught_by)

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
        if self.learned.lessons or self._for_all:
            return self.learned.newest_first(kind, id) + keys + self._for_all.get(kind, ())
        return keys

    def __len__(self) -> int:
        tables = (self._rows, self.learned.lessons, self._for_all)
        return sum(len(keys) for table in tables for keys in table.values())

    def __repr__(self) -> str:
        return f"<KeyRing: {len(self)} keys, {sum(map(len, self.learned.lessons.values()))} of them learned>"


def _with_first(key: bytes, keys: Keys) -> Keys:
    return (key, *(other for other in keys if other != key))
