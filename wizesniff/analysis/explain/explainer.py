"""One pass over the frames, then one inquiry for each device whose hashes failed."""

from collections import Counter, defaultdict
from collections.abc import Callable
from itertools import chain

from wizesniff.analysis.explain.case_search import CaseSearch
from wizesniff.analysis.explain.failures import Case, Sender
from wizesniff.analysis.explain.inquiry import Inquiry, Report
from wizesniff.analysis.explain.rows import RingIndex
from wizesniff.analysis.explain.stamps import Stamps
from wizesniff.analysis.explain.whole_ring import Sweep, sweep_ring
from wizesniff.analysis.limits import refuse_over
from wizesniff.analysis.observation import Observation
from wizesniff.core.events import Gap
from wizesniff.core.frame import Frame
from wizesniff.decoding.wize.frame import WizeFrame
from wizesniff.security.keyring import KeyRing

MAX_SENDERS = 500_000

_DAMAGED = "damaged; if the source drops each CRC, give --crc absent"
_DECIPHERED = "deciphered by the source, so that no hash can be tried"
_NOT_WIZE = "not Wize"


class Explainer:
    """Takes frames in the order of their times. `keys` is the ring that decoded them."""

    def __init__(self, keys: KeyRing, wanted: Callable[[str | None], bool] | None = None) -> None:
        self.frame_count = 0
        """Of the wanted devices."""
        self._keys, self._wanted = keys, wanted
        self._senders: dict[str | int, Sender] = {}
        self._stamps: defaultdict[str, Stamps] = defaultdict(Stamps)
        self._set_aside: Counter[str] = Counter()
        self._a_kmac_verifies = False

    def add(self, frame: Frame | Gap) -> None:
        if isinstance(frame, Gap):
            return
        self._a_kmac_verifies |= frame.checks.get("kmac") == "ok"
        if self._wanted and not self._wanted(frame.device):
            return
        self.frame_count += 1
        if reason := _reason_to_set_aside(frame):
            self._set_aside[reason] += 1
        elif isinstance(frame, WizeFrame):
            self._sender(frame).add(frame, self.frame_count)
            if frame.device and (heard := Observation(frame)).uplink:
                self._stamps[frame.device].add(heard)

    def finish(self) -> Report:
        report = Report(set_aside=self._set_aside.copy())
        if failing := [sender for sender in self._senders.values() if sender.failed]:
            index = RingIndex(self._keys)
            sweeps = _sweeps(failing, index)
            for sender in failing:
                Inquiry(sender, index, sweeps.pop(sender, {}), self._a_kmac_verifies).report(report)
        report.findings += filter(None, (stamps.finding(device) for device, stamps in self._stamps.items()))
        report.findings.sort(key=lambda finding: (finding.device is None, finding.device))
        return report

    def _sender(self, frame: WizeFrame) -> Sender:
        download_id = (frame.llc or {}).get("download_id")
        name = frame.device or download_id or 0
        if name not in self._senders:
            self._senders[name] = Sender(frame.device, download_id)
            refuse_over(len(self._senders), MAX_SENDERS, "devices")
        return self._senders[name]


def _reason_to_set_aside(frame: Frame) -> str | None:
    """A frame with no CRC stays, though `trust_of` doubts it: a hash that fits is its own proof."""
    problems = dict(frame.problems)
    if "deciphered_by_source" in problems:
        return _DECIPHERED
    if frame.kind == "malformed" or frame.checks.get("crc") == "bad" or "source_crc_bad" in problems:
        return _DAMAGED
    return None if frame.kind in ("exchange", "download") else _NOT_WIZE


def _sweeps(senders: list[Sender], index: RingIndex) -> dict[Sender, dict[Case, Sweep]]:
    """Bad hashes come before missing keys, which are mostly the neighbours'."""
    sweeps: defaultdict[Sender, dict[Case, Sweep]] = defaultdict(dict)
    queues: list[list[Sweep]] = [[], [], []]
    for sender in senders:
        for case in sender.failed:
            # The rows of all networks are tried anyway, and a large ring would fit 16 bits by accident.
            if case.under_kmac or (case.from_gateway and sender.was_heard):
                continue
            search = CaseSearch(sender, case, index)
            if sweep := search.sweep():
                sweeps[sender][case] = sweep
                queues[0 if search.named else 1 if sender.verified_checks(False) else 2].append(sweep)
    sweep_ring(index.rows, list(chain(*queues)))
    return sweeps
