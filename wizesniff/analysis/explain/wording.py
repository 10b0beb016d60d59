"""The sentences of findings. A key is named by its row, and never shown."""

from collections.abc import Iterator
from typing import NamedTuple

from wizesniff.analysis.explain.failures import Case, Moment, Sender
from wizesniff.analysis.explain.proof import Fit, Hypothesis
from wizesniff.analysis.explain.rows import belongs_to, is_device_row, kind_named
from wizesniff.core.text import counted
from wizesniff.security.keyring import KeyRow
from wizesniff.security.keyrows import ANY
from wizesniff.security.slips import slips_of

HASH = "\0"
"""Stands in a sentence for the names of the hashes that it is true of."""


class Words(NamedTuple):
    cause: str
    sentence: str
    remedy: str


class Wording:
    """For one case. `named` are the rows that its frames name."""

    def __init__(self, sender: Sender, case: Case, named: list[KeyRow]) -> None:
        self._device, self._case, self._named = sender.device, case, named
        self._who = sender.device or f"Download 0x{sender.download_id:06X}"
        if case.from_gateway:
            self._who = f"The gateway of {sender.device}"
        self.hash_name = f"Hash{case.check.title()}"

    def causes(self, hypothesis: Hypothesis) -> list[str]:
        return [words.cause for words in self.proven(hypothesis)]

    def proven(self, hypothesis: Hypothesis) -> Iterator[Words]:
        row = hypothesis.row
        if not hypothesis.is_named:
            cause, remedy = self._other_row(row)
            signs = "signs" if self._case.key_index else f"makes {HASH}"
            yield Words(cause, f"{self._who} {signs} with {self._row(row)}, but {self._wanted()}.", remedy)
        for slip in hypothesis.slips:
            of_row = f"; that is {self._row(row)}" if slip.key else ""
            yield Words(slip.cause, f"{self._who} makes {HASH} {slip.does}{of_row}.", f"{slip.remedy}.")

    def changed(self, last: Moment, unproven: Fit | None) -> Words:
        return Words(
            "key_changed",
            f"{self._who} had a right {HASH} up to frame {last.number}, and never after: its key has changed."
            + self._hint(unproven),
            "Add the new key as another row with the same id, and keep the old one for the earlier frames.",
        )

    def unknown(self, other_keys: int, ring_size: int, cut_short: bool, unproven: Fit | None) -> Words:
        under = " or ".join(map(self._row, self._named[:2])) + " or others" * (len(self._named) > 2)
        slips = slips_of(self._case.form)
        in_key = sum(slip.key is not None for slip in slips)
        sentence = (
            f"{self._who} fails {HASH} under {under}, and no cause is proven.{self._hint(unproven)} Tried: that key in "
            f"{in_key} other forms (reversed, its second half...), {len(slips) - in_key} wrong ways to make the hash "
            f"(over the plaintext, with fields reversed or left out...), pairs of these, and "
            f"{counted(other_keys, 'other key')} of the ring's {ring_size:,}."
        )
        if cut_short:
            sentence += " Too many devices fail to try the whole ring on each: choose this one with --device."
        remedy = (
            ""
            if unproven
            else "Most likely the ring does not have the right key: ask its owner for it again."
        )
        return Words("unknown", sentence, remedy)

    def unproven(self, fit: Fit) -> str:
        return f"{self._who} has no proven cause for its {self.hash_name}.{self._hint(fit)}"

    def _hint(self, fit: Fit | None) -> str:
        if fit is None:
            return ""
        hypothesis, bits = fit.hypothesis, 8 * len(fit.failures[0].signed.hash)
        ways = [f"with {self._row(hypothesis.row)}"] * (not hypothesis.is_named) + [
            s.does for s in hypothesis.slips
        ]
        return (
            f" The hash fits if made {' and '.join(ways)}, but {counted(fit.different, 'frame')} with a {bits}-bit "
            f"hash cannot prove that: give {fit.frames_short} more, with another counter."
        )

    def _other_row(self, row: KeyRow) -> tuple[str, str]:
        case, kind = self._case, kind_named(self._case)
        own_id = self._device if case.key_index else ANY if case.key_id is None else case.key_id
        if not self._named:
            remedy = f"Make that row, or a copy of it, read {kind},{own_id}."
        else:
            remedy = f"If the ring is wrong, put that key in the row {kind},{own_id}; if not, correct the sender's key."
        if row.kind == kind == "klog":
            return "key_other_download", remedy
        if row.kind == "kmac" and case.check != "klog":
            return "key_other_network" if case.under_kmac else "key_other_index", remedy
        if is_device_row(row) and case.check == "kenc":
            is_own = belongs_to(row, self._device) and row.kind != kind
            return "key_other_index" if is_own else "key_other_device", remedy
        return "key_other_kind", remedy

    def _wanted(self) -> str:
        case = self._case
        if case.key_index:
            key = f"key {case.key_index}"
        elif case.check == "klog":
            key = "a Klog of their own"
        else:
            key = "no network, being of version 0" if case.key_id is None else f"network {case.key_id}"
            key = f"key 0, which is Kmac, and {key}" if case.check == "kenc" else key
        verb = "need" if case.check == "klog" else "name"
        return f"its frames {verb} {key}" + ("" if self._named else ", and the ring has no row for that")

    def _row(self, row: KeyRow) -> str:
        if row.origin == "for_all":
            return f"the key given with --{row.kind.rstrip('0123456789')}"
        # The id of a psk is free text, and with shifted columns it could be a key.
        if row.kind == "psk" or (row.id == self._device and row.line):
            what = row.kind
        elif isinstance(row.id, int):
            what = f"kmac of network {row.id}" if row.kind == "kmac" else f"klog of download {row.id}"
        else:
            what = f"{row.kind} of {row.id}"
        if row.origin == "learned":
            return f"the key learned from {f'frame {row.taught_by}' if row.taught_by else 'the traffic'} ({what})"
        return f"the key on line {row.line} ({what})" if row.line else f"the ring's {what}"
