"""Which rows of the key ring a case names, and which others its sender is likely to have used."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import islice

from dissectors.wize.pres import KCHG_INDEX
from wizesniff.analysis.explain.failures import Case, Sender
from wizesniff.security.keyring import KeyRing, KeyRow
from wizesniff.security.keyrows import ANY, KINDS

MOST_ROWS = 512
"""Of each choice below, which bounds the work for one device."""
_LINES_AROUND = 32
"""Two devices with all their keys: how far a spreadsheet's column may have slid."""
_SERIAL_DIGITS = 8


def kind_named(case: Case) -> str:
    if case.key_index:
        return "kchg" if case.key_index == KCHG_INDEX else f"kenc{case.key_index}"
    return "kmac" if case.under_kmac else "klog"


def is_device_row(row: KeyRow) -> bool:
    return row.kind.startswith(("kenc", "kchg"))


def belongs_to(row: KeyRow, device: str | None) -> bool:
    return is_device_row(row) and device is not None and row.id in (device, device[-_SERIAL_DIGITS:], ANY)


class RingIndex:
    def __init__(self, ring: KeyRing) -> None:
        self.ring = ring
        self.rows = [row for row in ring.rows() if row.kind in KINDS]
        self._by_serial: defaultdict[str, list[int]] = defaultdict(list)
        self._numbered: dict[str, dict[int | str, list[KeyRow]]] = {"kmac": {}, "klog": {}}
        for place, row in enumerate(self.rows):
            if is_device_row(row):
                self._by_serial[str(row.id)[-_SERIAL_DIGITS:]].append(place)
            elif row.kind in self._numbered:
                self._numbered[row.kind].setdefault(row.id, []).append(row)

    def leaves_out(self, device: str) -> bool:
        """The ring lists devices, and this is not one of them."""
        return bool(self._by_serial) and not any(self._of_device(device))

    def named(self, sender: Sender, case: Case) -> list[KeyRow]:
        """Those that the decoder tried."""
        kind = kind_named(case)
        if sender.device and case.key_index:
            keys, rows = self.ring.kenc(sender.device, case.key_index), self._of_device(sender.device)
        else:
            keys = self.ring.kmac(case.key_id) if case.under_kmac else self.ring.klog(case.key_id or 0)
            rows = self._of_number(kind, case.key_id)
        return _without((row for row in rows if row.kind == kind and row.key in keys), ())

    def own(self, sender: Sender, case: Case, network_ids: Iterable[int | None]) -> list[KeyRow]:
        """The other keys that the sender holds."""
        rows = [*self._of_device(sender.device), *self._of_number(kind_named(case), case.key_id)]
        rows += (row for network_id in network_ids for row in self._of_number("kmac", network_id))
        return _without(rows, self.named(sender, case))

    def near(self, sender: Sender, case: Case, tried: Iterable[KeyRow]) -> list[KeyRow]:
        """Those of like ids and of the lines around, then those of other networks or downloads."""
        return _without(self._near(sender.device, kind_named(case)), tried)

    def _near(self, device: str | None, kind: str) -> Iterator[KeyRow]:
        if device and kind not in self._numbered:
            serial = device[-_SERIAL_DIGITS:]
            places = [place for each in _misspellings(serial) for place in self._by_serial.get(each, ())]
            for own in self._by_serial.get(serial, ())[:1]:
                places += range(max(own - _LINES_AROUND, 0), min(own + _LINES_AROUND, len(self.rows)))
            yield from (row for place in places if (row := self.rows[place]).kind == kind)
        for rows in self._numbered["klog" if kind == "klog" else "kmac"].values():
            yield from rows

    def _of_device(self, device: str | None) -> Iterator[KeyRow]:
        for serial in (device[-_SERIAL_DIGITS:], ANY) if device else ():
            rows = (self.rows[place] for place in self._by_serial.get(serial, ()))
            yield from (row for row in rows if belongs_to(row, device))

    def _of_number(self, kind: str, number: int | None) -> Iterator[KeyRow]:
        for id in (ANY,) if number is None else (number, ANY):
            yield from self._numbered.get(kind, {}).get(id, ())


def _without(rows: Iterable[KeyRow], tried: Iterable[KeyRow]) -> list[KeyRow]:
    """One row for each key that is new."""
    seen, new = {row.key for row in tried}, []
    for row in islice(rows, MOST_ROWS):
        if row.key not in seen:
            seen.add(row.key)
            new.append(row)
    return new


def _misspellings(serial: str) -> Iterator[str]:
    """The same under another maker, in another order or base, and with one slip of the finger."""
    yield from (serial, serial[::-1], bytes.fromhex(serial)[::-1].hex().upper(), f"{int(serial, 16):08d}")
    if serial.isdigit():
        yield f"{int(serial):08X}"
    for at in range(_SERIAL_DIGITS):
        yield serial[:at] + serial[at : at + 2][::-1] + serial[at + 2 :]
        yield from (serial[:at] + digit + serial[at + 1 :] for digit in "0123456789")
