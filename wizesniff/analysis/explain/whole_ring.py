"""Tries every key of the ring on as many cases as a fixed amount of work allows."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

from cryptography.hazmat.primitives.ciphers.algorithms import AES
from cryptography.hazmat.primitives.cmac import CMAC

from wizesniff.security.keyring import KeyRow
from wizesniff.security.slips import Signed

MOST_TRIALS = 10_000_000
"""Hashes in one run: some seconds."""
_MOST_SHARED = 32


@dataclass
class Sweep:
    """One case's part in the work."""

    kind: str
    probes: Sequence[Signed]
    was_served: bool = False
    keys_tried: int = 0
    found: list[KeyRow] = field(default_factory=list)


def sweep_ring(rows: Sequence[KeyRow], sweeps: Sequence[Sweep]) -> None:
    """The first sweeps are served first. If not all can have every row, each gets only the rows of its kind."""
    by_kind: defaultdict[str | None, list[KeyRow]] = defaultdict(list)
    takes_all = len(rows) * len(sweeps) <= MOST_TRIALS
    for row in rows:
        by_kind[None if takes_all else row.kind].append(row)
    trials: defaultdict[str | None, list[tuple[bytes, bytes, Sweep]]] = defaultdict(list)
    left = MOST_TRIALS
    for turn in range(max((len(sweep.probes) for sweep in sweeps), default=0)):
        for sweep in sweeps:
            kind = None if takes_all else sweep.kind
            if left > 0 and turn < len(sweep.probes):
                probe, sweep.keys_tried = sweep.probes[turn], len(by_kind[kind])
                trials[kind].append((probe.rule.input(probe.body), probe.hash, sweep))
                sweep.was_served = True
                left -= sweep.keys_tried
    for kind, wanted in trials.items():
        _try(by_kind[kind], wanted)
    # Devices that all got one device's key are many, and any of them leads to that row.
    shared = list(dict.fromkeys(row for sweep in sweeps for row in sweep.found))[:_MOST_SHARED]
    for sweep in sweeps:
        sweep.found = sweep.found or shared


def _try(rows: Sequence[KeyRow], trials: Sequence[tuple[bytes, bytes, Sweep]]) -> None:
    """Past the cache of contexts, which these keys would only flush."""
    for row in rows:
        fresh = CMAC(AES(row.key)).copy
        for data, wanted, sweep in trials:
            context = fresh()
            context.update(data)
            if context.finalize().startswith(wanted) and not any(row.key == each.key for each in sweep.found):
                sweep.found.append(row)
