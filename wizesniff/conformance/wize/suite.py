"""Runs the Wize suite over a stream of frames."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator

from dissectors.wize.pres import CI_WIZE
from wizesniff.analysis.conversations import Conversations, Happening
from wizesniff.analysis.devices import Device, record_name
from wizesniff.analysis.exchanges import Exchange, Ping
from wizesniff.analysis.limits import refuse_over
from wizesniff.analysis.observation import Observation
from wizesniff.conformance.result import Result, VerdictTable
from wizesniff.conformance.verdicts import Verdict
from wizesniff.conformance.wize.capture_facts import CaptureFacts
from wizesniff.conformance.wize.device_judge import DeviceJudge
from wizesniff.conformance.wize.evidence import crc_ok, has_problem, intact, link_field, on_time
from wizesniff.conformance.wize.facts import DeviceFacts, Setting
from wizesniff.conformance.wize.first_frame import FirstFrame
from wizesniff.conformance.wize.rule import NO_TIMES, OUT_OF_ORDER
from wizesniff.conformance.wize.rules import RULES
from wizesniff.conformance.wize.screening import DISGUISED, is_disguised, read_despite_ci
from wizesniff.conformance.wize.steps import STEPS, sum_up
from wizesniff.core.events import Gap
from wizesniff.core.frame import Frame
from wizesniff.core.text import counted
from wizesniff.decoding.decoder import Decoder
from wizesniff.decoding.wize.frame import WizeFrame
from wizesniff.security.aes import aes
from wizesniff.security.keyring import KeyRing
from wizesniff.security.trust import DAMAGED

MAX_DEVICES = 30_000
"""At up to 40 KB each."""
_KEYS_KEPT_READY = 4096

Item = Frame | Gap | Setting | Verdict
"""The last two come from a driver run: what it set, and a failure that only it can know of."""
Wanted = Callable[[str | None], bool]


def judge(items: Iterable[Item], keys: KeyRing | None = None, wanted: Wanted = bool) -> Result:
    """Frames should come in the order of their times, as a Timeline gives them; else there are fewer verdicts.

    `keys` is the ring that decoded them. Devices that are not `wanted` get no verdicts, but count as evidence.
    """
    suite = _Suite(KeyRing() if keys is None else keys)
    for item in items:
        if isinstance(item, WizeFrame):
            suite.hear(item)
        else:
            suite.note(item)
    return suite.finish(wanted)


class _Suite:
    def __init__(self, keys: KeyRing) -> None:
        self._capture, self._decoder = CaptureFacts(keys), Decoder(keys)
        self._keyless = Decoder()
        self._keyless.reads_applications = False
        self._conversations = Conversations()
        self._judges: dict[str, DeviceJudge | FirstFrame] = {}
        self._damaged = self._gaps = 0

    def note(self, item: Item) -> None:
        if isinstance(item, Setting):
            self._judge(item.device).setting(item)
        elif isinstance(item, Verdict):
            self._judge(item.device).fail(item)
        elif isinstance(item, Gap):
            self._gaps += 1
            self._dispatch(self._conversations.feed(item))

    def finish(self, wanted: Wanted) -> Result:
        self._dispatch(self._conversations.finish())
        keys = {self._conversations.label(key): key for key in self._judges if wanted(record_name(key))}
        # What it holds makes room for the verdicts.
        self._conversations = Conversations()
        # Some rules compare devices, so all conclude before any gives its verdict.
        for each in self._judges.values():
            if isinstance(each, DeviceJudge):
                each.conclude()
        verdicts, steps, limits = VerdictTable(), VerdictTable(), Counter[str]()
        for label in sorted(keys):
            device = self._concluded(keys[label])
            rows = device.rules.rows()
            verdicts.add(label, rows)
            steps.add(label, sum_up(device.rules, rows))
            limits.update(_limits(device.facts))
        return Result(
            verdicts,
            steps,
            titles={rule.test: rule.title for rule in RULES} | {name: s.title for name, s in STEPS.items()},
            needs={rule.test: rule.needs for rule in RULES},
            notes=list(self._notes(limits)),
            device_keys={label: key for label, key in keys.items() if label != key},
        )

    def _concluded(self, key: str) -> DeviceJudge:
        heard_once = isinstance(self._judges[key], FirstFrame)
        device = self._judge(key)
        if heard_once:
            device.conclude()
        del self._judges[key]
        return device

    def hear(self, frame: WizeFrame) -> None:
        if frame.kind == "foreign":
            frame = read_despite_ci(frame, self._decoder, frame.device in self._conversations.devices)
        seen = Observation(frame)
        device = self._conversations.devices.of(seen)
        disguised = is_disguised(seen, device.data if device else None)
        if device and (disguised or seen.flow is None):
            self._place_odd_c_field(seen, device, disguised)
        if disguised:
            return self._capture.hear_noise(seen)
        self._capture.hear(seen)
        happenings = self._conversations.observe(seen)
        # Nearly every frame carries on a known device's counter, and ends nothing.
        known = self._judges.get(seen.device or "") if seen.step == "next" and len(happenings) == 1 else None
        return known.frame(seen) if isinstance(known, DeviceJudge) else self._dispatch(happenings)

    def _place_odd_c_field(self, seen: Observation, device: Device, disguised: bool) -> None:
        if intact(seen) and on_time(device.data, seen):
            # A command with a wrong C-field has used up a counter all the same.
            self._judge(device.name).pass_over(seen)
        elif disguised and intact(seen) and seen.trust.convicts:
            self._judge(device.name).set_aside(seen, DISGUISED)

    def _dispatch(self, happenings: list[Happening]) -> None:
        for happening in happenings:
            if isinstance(happening, Observation):
                device = happening.device or _sender_of_unknown_version(happening)
                known = self._judges.get(device) if device else None
                self._damaged += happening.trust is DAMAGED
                if isinstance(known, DeviceJudge):
                    known.frame(happening)
                elif device and known is None and (first := FirstFrame.of(happening)):
                    self._admit(device, first)
                elif device:
                    self._judge(device).frame(happening)
            elif isinstance(happening, Exchange):
                self._judge(happening.device).exchange(happening)
            elif isinstance(happening, Ping):
                self._judge(happening.device).ping(happening)

    def _judge(self, device: str) -> DeviceJudge:
        known = self._judges.get(device)
        if isinstance(known, DeviceJudge):
            return known
        made = DeviceJudge(device, self._capture)
        self._admit(device, made)
        if known:
            made.frame(known.observation(device, self._keyless))
        return made

    def _admit(self, device: str, entry: DeviceJudge | FirstFrame) -> None:
        self._judges[device] = entry
        refuse_over(len(self._judges), MAX_DEVICES, "devices")
        if isinstance(entry, FirstFrame) and len(self._judges) % _KEYS_KEPT_READY == 0:
            # A key that is ready for use takes 2 KB, and that of a device heard once is not needed again.
            aes.cache_clear()

    def _notes(self, limits: Counter[str]) -> Iterator[str]:
        for text, count in limits.items():
            yield text.format(counted(count, "device"))
        if self._damaged:
            yield f"{counted(self._damaged, 'frame')} with a wrong CRC or form, by damage or on purpose."
        for reason, count in self._capture.set_aside.most_common():
            if count and reason != DAMAGED.reason:
                yield f"Set aside {counted(count, 'frame')}: {'it' if count == 1 else 'each'} {reason}."
        if self._gaps:
            yield f"The capture has {counted(self._gaps, 'gap')}, in which silence proves nothing."


def _limits(facts: DeviceFacts) -> Iterator[str]:
    """Notes, each with a place for the number of devices."""
    if not facts.has_keys:
        yield "No key verified a frame sent by {}: most tests need --keys."
    if facts.out_of_order or (facts.latest and not facts.has_times):
        cause = OUT_OF_ORDER if facts.out_of_order else NO_TIMES
        yield cause + " ({}): tests of timing and sequence have no verdict."


def _sender_of_unknown_version(seen: Observation) -> str | None:
    """Such a frame cannot be read, but its CI-field claims that it is Wize."""
    claims = has_problem(seen, "unknown_version") and crc_ok(seen) and link_field(seen, "ci_field") == CI_WIZE
    return seen.frame.device if claims and seen.uplink else None
