"""DLL-01 and DLL-04: the length field and the CRC of what a device sends."""

from typing import ClassVar

from dissectors.wize.pres import CI_WIZE
from wizesniff.analysis.observation import Observation
from wizesniff.conformance.wize.evidence import (
    crc_ok,
    has_problem,
    link_field,
    may_be_its_own,
    verifies,
)
from wizesniff.conformance.wize.facts import DeviceFacts
from wizesniff.conformance.wize.rule import EveryUplink
from wizesniff.security.trust import DAMAGED

_ALWAYS = 5
"""So many different frames with only the CRC wrong, and none right, are not the radio's doing."""


def only_crc_is_wrong(seen: Observation) -> bool:
    return _hashed_bytes_are_whole(seen) and not any(
        each.code.startswith("length_") for each in seen.frame.problems
    )


def _hashed_bytes_are_whole(seen: Observation) -> bool:
    return (
        seen.frame.checks["crc"] == "bad"
        and verifies(seen, "kmac")
        and link_field(seen, "ci_field") == CI_WIZE
    )


class _Unhashed(EveryUplink):
    """A field that no hash covers. The radio spoils it now and then, but it spoils the other bytes more often."""

    needs = EveryUplink.needs + ", with their CRCs"
    each_frame = False
    field: ClassVar[str]

    otherwise_damaged = 0
    right_in: frozenset[str | None] = frozenset()
    """Flows with a right CRC in a frame that is set aside for its hashes."""

    def __init__(self, facts: DeviceFacts) -> None:
        super().__init__(facts)
        self.wrong: dict[str | None, dict[int | None, Observation]] = {}
        """By flow and counter, the latest frames in which this field alone is wrong."""
        self.count = 0

    def alone_is_wrong(self, seen: Observation) -> bool:
        raise NotImplementedError

    def on_uplink(self, seen: Observation) -> None:
        if not crc_ok(seen):
            return self.set_aside(f"The receiver drops the CRC, so the {self.field} cannot be judged", seen)
        # Another receiver's damaged view of this very frame.
        if (
            self.wrong
            and (spoilt := self.wrong.get(seen.flow, {}).get(seen.counter))
            and spoilt.body == seen.body
        ):
            del self.wrong[seen.flow][seen.counter]
            self.count -= 1
        return self.judge(seen)

    def judge(self, seen: Observation) -> None:
        self.credit(seen.flow, seen)

    def on_set_aside(self, seen: Observation, why: str) -> None:
        if seen.trust.verified and crc_ok(seen):
            self.right_in |= {seen.flow}
        if seen.trust is not DAMAGED or not seen.uplink:
            return
        whole = self.facts.latest.get(seen.flow)
        if (
            seen.frame.kind != "exchange"
            or not self.alone_is_wrong(seen)
            or (whole and whole.body == seen.body)
        ):
            self.otherwise_damaged += 1
        elif self.facts.capture.keeps_crc(seen.frame.radio.receiver):
            wrong = self.wrong.setdefault(seen.flow, {})
            self.count += seen.counter not in wrong
            wrong[seen.counter] = seen
            if len(wrong) > _ALWAYS:
                del wrong[next(iter(wrong))]

    def conclude(self) -> None:
        for flow, wrong in self.wrong.items():
            text, whole = (
                f"The {self.field} of {flow} is wrong, though HashKmac verifies",
                self.facts.latest.get(flow),
            )
            since_whole = [each for each in wrong.values() if whole is None or _is_later(each, whole)]
            if (
                len(wrong) == _ALWAYS
                and self.count > self.otherwise_damaged
                and self.wrong.keys().isdisjoint({*self.credits, *self.right_in})
            ):
                self.fail(
                    f"The {self.field} is wrong in every {flow} frame, though HashKmac verifies",
                    *wrong.values(),
                )
            elif len(since_whole) > min(self.otherwise_damaged, 2):
                self.doubt(
                    f"{text}, and no later one has it right; the radio may have damaged it", *since_whole
                )
            elif wrong and self.count > 1 + self.otherwise_damaged:
                self.doubt(f"{text}, more often than the radio's other damage explains", *wrong.values())
            elif wrong:
                self.remark(
                    f"Frames with only the {self.field} wrong are few enough to be the radio's damage"
                )


def _is_later(seen: Observation, other: Observation) -> bool:
    return (seen.end or 0, seen.number) > (other.end or 0, other.number)


class LengthField(_Unhashed):
    test, title, field, by_crc = "DLL-01", "Length field", "L-field", True
    proven = "The L-field of INSTPING, DATA and RESPONSE counts the bytes that follow it"

    def alone_is_wrong(self, seen: Observation) -> bool:
        return _hashed_bytes_are_whole(seen) and has_problem(seen, "length_mismatch")

    def judge(self, seen: Observation) -> None:
        if flaw := _length_flaw(seen):
            self.fail(flaw, seen)
        else:
            self.credit(seen.flow, seen)

    def on_set_aside(self, seen: Observation, why: str) -> None:
        super().on_set_aside(seen, why)
        if may_be_its_own(seen) and crc_ok(seen) and (flaw := _length_flaw(seen)):
            self.doubt(f"{flaw}, in a frame that {why}", seen)


def _length_flaw(seen: Observation) -> str | None:
    """Only the CRC tells the sender's L-field from one that a receiver rewrote."""
    raw = seen.frame.raw
    if raw[0] == len(raw) - 1:
        return None
    return f"The L-field of {seen.flow} is {raw[0]}, but {len(raw) - 1} bytes follow it"


class CrcField(_Unhashed):
    test, title, field = "DLL-04", "CRC field", "CRC"
    proven = "The CRC of INSTPING, DATA and RESPONSE is right"
    alone_is_wrong = staticmethod(only_crc_is_wrong)
