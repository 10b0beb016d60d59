"""Tries hypotheses on the failures of one case, and says which are proven.

A wrong hypothesis fits a hash of b bits once in 2^b. So the chance that any of h hypotheses fits some k of n
different frames is at most h * C(n, k) / 2^(b k). A device's allowance, MOST_ODDS, is shared evenly among its
cases and the tiers of each, so that a large ring takes nothing from the few likely slips.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import combinations
from math import ceil, lgamma, log, log2
from typing import NamedTuple

from wizesniff.analysis.explain.failures import Failure
from wizesniff.security.keyring import KeyRow
from wizesniff.security.slips import Signed, Slip, key_used, make_hash, slips_of

MOST_ODDS = 1e-6
TIERS = 4

_WORTH_MENTIONING = 0.01
_MOST_CAUSES = 4
"""One after the other, as when firmware is mended during a capture."""
_MOST_ROWS_WITH_SLIPS = 20


class Hypothesis(NamedTuple):
    row: KeyRow
    is_named: bool
    """The row is one that the frames name."""
    slips: tuple[Slip, ...]
    key: bytes

    def __repr__(self) -> str:
        return f"<Hypothesis {self.row} {self.slips}>"

    def fits(self, signed: Signed) -> bool:
        return make_hash(signed, self.key, self.slips)[0] == signed.hash


class Tier(NamedTuple):
    hypotheses: list[Hypothesis]
    size: int
    """How many they were chosen from."""
    probe_count: int | None = None
    """The tiers that are large and less likely get only the most telling probes."""


class Fit(NamedTuple):
    hypothesis: Hypothesis
    failures: list[Failure]
    different: int
    """Copies and retransmissions count once."""
    log2_chance: float
    """That some hypothesis of its tier fits as well by accident."""
    frames_short: int
    """Of a proof."""


@dataclass
class Outcome:
    rest: list[Failure]
    proven: list[Fit] = field(default_factory=list)
    unproven: Fit | None = None
    """The best fit to the rest, unless it is likely to be an accident."""

    def accept(self, fit: Fit) -> None:
        self.proven.append(fit)
        self.rest, self.unproven = without(self.rest, fit.failures), None


def hypotheses(
    rows: Sequence[KeyRow], is_named: bool, ways: Sequence[tuple[Slip, ...]] = ((),)
) -> list[Hypothesis]:
    return [
        Hypothesis(row, is_named, slips, key)
        for row in rows
        for slips in ways
        if (key := key_used(row.key + (row.second_half or b""), slips))
    ]


def one_slip(form: str, named: Sequence[KeyRow], own: Sequence[KeyRow]) -> Tier:
    members = hypotheses(named, True, _singles(form)) + hypotheses(own, False)
    return Tier(members, len(members))


def several_slips(form: str, named: Sequence[KeyRow], own: Sequence[KeyRow]) -> Tier:
    most = _MOST_ROWS_WITH_SLIPS
    members = hypotheses(named[:most], True, _combined(form)) + hypotheses(own[:most], False, _singles(form))
    return Tier(members, len(members), 2)


def other_rows(rows: Sequence[KeyRow], chosen_from: int) -> Tier:
    return Tier(hypotheses(rows, False), chosen_from, 3)


def search(failures: list[Failure], tiers: Iterator[Tier], case_count: int) -> Outcome:
    """`tiers` are made only when the earlier ones leave something unexplained."""
    outcome, total = Outcome(failures), different(failures)
    allowance = log2(MOST_ODDS / TIERS / case_count)
    for each in tiers:
        while outcome.rest and len(outcome.proven) < _MOST_CAUSES:
            fit = min(_fits(each, outcome.rest, total, allowance), key=_chance, default=None)
            if fit is None or fit.frames_short:
                leads = (
                    lead
                    for lead in (outcome.unproven, fit)
                    if lead and _chance(lead) < log2(_WORTH_MENTIONING)
                )
                outcome.unproven = min(leads, key=_chance, default=None)
                break
            outcome.accept(fit)
        if not outcome.rest:
            break
    return outcome


def probes(failures: Sequence[Failure]) -> list[Signed]:
    """The few frames on which every hypothesis is tried; only one that fits meets the others.

    They are spread over the capture, so that no stray frame hides a cause. The most telling come first.
    """
    unique = list({failure.message: failure for failure in failures}.values())
    vouched = [failure for failure in unique if failure.other_hash_ok] or unique
    last = len(unique) - 1
    chosen = [vouched[len(vouched) // 2], unique[last], unique[0], unique[last // 4], unique[3 * last // 4]]
    return list({failure.moment: failure.signed for failure in chosen}.values())


def different(failures: Sequence[Failure]) -> int:
    return len({failure.message for failure in failures})


def without(failures: Sequence[Failure], others: Sequence[Failure]) -> list[Failure]:
    moments = {failure.moment for failure in others}
    return [failure for failure in failures if failure.moment not in moments]


def _chance(fit: Fit) -> float:
    return fit.log2_chance


def _fits(tier: Tier, failures: list[Failure], total: int, allowance: float) -> Iterator[Fit]:
    tried_on = probes(failures)[: tier.probe_count]
    bits = 8 * len(tried_on[0].hash)
    for hypothesis in tier.hypotheses:
        if not any(map(hypothesis.fits, tried_on)):
            continue
        fitting, inputs = [], set()
        for failure in failures:
            made, covered = make_hash(failure.signed, hypothesis.key, hypothesis.slips)
            if made == failure.signed.hash:
                fitting.append(failure)
                inputs.add(covered)
        # Frames that differ only where the hypothesis does not look are one piece of evidence.
        count = min(different(fitting), len(inputs))
        choices = (lgamma(total + 1) - lgamma(count + 1) - lgamma(total - count + 1)) / log(2)
        chance = log2(tier.size) + choices - bits * count
        yield Fit(hypothesis, fitting, count, chance, max(ceil((chance - allowance) / bits), 0))
        if len(fitting) == len(failures):
            return


@cache
def _singles(form: str) -> list[tuple[Slip, ...]]:
    return [(slip,) for slip in slips_of(form)]


@cache
def _combined(form: str) -> list[tuple[Slip, ...]]:
    """A slip in the key with any other, and up to three in the fields: one mistake of byte order begets more."""
    slips = [slip for slip in slips_of(form) if slip.cause != "hash_blank"]
    in_fields = [slip for slip in slips if slip.body]
    in_output = [slip for slip in slips if slip.output]
    return [
        *((first, second) for first in slips if first.key for second in slips if not second.key),
        *combinations(in_fields, 2),
        *((first, second) for first in in_fields for second in in_output),
        *combinations(in_fields, 3),
    ]
