"""Runs the Wize suite over a stream of frames."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator

from dissectors.wize.pres import CI_WIZE
from wizesniff.analysis.conversations import Conversations, Happening
from wizesniff.analysis.exchanges import Exchange, Ping
from wizesniff.analysis.limits import refuse_over
from wizesniff.analysis.observation import Observation
from wizesniff.conformance.result import Result
from wizesniff.conformance.verdicts import Verdict
from wizesniff.conformance.wize.dispatch import Hearing
from wizesniff.conformance.wize.evidence import crc_ok, has_problem, intact, link_field, on_time
from wizesniff.conformance.wize.facts import Capture, Setting
from wizesniff.conformance.wize.rules import RULES
from wizesniff.conformance.wize.screening import is_disguised, read_despite_ci
from wizesniff.conformance.wize.steps import STEPS, sum_up
from wizesniff.core.events import Gap
from wizesniff.core.frame import Frame
from wizesniff.core.text import counted
from wizesniff.decoding.decoder import Decoder
from wizesniff.decoding.wize.frame import WizeFrame
from wizesniff.security.keyring import KeyRing

MAX_DEVICES = 30_000
"""At about 40 KB each."""

Item = Frame | Gap | Setting | Verdict
"""The last two come from a driver run: what it set, and a failure that only it can know of."""
Wanted = Callable[[str | None], bool]


def judge(items: Iterable[Item], keys: KeyRing | None = None, wanted: Wanted = bool) -> Result:
    """Frames should come in the order of their times, as a Timeline gives them; else there are fewer verdicts.

    `keys` is the ring that decoded them. Devices that are not `wanted` get no verdicts, but count as evidence.
    """
    suite = _Suite(KeyRing() if keys is None else keys)
    for item in items:
        suite.feed(item)
    return suite.finish(wanted)


class _Suite:
    def __init__(self, keys: KeyRing) -> None:
        self._capture, self._decoder = Capture(keys), Decoder(keys)
        self._conversations = Conversations()
        self._hearings: dict[str, Hearing] = {}
        self._damaged = self._gaps = 0

    def feed(self, item: Item) -> None:
        if isinstance(item, WizeFrame):
            self._screen(item)
        elif isinstance(item, Setting):
            self._hearing(item.device).setting(item)
        elif isinstance(item, Verdict):
            self._hearing(item.device).fail(item)
        elif isinstance(item, Gap):
            self._gaps += 1
            self._dispatch(self._conversations.feed(item))

    def finish(self, wanted: Wanted) -> Result:
        self._dispatch(self._conversations.finish())
        for hearing in self._hearings.values():
            hearing.conclude()
        self._hearings = {device: each for device, each in self._hearings.items() if wanted(device)}
        result = Result(
            titles={rule.test: rule.title for rule in RULES} | {name: s.title for name, s in STEPS.items()},
            needs={rule.test: rule.needs for rule in RULES},
            notes=list(self._notes()),
        )
        for device in sorted(self._hearings):
            rules = self._hearings.pop(device).rules
            verdicts = [rule.verdict() for rule in rules]
            result.verdicts += verdicts
            result.steps += sum_up(rules, verdicts)
        return result

    def _screen(self, frame: WizeFrame) -> None:
        if frame.kind == "foreign":
            frame = read_despite_ci(frame, self._decoder)
        device, heard = self._conversations.devices.get(frame.device or ""), Observation(frame)
        data = device.data if device else None
        disguised = is_disguised(heard, data)
        if device and (disguised or heard.flow is None) and intact(heard) and on_time(data, heard):
            # A command with a wrong C-field has used up a counter all the same.
            self._hearing(device.name).count_command(heard)
        if disguised:
            self._capture.hear_noise(heard)
        else:
            self._capture.hear(heard)
            self._dispatch(self._conversations.feed(frame))

    def _dispatch(self, happenings: list[Happening]) -> None:
        for happening in happenings:
            if isinstance(happening, Observation):
                self._damaged += happening.trust == "damaged"
                if device := happening.device or _sender_of_unknown_version(happening):
                    self._hearing(device).frame(happening)
            elif isinstance(happening, Exchange):
                self._hearing(happening.device).exchange(happening)
            elif isinstance(happening, Ping):
                self._hearing(happening.device).ping(happening)

    def _hearing(self, device: str) -> Hearing:
        if device not in self._hearings:
            refuse_over(len(self._hearings) + 1, MAX_DEVICES, "devices")
            self._hearings[device] = Hearing(device, self._capture)
        return self._hearings[device]

    def _notes(self) -> Iterator[str]:
        cases = [hearing.case for hearing in self._hearings.values()]
        if keyless := sum(not case.has_keys for case in cases):
            yield f"No key verified a frame sent by {counted(keyless, 'device')}: most tests need --keys."
        for disorder, count in Counter(case.disorder for case in cases if case.disorder).items():
            yield f"{disorder} ({counted(count, 'device')}): tests of timing and sequence have no verdict."
        if self._damaged:
            yield f"{counted(self._damaged, 'frame')} with a wrong CRC or form, by damage or on purpose."
        if self._gaps:
            yield f"The capture has {counted(self._gaps, 'gap')}, in which silence proves nothing."


def _sender_of_unknown_version(heard: Observation) -> str | None:
    """Such a frame cannot be read, but its CI-field claims that it is Wize."""
    claims = (
        has_problem(heard, "unknown_version") and crc_ok(heard) and link_field(heard, "ci_field") == CI_WIZE
    )
    return heard.frame.device if claims and heard.uplink else None
