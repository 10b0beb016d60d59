"""Goes through the failures of one sender, and decides which are findings and which are strays."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from dissectors.wize.pres import IN_CLEAR
from wizesniff.analysis.explain.case_search import CaseSearch
from wizesniff.analysis.explain.failures import Case, Failure, Sender
from wizesniff.analysis.explain.finding import Finding, frame_list
from wizesniff.analysis.explain.proof import Fit, different, without
from wizesniff.analysis.explain.rows import RingIndex
from wizesniff.analysis.explain.whole_ring import Sweep
from wizesniff.analysis.explain.wording import Words, detail
from wizesniff.core.text import counted

STRAY = "a bad hash among the sound frames of its device, so forged or damaged unnoticed"
OF_GATEWAY = "a gateway's bad hash, which a test bench sends on purpose"
OF_STRANGER = "a device that is not in the ring, with another Kmac"
LEARNED_LATER = "right under a key that a later frame taught"
NO_KEY = "no key in the ring, nor under another id"
NOT_SWEPT = "no key under its own id or a like one; --device tries the whole ring"
UNCHECKED = "neither a CRC nor a right hash, and too few to tell from damage"

_MOST_REMARKS = 10
_ENOUGH = 3
"""So many different frames are no longer taken for strays."""


@dataclass
class Report:
    findings: list[Finding] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    """Causes that are no finding: a gateway's, or one that is not proven where no hash is bad."""
    set_aside: Counter[str] = field(default_factory=Counter)
    """Frames, by the reason."""

    def notes(self) -> Iterator[str]:
        """What there is to say beside the findings."""
        for reason, count in self.set_aside.most_common():
            yield f"{counted(count, 'frame')} set aside: {reason}"
        yield from (f"note: {remark}" for remark in self.remarks[:_MOST_REMARKS])
        if more := len(self.remarks[_MOST_REMARKS:]):
            yield f"{counted(more, 'more note')} left out; choose a device with --device"


class _Part(NamedTuple):
    """Of a finding."""

    case: Case
    words: Words
    failures: list[Failure]


class Inquiry:
    def __init__(
        self, sender: Sender, index: RingIndex, sweeps: dict[Case, Sweep], others_verify: bool
    ) -> None:
        self._sender = sender
        self._may_be_a_stranger = (
            others_verify and sender.device is not None and index.leaves_out(sender.device)
        )
        self._searches = [
            CaseSearch(sender, case, index) for case in sorted(sender.failed, key=_telling_first)
        ]
        for search in self._searches:
            # The ring is not swept for a gateway, which most likely holds the same key as its device.
            search.run(sweeps.get(search.case) or sweeps.get(search.case._replace(from_gateway=False)))
        self._join_unproven()
        self._explained = {failure.moment for _, fit in self._proven() for failure in fit.failures}
        self._set_aside: dict[int, str] = {}

    def report(self, report: Report) -> None:
        parts: defaultdict[str, list[_Part]] = defaultdict(list)
        for search, fit in self._proven():
            for words in search.wording.proven(fit.hypothesis):
                if self._answers_for(search.case) or words.cause in parts:
                    parts[words.cause].append(_Part(search.case, words, fit.failures))
                else:
                    self._note(fit.failures, OF_GATEWAY)
                    report.remarks.append(f"{frame_list(_numbers(fit.failures))}: {detail([words])}")
        for part in self._unexplained():
            parts[part.words.cause].append(part)
        findings = [self._finding(cause, each) for cause, each in parts.items()]
        in_findings = {number for finding in findings for number in finding.frames}
        report.findings += findings
        report.set_aside.update(
            reason for number, reason in self._set_aside.items() if number not in in_findings
        )
        for search in self._searches:
            lead = search.outcome.unproven
            if lead and self._answers_for(search.case) and in_findings.isdisjoint(_numbers(lead.failures)):
                report.remarks.append(search.wording.unproven(lead))

    def _proven(self) -> Iterator[tuple[CaseSearch, Fit]]:
        return ((search, fit) for search in self._searches for fit in search.outcome.proven)

    def _join_unproven(self) -> None:
        """What one hash has proven of a sender needs no second proof on another."""
        known = {gist for search, fit in self._proven() for gist in _gists(search, fit)}
        for search in self._searches:
            if (fit := search.outcome.unproven) and known.issuperset(_gists(search, fit)):
                search.outcome.accept(fit)

    def _answers_for(self, case: Case) -> bool:
        """A gateway's frames make a finding only where nothing better was heard."""
        sender = self._sender
        return not case.from_gateway or not (sender.was_heard or case.check in sender.verified_checks(True))

    def _unexplained(self) -> Iterator[_Part]:
        """A Kmac is followed from one network to the next."""
        by_key: defaultdict[tuple[bool, str, int | None], list[CaseSearch]] = defaultdict(list)
        for search in self._searches:
            case, rest = search.case, search.outcome.rest
            self._note(search.before_their_key, LEARNED_LATER)
            self._note((each for each in rest if not each.had_key), NOT_SWEPT if search.cut_short else NO_KEY)
            if self._answers_for(case):
                by_key[case.from_gateway, case.check, case.key_index].append(search)
        for search in self._searches:
            bad = (each for each in search.outcome.rest if each.had_key)
            self._note(bad, STRAY if self._answers_for(search.case) else OF_GATEWAY)
        for searches in by_key.values():
            yield from self._of_one_key(searches)

    def _of_one_key(self, searches: list[CaseSearch]) -> Iterator[_Part]:
        case = searches[0].case
        bad = [failure for search in searches for failure in search.outcome.rest if failure.had_key]
        if case.key_index == IN_CLEAR:
            # Where HashKmac fails too, its own case speaks for the key of both.
            bad = list(filter(self._is_vouched, bad))
        right = self._sender.last_verified(case)
        for failure in (
            each for search in searches for fit in search.outcome.proven for each in fit.failures
        ):
            right[failure.flow] = max(failure.moment, right.get(failure.flow, failure.moment))
        if last := max(right.values(), default=None):
            since = [failure for failure in bad if failure.moment > last]
            enough = _ENOUGH - all(map(self._is_vouched, since))
            if different(since) >= enough and any(failure.flow in right for failure in since):
                yield _Part(case, searches[0].wording.changed(last, searches[0].outcome.unproven), since)
                bad = without(bad, since)
        moments = {failure.moment for failure in self._suspect(case, bad, set(right))}
        for search in searches:
            if failures := [failure for failure in search.outcome.rest if failure.moment in moments]:
                yield _Part(search.case, search.unknown(), failures)

    def _suspect(self, case: Case, bad: list[Failure], sound_flows: set[str | None]) -> list[Failure]:
        """Those that are the sender's own, and more than strays."""
        if not (self._explained or self._sender.verified_checks(case.from_gateway)):
            self._note(bad, OF_STRANGER if self._may_be_a_stranger else UNCHECKED)
            is_undamaged = different(bad) > 1 or any(failure.has_crc for failure in bad)
            return bad if is_undamaged and not self._may_be_a_stranger else []
        always = [failure for failure in bad if failure.flow not in sound_flows]
        suspect = always + [each for each in without(bad, always) if each.has_crc and self._is_vouched(each)]
        return suspect if different(suspect) >= _ENOUGH or any(map(self._is_vouched, always)) else []

    def _is_vouched(self, failure: Failure) -> bool:
        """Its other hash shows that someone with our keys made it."""
        return failure.other_hash_ok or failure.moment in self._explained

    def _note(self, failures: Iterable[Failure], reason: str) -> None:
        self._set_aside.update((failure.moment.number, reason) for failure in failures)

    def _finding(self, cause: str, parts: list[_Part]) -> Finding:
        spoken = [part for part in parts if part.case.from_gateway == parts[0].case.from_gateway]
        if any(part.case.check == "kmac" for part in spoken):
            spoken = [part for part in spoken if part.case.key_index != IN_CLEAR]
        frames = _numbers(failure for part in parts for failure in part.failures)
        text = detail(part.words for part in spoken)
        return Finding(self._sender.device, spoken[0].case.check, cause, frames, text)


def _telling_first(case: Case) -> tuple[bool, bool, bool]:
    return case.from_gateway, case.under_kmac, case.check == "kenc"


def _gists(search: CaseSearch, fit: Fit) -> Iterator[tuple[str, object]]:
    """Another row is the same cause only if it is the same row."""
    for words in search.wording.proven(fit.hypothesis):
        yield words.cause, fit.hypothesis.row if words.cause.startswith("key_other") else None


def _numbers(failures: Iterable[Failure]) -> tuple[int, ...]:
    return tuple(sorted({failure.moment.number for failure in failures}))
