"""The sentences of findings. A key is named by its row, and never shown."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from wizesniff.analysis.explain.failures import Case, Moment, Sender
from wizesniff.analysis.explain.proof import Fit, Hypothesis
from wizesniff.analysis.explain.rows import belongs_to, is_device_row, kind_named
from wizesniff.core.text import counted
from wizesniff.security.keyring import KeyRow
from wizesniff.security.keyrows import ANY
from wizesniff.security.slips import slips_of

_MOST_OF_A_KIND = 3


class Words(NamedTuple):
    """`sentence` and `remedy` have blanks, so that what is true of two hashes or keys is said once."""

    cause: str
    sentence: str
    remedy: str
    blanks: dict[str, str]


def detail(said: Iterable[Words]) -> str:
    sentences: defaultdict[str, list[dict[str, str]]] = defaultdict(list)
    remedies: defaultdict[str, list[dict[str, str]]] = defaultdict(list)
    for words in said:
        sentences[words.sentence].append(words.blanks)
        remedies[words.remedy].append(words.blanks)
    texts = [*sentences.items()][:_MOST_OF_A_KIND] + [*remedies.items()][:_MOST_OF_A_KIND]
    return " ".join(
        text.format(**{name: _listed(each[name] for each in blanks) for name in blanks[0]})
        for text, blanks in texts
        if text
    )


def _listed(values: Iterable[str]) -> str:
    unique = list(dict.fromkeys(values))
    return " and ".join(unique[:_MOST_OF_A_KIND] + ["more"] * (len(unique) > _MOST_OF_A_KIND))


class Wording:
    """For one case. `named` are the rows that its frames name."""

    def __init__(self, sender: Sender, case: Case, named: list[KeyRow]) -> None:
        self._device, self._case, self._named = sender.device, case, named
        self._who = sender.device or f"Download 0x{sender.download_id:06X}"
        if case.from_gateway:
            self._who = f"The gateway of {sender.device}"

    def proven(self, hypothesis: Hypothesis) -> Iterator[Words]:
        row, case = hypothesis.row, self._case
        if not hypothesis.is_named:
            signs = "signs" if case.key_index else "makes {hash}"
            sentence = f"{signs} with {self._row(row)}, but its frames {{named}}"
            remedy = "If the ring is wrong, put that key in the row {own}; if not, correct the sender's key."
            if not self._named:
                sentence += ", and the ring has no row for that"
                remedy = "Make that row, or a copy of it, read {own}."
            own_id = self._device if case.key_index else ANY if case.key_id is None else case.key_id
            own = f"{kind_named(case)},{own_id}"
            yield self._words(
                self._other_row_cause(row), f"{sentence}.", remedy, named=self._naming(), own=own
            )
        for slip in hypothesis.slips:
            sentence = f"makes {{hash}} {slip.does}{'; that is {row}' if slip.key else ''}."
            yield self._words(slip.cause, sentence, f"{slip.remedy}.", row=self._row(row))

    def changed(self, last: Moment, unproven: Fit | None) -> Words:
        sentence = f"had a right {{hash}} up to frame {last.number}, and never after: its key has changed."
        remedy = "Add the new key as another row, and keep the old one for the earlier frames."
        if self._case.under_kmac:
            remedy += " If the capture has its WRITEKEY, the device's right kchg is enough to learn it."
        return self._words("key_changed", sentence + self._hint(unproven), remedy)

    def unknown(self, other_keys: int, ring_size: int, cut_short: bool, unproven: Fit | None) -> Words:
        slips = slips_of(self._case.form)
        in_key = sum(slip.key is not None for slip in slips)
        sentence = (
            f"fails {{hash}} under {{row}}, and no cause is proven.{self._hint(unproven)} Tried: that key in "
            f"{in_key} other forms (reversed, its second half...), {len(slips) - in_key} wrong ways to make the hash "
            f"(over the plaintext, with fields reversed or left out...), pairs of these, and "
            f"{counted(other_keys, 'other key')} of the ring's {ring_size:,}."
        )
        remedy = "" if unproven else "Most likely the ring lacks the right key: ask its owner for it again."
        if cut_short:
            remedy = "Too many devices fail to try the whole ring on each: choose this one with --device."
        return self._words("unknown", sentence, remedy, row=_listed(map(self._row, self._named)))

    def unproven(self, fit: Fit) -> str:
        return detail([self._words("unknown", f"has no proven cause for its {{hash}}.{self._hint(fit)}", "")])

    def _words(self, cause: str, sentence: str, remedy: str, **blanks: str) -> Words:
        return Words(
            cause, f"{self._who} {sentence}", remedy, {"hash": f"Hash{self._case.check.title()}", **blanks}
        )

    def _hint(self, fit: Fit | None) -> str:
        if fit is None:
            return ""
        hypothesis, bits = fit.hypothesis, 8 * len(fit.failures[0].signed.hash)
        ways = [] if hypothesis.is_named else [f"with {self._row(hypothesis.row)}"]
        ways += (slip.does for slip in hypothesis.slips)
        return (
            f" The hash fits if made {' and '.join(ways)}, but {counted(fit.different, 'frame')} with a {bits}-bit "
            f"hash cannot prove that: give {fit.frames_short} more, with another counter."
        )

    def _other_row_cause(self, row: KeyRow) -> str:
        case = self._case
        if row.kind == case.check == "klog":
            return "key_other_download"
        if row.kind == "kmac" and case.check != "klog":
            return "key_other_network" if case.under_kmac else "key_other_index"
        if is_device_row(row) and case.check == "kenc":
            is_own = belongs_to(row, self._device) and row.kind != kind_named(case)
            return "key_other_index" if is_own else "key_other_device"
        return "key_other_kind"

    def _naming(self) -> str:
        """Completes "its frames ..."."""
        case = self._case
        if case.key_index:
            return f"name key {case.key_index}"
        if case.check == "klog":
            return "need the Klog of their own id"
        network = "no network, being of version 0" if case.key_id is None else f"network {case.key_id}"
        return f"name key 0, which is Kmac, and {network}" if case.check == "kenc" else f"name {network}"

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
