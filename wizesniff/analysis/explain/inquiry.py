"""Goes through the failures of one sender, and decides which are findings and which are strays."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from dissectors.wize.llc import HEADER_SIZE
from dissectors.wize.pres import IN_CLEAR, KCHG_INDEX
from wizesniff.analysis.explain import proof
from wizesniff.analysis.explain.failures import Case, Failure, Sender
from wizesniff.analysis.explain.finding import Finding, frame_list
from wizesniff.analysis.explain.proof import Fit, Outcome, Tier, different, without
from wizesniff.analysis.explain.rows import RingIndex, kind_named
from wizesniff.analysis.explain.whole_ring import Sweep
from wizesniff.analysis.explain.wording import HASH, Wording, Words

STRAY = "with a bad hash, among the sound frames of the same device: forged, or damaged unnoticed"
OF_GATEWAY = (
    "of gateways with a bad hash, which says nothing of their devices: a test bench sends such on purpose"
)
OF_STRANGER = "of devices that are not in the ring, with a Kmac that is not ours"
NO_KEY = "with no key in the ring, under their own id or another that was tried"
NOT_SWEPT = "with no key under their own id or a like one; for one device, --device tries the whole ring"
UNCHECKED = "with neither a CRC nor a right hash, too few to tell from damage"

_ENOUGH = 3
"""So many different frames are no longer taken for strays."""
_MOST_SENTENCES = 3


@dataclass
class Report:
    findings: list[Finding] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    """Causes that are no finding: a gateway's, or one that is not proven where no hash is bad."""
    set_aside: Counter[str] = field(default_factory=Counter)
    """Frames, by a reason that completes "3 frames ..."."""


class _Part(NamedTuple):
    """Of a finding."""

    case: Case
    words: Words
    failures: list[Failure]


class CaseFile:
    """One case with its rows and its failures."""

    def __init__(self, sender: Sender, case: Case, index: RingIndex) -> None:
        self.case, self._sender, self._index = case, sender, index
        self.named = index.named(sender, case)
        self.wording = Wording(sender, case, self.named)
        failures = [self._with_message_key(failure) for failure in sender.failures(case)]
        self._own = index.own(
            sender, case, {_network_id(failure) for failure in failures} if sender.device else ()
        )
        # A key may have been learned after the frames that it signed.
        right = proof.hypotheses(self.named, True)
        self.failures = [
            each for each in failures if each.had_key or not any(h.fits(each.signed) for h in right)
        ]
        self.other_keys_tried, self.cut_short = len(self._own), False

    def sweep(self) -> Sweep | None:
        """None if a likelier cause fits."""
        if not self.failures:
            return None
        likely = proof.one_slip(self.case.form, self.named, self._own).hypotheses
        probes = [each for each in proof.probes(self.failures) if not any(h.fits(each) for h in likely)]
        return Sweep(kind_named(self.case), probes) if probes else None

    def tiers(self, sweep: Sweep | None) -> Iterator[Tier]:
        form, named, own = self.case.form, self.named, self._own
        yield proof.one_slip(form, named, own)
        near = self._index.near(self._sender, self.case, named + own)
        self.other_keys_tried = max(len(own) + len(near), sweep.keys_tried - len(named) if sweep else 0)
        self.cut_short = sweep is not None and not sweep.was_served
        yield proof.tier(proof.hypotheses(near, False))
        yield Tier(proof.hypotheses(sweep.found if sweep else (), False), len(self._index.rows))
        yield proof.several_slips(form, named, own)

    def _with_message_key(self, failure: Failure) -> Failure:
        """The device's key, without which HashKmac cannot be tried over the plaintext."""
        signed, device = failure.signed, self._sender.device
        key_index = signed.body[HEADER_SIZE] & KCHG_INDEX
        if self.case.check != "kmac" or device is None or key_index == IN_CLEAR:
            return failure
        keys = self._index.ring.kenc(device, key_index)
        return failure._replace(signed=signed._replace(message_key=keys[0])) if keys else failure


class Inquiry:
    def __init__(
        self, sender: Sender, index: RingIndex, sweeps: dict[Case, Sweep], others_verify: bool
    ) -> None:
        self._sender, self._index, self._others_verify = sender, index, others_verify
        self._outcomes: list[tuple[CaseFile, Outcome]] = []
        for case in sorted(sender.failed, key=_telling_first):
            file = CaseFile(sender, case, index)
            # The ring is not swept for a gateway, which most likely holds the same key as its device.
            sweep = sweeps.get(case) or sweeps.get(case._replace(from_gateway=False))
            if file.failures:
                self._outcomes.append(
                    (file, proof.search(file.failures, file.tiers(sweep), len(sender.failed)))
                )
        self._join_unproven()
        self._explained = {
            failure.moment
            for _, outcome in self._outcomes
            for fit in outcome.proven
            for failure in fit.failures
        }
        self._set_aside: dict[int, str] = {}

    def report(self, report: Report) -> None:
        parts: defaultdict[str, list[_Part]] = defaultdict(list)
        for file, outcome in self._outcomes:
            answers = self._answers_for(file.case)
            for fit in outcome.proven:
                for words in file.wording.proven(fit.hypothesis):
                    if answers or words.cause in parts:
                        parts[words.cause].append(_Part(file.case, words, fit.failures))
                    else:
                        self._note(fit.failures, OF_GATEWAY)
                        sentence = words.sentence.replace(HASH, file.wording.hash_name)
                        report.remarks.append(f"{frame_list(_numbers(fit.failures))}: {sentence}")
            bad = [failure for failure in outcome.rest if failure.had_key]
            self._note(bad, STRAY if answers else OF_GATEWAY)
            self._note(without(outcome.rest, bad), NO_KEY)
            found = list(self._unexplained(file, outcome, bad)) if answers else []
            for part in found:
                parts[part.words.cause].append(part)
            if file.cut_short and outcome.rest and not bad:
                self._note(outcome.rest, NOT_SWEPT)
            if outcome.unproven and answers and not found:
                report.remarks.append(file.wording.unproven(outcome.unproven))
        findings = [self._finding(cause, each) for cause, each in parts.items()]
        in_findings = {number for finding in findings for number in finding.frames}
        report.findings += findings
        report.set_aside.update(
            reason for number, reason in self._set_aside.items() if number not in in_findings
        )

    def _join_unproven(self) -> None:
        """What one hash has proven of a sender needs no second proof on another."""
        known = {
            _gist(fit, cause)
            for file, outcome in self._outcomes
            for fit in outcome.proven
            for cause in file.wording.causes(fit.hypothesis)
        }
        for file, outcome in self._outcomes:
            fit = outcome.unproven
            if fit and all(_gist(fit, cause) in known for cause in file.wording.causes(fit.hypothesis)):
                outcome.proven.append(fit)
                outcome.rest, outcome.unproven = without(outcome.rest, fit.failures), None

    def _answers_for(self, case: Case) -> bool:
        """A gateway's frames make a finding only where nothing better was heard."""
        sender = self._sender
        return not case.from_gateway or not (sender.was_heard or case.check in sender.verified_checks(True))

    def _unexplained(self, file: CaseFile, outcome: Outcome, bad: list[Failure]) -> Iterator[_Part]:
        case, sender = file.case, self._sender
        if case.key_index == IN_CLEAR:
            # Where HashKmac fails too, its own case speaks for the key of both.
            bad = [failure for failure in bad if self._is_vouched(failure)]
        right = sender.last_verified(case)
        for failure in without(file.failures, outcome.rest):
            right[failure.flow] = max(failure.moment, right.get(failure.flow, failure.moment))
        if right:
            last = max(right.values())
            since = [failure for failure in bad if failure.moment > last]
            enough = _ENOUGH - all(map(self._is_vouched, since))
            if different(since) >= enough and any(failure.flow in right for failure in since):
                yield _Part(case, file.wording.changed(last, outcome.unproven), since)
                bad = without(bad, since)
        is_known = bool(self._explained or sender.verified_checks(case.from_gateway))
        if not is_known and self._others_verify and sender.device and self._index.leaves_out(sender.device):
            self._note(bad, OF_STRANGER)
            return
        always = [failure for failure in bad if failure.flow not in right]
        suspect = [
            each for each in bad if each.flow not in right or (each.has_crc and self._is_vouched(each))
        ]
        if is_known:
            is_finding = different(suspect) >= _ENOUGH or any(map(self._is_vouched, always))
        else:
            is_finding = different(bad) > 1 or any(failure.has_crc for failure in bad)
            self._note(bad, UNCHECKED)
        if is_finding:
            words = file.wording.unknown(
                file.other_keys_tried, len(self._index.rows), file.cut_short, outcome.unproven
            )
            yield _Part(case, words, suspect)

    def _is_vouched(self, failure: Failure) -> bool:
        """Its other hash shows that someone with our keys made it."""
        return failure.other_hash_ok or failure.moment in self._explained

    def _note(self, failures: list[Failure], reason: str) -> None:
        for failure in failures:
            if reason != NO_KEY or failure.moment.number not in self._set_aside:
                self._set_aside[failure.moment.number] = reason

    def _finding(self, cause: str, parts: list[_Part]) -> Finding:
        spoken = [part for part in parts if part.case.from_gateway == parts[0].case.from_gateway]
        if any(part.case.check == "kmac" for part in spoken):
            spoken = [part for part in spoken if part.case.key_index != IN_CLEAR]
        hashes: defaultdict[str, dict[str, None]] = defaultdict(dict)
        for part in spoken:
            hashes[part.words.sentence][f"Hash{part.case.check.title()}"] = None
        sentences = [sentence.replace(HASH, " and ".join(names)) for sentence, names in hashes.items()]
        remedies = list(dict.fromkeys(part.words.remedy for part in spoken if part.words.remedy))
        detail = " ".join(sentences[:_MOST_SENTENCES] + remedies[:_MOST_SENTENCES])
        frames = _numbers([failure for part in parts for failure in part.failures])
        return Finding(self._sender.device, spoken[0].case.check, cause, frames, detail)


def _telling_first(case: Case) -> tuple[bool, bool, bool]:
    return case.from_gateway, case.under_kmac, case.check == "kenc"


def _gist(fit: Fit, cause: str) -> tuple[str, object]:
    """Another row is the same cause only if it is the same row."""
    return cause, fit.hypothesis.row if cause.startswith("key_other") else None


def _numbers(failures: list[Failure]) -> tuple[int, ...]:
    return tuple(sorted({failure.moment.number for failure in failures}))


def _network_id(failure: Failure) -> int | None:
    return None if failure.signed.rule.form.endswith("0") else failure.signed.body[HEADER_SIZE + 1]
