"""A frame's checks in a word or two."""

from functools import lru_cache
from typing import Literal, NamedTuple

from wizesniff.core.frame import Frame

Grade = Literal["verified", "unverified", "foreign", "bad"]

CHECK_NAMES = {"crc": "CRC", "kmac": "Kmac", "kenc": "Kenc", "klog": "Klog", "rs": "Reed-Solomon"}
_HASHES = ("kmac", "kenc", "klog")


class Assessment(NamedTuple):
    words: str
    grade: Grade
    also: tuple[str, ...] = ()
    """Failed checks that `words` has no room for."""


_ALL_RIGHT, _VERIFIED = {"crc": "ok", "kmac": "ok", "kenc": "ok"}, Assessment("verified", "verified")


def check_name(check: str) -> str:
    return CHECK_NAMES.get(check) or check.upper()


def assess(frame: Frame) -> Assessment:
    if frame.checks == _ALL_RIGHT:
        return _VERIFIED
    if frame.problems and "source_crc_bad" in dict(frame.problems) and frame.checks.get("crc") == "absent":
        return _assess(frame.kind, tuple((frame.checks | {"crc": "bad"}).items()))
    return _assess(frame.kind, tuple(frame.checks.items()))


@lru_cache(maxsize=1024)
def _assess(kind: str, results: tuple[tuple[str, str], ...]) -> Assessment:
    checks = dict(results)
    failed = [f"bad {check_name(name)}" for name, result in results if result == "bad"]
    lacking = [f"no {check_name(name)}" for name, result in results if result == "no_key"]
    if kind == "malformed":
        return Assessment("malformed", "bad")
    if failed:
        return Assessment(failed[0], "bad", (*failed[1:], *lacking))
    if kind == "foreign":
        return Assessment("not Wize", "foreign")
    if lacking:
        return Assessment("no keys" if len(lacking) > 1 else lacking[0], "unverified")
    if any(name in checks for name in _HASHES):
        return Assessment("repaired" if checks.get("rs") == "corrected" else "verified", "verified")
    return Assessment("ok", "verified") if "ok" in checks.values() else Assessment("unchecked", "unverified")
