"""What is tried on one case, and in which order."""

from collections.abc import Iterator

from dissectors.wize.llc import HEADER_SIZE
from dissectors.wize.pres import IN_CLEAR, KCHG_INDEX
from wizesniff.analysis.explain import proof
from wizesniff.analysis.explain.failures import Case, Failure, Sender
from wizesniff.analysis.explain.proof import Outcome, Tier
from wizesniff.analysis.explain.rows import RingIndex, kind_named
from wizesniff.analysis.explain.whole_ring import Sweep
from wizesniff.analysis.explain.wording import Wording, Words


class CaseSearch:
    def __init__(self, sender: Sender, case: Case, index: RingIndex) -> None:
        self.case, self._sender, self._index = case, sender, index
        self.named = index.named(sender, case)
        self.wording = Wording(sender, case, self.named)
        failures = [self._with_message_key(failure) for failure in sender.failures(case)]
        self._own = index.own(sender, case, set(map(_network_id, failures)) if sender.device else ())
        learned = proof.hypotheses([row for row in self.named if row.origin == "learned"], True)
        self.before_their_key = [each for each in failures if any(key.fits(each.signed) for key in learned)]
        self.failures = proof.without(failures, self.before_their_key)
        self.outcome = Outcome(self.failures)
        self.cut_short = False
        """The whole ring should have been tried, and was not."""
        self._other_keys_tried = 0

    def sweep(self) -> Sweep | None:
        """What to try the whole ring on. None if a likelier cause fits."""
        if not self.failures:
            return None
        likely = proof.one_slip(self.case.form, self.named, self._own).hypotheses
        # Most devices without a row are just the neighbours'.
        telling = proof.probes(self.failures)[: 3 if self.named else 1]
        probes = [each for each in telling if not any(h.fits(each) for h in likely)]
        return Sweep(kind_named(self.case), probes) if probes else None

    def run(self, sweep: Sweep | None) -> None:
        self.outcome = proof.search(self.failures, self._tiers(sweep), len(self._sender.failed))

    def unknown(self) -> Words:
        ring_size = len(self._index.rows)
        return self.wording.unknown(self._other_keys_tried, ring_size, self.cut_short, self.outcome.unproven)

    def _tiers(self, sweep: Sweep | None) -> Iterator[Tier]:
        form, named, own = self.case.form, self.named, self._own
        yield proof.one_slip(form, named, own)
        near = self._index.near(self._sender, self.case, named + own)
        self._other_keys_tried = max(len(own) + len(near), sweep.keys_tried - len(named) if sweep else 0)
        self.cut_short = sweep is not None and not sweep.was_served
        yield proof.other_rows(near, len(near))
        yield proof.other_rows(sweep.found if sweep else (), len(self._index.rows))
        yield proof.several_slips(form, named, own)

    def _with_message_key(self, failure: Failure) -> Failure:
        """The device's key, without which HashKmac cannot be tried over the plaintext."""
        signed, device = failure.signed, self._sender.device
        key_index = signed.body[HEADER_SIZE] & KCHG_INDEX
        if self.case.check != "kmac" or device is None or key_index == IN_CLEAR:
            return failure
        keys = self._index.ring.kenc(device, key_index)
        return failure._replace(signed=signed._replace(message_key=keys[0])) if keys else failure


def _network_id(failure: Failure) -> int | None:
    return None if failure.signed.rule.form.endswith("0") else failure.signed.body[HEADER_SIZE + 1]
